import { execFile, execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { gunzipSync } from 'node:zlib';
import { parse } from 'smol-toml';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { fileNames } from '../../../src/api/artifact.ts';
import { buildLocally, type LocalBuild, resolveLocally } from '../../../src/builder/local.ts';
import { requestAt } from '../../../src/cli/build-request.ts';
import { channelFor, chooseChannels } from '../../../src/dependencies/conda/channels.ts';
import { condaChannel, makeChannel, PLACEHOLDER, SUBDIR, serveChannel } from '../../support/conda-channel.ts';
import { serveIndex } from '../../support/index-server.ts';
import { makeWheel } from '../../support/wheels.ts';
import { build, cacheDir, failureOf, newFolder, request } from '../fixtures.ts';
import { needing, output, unpacked, yml } from './conda-fixtures.ts';

const folder = await condaChannel();
const guarded = await serveChannel({ folder, credentials: { username: 'me', password: 's3cret' } });
const wheels = newFolder();
makeWheel(wheels, { name: 'lib', version: '1.0' });
makeWheel(wheels, { name: 'lib', version: '2.0' });
makeWheel(wheels, { name: 'picky', version: '1.0', requires: ['lib>=2'] });
makeWheel(wheels, {
  name: 'app',
  version: '1.0',
  requires: ['lib', 'greeter'],
  scripts: { app: 'app:main' },
  files: { 'app.py': 'import lib\ndef main(): print(lib.__version__)', 'greeter/built.py': 'overwritten' },
});
const index = await serveIndex({ folder: wheels });
afterAll(() => Promise.all([guarded.close(), index.close()]));

const options = { channel: [folder], index: [index.url], cacheDir, sparkHome: '' };
const withLogin = (password) => [guarded.url.replace('//', `//me:${password}@`)];
const list = (...lines) => ({
  source: { file: 'spec.txt', files: { 'spec.txt': ['@EXPLICIT', ...lines].join('\n') } },
});

async function resolved(fields, more = {}) {
  const { packages } = await resolveLocally(request(fields), { ...options, ...more });
  return packages.map(({ name, version }) => (name === 'python' ? name : `${name}==${version}`));
}

describe('an environment file', () => {
  const fields = yml(
    `channels: [conda-forge, defaults]
dependencies:
  - conda-forge::greeter
  - lib=1.0
  - pyspark=4.0
  - scripted
  - pip:
      - -r more.txt
variables:
  ODD: it's $HOME \`id\`
`,
    { 'more.txt': 'app', 'job.py': '' },
  );
  fields.source.scripts = ['job.py'];
  let built: LocalBuild;
  beforeAll(async () => {
    built = await build(fields, { ...options, channel: withLogin('s3cret') });
  });

  test('runs anywhere, silently, when many start at once, and after another move', async () => {
    const root = await unpacked(built);
    const code =
      'import greeter, os, sys; print(greeter.greet(), os.environ["ODD"], os.environ["GREETING_LANGUAGE"], sys.argv[1], input())';
    const starts = Array.from({ length: 12 }, () => {
      const started = promisify(execFile)('./bin/python', ['-c', code, 'a b'], { cwd: root });
      started.child.stdin.end('input\n');
      return started;
    });
    for (const each of await Promise.all(starts)) {
      expect(each).toEqual({ stdout: "hello it's $HOME `id` en a b input\n", stderr: '' });
    }
    const size = readFileSync(join(root, 'lib/libgreeting.bin')).length;
    expect(size).toBe('head\0/share/greeting.txt\0tail'.length + 255);
    renameSync(root, `${root}-again`);
    expect(output(`${root}-again/bin/greet`)).toBe('hello');
  });

  test("has entry points that work first thing, conda's files, scripts and bytecode", async () => {
    const root = await unpacked(built);
    const files = readdirSync(root, { recursive: true }).join('\n');
    expect(files).toMatch(/greeter\/__pycache__\/__init__/);
    expect(files).not.toMatch(/__pycache__\/built|pyspark|py4j|sparkonly|originals/);
    expect(output(join(root, 'bin/greet'))).toBe('hello');
    expect(output(join(root, 'bin/app'))).toBe('1.0');
    expect(existsSync(join(root, 'scripts/job.py'))).toBe(true);
    expect(built.warnings).toEqual([
      expect.stringContaining('defaults has commercial terms'),
      expect.stringContaining('post-link script of scripted'),
      expect.stringContaining("pip's app and a conda package both have greeter/built.py"),
    ]);
  });

  test('lists its packages, and keeps no password or build path', async () => {
    const { folder: out, revision, facts, path } = built;
    const [lock, sbom] = ['lock', 'sbom'].map((kind) => readFileSync(join(out, fileNames(revision)[kind]), 'utf8'));
    const names = ['greeter', 'lib', 'libgreeting', 'pyarrow', 'python', 'scripted'];
    expect(parse(lock).tool.sparkenv.conda.map(({ name }) => name)).toEqual(names);
    expect(parse(lock).packages.map(({ name }) => name)).toEqual(['app']);
    expect(facts).toMatchObject({ format: 'conda', packageCount: 7 });
    expect(JSON.parse(sbom).dependencies).toContainEqual({
      ref: 'pkg:pypi/app@1.0',
      dependsOn: ['greeter', 'lib'].map((name) => `pkg:conda/${name}@1.0?build=h0_0&subdir=noarch`),
    });
    const all = Buffer.concat([gunzipSync(readFileSync(path)), Buffer.from(lock + sbom)]);
    expect(['s3cret', cacheDir].filter((text) => all.includes(text))).toEqual([]);
  });

  test('gives the same bytes from another cache and mirror', async () => {
    const again = await build(fields, { ...options, cacheDir: newFolder(), verify: false });
    expect(again.revision).toBe(built.revision);
  });
});

test('conda supplies Python and pip the rest, with no conda file', async () => {
  expect(await resolved({ format: 'conda', packages: ['picky'] })).toEqual(['lib==2.0', 'picky==1.0', 'python']);
});

test("the project's own package is installed", async () => {
  const backend = `import zipfile
def build_wheel(folder, *_):
    with zipfile.ZipFile(folder + "/mine-1-py3-none-any.whl", "w") as wheel:
        wheel.writestr("mine.py", "import lib")
        wheel.writestr("mine-1.dist-info/METADATA", "Metadata-Version: 2.1\\nName: mine\\nVersion: 1\\n")
        wheel.writestr("mine-1.dist-info/WHEEL", "Wheel-Version: 1.0\\nRoot-Is-Purelib: true\\nTag: py3-none-any\\n")
        wheel.writestr("mine-1.dist-info/RECORD", "mine.py,,\\n")
    return "mine-1-py3-none-any.whl"
`;
  const project = `project = {name = "mine", version = "1"}
build-system = {requires = [], build-backend = "backend", backend-path = ["."]}`;
  const fields = yml('dependencies: [lib=1, pip: [-e .]]', { 'pyproject.toml': project, 'backend.py': backend });
  const root = await unpacked(await build(fields, options));
  expect(output(join(root, 'bin/python'), '-c', 'import mine; print(mine.lib.__version__)')).toBe('1.0');
});

test('the example builds', async () => {
  const root = await unpacked(
    await buildLocally(await requestAt('examples/conda'), { ...options, output: newFolder() }),
  );
  expect(output(join(root, 'bin/python'), '-c', 'import os; print(os.environ["GREETING"])')).toBe('hello from conda');
});

describe('an explicit list', () => {
  const python = `${SUBDIR}/${readdirSync(join(folder, SUBDIR)).find((name) => name.startsWith('python-'))}`;
  const url = (path) => `https://conda.invalid/conda-forge/${path}`;
  const hashed = (path, algorithm) =>
    `${url(path)}#${createHash(algorithm)
      .update(readFileSync(join(folder, path)))
      .digest('hex')}`;
  const lib = 'noarch/lib-1.0-h0_0.tar.bz2';

  test('is obeyed through a stand-in, hashes included, even once cached', async () => {
    const fields = list(hashed(python, 'sha256'), hashed(lib, 'md5'), url('noarch/pyspark-9-0.conda'));
    expect(await resolved(fields, { channel: withLogin('s3cret') })).toEqual(['lib==1.0', 'python']);
    expect(await failureOf(resolved(list(hashed(python, 'sha256'), `${url(lib)}#${'0'.repeat(32)}`)))).toMatch(
      /^HashMismatch: lib-1.0-h0_0.tar.bz2 has the md5/,
    );
  });

  test.each([
    [
      [url('win-64/vc-14-0.conda'), url(lib), url('win-64/python-3.12-0.conda')],
      /is for win-64.*vc \(line 2\), python \(line 4\)/s,
    ],
    [[url(lib)], /lists no python/],
    [[url(python), url('noarch/gone-1-0.conda')], /^PackageNotFound: .*gone-1-0/s],
  ])('%j is refused', async (lines, message) => {
    expect(await failureOf(resolved(list(...lines), { channel: withLogin('s3cret') }))).toMatch(message);
  });
});

test.each([
  [
    needing('lib=1.0=py311haa95532_0', 'vc=14.2=h21ff451_1', 'greeter', 'appnope=0.1', 'pip: [pywin32==306]'),
    /^UnsatisfiableRequirement: .*--from-history`\.\n.*vc=14.2=h21ff451_1 \(environment.yml line 3\), appnope=0.1 \(line 5\), pywin32==306 \(line 6\).*\n.*lib=1.0=py311haa95532_0 \(environment.yml line 2\)/,
  ],
  [needing('nothing', 'lib=7'), /^PackageNotFound: .*nothing \(environment.yml line 2\).*\nNo such version: lib=7/],
  [needing('libgreeting=2'), /^ConflictingRequirements: .*The image has glibc/],
  [needing('lib>=>1'), /^InvalidSource: environment.yml line 2: conda cannot read/],
  [needing('lib=1', 'pip: [lib==2.0]'), /line 3: pip is asked for lib==2.0, but conda installs lib 1.0/],
  [needing('lib=1', 'pip: [picky]'), /^ConflictingRequirements: .*lib>=2/s],
  [{ ...needing('lib'), python: '3.1' }, /No such version: python=3.1 \(spec.python\)/],
  [{ ...needing('lib'), format: 'pex' }, /^UnsuitableFormat: environment.yml is a conda file/],
])('a mistake is explained: %j', async (fields, message) => {
  expect(await failureOf(resolved(fields))).toMatch(message);
});

test("unpinned packages keep to what the image's Spark supports", async () => {
  const [extra, sparkHome] = [join(newFolder(), 'extra'), newFolder()];
  await makeChannel(
    extra,
    ['1.26', '2.1'].map((version) => ({ name: 'numpy', version })),
  );
  execFileSync('sh', ['-c', 'mkdir jars && touch jars/spark-core_2.12-3.5.5.jar'], { cwd: sparkHome });
  const more = { channel: [folder, extra], sparkHome };
  expect(await resolved(needing('numpy'), more)).toContain('numpy==1.26');
  const { warnings } = await resolveLocally(request(needing('numpy', 'pyspark=4')), { ...options, ...more });
  expect(warnings).toEqual([expect.stringContaining('line 3: this selects pyspark 4.0.1')]);
  expect(await resolved(needing('numpy=2'), more)).toContain('numpy==2.1');
});

test('of two packages with one path, one wins, placeholders and all', async () => {
  const extra = join(newFolder(), 'extra');
  const rival = (name) => ({ name, version: '1', files: { 'share/both': `${name} ${PLACEHOLDER}` } });
  await makeChannel(extra, [rival('one'), { ...rival('two'), depends: ['one'] }]);
  const root = await unpacked(await build(needing('two'), { ...options, channel: [folder, extra], verify: false }));
  output(join(root, 'bin/python'), '-V');
  expect(readFileSync(join(root, 'share/both'), 'utf8')).toBe(`two ${root}`);
});

test("a channel's faults are told apart, and show no password", async () => {
  const closed = await serveChannel({ folder });
  await closed.close();
  const failure = (channel) => failureOf(resolved(needing('lib'), { channel, cacheDir: newFolder() }));
  expect(await failure(withLogin('wr0ng'))).toMatch(/^CredentialsRefused: (?!.*wr0ng)/s);
  expect(await failure([closed.url])).toMatch(/^IndexUnavailable/);
  expect(await failure([`${withLogin('s3cret')}-typo`])).toMatch(/^PackageNotFound: .*conda-forge-typo/s);
});

test('a commercial channel is used only when configured', () => {
  const main = { url: 'https://mirror.invalid/pkgs/main' };
  expect(channelFor({ name: 'defaults' }, [main])).toEqual(main);
  expect(channelFor({ name: 'https://other.invalid/pkgs/main' }, [])).toBeUndefined();
  expect(channelFor({ name: 'bioconda' }, [main])).toEqual({ url: 'bioconda' });
  expect(() => chooseChannels('environment.yml', [{ name: 'anaconda' }], [])).toThrow('commercial terms');
});

test('specs that share a line name it once', async () => {
  expect(await failureOf(resolved(yml('dependencies: [absent, missing]')))).toContain(
    'absent, missing (environment.yml line 1).',
  );
});
