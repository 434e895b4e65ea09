import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { basename, join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { fileNames } from '../../src/api/artifact.ts';
import { buildLocally, resolveLocally } from '../../src/builder/local.ts';
import { requestAt } from '../../src/cli/build-request.ts';
import { commit, git, gitBackend } from '../support/git-server.ts';
import { type IndexServer, serveIndex } from '../support/index-server.ts';
import { makeWheel, wheelhouse } from '../support/wheels.ts';
import { cacheDir, failureOf, newFolder, request } from './fixtures.ts';

const wheels = newFolder();
const hashes = {};
let index: IndexServer;
beforeAll(async () => {
  cpSync(await wheelhouse(['flit_core', 'setuptools', 'setuptools-scm', 'humanize']), wheels, { recursive: true });
  for (const wheel of [
    { name: 'alpha', version: '1.0' },
    { name: 'alpha', version: '2.0' },
    { name: 'beta', version: '1.0', requires: ['alpha'] },
  ]) {
    hashes[wheel.name + wheel.version] = createHash('sha256')
      .update(readFileSync(makeWheel(wheels, wheel)))
      .digest('hex');
  }
  index = await serveIndex({ folder: wheels });
});
afterAll(() => index.close());

const options = () => ({ output: newFolder(), cacheDir, sparkHome: '', index: [index.url] });
function asked(files, source = {}, fields = {}) {
  const { spec } = request({ source: { files: {}, ...source }, ...fields });
  return { spec, files: new Map(Object.entries(files).map(([name, text]) => [name, Buffer.from(text)])) };
}
const build = (...args) => buildLocally(asked(...args), options());
const pins = async (...args) =>
  (await resolveLocally(asked(...args), options())).packages.map(({ name, version }) => `${name}==${version}`);
const listing = ({ path }) => execFileSync('tar', ['-tf', path], { encoding: 'utf8' });
const beside = ({ folder, revision }, kind) => readFileSync(join(folder, fileNames(revision, 'venv')[kind]), 'utf8');

const flit = (name, more = '') => `[build-system]\nrequires = ["flit_core"]\nbuild-backend = "flit_core.buildapi"
[project]\nname = "${name}"\nversion = "3"\ndescription = "x"\n${more}\n`;

test('builds the example, and leaves its folder as it was', async () => {
  const before = readdirSync('examples/project', { recursive: true });
  const built = await buildLocally(await requestAt('examples/project'), options());
  expect(listing(built)).toMatch(/humanize\/__init__.py.*readings\/__init__.py/s);
  expect(beside(built, 'lock')).toContain('path = "."');
  expect(beside(built, 'lock') + beside(built, 'sbom')).not.toContain(cacheDir);
  expect(readdirSync('examples/project', { recursive: true })).toEqual(before);
});

test('a project gives the same revision however its pyproject.toml is saved', async () => {
  const code = { 'own/__init__.py': 'import beta' };
  const messy = `\uFEFF# café\n${flit('own', 'dependencies = ["BETA"]')}`.replaceAll('\n', '\r\n');
  const clean = await build({ ...code, 'pyproject.toml': flit('own', 'dependencies = ["beta"]') });
  expect((await build({ ...code, 'pyproject.toml': Buffer.from(messy, 'utf16le') })).revision).toBe(clean.revision);
});

test("verifies the project's own modules", async () => {
  const files = { 'pyproject.toml': flit('own'), 'own/__init__.py': 'import forgotten' };
  expect(await failureOf(build(files))).toMatch(/^ImportFailed.*forgotten/s);
});

test.each([
  ['alone', {}],
  ['beside a requirements.txt', { 'requirements.txt': 'alpha==1.0' }],
])('a setup.py that fails, %s, stalls with a remedy', async (_, beside) => {
  const setup = (version) => ({
    ...beside,
    'setup.py': `import setuptools, subprocess\nsetuptools.setup(name="own", version=${version}, py_modules=["own"])`,
    'own.py': '',
  });
  const failure = (version) => failureOf(build(setup(version), { installProject: true }));
  expect(await failure('subprocess.check_output(["git", "describe"])')).toMatch(
    /^PackageBuildFailed: .*setup.py runs git.*write the version in it/,
  );
  expect(await failure('undefined')).toMatch(/^PackageBuildFailed: [^.]*\. Fix .*NameError/s);
  expect(await pins(setup('"1.2"'), { installProject: true })).toContain('own==1.2');
});

test('a project whose own code finds no compiler is told of spec.build.image', async () => {
  const files = {
    'setup.py': `import os, setuptools
os.environ["CC"] = "absent-gcc"
setuptools.setup(name="own", version="1", ext_modules=[setuptools.Extension("own", ["own.c"])])`,
    'own.c': '',
  };
  expect(await failureOf(build(files, { installProject: true }))).toMatch(
    /^PackageBuildFailed: .* It needs a compiler, absent-gcc\. Set `spec\.build\.image`/,
  );
});

test('installs folders and wheels within the source', async () => {
  const [one, two] = ['one', 'two'].map((name) => makeWheel(newFolder(), { name, version: '1' }));
  const built = await build({
    'requirements.txt': `-e ./sub[more]\n./vendor/${basename(one)}\n-f links\ntwo`,
    'sub/pyproject.toml': flit('sub', 'optional-dependencies.more = ["alpha<2"]'),
    'sub/sub.py': '',
    [`vendor/${basename(one)}`]: readFileSync(one),
    [`links/${basename(two)}`]: readFileSync(two),
  });
  expect(listing(built)).toMatch(/alpha-1.0.*one-1.*two-1.*sub-3/s);
  expect(beside(built, 'lock')).toMatch(/path = "vendor\/one.*path = "sub".*path = "links\/two/s);
  expect(beside(built, 'lock') + beside(built, 'sbom')).not.toContain(cacheDir);
});

test('builds packages from a repository and from an archive of it', async () => {
  const root = newFolder();
  const server = createServer(gitBackend(root, { username: 'me', password: 'secret' }));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const url = `git+http://me:secret@127.0.0.1:${server.address().port}/libs`;
  const head = commit(join(root, 'libs'), {
    'one/pyproject.toml': flit('one', 'dependencies = ["two", "alpha"]'),
    'one/one.py': '',
    'two/pyproject.toml': flit('two'),
    'two/two.py': '',
    'bad/pyproject.toml': flit('bad'),
    'bad/bad.py': 'import forgotten',
  });
  const from = (...lines) => ({ 'requirements.txt': lines.join('\n') });
  const two = `-e ${url}@main#egg=two&subdirectory=two`;

  const built = await build(from(`${url}#subdirectory=one`, two));
  expect(listing(built)).toMatch(/alpha-2.0.*one-3.*two-3/s);
  expect(beside(built, 'lock')).toContain(`commit-id = "${head}"`);
  expect(beside(built, 'lock') + beside(built, 'sbom')).not.toMatch(new RegExp(`secret|${cacheDir}`));
  expect(await failureOf(build(from(`${url}#subdirectory=bad`)))).toMatch(/^ImportFailed/);
  expect(await failureOf(pins(from(url)))).toMatch(/line 1: .*\*{4}@.* has no pyproject.toml/);

  const asking = { 'pyproject.toml': flit('own', `dependencies = ["two @ ${url}#subdirectory=two"]`), 'own.py': '' };
  expect(await pins({ ...from('.', two), ...asking })).toEqual(['own==3', 'two==3']);

  git(join(root, 'libs'), 'archive', '--prefix=libs/', '-o', join(wheels, 'main.tar.gz'), 'HEAD');
  const archive = await build(from(index.url.replace('simple', 'files/main.tar.gz#subdirectory=two')));
  expect(listing(archive)).toContain('two-3.dist-info');
});

test('asks the backend what a setup.py needs', async () => {
  const files = {
    'setup.py': 'from setuptools import setup\nsetup(name="old", version="4", extras_require={"b": ["be" + "ta"]})',
    'old/__init__.py': '',
  };
  expect(await pins(files, { extras: ['b'] })).toEqual(['alpha==2.0', 'beta==1.0', 'old==4']);
  expect(await pins(files, { extras: ['b'], installProject: false })).toEqual(['alpha==2.0', 'beta==1.0']);
});

test('setuptools-scm finds a version and the data files with no git', async () => {
  const built = await build({
    'pyproject.toml': `[build-system]\nrequires = ["setuptools", "setuptools-scm"]\nbuild-backend = "setuptools.build_meta"
[project]\nname = "own"\ndynamic = ["version"]\n[tool.setuptools_scm]`,
    'own/__init__.py': '',
    'own/table.csv': '1',
  });
  expect(listing(built)).toContain('own/table.csv');
});

test('ships a script that lists its own dependencies', async () => {
  const built = await build({ 'job.py': '# /// script\n# dependencies = ["beta"]\n# ///\n' }, { file: 'job.py' });
  expect(listing(built)).toMatch(/beta-1.0.*scripts\/job.py/s);
});

test('names the line that asks for another Python', async () => {
  expect(await failureOf(build({ 'pyproject.toml': '[project]\nname = "a"\nrequires-python = "<3.5"' }))).toMatch(
    /pyproject.toml line 3: this needs Python <3.5, and the build has 3.*spec.python/,
  );
});

const locked = (name, sha256, more = '') => `[[packages]]\nname = "${name}"\nversion = "1.0"\n${more}
wheels = [{ url = "https://elsewhere.invalid/${name}-1.0-py3-none-any.whl", hashes = { sha256 = "${sha256}" } }]\n`;
const lock = (...packages) => ({ 'pylock.toml': `lock-version = "1.0"\ncreated-by = "test"\n${packages.join('')}` });

test("obeys a lock through the build's own index", async () => {
  const other = '0'.repeat(64);
  const files = lock(
    locked('alpha', hashes['alpha1.0']),
    locked('windows', other, `marker = 'sys_platform == "win32"'`),
    locked('pyspark', other, 'dependencies = [{ name = "py4j" }]'),
    locked('py4j', other),
  );
  expect(listing(await build(files))).toContain('alpha-1.0');
  expect(await pins(files, {}, { packages: ['beta'] })).toEqual(['alpha==1.0', 'beta==1.0']);
  expect(await failureOf(pins(files, {}, { packages: ['alpha>1'] }))).toMatch(/^ConflictingRequirements/);
  expect(await pins(lock(locked('beta', hashes['beta1.0'])))).toEqual(['beta==1.0']);
  expect(await failureOf(build(lock(locked('alpha', other))))).toMatch(/^HashMismatch: pylock.toml line \d/);
});

test('BestMatch looks past the first index', async () => {
  const folder = newFolder();
  makeWheel(folder, { name: 'alpha', version: '0.1' });
  const first = await serveIndex({ folder });
  const version = async (indexStrategy) =>
    (await resolveLocally(request({ packages: ['alpha'], indexStrategy }), { cacheDir, index: [first.url, index.url] }))
      .packages[0].version;
  expect([await version('FirstIndex'), await version('BestMatch')]).toEqual(['0.1', '2.0']);
  await first.close();
});
