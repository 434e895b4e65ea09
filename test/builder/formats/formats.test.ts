import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { gunzipSync } from 'node:zlib';
import { afterAll, afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { parse } from 'yaml';
import { unpackArchive } from '../../../src/builder/archive/unpack.ts';
import { refuseZip64 } from '../../../src/builder/archive/zip.ts';
import { archivePath, buildArchive } from '../../../src/builder/build.ts';
import { resolveLocally } from '../../../src/builder/local.ts';
import { packageSourcesOf } from '../../../src/builder/resolve/indexes.ts';
import { gatherSource } from '../../../src/builder/source/gather.ts';
import { pinnedTool, pinnedUv } from '../../../src/builder/system/tools.ts';
import { findInterpreter } from '../../../src/builder/target/interpreter.ts';
import { platformTags } from '../../../src/builder/target/tags.ts';
import { servePython, standalonePython } from '../../support/standalone-python.ts';
import { makeWheel, wheelhouse } from '../../support/wheels.ts';
import { build, cacheDir, failureOf, newFolder, request } from '../fixtures.ts';

const interpreter = await findInterpreter(['python3'], '', '');
const native = `py3-none-${platformTags(interpreter)[0]}`;
const folder = newFolder();
const wheel = (name, more = {}) => makeWheel(folder, { name, version: '1.0', ...more });
wheel('app', {
  requires: ['lib', 'pyspark'],
  scripts: { hello: 'app:main' },
  files: { 'app/__init__.py': 'import lib, sys\ndef main(): print(lib.__version__, sys.prefix)' },
});
wheel('lib');
wheel('acme-a', { files: { 'acme/a/__init__.py': '' } });
wheel('acme-b', { files: { 'acme/b.py': '' } });
wheel('fast', { tag: native });
wheel('disguised', { files: { 'disguised/__init__.py': '', 'disguised/libx.so.1': '' } });
wheel('either');
wheel('either', { tag: native, files: { 'either/__init__.py': '', 'either/speedups.abi3.so': '' } });
wheel('botocore');
wheel('opener', { files: { 'opener/__init__.py': 'open(__file__)' } });
wheel('broken', { files: { 'broken.py': 'import absent' } });
const offline = { noIndex: true, findLinks: [folder] };

const standalone = await standalonePython();
const downloads = await servePython(standalone);
afterAll(() => downloads.close());
beforeEach(() => void vi.stubEnv('UV_PYTHON_DOWNLOADS_JSON_URL', downloads.url));
afterEach(() => vi.unstubAllEnvs());

const output = (program, args, options = {}) => execFileSync(program, args, { encoding: 'utf8', ...options }).trim();
const loose = (files) => ({ source: { files, scripts: ['**/*.py'] } });

async function unpacked(path, root = newFolder('moved here')) {
  await unpackArchive(path, root);
  return root;
}

const VARIANTS = { pex: { format: 'pex' }, pyfiles: { format: 'pyfiles' }, python: { python: standalone.listed } };

describe.each(Object.entries(VARIANTS))('%s', (name, variant) => {
  test('another cache, time zone and umask give the same bytes, with no build path', async () => {
    const fields = { ...variant, packages: ['app'], ...loose({ 'job.py': '' }) };
    const first = await build(fields, offline);
    vi.stubEnv('TZ', 'Asia/Tokyo');
    const umask = process.umask(0o077);
    const second = await build(fields, { ...offline, cacheDir: newFolder(), verify: false }).finally(() =>
      process.umask(umask),
    );
    expect(second.facts).toEqual(first.facts);
    const bytes = readFileSync(first.path);
    expect((name === 'pyfiles' ? bytes : gunzipSync(bytes)).includes(cacheDir)).toBe(false);
  });

  test('its example builds', async () => {
    const { spec } = parse(readFileSync(`examples/${name}/environment.yaml`, 'utf8'));
    const fields = { ...spec, python: spec.python && standalone.listed };
    const { facts, warnings } = await build(fields, { noIndex: true, findLinks: [await wheelhouse(['six'])] });
    expect([facts.format, facts.packageCount, warnings]).toEqual([variant.format ?? 'venv', 1, []]);
  });

  test('verification imports from the archive', async () => {
    expect(await failureOf(build({ ...variant, packages: ['broken'] }, offline))).toMatch(
      /^ImportFailed: import broken failed.*No module named 'absent'/s,
    );
  });
});

test.each(['pex', 'pyfiles'])("%s accepts the image's Python and no other", async (format) => {
  const resolve = (python) => resolveLocally(request({ format, python, packages: ['lib'] }), { ...offline, cacheDir });
  expect((await resolve(interpreter.version.replace(/\.\d+$/, ''))).packages).toHaveLength(1);
  expect(await failureOf(resolve('3.1'))).toMatch(/^UnsuitableFormat: `spec.python` is 3.1, .* set `format: venv`/);
  const bundled = resolveLocally(request({ format, bundlePython: true, packages: ['lib'] }), { ...offline, cacheDir });
  expect(await failureOf(bundled)).toMatch(/^UnsuitableFormat: `spec.bundlePython` is set, .* set `format: venv`/);
});

test('a zip that needs Zip64 is refused before Python 3.13', () => {
  const check = (size, version) => () => refuseZip64('pex', size, { ...interpreter, version });
  expect(check({ bytes: 2 ** 32 }, '3.12.1')).toThrow(/would hold 4(\.0)? GiB\. Python 3.12.1 .*Zip64.*format: venv/);
  expect(check({ entries: 65535 }, '3.12.1')).toThrow('65535 files');
  expect(check({ entries: 65534, bytes: 2 ** 32 - 2 }, '3.12.1')).not.toThrow();
  expect(check({ bytes: 2 ** 32 }, '3.13.0')).not.toThrow();
});

describe('pex', () => {
  test("starts silently with no home, sees Spark's pyspark, and takes Python's command line", async () => {
    const job = 'import app, pyspark, sibling, sys\nprint(input(), sys.argv[1:], sys.flags.optimize)';
    const files = { 'jobs/job.py': job, 'jobs/sibling.py': '' };
    const built = await build({ format: 'pex', packages: ['app'], ...loose(files) }, offline);
    const root = await unpacked(built.path);
    const [spark, home] = [newFolder(), join(root, 'environment.pex', 'no home')];
    writeFileSync(join(spark, 'pyspark.py'), '');
    const options = { cwd: root, input: 'in', encoding: 'utf8', env: { HOME: home, PYTHONPATH: spark } };
    for (const start of ['cold', 'warm']) {
      const { stdout, stderr } = spawnSync('./bin/python', ['-O', 'scripts/jobs/job.py', 'a b'], options);
      expect([stdout, stderr], start).toEqual(["in ['a b'] 1\n", '']);
    }
    const info = output(join(root, 'environment.pex'), ['info'], { env: { PEX_TOOLS: '1', PEX_ROOT: newFolder() } });
    expect(JSON.parse(info).requirements).toEqual(['app==1.0', 'lib==1.0']);
  });

  test('may hold scripts alone', async () => {
    const built = await build({ format: 'pex', ...loose({ 'job.py': 'print(1)' }) }, offline);
    expect(output('./bin/python', ['scripts/job.py'], { cwd: await unpacked(built.path) })).toBe('1');
  });
});

describe('pyfiles', () => {
  const zip = (fields) => build({ format: 'pyfiles', ...fields }, offline);

  test('holds namespace packages, loose modules, metadata, and the pure wheel where there is a choice', async () => {
    const files = { 'one.py': '', 'acme/c.py': '', 'acme/b.py': '' };
    const { path } = await zip({ packages: ['acme-a', 'acme-b', 'either'], ...loose(files) });
    const code =
      'import acme.a, acme.b, acme.c, one, importlib.metadata as m; print(one.__file__, m.version("either"))';
    expect(output(interpreter.executable, ['-c', code], { env: { PYTHONPATH: path } })).toBe(`${path}/one.py 1.0`);
  });

  test("holds the project's own package", async () => {
    const files = {
      'pyproject.toml':
        '[project]\nname = "mine"\nversion = "1"\ndescription = ""\ndependencies = ["lib"]\n[build-system]\nrequires = ["flit_core"]\nbuild-backend = "flit_core.buildapi"',
      'src/mine/__init__.py': 'import lib',
    };
    const findLinks = [folder, await wheelhouse(['flit_core'])];
    const { path } = await build({ format: 'pyfiles', source: { files } }, { noIndex: true, findLinks });
    const found = output(interpreter.executable, ['-c', 'import mine; print(*mine.__path__)'], {
      env: { PYTHONPATH: path },
    });
    expect(found).toBe(`${path}/mine`);
  });

  test('native code is refused, all at once', async () => {
    expect(await failureOf(zip({ packages: ['fast', 'lib', 'disguised'] }))).toMatch(
      /^UnsuitableFormat: .* in disguised 1.0, fast 1.0\. Set `format: venv`/,
    );
  });

  test('opening data by path gets a warning if known, and a failure if seen', async () => {
    expect((await zip({ packages: ['botocore'] })).warnings).toEqual([expect.stringMatching(/^botocore opens/)]);
    expect(await failureOf(zip({ packages: ['opener'] }))).toMatch(/^ImportFailed: .*by path.*format: venv/);
  });

  test("a loose module does not replace a package's", async () => {
    expect(await failureOf(zip({ packages: ['lib'], ...loose({ 'lib/__init__.py': 'x = 1' }) }))).toMatch(
      /^InvalidSource: `spec.source.scripts` has lib\/__init__.py/,
    );
  });
});

describe('another Python', () => {
  const bundle = (python = standalone.listed) => build({ python, packages: ['app'] }, offline);

  test("is the archive's root, and its scripts and sysconfig follow a move", async () => {
    const built = await bundle();
    expect(built.facts.python).toBe(standalone.version);
    const root = await unpacked(built.path);
    const code = 'import sys, sysconfig; print(sys.base_prefix, sysconfig.get_config_var("LIBDIR"))';
    expect(output(join(root, 'bin', 'python'), ['-c', code], { env: {} })).toBe(`${root} ${root}/lib`);
    expect(output(join(root, 'bin', 'hello'), [])).toBe(`1.0 ${root}`);
  });

  test.each(['3.98', '3.2'])('%s, which the list lacks, is named', async (version) => {
    expect(await failureOf(bundle(version))).toContain(
      `PythonNotFound: spec.python: there is no standalone Python ${version}`,
    );
  });

  test('a list or mirror that is down, or a file that was altered, is named', async () => {
    const down = await servePython(standalone);
    await down.close();
    vi.stubEnv('UV_HTTP_RETRIES', '0');
    const failure = (list) => {
      vi.stubEnv('UV_PYTHON_DOWNLOADS_JSON_URL', list);
      return failureOf(build({ python: standalone.listed, packages: ['lib'] }, { ...offline, cacheDir: newFolder() }));
    };
    const saved = (text) => {
      const path = join(newFolder(), 'downloads.json');
      writeFileSync(path, text);
      return path;
    };
    const listOf = ({ url }) => standalone.downloads(new URL(url).origin);
    expect(await failure(down.url)).toMatch(/^IndexUnavailable: Python \S+ was not fetched/);
    expect(await failure(saved(listOf(down)))).toMatch(/^IndexUnavailable: .*unless a mirror is set.*format: conda/);
    expect(await failure(saved(listOf(downloads).replace(/[0-9a-f]{64}/, '0'.repeat(64))))).toMatch(/^HashMismatch/);
  });
});

describe('for a Spark image with musl', () => {
  const wheels = newFolder();
  for (const [name, platforms] of Object.entries({
    both: ['musllinux_1_2', 'manylinux_2_17'],
    gnu: ['manylinux_2_17'],
  })) {
    for (const platform of platforms)
      makeWheel(wheels, { name, version: '1', tag: `py3-none-${platform}_${interpreter.machine}` });
  }

  async function built(fields) {
    const [work, ignore] = [newFolder(), () => {}];
    const { spec, files } = request(fields);
    const { inputs } = await gatherSource(spec, files, work, {}, ignore);
    const findLinks = [{ url: pathToFileURL(wheels).href }];
    const sources = packageSourcesOf(inputs, { indexes: [], defaults: [], noIndex: true, findLinks });
    const channels = [{ url: pathToFileURL(newFolder()).href }];
    const pythons = { interpreter, target: { ...interpreter, libc: 'musl 1.2' } };
    const tools = { uv: await pinnedUv(), tool: pinnedTool, progress: ignore, warn: ignore, sparkJars: [] };
    const out = newFolder();
    const { facts } = await buildArchive(
      { spec, inputs, sources, channels, work, cache: cacheDir, ...pythons, ...tools },
      async () => [],
      out,
    );
    return unpacked(archivePath(out, facts));
  }

  test('the wheel for musl is installed', async () => {
    const root = await built({ packages: ['both'] });
    expect(output('grep', ['-rh', '--include=WHEEL', '^Tag', root])).toContain('musllinux_1_2');
  });

  test.each([
    [{ packages: ['gnu'] }, /^UnsatisfiableRequirement: .*wheels only for glibc, and the image has musl/],
    [{ packages: ['both'], format: 'conda' }, /^UnsuitableFormat: .*need glibc, and the image has musl/],
  ])('%j is refused with the cause', async (fields, message) => {
    expect(await failureOf(built(fields))).toMatch(message);
  });
});

test.each(['venv', 'pex'])("a %s built in another image starts the Spark image's Python", async (format) => {
  const [work, out, executable] = [newFolder(), newFolder(), join(newFolder(), 'python3')];
  const target = { ...interpreter, executable, version: standalone.listed, libc: 'glibc 2.17' };
  const { spec, files } = request({ format, packages: ['app'] });
  const ignore = () => {};
  const { inputs } = await gatherSource(spec, files, work, {}, ignore);
  const sources = packageSourcesOf(inputs, {
    indexes: [],
    defaults: [],
    noIndex: true,
    findLinks: [{ url: pathToFileURL(folder).href }],
  });
  const tools = { uv: await pinnedUv(), tool: pinnedTool, progress: ignore, warn: ignore, sparkJars: [] };
  const context = { spec, inputs, sources, channels: [], interpreter, target, work, cache: cacheDir, ...tools };
  const { facts } = await buildArchive(context, async () => [], out);
  expect(facts).toMatchObject({ python: target.version, platform: platformTags(target)[0] });

  // Only now does the target exist, and it leaves a mark.
  const mark = join(out, 'started');
  writeFileSync(executable, `#!/bin/sh\n: >"${mark}"\nexec "${interpreter.executable}" "$@"\n`, { mode: 0o755 });
  const root = await unpacked(archivePath(out, facts));
  expect(output(join(root, 'bin', 'python'), ['-c', 'print(1)'])).toBe('1');
  expect(readFileSync(mark, 'utf8')).toBe('');

  rmSync(executable);
  symlinkSync(interpreter.executable, executable);
  expect(output(join(root, 'bin', 'python'), ['-c', 'import app; app.main()'])).toContain(`1.0 ${root}`);
});
