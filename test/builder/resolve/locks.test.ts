import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { fileNames } from '../../../src/api/artifact.ts';
import { parsePylock } from '../../../src/builder/resolve/lock.ts';
import { pinnedUv } from '../../../src/builder/system/tools.ts';
import {
  holds,
  installed,
  PIPFILE,
  POETRY_PROJECT,
  pipfileLock,
  poetryLock,
  read,
  refusal,
} from '../../dependencies/locks/fixtures.ts';
import { serveIndex } from '../../support/index-server.ts';
import { makeWheel } from '../../support/wheels.ts';
import { build, failureOf, newFolder } from '../fixtures.ts';

const [original, mirrored, changed] = [newFolder(), newFolder(), newFolder()];
const hashOf = (name, version) => {
  const wheel = readFileSync(join(original, `${name}-${version}-py3-none-any.whl`));
  return `sha256:${createHash('sha256').update(wheel).digest('hex')}`;
};

const UV_PROJECT = `[project]
name = "app"
version = "0.1"
requires-python = ">=3.8"
dependencies = ["alpha[fast]", "beta<2; python_version < '3.10'", "beta>=2; python_version >= '3.10'", "pyspark"]
`;

const WORKSPACE = {
  'pyproject.toml': `${UV_PROJECT.replace('"pyspark"', '"member"')}
[project.optional-dependencies]
old = ["opt==1.0", "tester"]
new = ["opt==2.0", "tester"]
all = ["app[new]"]
[dependency-groups]
dev = ["tester; sys_platform == 'linux'"]
[tool.uv]
conflicts = [[{ extra = "old" }, { extra = "new" }], [{ extra = "old" }, { extra = "all" }]]
workspace = { members = ["libs/*"] }
sources = { member = { workspace = true } }
`,
  'libs/member/pyproject.toml': '[project]\nname = "member"\nversion = "0.2"\ndependencies = ["py4j"]\n',
};

const servers = {};
const projects = {
  'poetry.lock 1.1': () => ({ 'pyproject.toml': POETRY_PROJECT, 'poetry.lock': poetryLock('1.1', hashOf) }),
  'poetry.lock 2.1': () => ({ 'pyproject.toml': POETRY_PROJECT, 'poetry.lock': poetryLock('2.1', hashOf) }),
  'Pipfile.lock': () => ({ Pipfile: PIPFILE, 'Pipfile.lock': pipfileLock(hashOf) }),
  'uv.lock': async () => (await lockWithUv({ 'pyproject.toml': UV_PROJECT })).files,
  'pylock.toml': () => exported('pylock.toml'),
  'pylock.toml in requirements format': () => exported('requirements.txt'),
};

async function lockWithUv(texts) {
  const cwd = newFolder();
  for (const [path, text] of Object.entries(texts)) {
    mkdirSync(dirname(join(cwd, path)), { recursive: true });
    writeFileSync(join(cwd, path), text);
  }
  const env = { PATH: process.env.PATH, UV_NO_CONFIG: '1', UV_NO_CACHE: '1', UV_PYTHON_DOWNLOADS: 'never' };
  const uv = async (...args) => (await promisify(execFile)(await pinnedUv(), args, { cwd, env })).stdout;
  await uv('lock', '--default-index', servers.original.url);
  return { uv, files: { ...texts, 'uv.lock': readFileSync(join(cwd, 'uv.lock'), 'utf8') } };
}

async function exported(format) {
  const { uv } = await lockWithUv({ 'pyproject.toml': UV_PROJECT });
  return { 'pylock.toml': await uv('export', '--frozen', '--format', format) };
}

const through = (index, files) => build({ source: { files } }, { index: [index.url], cacheDir: newFolder() });
const lockOf = ({ folder, revision }) => readFileSync(join(folder, fileNames(revision).lock), 'utf8');
const packagesOf = (built) => parsePylock(lockOf(built)).map(({ name, version }) => `${name}==${version}`);

beforeAll(async () => {
  const requires = ['beta>=1', 'gamma; extra == "fast"', 'winonly; sys_platform == "win32"'];
  makeWheel(original, { name: 'alpha', version: '1.0', requires });
  makeWheel(original, { name: 'pyspark', version: '4.0.1', requires: ['py4j', 'gamma'] });
  makeWheel(original, { name: 'tester', version: '1.0', requires: ['opt'] });
  for (const name of ['beta', 'gamma', 'opt', 'py4j', 'winonly']) makeWheel(original, { name, version: '1.0' });
  for (const name of ['beta', 'opt']) makeWheel(original, { name, version: '2.0' });
  cpSync(original, mirrored, { recursive: true });
  for (const name of ['alpha', 'gamma']) makeWheel(mirrored, { name, version: '1.5' });
  cpSync(mirrored, changed, { recursive: true });
  makeWheel(changed, { name: 'gamma', version: '1.0', files: { 'gamma.py': 'changed = True\n' } });
  servers.original = await serveIndex({ folder: original });
  servers.mirror = await serveIndex({ folder: mirrored, host: 'localhost' });
  servers.changed = await serveIndex({ folder: changed, host: 'localhost' });
});
afterAll(() => Promise.all(Object.values(servers).map((server) => server.close())));

describe.each(Object.keys(projects))('%s', (kind) => {
  test('is obeyed through a mirror that has newer versions', async () => {
    const files = await projects[kind]();
    servers.original.requests.length = 0;
    expect(packagesOf(await through(servers.mirror, files))).toEqual(['alpha==1.0', 'beta==2.0', 'gamma==1.0']);
    expect(servers.original.requests).toEqual([]);
  });

  test('refuses a changed wheel', async () => {
    const failure = await failureOf(through(servers.changed, await projects[kind]()));
    expect(failure).toMatch(/^HashMismatch: \S*lock\S* line \d+: .*gamma/);
  });
});

test("a build's own lock gives the same files", async () => {
  const first = await build({ packages: ['alpha[fast]'] }, { index: [servers.original.url] });
  const again = await through(servers.mirror, { 'pylock.toml': lockOf(first) });
  const withoutHosts = (built) => lockOf(built).replace(/http:\/\/[^/]+/g, '');
  expect(withoutHosts(again)).toBe(withoutHosts(first));
});

test('a workspace with forks and conflicting extras is read as uv exports it', async () => {
  const { uv, files } = await lockWithUv(WORKSPACE);
  for (const source of [{}, { extras: ['old'] }, { extras: ['new'], groups: ['dev'] }, { extras: ['all'] }]) {
    const flags = [...(source.extras ?? []).map((name) => `--extra=${name}`), ...(source.groups ? [] : ['--no-dev'])];
    const text = await uv('export', '--frozen', '--no-hashes', '--no-annotate', '--no-emit-workspace', ...flags);
    const pins = [...text.replaceAll("'", '"').matchAll(/^(\S+==\S+)(?: ; (.*))?$/gm)];
    for (const machine of [
      ['3.9.1', 'win32'],
      ['3.12.1', 'linux'],
    ]) {
      const expected = pins.filter(([, , marker]) => holds(marker, ...machine)).map(([, pin]) => pin);
      expect(installed(read(files, source), ...machine)).toEqual([...expected, 'member==0.2'].sort());
    }
  }
  expect(refusal(files, { extras: ['old', 'new'] })).toMatch(/(old and new|new and old) conflict/);
  const member = 'libs/member/pyproject.toml';
  expect(refusal({ ...files, [member]: files[member].replace('py4j', 'py4j>1') })).toMatch(/^StaleLock.*libs\/member/);
});

test('a project and its workspace member are built and installed with the lock', async () => {
  const backend = '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]\n';
  const project = (folder, name, more) => {
    const wheel = makeWheel(newFolder(), { name, version: '0.1' });
    return {
      [`${folder}pyproject.toml`]: `${backend}[project]\nname = "${name}"\nversion = "0.1"\n${more}`,
      [`${folder}${name}/__init__.py`]: '',
      [`${folder}backend.py`]: `import base64, pathlib
def build_wheel(folder, config_settings=None, metadata_directory=None):
    pathlib.Path(folder, "${basename(wheel)}").write_bytes(base64.b64decode("${readFileSync(wheel, 'base64')}"))
    return "${basename(wheel)}"
`,
    };
  };
  const workspace = '[tool.uv]\nworkspace.members = ["member"]\nsources.member.workspace = true';
  const { files } = await lockWithUv({
    ...project('', 'app', `dependencies = ["member"]\n${workspace}`),
    ...project('member/', 'member', 'dependencies = ["gamma"]'),
  });
  const { path } = await through(servers.mirror, files);
  const { stdout } = await promisify(execFile)('tar', ['-tf', path]);
  expect(stdout.match(/[^/]+(?=\.dist-info\/METADATA)/g)).toEqual(['gamma-1.0', 'app-0.1', 'member-0.1']);
});
