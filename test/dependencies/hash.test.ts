import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { inlineFiles } from '../../src/api/source.ts';
import { Spec } from '../../src/api/spec.ts';
import { inputHash } from '../../src/dependencies/hash.ts';

const FILES = { 'requirements.txt': 'scikit-learn>=1\n-c pins.txt', 'pins.txt': 'numpy<2', 'job.py': 'print(1)' };
const source = (files) => ({ source: { files: { ...FILES, ...files }, scripts: ['*.py'] } });
const sha256 = (text) => createHash('sha256').update(text).digest('hex');

function hash(fields = {}, architecture = 'amd64') {
  const spec = Spec.parse({ image: 'spark:4.0.1', ...source(), ...fields });
  return inputHash(spec, inlineFiles(spec.source), architecture);
}

// If this fails, an upgrade would rebuild every environment.
test('stays the same from release to release', () => {
  expect(hash({ source: undefined, packages: ['pandas'] })).toBe(
    sha256('{"architecture":"amd64","image":"spark:4.0.1","requirements":["pandas"]}'),
  );
  expect(hash({ exclude: [], indexes: [{ url: 'https://h.test/simple/' }], verify: { skip: ['a'] } })).toBe(
    sha256(
      '{"architecture":"amd64","constraints":["numpy<2"],"exclude":"","image":"spark:4.0.1",' +
        '"indexes":["https://h.test/simple"],"requirements":["scikit-learn>=1"],' +
        `"scripts":[["job.py","${sha256('print(1)')}"]],"verifySkip":["a"]}`,
    ),
  );
});

test.each([
  { alias: 'other', env: { A: 'b' }, build: { timeout: '1h' }, imagePullSecrets: [{ name: 'pull' }] },
  { format: 'venv', bundlePython: false, exclude: ['Py4J', 'pyspark'], verify: {}, indexes: [], packages: [] },
  source({ 'notes.md': 'unused' }),
  source({ 'requirements.txt': '\uFEFFScikit_Learn >= 1  # models\r\n-c pins.txt\r\n' }),
])('is not changed by %j', (fields) => {
  expect(hash(fields)).toBe(hash());
});

test('is not changed by where files or passwords come from', () => {
  const spec = Spec.parse({ image: 'spark:4.0.1', source: { configMap: { name: 'deps' }, scripts: ['job.py'] } });
  expect(inputHash(spec, inlineFiles(source().source), 'amd64')).toBe(hash());
  const url = 'https://h.test/simple';
  expect(hash({ indexes: [{ url, secretRef: { name: 'login' } }] })).toBe(hash({ indexes: [{ url }] }));
  expect(hash(source({ 'pins.txt': '-i https://a:b@h.test' }))).toBe(hash(source({ 'pins.txt': '-i https://h.test' })));
});

test('is changed by each input', () => {
  const changes = [
    {},
    { image: 'spark:4.1.0' },
    { bundlePython: true },
    { packages: ['a'] },
    { packages: [`a --hash=sha256:${'0'.repeat(64)}`] },
    { indexes: [{ url: 'https://h.test' }] },
    { exclude: [] },
    { verify: { imports: ['a'] } },
    { verify: { skip: ['a'] } },
    source({ 'pins.txt': 'numpy<3' }),
    source({ 'pins.txt': 'numpy<2\n--pre' }),
    source({ 'job.py': 'print(2)' }),
    source({ 'more.py': '' }),
  ];
  expect(new Set([...changes.map((fields) => hash(fields)), hash({}, 'arm64')]).size).toBe(changes.length + 1);
});

test.each([
  [source({ '../job.py': '' }), 'plain relative path'],
  [source({ 'job.py/a': '' }), 'as a file and as a folder'],
  [{ source: { files: { 'reqs.txt': 'a' } } }, 'or environment.yml. Add one, or name the file. It has: reqs.txt.'],
  [{ source: { files: FILES, file: 'gone.txt' } }, '`source.file` names gone.txt'],
  [{ source: { files: FILES, file: 'job.py' } }, 'job.py has no block'],
  [{ source: { files: { 'a.md': '' }, file: 'a.md' } }, 'not a kind of file'],
  [{ source: { files: FILES, scripts: ['jobs/*'] } }, 'jobs/* matches no file'],
  [{ packages: ['a', '--pre'] }, 'spec.packages[1]: this is an option'],
])('refuses %j', (fields, message) => {
  expect(() => hash(fields)).toThrow(message);
});

const CONDA_FILES = {
  'environment.yml': 'dependencies: [numpy]',
  'conda-linux-64.lock': '@EXPLICIT\nhttps://h.test/c/linux-64/python-3.12.1-0.conda',
};

test.each(Object.keys(CONDA_FILES))('%s with format: venv has no hash to be reused by', (file) => {
  const source = { files: CONDA_FILES, file };
  expect(hash({ source })).toMatch(/^\w{64}$/);
  expect(() => hash({ source, format: 'venv' })).toThrow(`${file} is a conda file, and the format venv`);

  const inGit = (file, format) => {
    const source = { git: { url: 'https://h.test/a.git', ref: 'a'.repeat(40) }, file };
    return inputHash(Spec.parse({ image: 'spark:4.0.1', source, format }), new Map(), 'amd64');
  };
  expect(() => inGit(file, 'venv')).toThrow(`${file} is a conda file`);
  expect(inGit(file, 'conda')).not.toBe(inGit(file));
  expect(inGit('requirements.txt', 'venv')).toBe(inGit('requirements.txt'));
});

test('an empty conda list does not pass for an empty requirements file', () => {
  const fields = (text) => ({ packages: ['a'], source: { files: { 'requirements.txt': text } } });
  expect(hash(fields(''))).toBe(hash({ packages: ['a'], source: undefined }));
  expect(() => hash(fields('@EXPLICIT'))).toThrow('requirements.txt line 1: this lists no packages');
});

test('a manifest named environment.yaml is not taken for a conda file', () => {
  const files = { 'pyproject.toml': '[project]\nname = "a"\ndependencies = ["six"]' };
  const hashOf = (files) => {
    const spec = Spec.parse({ image: 'spark:4.0.1', source: { files } });
    return inputHash(spec, inlineFiles(spec.source), 'amd64');
  };
  expect(hashOf({ ...files, 'environment.yaml': 'apiVersion: sparkenv.dev/v1alpha1' })).toBe(hashOf(files));
});
