import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { largestOf, packageSizes, sizeWarnings } from '../../src/builder/archive/size.ts';
import { buildRemedy } from '../../src/builder/install/build-remedy.ts';
import { resolveLocally } from '../../src/builder/local.ts';
import { importRemedy } from '../../src/builder/verify/import-remedy.ts';
import { serveIndex } from '../support/index-server.ts';
import { makeWheel } from '../support/wheels.ts';
import { build, cacheDir, failureOf, fromFile, newFolder, request } from './fixtures.ts';

const folder = newFolder();
const wheel = (name, version, more = {}) => makeWheel(folder, { name, version, ...more });

/** A source archive whose build runs `backend`, with no build requirements to fetch. */
function sdist(name, version, { backend = 'raise SystemExit("not to be built")', metadata = [], files = {} } = {}) {
  const [parent, top] = [newFolder(), `${name}-${version}`];
  const all = {
    'PKG-INFO': ['Metadata-Version: 2.2', `Name: ${name}`, `Version: ${version}`, ...metadata, ''].join('\n'),
    'pyproject.toml': '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]\n',
    'backend.py': backend,
    ...files,
  };
  mkdirSync(join(parent, top));
  for (const [path, content] of Object.entries(all)) writeFileSync(join(parent, top, path), content);
  const paths = Object.keys(all).map((path) => `${top}/${path}`);
  execFileSync('tar', ['-czf', join(folder, `${top}.tar.gz`), '-C', parent, ...paths]);
}

wheel('lib', '1.0');
wheel('py4j', '1.0');
wheel('grpcio', '1.0');
for (const [spark, delta] of [
  ['3.5.5', '3.3'],
  ['4.0.1', '4.0'],
]) {
  // uv trusts no list that is marked as dynamic, so reading this archive its way would fail.
  const needs = ['Requires-Dist: py4j', 'Provides-Extra: connect', 'Requires-Dist: grpcio; extra == "connect"'];
  sdist('pyspark', spark, { metadata: [...needs, 'Dynamic: requires-dist'], files: { jars: randomBytes(1 << 19) } });
  wheel('delta-spark', delta, { requires: [`pyspark~=${spark}`] });
}
for (const version of ['1.26.4', '2.2.0']) wheel('numpy', version);
for (const version of ['2.3.3', '3.0.0']) wheel('pandas', version, { requires: ['numpy'] });
for (const version of ['10.0.0', '20.0.0', '26.0.0']) wheel('pyarrow', version);
wheel('modern', '1.0', { requires: ['numpy>=2'] });
wheel('setuptools', '80.0');
wheel('pywin32', '306', { tag: 'py3-none-win_amd64' });
wheel('winonly', '1.0', { tag: 'py3-none-win_amd64' });
wheel('maconly', '1.0', { tag: 'py3-none-macosx_11_0_arm64' });
wheel('appnope', '0.1.4');
sdist('pywinpty', '2.0');
wheel('recent', '1.0', { tag: `py3-none-manylinux_2_99_${process.arch === 'arm64' ? 'aarch64' : 'x86_64'}` });
sdist('psycopg2', '2.9', { backend: 'raise SystemExit("Error: pg_config executable not found.")' });
wheel('linked', '1.0', { files: { 'linked.py': 'import ctypes; ctypes.CDLL("libabsent.so.5")' } });

const index = await serveIndex({ folder });
afterAll(() => index.close());
const indexes = [{ url: index.url }];

function sparkHome(version) {
  const home = newFolder();
  mkdirSync(join(home, 'jars'));
  writeFileSync(join(home, 'jars', `spark-core_2.13-${version}.jar`), '');
  return home;
}

/** This machine's Python, which says that it is another version. uv still sees the real one. */
function pythonPosingAs(version) {
  const path = join(newFolder(), 'python');
  const script = `#!/bin/sh\npython3 "$@" | sed 's/"version": *"[^"]*"/"version": "${version}"/'\n`;
  writeFileSync(path, script, { mode: 0o755 });
  return path;
}

async function resolved(text, spark, fields = {}, python = '3.11.0') {
  const options = { cacheDir, python: pythonPosingAs(python), sparkHome: spark ? sparkHome(spark) : '' };
  const { packages, warnings } = await resolveLocally(
    request({ image: 'custom', indexes, ...fromFile(text), ...fields }),
    options,
  );
  return { packages: packages.map(({ name, version }) => `${name}==${version}`).join(' '), warnings };
}

const hash = `--hash=sha256:${'0'.repeat(64)}`;

test.each([
  ['3.5.5', 'delta-spark', 'delta-spark==3.3'],
  ['4.0.1', 'delta-spark', 'delta-spark==4.0'],
  ['4.0.1', 'delta-spark==3.3', 'delta-spark==3.3', /pyspark 3\.5\.5, but jobs run on the image's Spark 4\.0\.1/],
  ['4.1.0', 'delta-spark', 'delta-spark==4.0', /pyspark 4\.0\.1, but .* 4\.1\.0/],
  [
    '4.0.1',
    `lib==1.0 ${hash}\npyspark==3.5.5 ${hash}\npy4j==1.0 ${hash}`,
    'lib==1.0',
    /^requirements.txt line 2: .*3\.5\.5/,
  ],
  ['4.0.1', 'lib\npyspark==4.0.0', 'lib==1.0', /line 2: .*pyspark 4\.0\.0/],
  ['4.0.1', 'pyspark[connect]', 'grpcio==1.0'],
  ['3.5.5', 'pandas\npyarrow', 'numpy==1.26.4 pandas==2.3.3 pyarrow==20.0.0'],
  ['4.0.1', 'pandas', 'numpy==2.2.0 pandas==2.3.3'],
  ['9.0.0', 'pandas', 'numpy==2.2.0 pandas==3.0.0'],
  [undefined, 'pandas', 'numpy==2.2.0 pandas==2.3.3'],
  [
    '4.0.1',
    'pandas==3.0.0',
    'numpy==2.2.0 pandas==3.0.0',
    /line 1: Spark 4\.0\.1 supports pandas>=2,<3, but this has pandas 3/,
  ],
  ['4.0.1', 'pyarrow<11', 'pyarrow==10.0.0', /line 1: .*pyarrow>=11/],
  ['3.5.5', 'modern\npandas', 'modern==1.0 numpy==2.2.0 pandas==2.3.3', /^Spark 3\.5\.5 supports numpy<2/],
  ['3.5.5', 'numpy\n--require-hashes', 'numpy==2.2.0', /supports numpy<2/],
])('on Spark %s, %j resolves to %s', async (spark, text, packages, warning) => {
  const found = await resolved(text, spark);
  // Delta's missing jars are a warning of their own, which test/builder/jars covers.
  // Where the Spark came from is another, which resolve/spark-version.test.ts tests.
  found.warnings = found.warnings.filter((each) => !each.includes('SPARK_HOME') && !each.includes('needs jars'));
  expect(found).toEqual({ packages, warnings: warning ? [expect.stringMatching(warning)] : [] });
});

test.each([
  ['3.5.5', '3.12.1', 'pyarrow', 'pyarrow==20.0.0 setuptools==80.0'],
  ['3.5.5', '3.12.1', 'lib', 'lib==1.0'],
  ['4.0.1', '3.12.1', 'pyarrow', 'pyarrow==26.0.0'],
  ['3.5.5', '3.12.1', `pyarrow==20.0.0 ${hash}`, 'pyarrow==20.0.0', /distutils.*Add `setuptools`/],
  ['4.1.0', '3.9.18', 'lib', 'lib==1.0', /needs Python 3\.10 or later, but this is 3\.9\.18/],
])('on Spark %s and Python %s, %j resolves to %s', async (spark, python, text, packages, warning) => {
  const found = await resolved(text, spark, {}, python);
  expect(found).toEqual({ packages, warnings: warning ? [expect.stringMatching(warning)] : [] });
});

test("Spark's limits do not trade a wheel for a version that needs compiling", async () => {
  sdist('pandas', '1.5.3');
  const { packages, warnings } = await resolved('pandas', '3.3.4');
  expect(packages).toMatch(/^numpy==1.26.4 pandas==3.0.0/);
  expect(warnings).toEqual([expect.stringContaining('supports pandas>=1.0.5,<2')]);
});

test("Spark's limits do not put numpy 1 beside a pyarrow that refuses it", async () => {
  const { packages, warnings } = await resolved('numpy\npyarrow==26.0.0', '3.5.5');
  expect(packages).toBe('numpy==2.2.0 pyarrow==26.0.0');
  expect(warnings).toEqual([expect.stringContaining('pyarrow>=4,<26'), expect.stringContaining('numpy<2')]);
});

describe('a frozen file', () => {
  test('has all its offenders named, known or not', async () => {
    const text =
      'appnope==0.1.4\nlib==1.0\nwinonly==1.0\npywin32==306\nmaconly==1.0\nmkl-fft==1.3.1\npywinpty; os_name == "nt"';
    const [reason, ...lines] = (await failureOf(resolved(text))).split(/(?<=^\w+): |\n/);
    expect(reason).toBe('UnsatisfiableRequirement');
    expect(lines.sort()).toEqual([
      'requirements.txt line 1: appnope==0.1.4 exists only for macOS. Remove it, or write: appnope==0.1.4; sys_platform == "darwin"',
      'requirements.txt line 3: winonly==1.0 exists only for Windows. Remove it, or write: winonly==1.0; sys_platform == "win32"',
      'requirements.txt line 4: pywin32==306 exists only for Windows. Remove it, or write: pywin32==306; sys_platform == "win32"',
      'requirements.txt line 5: maconly==1.0 exists only for macOS. Remove it, or write: maconly==1.0; sys_platform == "darwin"',
      expect.stringContaining('line 6: no index has a package named mkl-fft'),
    ]);
  });

  test('is fixed by the markers', async () => {
    const text = 'lib\npywin32==306; sys_platform == "win32"\nappnope; sys_platform == "darwin"';
    expect(await resolved(text)).toEqual({ packages: 'lib==1.0', warnings: [] });
  });

  test('builds, with a warning, if its only offender installs', async () => {
    expect((await resolved('appnope')).warnings).toEqual([expect.stringMatching(/line 1: appnope .*"darwin"/)]);
  });

  test('does not get to compile an offender', async () => {
    expect(await failureOf(resolved('lib\npywinpty'))).toMatch(/line 2: pywinpty exists only for Windows/);
  });

  test.each([
    [
      'certifi @ file:///build/certifi\nlib==1.0\nsix @ file:///C:/ci/six_1/work\npywin32==306',
      /pip list --format=freeze.*line 1 \(certifi\), .*line 3 \(six\).*line 4: pywin32==306 .*"win32"/s,
    ],
    [
      '# platform: osx-arm64\n_libgcc_mutex=0.1=main\nnumpy=1.26.4=py311h7125f55_0\nlib=1.0=pypi_0',
      /pip list --format=freeze.*conda env export.*line 2 \(_libgcc_mutex\), line 3 \(numpy\), line 4 \(lib\)/s,
    ],
  ])('from conda is refused before any download: %j', async (text, message) => {
    index.requests.length = 0;
    expect(await failureOf(resolved(text))).toMatch(message);
    expect(index.requests).toEqual([]);
  });
});

test('a version that only the second index has needs the opt-in', async () => {
  const own = newFolder();
  makeWheel(own, { name: 'lib', version: '0.1' });
  const first = await serveIndex({ folder: own });
  const both = { indexes: [{ url: first.url }, ...indexes] };
  try {
    const message = await failureOf(resolved('lib==1.0', undefined, both));
    expect(message).toContain(`PackageNotFound: requirements.txt line 1: ${first.url} has lib`);
    expect(message).toMatch(new RegExp(`${index.url} was not asked.*indexStrategy: BestMatch`));
    expect(message).not.toContain('unsafe-best-match');
    expect((await resolved('lib==1.0', undefined, { ...both, indexStrategy: 'BestMatch' })).packages).toBe('lib==1.0');
  } finally {
    await first.close();
  }
});

test.each([
  [
    'psycopg2',
    /^PackageBuildFailed: requirements.txt line 1: psycopg2==2.9 .*program pg_config.*psycopg2-binary.*build.image/,
  ],
  ['recent', /^UnsatisfiableRequirement: requirements.txt line 1: .*needs glibc 2\.99, and here is glibc.*recent/],
  ['linked', /^ImportFailed: import linked .*library libabsent\.so\.5, which the image lacks/],
])('%s fails with its cause and a remedy', async (text, message) => {
  expect(await failureOf(build({ indexes, ...fromFile(text) }))).toMatch(message);
});

test.each([
  ["error: command 'x86_64-linux-gnu-gcc' failed: No such file or directory", 'a compiler, x86_64-linux-gnu-gcc.'],
  ["error: [Errno 2] No such file or directory: 'gcc'", 'a compiler, gcc.'],
  ['a.c:1:10: fatal error: Python.h: No such file or directory', 'the header Python.h.'],
  ['', 'a newer glibc than glibc 2.26.'],
])('a build that says %j needs %s', (said, cause) => {
  expect(buildRemedy('lib==1', said, { libc: 'glibc 2.26', version: '3.9.0' })).toContain(cause);
});

test.each([
  ["ImportError: /lib/libc.so.6: version `GLIBC_2.38' not found (required by a.so)", 'newer system, with GLIBC_2.38'],
  ['ImportError: libpq.so.5: cannot open shared object file', 'Ask for psycopg2-binary'],
  [
    "ImportError: no pq wrapper available.\n- couldn't import psycopg 'python' implementation: libpq library not found",
    'psycopg[binary]',
  ],
  ['ImportError: Error loading shared library libstdc++.so.6: No such file or directory', 'the library libstdc++.so.6'],
  ['ImportError: Error relocating /a.so: __printf_chk: symbol not found', 'this image, which has musl'],
])('an import that says %j gets its remedy', (error, advice) => {
  expect(importRemedy({ target: 'lib', error })).toContain(advice);
});

test('a source that does not build under musl is told so', () => {
  expect(buildRemedy('lib==1', '', { libc: 'musl 1.2', version: '3.12.0' })).toContain('The image has musl');
});

test('an archive over 1 GiB is told its five largest packages', () => {
  const wheels = [3, 1, 6, 2, 5, 4].map((size) => {
    const name = `p${size}`;
    return { name, wheel: makeWheel(newFolder(), { name, version: '1', files: { data: randomBytes(size << 12) } }) };
  });
  expect(sizeWarnings(2 ** 30, largestOf(packageSizes(wheels)))).toEqual([]);
  expect(sizeWarnings(1.5 * 2 ** 30, largestOf(packageSizes(wheels)))).toEqual([
    expect.stringMatching(/1\.5 GiB.*slows the start.*: p6 \(24\.\d KiB\), p5 .*, p4 .*, p3 .*, p2 \([^)]+\)\. /),
  ]);
});
