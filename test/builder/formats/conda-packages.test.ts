// `spec.condaPackages` beside the project's own files, which still decide the Python packages.
import { execFile } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, expect, test } from 'vitest';
import { resolveLocally } from '../../../src/builder/local.ts';
import { pinnedUv } from '../../../src/builder/system/tools.ts';
import { inputHash } from '../../../src/dependencies/hash.ts';
import { readInputs } from '../../../src/dependencies/inputs.ts';
import { enforcePolicy } from '../../../src/dependencies/policy.ts';
import { pure, SUBDIR } from '../../support/conda-channel.ts';
import { serveIndex } from '../../support/index-server.ts';
import { makeWheel } from '../../support/wheels.ts';
import { writeFiles } from '../../support/write-files.ts';
import { build, cacheDir, failureOf, fromFile, newFolder, request } from '../fixtures.ts';
import { channelsWith, needing, output, unpacked } from './conda-fixtures.ts';

const wheels = newFolder();
for (const version of ['1.0', '1.5', '2.0']) makeWheel(wheels, { name: 'lib', version });
makeWheel(wheels, { name: 'frame', version: '1.0', requires: ['lib'] });
makeWheel(wheels, { name: 'plotter', version: '0.2' });
makeWheel(wheels, { name: 'renamed', version: '1.0' });
const index = await serveIndex({ folder: wheels });
afterAll(() => index.close());

const channel = await channelsWith([
  pure('geo', '1.0', ['lib'], 'import lib'),
  pure('modern', '1.0', ['lib >=2']),
  pure('frame', '1.0', ['lib']),
  // A program that shares its name with a wheel, as graphviz does.
  { name: 'plotter', version: '12.0', files: { 'bin/plot': '' } },
  { ...pure('renamed', '3.0'), name: 'unguessable' },
]);
const options = { channel, index: [index.url], cacheDir, sparkHome: '' };

async function resolved(fields) {
  const { packages } = await resolveLocally(request(fields), options);
  return packages.filter(({ name }) => name !== 'python').map(({ name, version }) => `${name}==${version}`);
}

/** A project and its real uv.lock, in which `lib` has the version, although the project allows any. */
async function uvProject(dependencies, version) {
  const folder = newFolder();
  const project = `[project]\nname = "job"\nversion = "1"\nrequires-python = ">=3.10"\ndependencies = ${JSON.stringify(dependencies)}\n`;
  writeFiles(folder, { 'pyproject.toml': project });
  const args = ['lock', '-q', '--no-config', '--no-cache', `--default-index=${index.url}`, `-Plib==${version}`];
  await promisify(execFile)(await pinnedUv(), args, { cwd: folder });
  return { source: { files: { 'pyproject.toml': project, 'uv.lock': readFileSync(join(folder, 'uv.lock'), 'utf8') } } };
}

test("conda's build of a locked package has the locked version", async () => {
  expect(await resolved({ condaPackages: ['geo'] })).toEqual(['geo==1.0', 'lib==2.0']);
  expect(await resolved({ ...(await uvProject(['lib'], '1.0')), condaPackages: ['geo'] })).toEqual([
    'geo==1.0',
    'lib==1.0',
  ]);
});

test('a locked version that no channel has comes from its wheel, even if only a package of conda needs it', async () => {
  const built = await build({ ...(await uvProject(['frame'], '1.5')), condaPackages: ['geo', 'frame'] }, options);
  const python = join(await unpacked(built), 'bin/python');
  expect(output(python, '-c', 'import geo; print(geo.lib.__version__)')).toBe('1.5');
  expect(built.facts).toMatchObject({ format: 'conda', packageCount: 4 });
});

test.for([
  ['a range', fromFile('lib<2')],
  ['a constraints file', fromFile('-c pins.txt\nframe', { 'pins.txt': 'lib==1.0' })],
  ['spec.packages', { packages: ['lib==1.0', 'lib==2.0; sys_platform == "win32"'] }],
  ['a conda file', needing('pip: [lib==1.0]')],
])('%s decides the version too', async ([, fields]) => {
  expect(await resolved({ ...fields, condaPackages: ['geo'] })).toContain('lib==1.0');
});

test('a program does not stand for the wheel of the same name', async () => {
  expect(await resolved({ packages: ['plotter==0.2'], condaPackages: ['plotter'] })).toEqual([
    'plotter==12.0',
    'plotter==0.2',
  ]);
});

test('where conda needs another version, the message names both', async () => {
  expect(await failureOf(resolved({ ...(await uvProject(['lib'], '1.0')), condaPackages: ['modern'] }))).toMatch(
    /^ConflictingRequirements: uv.lock line \d+: pip is asked for lib==1.0, but conda installs lib 2.0, for modern\./,
  );
  expect(await failureOf(resolved({ packages: ['renamed==1.0'], condaPackages: ['unguessable'] }))).toContain(
    'spec.packages[0]: pip is asked for renamed==1.0, but conda installs renamed 3.0 as unguessable.',
  );
});

test('a conda lock keeps its packages, and the added ones must fit them', async () => {
  const python = readdirSync(join(channel[0], SUBDIR)).find((name) => name.startsWith('python-'));
  const urls = [`${SUBDIR}/${python}`, 'noarch/lib-1.0-h0_0.tar.bz2'].map(
    (path) => `https://conda.invalid/conda-forge/${path}`,
  );
  const source = { files: { 'conda-linux-64.lock': ['@EXPLICIT', ...urls].join('\n') } };
  expect(await resolved({ source, condaPackages: ['geo'] })).toEqual(['geo==1.0', 'lib==1.0']);
  const failure = await failureOf(resolved({ source, condaPackages: ['modern'] }));
  expect(failure).toMatch(/^ConflictingRequirements: .*conda-linux-64.lock pins/);
  for (const version of [/lib >=2/, /lib 1\.0/]) expect(failure).toMatch(version);
});

test.for([
  [{ condaPackages: ['geo', 'absent'] }, /^PackageNotFound: .*absent \(spec.condaPackages\[1\]\)/],
  [{ condaPackages: ['geo; rm'] }, /^InvalidSpec: spec.condaPackages\[0\]: cannot use/],
  [{ condaPackages: ['geo'], format: 'pex' }, /^UnsuitableFormat: `spec.condaPackages` needs the format conda/],
])('a mistake is explained: %j', async ([fields, message]) => {
  expect(await failureOf(resolved(fields))).toMatch(message);
});

test('they are hashed when they are set, in any order', () => {
  const hash = (condaPackages) => {
    const { spec, files } = request({ packages: ['lib'], condaPackages });
    return inputHash(spec, files, 'amd64');
  };
  expect(hash([])).toBe(hash(undefined));
  expect(hash(['a', 'b'])).toBe(hash(['b', 'a']));
  expect(new Set([[], ['a'], ['a=1']].map(hash)).size).toBe(3);
});

test('their channels must be allowed', () => {
  const mirror = { url: 'https://mirror.invalid/conda-forge' };
  const check = (condaPackages, channels) => () => {
    const { spec, files } = request({ condaPackages });
    const allowed = { images: [], serviceAccounts: [], sources: ['https://mirror.invalid/'] };
    enforcePolicy({ allowed, indexes: [], channels }, spec, readInputs(spec, files));
  };
  expect(check(['a'], [mirror])).not.toThrow();
  expect(check(['a'], [])).toThrow('the public channel conda-forge is not allowed');
  expect(check(['https://other.invalid/c::a'], [mirror])).toThrow('spec.condaPackages[0]');
});
