import { openSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse, parseAllDocuments } from 'yaml';
import { parseEnvironment } from '../../src/api/environment.ts';
import { FolderFiles } from '../../src/builder/source/folder-files.ts';
import { requestAt } from '../../src/cli/build-request.ts';
import { inputHash } from '../../src/dependencies/hash.ts';
import { readInputs } from '../../src/dependencies/inputs.ts';
import { cacheDir, newFolder } from '../builder/fixtures.ts';
import { conda, pixiLock } from '../dependencies/conda/fixtures.ts';
import { commit, git } from '../support/git-server.ts';
import { makeWheel } from '../support/wheels.ts';
import { folderWith, sparkenv } from './command.ts';

const wheel = readFileSync(makeWheel(newFolder(), { name: 'app', version: '1.0' }));
const PACKAGE = {
  'pyproject.toml': '[project]\nname = "shop"\nversion = "1"\ndependencies = ["app"]\n',
  'src/shop/__init__.py': '',
};
const PYLOCK = `lock-version = "1.0"
created-by = "test"
[[packages]]
name = "app"
version = "1.0"
wheels = [{url = "https://packages.test/app-1.0-py3-none-any.whl", hashes = {sha256 = "${'a'.repeat(64)}"}}]
`;

const hashOf = (path) => requestAt(path).then(({ spec, files }) => inputHash(spec, files, 'amd64'));

test.each([
  [
    'includes',
    { 'requirements.txt': '-r deps/base.txt', 'deps/base.txt': '-c ../pins.txt\napp', 'pins.txt': 'app<2' },
    { 'dev.txt': 'pytest', 'job.py': '', '.gitignore': 'x' },
  ],
  ['UTF-16 and CRLF', { 'requirements.txt': Buffer.from('\ufeffapp\r\nlib\r\n', 'utf16le') }, {}],
  ['a lock', { 'pylock.toml': PYLOCK }, { 'notes.md': '' }],
  [
    "pixi's lock and manifest",
    { 'pixi.lock': pixiLock([conda('python', '3.11.9')]), 'pixi.toml': '[dependencies]\npython = "*"' },
    {},
  ],
  ['a conda file', { 'environment.yml': 'dependencies:\n- pip:\n  - -r pip.txt', 'pip.txt': 'app' }, { 'a.csv': '' }],
  [
    'a package, byte for byte',
    {
      ...PACKAGE,
      'src/shop/odd.txt': '\ufeff a\r\n\u0085\u2028\x1b\t\n\n',
      'src/shop/yes': 'no',
      'src/shop/logo.png': Buffer.of(0x89, 0, 0xff),
      '.gitignore': '*.csv',
    },
    { 'data.csv': '1', '.venv/pyvenv.cfg': '' },
  ],
  ['a wheel', { 'requirements.txt': './app-1.0-py3-none-any.whl', 'app-1.0-py3-none-any.whl': wheel }, {}],
])('the manifest of %s has the inputs of its folder, and no other file', async (_kind, needed, others) => {
  const folder = folderWith({ ...needed, ...others });
  const { stdout, stderr } = await sparkenv(['init', folder, '--image', 'local']);
  expect(stderr).toBe('');
  const manifest = join(folderWith({ 'made.yaml': stdout }), 'made.yaml');
  expect([...(await requestAt(manifest)).files.keys()].sort()).toEqual(Object.keys(needed).sort());
  expect(await hashOf(manifest)).toBe(await hashOf(folder));
});

test('the manifest builds from standard output, and is named after its folder', async () => {
  const folder = folderWith({ 'My Café_2/requirements.txt': 'app\r\n', 'wheels/app-1.0-py3-none-any.whl': wheel });
  const { stdout } = await sparkenv(['init', 'My Café_2', '--json'], { cwd: folder });
  expect(JSON.parse(stdout)).toMatchObject({
    metadata: { name: 'my-cafe-2' },
    spec: { source: { files: { 'requirements.txt': 'app\n' } } },
  });
  const flags = ['--no-index', '--find-links', join(folder, 'wheels'), '--cache-dir', cacheDir];
  const built = await sparkenv(['build', 'made.json', ...flags], { cwd: folderWith({ 'made.json': stdout }) });
  expect(built.status, built.stderr).toBe(0);
});

test('a manifest holds neither itself nor an earlier one', async () => {
  const cwd = folderWith({ ...PACKAGE, 'old.yaml': 'kind: PythonEnvironment' });
  const output = join(cwd, 'environment.yaml');
  await sparkenv(['init'], { cwd, stdio: ['ignore', openSync(output, 'w'), 'pipe'] });
  expect(Object.keys(parse(readFileSync(output, 'utf8')).spec.source.files)).toEqual(Object.keys(PACKAGE));
});

test.each([
  [{ ...PACKAGE, 'conf/a.yaml': '' }, [], 0, /Left out.*conf\/.*name its job after `--`/],
  [
    { ...PACKAGE, 'model.bin': 'x'.repeat(2 ** 20) },
    ['--', 'shop'],
    1,
    /model\.bin \(1\.0 MiB\).*--git.*\.sparkenvignore/,
  ],
  [PACKAGE, ['--git'], 1, /is in no git commit/],
  [PACKAGE, ['--service-account', 'a'], 1, /needs a job after `--`/],
  [{ ...PACKAGE, 'src/shop/big.csv': 'x'.repeat(2 ** 20) }, [], 1, /big\.csv \(1\.0 MiB\).*git.*--no-install-project/],
  [{ ...PACKAGE, 'src/shop/big.csv': 'x'.repeat(2 ** 20) }, ['--no-install-project'], 0, /^$/],
  [{ ...PACKAGE, 'src/shop/big.csv': 'x'.repeat(300_000) }, [], 0, /--server-side/],
  [
    { ...PACKAGE, 'pylock.toml': PYLOCK + '# padding\n'.repeat(100_000) },
    [],
    1,
    /pylock\.toml \(.*`--git` to `sparkenv init`\.\n$/,
  ],
  [
    { 'environment.yml': 'dependencies: [a]\nchannels: [https://channel.test/t/hunter2/a]' },
    [],
    0,
    /may hold a secret/,
  ],
  [{ ...PACKAGE, 'src/shop/.env': 'A=1' }, [], 0, /\.env may hold a secret/],
  [{ 'requirements.txt': '../other' }, [], 1, /outside the source.*requirements\.txt line 1.*--file/s],
  [{ 'requirements.txt': '-r gone.txt' }, [], 1, /gone\.txt/],
  [{ 'deps/prod.txt': 'app' }, ['--file', 'deps/prod.txt'], 0, /^$/],
  [PACKAGE, ['--name', 'My_Name'], 1, /is not a name/],
  [PACKAGE, ['gone'], 1, /^sparkenv: gone: no such file or directory\.\n$/],
])('case %#: init says what to do', async (files, args, status, message) => {
  const ended = await sparkenv(['init', ...args], { cwd: folderWith(files) });
  expect(ended).toMatchObject({ status, stderr: expect.stringMatching(message) });
});

test.each([
  ['pyspark==3.5.3', [], 'spark:3.5.3-java17', /^The image is `spark:3.5.3-java17`, because requirements.txt line 1/],
  ['pyspark>=3.5', [], 'spark:4.0.1', /^$/],
  ['pyspark==3.2.1', [], 'spark:4.0.1', /^warning: .* asks for `pyspark==3.2.1`, but the image is `spark:4.0.1`/],
  ['pyspark==3.5.3', ['--image', 'spark:4.1.1'], 'spark:4.1.1', /^warning: .* but the image is `spark:4.1.1`/],
  ['pyspark==3.5.3', ['--image', 'spark:3.5.6'], 'spark:3.5.6', /^$/],
])('with %s and the flags %j, the image is %s', async (pin, flags, image, note) => {
  const { stdout, stderr } = await sparkenv(['init', folderWith({ 'requirements.txt': pin }), ...flags]);
  expect([parse(stdout).spec.image, stderr]).toEqual([image, expect.stringMatching(note)]);
});

const FOLDER = {
  ...PACKAGE,
  'conf/.local/a.yaml': '',
  'conf/[eu] *.yaml': '',
  'models/a/b.txt': '',
  'tests/a.py': '',
  '.env': '',
};
const SHIPPED = ['conf/.local/a.yaml', 'conf/[eu] *.yaml', 'models/a/b.txt', 'pyproject.toml', 'src/shop/__init__.py'];

test('with a job, the environment ships the folder and starts in it, and an application runs the job', async () => {
  const cwd = folderWith(FOLDER);
  const { stdout } = await sparkenv(['init', '--name', 'shop', '--', '--num-executors', '4', 'shop', '--day', '1'], {
    cwd,
  });
  const { spec, files } = await requestAt(join(folderWith({ 'made.yaml': stdout }), 'made.yaml'));
  expect(readInputs(spec, files)).toMatchObject({ scripts: SHIPPED, project: { install: true } });
  expect(spec.workingDir).toBe('scripts');
  expect(parseAllDocuments(stdout)[1].toJS()).toMatchObject({
    metadata: { name: 'shop', labels: { 'sparkenv.dev/environment': 'shop' } },
    spec: {
      arguments: ['shop', '--day', '1'],
      sparkConf: { 'spark.executor.instances': '4' },
      driver: { serviceAccount: 'spark' },
    },
  });
});

test('--git names the remote without its password, the commit and the folder, and says what the commit lacks', async () => {
  const root = newFolder();
  const ref = commit(root, Object.fromEntries(Object.entries(FOLDER).map(([name, text]) => [`etl/${name}`, text])));
  git(root, 'remote', 'add', 'origin', 'https://me:hunter2@git.test/data.git');
  const cwd = join(root, 'etl');
  writeFileSync(join(cwd, 'new.py'), '');
  const { stdout, stderr } = await sparkenv(['init', '--git', '--json', '--', 'shop'], { cwd });
  const { spec } = parseEnvironment(JSON.parse(stdout).items[0], '');
  expect(spec.source.git).toEqual({ url: 'https://git.test/data.git', ref, path: 'etl' });
  expect(readInputs(spec, new FolderFiles(cwd)).scripts).toEqual(SHIPPED);
  expect(stderr).toMatch(/not pushed.*secretRef.*the commit lacks new\.py/s);
});
