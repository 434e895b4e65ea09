import { expect, test } from 'vitest';
import { inlineFiles } from '../../../src/api/source.ts';
import { formatLock, toolLock } from '../../../src/builder/archive/lock-file.ts';
import { readInputs } from '../../../src/dependencies/inputs.ts';
import { atCommit, constrainToLock } from '../../../src/dependencies/locks/stored-lock.ts';
import { environment } from '../../support/objects.ts';

test.each([
  { source: { files: { 'environment.yml': 'dependencies: [numpy]' } } },
  { source: { files: { 'conda-linux-64.lock': '@EXPLICIT\nhttps://channel.test/c/linux-64/python-3.11.2-0.conda' } } },
  { packages: ['pandas'], condaPackages: ['numpy'] },
  { packages: ['pandas'], format: 'conda' },
])("a stored lock pins pip's files and conda's builds, and leaves what is asked for: %j", (fields) => {
  const { spec } = environment(fields);
  const inputs = readInputs(spec, inlineFiles(spec.source));
  const wheels = [
    { name: 'pandas', version: '2.2.3', kind: 'wheel', url: 'https://index.test/pandas.whl', sha256: 'ab' },
    { name: 'own', version: '1.0', kind: 'directory', path: '.' },
  ];
  const conda = [
    { name: 'numpy', version: '2.1.0', build: 'py311_0', url: 'https://channel.test/numpy', sha256: 'cd' },
  ];
  expect(constrainToLock(inputs, formatLock(wheels, '3.11.2') + toolLock(conda, []))).toMatchObject({
    ...inputs,
    constraints: [{ name: 'pandas', specifier: '==2.2.3', hashes: ['sha256:ab'] }],
    lockedCondaBuilds: ['numpy ==2.1.0 py311_0'],
  });
});

test('the commit that was built stands in for a branch', () => {
  const { spec } = environment({ source: { git: { url: 'https://git.test/jobs', ref: 'main' } } });
  expect([atCommit(spec, 'abc'), atCommit(spec, undefined)].map(({ source }) => source.git.ref)).toEqual([
    'abc',
    'main',
  ]);
});
