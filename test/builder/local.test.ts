import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { parse } from 'smol-toml';
import { afterAll, expect, test } from 'vitest';
import { fileNames } from '../../src/api/artifact.ts';
import { unpackArchive } from '../../src/builder/archive/unpack.ts';
import { resolveLocally } from '../../src/builder/local.ts';
import { serveIndex } from '../support/index-server.ts';
import { makeWheel } from '../support/wheels.ts';
import { build, cacheDir, failureOf, fromFile, newFolder, request } from './fixtures.ts';

const folder = newFolder();
const wheel = (name, version, more = {}) => makeWheel(folder, { name, version, ...more });
const sha256 = (path) => createHash('sha256').update(readFileSync(path)).digest('hex');
const app = wheel('app', '1.0', {
  requires: ['lib'],
  scripts: { hello: 'app:main' },
  metadata: ['License-Expression: MIT'],
  files: {
    'app/__init__.py': `import lib, os, sys
open(os.path.join(os.path.dirname(__file__), "litter"), "w").write(str(os.getpid()))
def main(): print(lib.__version__, sys.prefix)`,
    'app/unused.py': '',
  },
});
wheel('lib', '1.0');
wheel('lib', '2.0');
wheel('py4j', '1.0');
wheel('only-for-spark', '1.0');
for (const version of ['3.0', '4.0']) {
  wheel('pyspark', version, { requires: ['py4j', 'only-for-spark', 'lib; extra == "sql"'] });
  wheel('delta', version, { requires: [`pyspark==${version}`], files: { 'delta.py': 'import pyspark' } });
}
wheel('wants-sql', '1.0', { requires: ['pyspark[sql]'] });
const index = await serveIndex({ folder });
afterAll(() => index.close());
const indexes = [{ url: index.url }];

async function resolved(fields, options = {}) {
  const { packages } = await resolveLocally(request({ indexes, ...fields }), { cacheDir, ...options });
  return packages.map(({ name, version }) => `${name}==${version}`);
}

async function unpacked({ path }) {
  const root = newFolder('moved here');
  await unpackArchive(path, root);
  return root;
}

test('an archive works after a move, with its scripts, lock and SBOM', async () => {
  const { source } = fromFile('app\n-c pins.txt', { 'pins.txt': 'lib<2', 'jobs/a.py': 'import app; app.main()' });
  const built = await build({ indexes, source: { ...source, scripts: ['jobs/*.py'] } });
  const names = fileNames(built.revision);
  expect(readdirSync(built.folder).sort()).toEqual(Object.values(names).sort());
  expect(built.facts).toMatchObject({ digest: `sha256:${sha256(built.path)}`, packageCount: 2 });

  const root = await unpacked(built);
  const bytecode = readdirSync(root, { recursive: true }).filter((name) => /^lib\/.*(\.pyc|litter)$/.test(name));
  expect(
    bytecode
      .map((name) => name.replace(/.*site-packages\/|\..*/g, ''))
      .filter((name) => name[0] !== '_')
      .sort(),
  ).toEqual(['app/__pycache__/__init__', 'lib/__pycache__/__init__']);
  // Flag 1: by hash, and unchecked.
  expect(readFileSync(join(root, bytecode[0])).readUInt32LE(4)).toBe(1);
  expect(String(execFileSync(join(root, 'bin/hello')))).toBe(`1.0 ${root}\n`);
  expect(String(execFileSync('bin/python', ['scripts/jobs/a.py'], { cwd: root }))).toBe(`1.0 ${root}\n`);

  const text = (name) => readFileSync(join(built.folder, name), 'utf8');
  expect(parse(text(names.lock)).packages).toMatchObject([
    { name: 'app', version: '1.0', wheels: [{ hashes: { sha256: sha256(app) } }] },
    { name: 'lib', version: '1.0' },
  ]);
  const { components, dependencies } = JSON.parse(text(names.sbom));
  expect(components[0]).toMatchObject({ purl: 'pkg:pypi/app@1.0', licenses: [{ expression: 'MIT' }] });
  expect(dependencies).toContainEqual({ ref: 'pkg:pypi/app@1.0', dependsOn: ['pkg:pypi/lib@1.0'] });
});

test('the same lock gives the same bytes, whatever the folder, cache and umask', async () => {
  const first = await build({ indexes, packages: ['app'] });
  const umask = process.umask(0o077);
  const options = { cacheDir: newFolder('a longer path'), noIndex: true, findLinks: [folder], verify: false };
  const second = await build({ packages: ['APP'], alias: 'other' }, options).finally(() => process.umask(umask));
  expect(second.facts).toEqual(first.facts);
  const sbom = ({ folder, revision }) => sha256(join(folder, fileNames(revision).sbom));
  expect(sbom(second)).toBe(sbom(first));
  expect(gunzipSync(readFileSync(first.path)).includes(cacheDir)).toBe(false);
});

test('keeps each wheel in the cache, by its hash', async () => {
  await build({ indexes, packages: ['app'] }, { verify: false });
  const kept = join(cacheDir, 'files', sha256(app), 'app-1.0-py3-none-any.whl');
  expect(sha256(kept)).toBe(sha256(app));
});

test('when two packages bring one file, the same one always wins', async () => {
  for (const name of ['one', 'two']) wheel(name, '1.0', { files: { 'shared.py': `print("${name}")` } });
  const root = await unpacked(await build({ indexes, packages: ['two', 'one'] }));
  expect(String(execFileSync(join(root, 'bin/python'), ['-m', 'shared']))).toBe('two\n');
});

test('builds a source archive into a wheel', async () => {
  const project = newFolder();
  renameSync(makeWheel(project, { name: 'raw', version: '1.0' }), join(project, 'ready'));
  writeFileSync(join(project, 'PKG-INFO'), 'Metadata-Version: 2.4\nName: raw\nVersion: 1.0\n');
  writeFileSync(
    join(project, 'pyproject.toml'),
    '[build-system]\nrequires = ["lib"]\nbuild-backend = "backend"\nbackend-path = ["."]',
  );
  const backend = `import lib, shutil
def build_wheel(folder, *rest, **more):
    shutil.copy("ready", folder + "/raw-1.0-py3-none-any.whl")
    return "raw-1.0-py3-none-any.whl"`;
  const publish = (name, code) => {
    writeFileSync(join(project, 'backend.py'), code);
    execFileSync('tar', ['-czf', join(folder, name), '-C', join(project, '..'), project.split('/').at(-1)]);
  };
  publish('raw-1.0.tar.gz', backend);
  const built = await build({ indexes, packages: ['raw==1.0'] });
  const [locked] = parse(readFileSync(join(built.folder, fileNames(built.revision).lock), 'utf8')).packages;
  expect(locked.sdist.hashes.sha256).toBe(sha256(join(folder, 'raw-1.0.tar.gz')));

  writeFileSync(join(project, 'PKG-INFO'), 'Metadata-Version: 2.4\nName: raw\nVersion: 2.0\n');
  publish('raw-2.0.tar.gz', 'raise SystemExit("pg_config not found")');
  expect(await failureOf(build({ indexes, packages: ['raw==2.0'] }))).toMatch(
    /^PackageBuildFailed: .*raw==2.0.*pg_config not found/s,
  );
  wheel('raw', '1.0');
  const { packages } = await resolveLocally(request({ indexes, ...fromFile('raw==1.0\n--no-binary raw') }), {
    cacheDir,
  });
  expect(packages[0].kind).toBe('sdist');
  // Like pyspark, this version has no wheel.
  expect(await resolved({ ...fromFile('raw==2.0\nlib\n--only-binary :all:'), exclude: ['raw'] })).toEqual(['lib==2.0']);
});

test('an environment may hold only scripts', async () => {
  const built = await build({ source: { files: { 'run.sh': '#!/bin/sh\necho ran' }, scripts: ['*'] } });
  expect(String(execFileSync(join(await unpacked(built), 'scripts/run.sh')))).toBe('ran\n');
});

test.each([
  [{ packages: ['delta'] }, ['delta==4.0']],
  [{ packages: ['delta', 'pyspark==3.0'] }, ['delta==3.0']],
  [{ packages: ['pyspark==9.0', 'lib'] }, ['lib==2.0']],
  [{ packages: ['pyspark>9', 'lib'] }, ['lib==2.0']],
  [{ packages: ['unpublished', 'lib'], exclude: ['unpublished'] }, ['lib==2.0']],
  [{ packages: ['pyspark[sql]'], exclude: ['pyspark', 'py4j', 'only_for_spark'] }, ['lib==2.0']],
  [{ packages: ['wants-sql'] }, ['lib==2.0', 'only-for-spark==1.0', 'wants-sql==1.0']],
  [{ packages: ['pyspark'], exclude: [] }, ['only-for-spark==1.0', 'py4j==1.0', 'pyspark==4.0']],
  [{ packages: ['app; sys_platform == "win32"', 'lib'] }, ['lib==2.0']],
])('resolves %j to %j', async (fields, packages) => {
  expect(await resolved(fields)).toEqual(packages);
});

test('does not download an excluded package', async () => {
  index.requests.length = 0;
  await resolved({ packages: ['delta'] }, { cacheDir: newFolder() });
  expect(index.requests.filter((path) => path.startsWith('/files/'))).toContain('/files/delta-4.0-py3-none-any.whl');
  expect(index.requests.filter((path) => path.startsWith('/files/pyspark'))).toEqual([]);
});

test('the first index that has a package supplies it', async () => {
  const own = newFolder();
  makeWheel(own, { name: 'lib', version: '0.1' });
  const first = await serveIndex({ folder: own });
  const packages = await resolved({ indexes: [{ url: first.url }, ...indexes], packages: ['app'] }).finally(
    first.close,
  );
  expect(packages).toEqual(['app==1.0', 'lib==0.1']);
});

test("verifies with Spark's own pyspark, and only warns where there is no Spark", async () => {
  const fields = { indexes, packages: ['delta'] };
  const without = await build(fields);
  expect(without.warnings).toEqual([expect.stringContaining('import delta was not verified: it needs pyspark')]);

  const sparkHome = newFolder();
  const library = makeWheel(join(sparkHome, 'python/lib'), { name: 'pyspark', version: '4.0' });
  renameSync(library, join(sparkHome, 'python/lib/pyspark.zip'));
  expect(await build(fields, { sparkHome })).toMatchObject({ warnings: [], revision: without.revision });
});

test('verifies with the variables, imports and skips of the spec', async () => {
  wheel('fussy', '1.0', { files: { 'fussy.py': 'import os; os.environ["LICENCE"]' } });
  const fussy = (fields) => build({ indexes, packages: ['fussy'], ...fields });
  expect(await failureOf(fussy())).toMatch(/^ImportFailed: import fussy .*KeyError: 'LICENCE'/s);
  await fussy({ env: { LICENCE: 'yes' } });
  expect(await failureOf(fussy({ verify: { skip: ['Fussy'], imports: ['json', 'gone'] } }))).toMatch(
    /^ImportFailed: import gone .*spec.verify.imports/,
  );
});
