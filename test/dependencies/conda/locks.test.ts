import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { z } from 'zod';
import { inlineFiles } from '../../../src/api/source.ts';
import { Spec } from '../../../src/api/spec.ts';
import { formatLock, toolLock } from '../../../src/builder/archive/lock-file.ts';
import { inputsOf } from '../../../src/builder/source/gather.ts';
import { isDependencyFile } from '../../../src/builder/source/passwords.ts';
import { readLockYaml } from '../../../src/dependencies/conda/lock-yaml.ts';
import { inputHash } from '../../../src/dependencies/hash.ts';
import { COMMIT, read, refusal } from '../locks/fixtures.ts';
import { CHANNEL, conda, condaLock, LOCKS, pip, pixiLock } from './fixtures.ts';

const PYTHON = conda('python', '3.11.9');
const PACKAGES = [PYTHON, conda('lib', '1.2.0'), pip('app', '1.0', { needs: ['dep'] }), pip('dep', '2.0')];
const PROJECT = '[project]\nname = "job"\nversion = "1"\n';

const names = (packages) => packages.map(({ name }) => name).join(' ');
const specOf = (files, source = {}, fields = {}) =>
  Spec.parse({ image: 'spark', source: { files, ...source }, ...fields });
const inputs = (...given) => inputsOf(specOf(...given), inlineFiles(specOf(...given).source), '');
const hash = (...given) => inputHash(specOf(...given), inlineFiles(specOf(...given).source), 'amd64');

describe.each(LOCKS)('%s', (file, lock) => {
  test("alone gives Linux's conda and pip packages", () => {
    const found = read({ [file]: lock([...PACKAGES, conda('appnope', '1', { platform: 'osx-arm64' })]) });
    expect(found.conda.packages).toMatchObject([
      { name: 'python', version: '3.11.9', channel: { url: CHANNEL }, sha256: PYTHON.sha256, platform: 'linux-64' },
      { name: 'lib', fileName: 'lib-1.2.0-h0_0.conda' },
    ]);
    expect(found.locked).toMatchObject([{ name: 'app', hashes: [`sha256:${PYTHON.sha256}`] }, { version: '2.0' }]);
    expect(found.locked[0].url).toBeUndefined();
    expect(names(found.requirements)).toBe('app');
  });

  test("keeps each platform's pip packages apart", () => {
    const arm = { platform: 'linux-aarch64' };
    const { locked } = read({
      [file]: lock([PYTHON, pip('a', '1'), conda('python', '3.11.9', arm), pip('a', '2', arm)]),
    });
    expect(locked.map(({ marker }) => marker)).toEqual([
      'platform_machine == "x86_64"',
      'platform_machine == "aarch64"',
    ]);
  });

  test('is refused if it has nothing for Linux', () => {
    expect(refusal({ [file]: lock([conda('python', '3.11.9', { platform: 'win-64' })]) })).toMatch(
      /^UnsatisfiableRequirement: .* no packages for linux-64 or linux-aarch64, only for win-64\..*`platforms`/,
    );
  });

  test('changes the input hash only with what is installed', () => {
    const of = (...more) => hash({ [file]: lock([...more, ...PACKAGES]) });
    expect(of(conda('a', '1', { platform: 'win-64' }), conda('b', '1', { category: 'dev', environment: 'dev' }))).toBe(
      of(),
    );
    expect(new Set([of(), of(conda('a', '1')), of(pip('a', '1'))]).size).toBe(3);
  });

  test.each([
    [{ 'environment.yml': 'dependencies: [lib]' }, {}],
    [{ 'requirements.txt': 'lib' }, {}],
    [{ 'pyproject.toml': `${PROJECT}dependencies = ["lib"]` }, {}],
    [{ 'job.py': '' }, { scripts: ['job.py'] }],
  ])('beside %j is used only when it is named', (others, source) => {
    const files = { ...others, [file]: lock(PACKAGES) };
    expect(hash(files, source)).toBe(hash(others, source));
    expect(inputs(files, source).warnings).toEqual([
      expect.stringMatching(`^${file} is not used.*name it in \`source.file\``),
    ]);
    expect(inputs(files, { ...source, file })).toMatchObject({ conda: { kind: 'explicit', file }, warnings: [] });
  });

  test('may be far larger than an environment file', () => {
    const text = lock([PYTHON, ...Array.from({ length: 1000 }, (_, at) => conda(`p${at}`, '1'))]);
    expect(text.length).toBeGreaterThan(200 * 1024);
    expect(read({ [file]: text }).conda.packages).toHaveLength(1001);
  });

  test('is read after a formatter or Windows has saved it', () => {
    const text = lock(PACKAGES);
    const saved = `\uFEFF---\n${stringify(parse(text), { indent: 4, defaultStringType: 'QUOTE_DOUBLE' })}`;
    expect(hash({ [file]: saved.replaceAll('\n', '\r\n') })).toBe(hash({ [file]: text }));
  });

  test('names the line of a merge conflict', () => {
    expect(refusal({ [file]: lock(PACKAGES).replace('\n', '\nx: y\n<<<<<<< HEAD\n') })).toContain(
      'line 3: a merge conflict',
    );
  });

  test('keeps its passwords out of the hash, the messages and the archive', () => {
    const at = (channel) => ({ [file]: lock([conda('python', '3.11.9', { channel })]) });
    expect(hash(at(CHANNEL.replace('//', '//me:hunter2@')))).toBe(hash(at(CHANNEL)));
    for (const channel of ['ftp://me:hunter2@channel.test/a', 'ftp://channel.test/t/hunter2/a']) {
      expect(refusal(at(channel))).toMatch(/cannot use "ftp:.*\*\*\*\*/);
      expect(refusal(at(channel))).not.toContain('hunter2');
    }
    expect(isDependencyFile(file)).toBe(true);
  });

  test('fetches a pip package that has no hash from its own URL', () => {
    const unhashed = pip('a', '1', { sha256: undefined });
    expect(read({ [file]: lock([PYTHON, unhashed]) }).locked[0].url).toBe(unhashed.url);
  });
});

describe("conda-lock's lock", () => {
  const file = 'conda-lock.yml';
  const withSource = (text) => ({ [file]: condaLock(PACKAGES), 'environment.yml': text });

  test('adds the chosen categories to main, under any file name', () => {
    const files = {
      'prod.yml': condaLock([PYTHON, conda('t', '1', { category: 'dev' }), { ...PYTHON, category: 'dev' }]),
    };
    const chosen = (source) => names(read(files, { file: 'prod.yml', ...source }).conda.packages);
    expect([{}, { groups: ['dev'] }, { extras: ['dev'] }].map(chosen)).toEqual(['python', 'python t', 'python t']);
    expect(refusal(files, { file: 'prod.yml', groups: ['docs'] })).toContain('Choose from: dev, main.');
  });

  test('takes the direct packages from its source', () => {
    const found = read(withSource('dependencies:\n- lib=1.2\n- appnope # [osx]\n- pip: [dep]'), { file });
    expect([found.conda.direct, names(found.requirements), found.warnings]).toEqual([['lib'], 'dep', []]);
  });

  test.each([
    ['lib=1.3', 'lib=1.3, and the lock has 1.2.0'],
    ['lib >=1, <1.2', 'lib>=1,<1.2, and the lock has 1.2.0'],
    ['new', 'new, and the lock lacks it'],
  ])('is stale if its source asks for %s', (spec, fault) => {
    expect(refusal(withSource(`dependencies:\n- ${spec}`), { file })).toBe(
      `StaleLock: conda-lock.yml is out of date: environment.yml line 2 asks for ${fault}. Run \`conda-lock\`.`,
    );
  });

  test.each(['lib=1', 'lib 1.2.*', 'lib==1.2', 'lib=1.2.0=h0_0', 'lib 1.1|1.2', '__cuda'])('satisfies %s', (spec) => {
    expect(refusal(withSource(`dependencies:\n- ${spec}`), { file })).toBeUndefined();
  });

  test("warns of its source's variables, and of a pip package that it lacks", () => {
    expect(read(withSource('dependencies: [{pip: [new]}]\nvariables: {A: b}'), { file }).warnings).toEqual([
      expect.stringContaining('may be out of date: environment.yml line 1 asks for new'),
      expect.stringMatching(/^environment.yml line 2: these variables are not set.*`spec.env`/),
    ]);
  });

  test.each(['https://$USER:$PASSWORD@channel.test/conda-forge', 'https://channel.test/t/$TOKEN/conda-forge'])(
    'leaves the login of %s to a Secret',
    (channel) => {
      const [python] = read({ [file]: condaLock([conda('python', '3.11.9', { channel })]) }).conda.packages;
      expect(python.channel).toEqual({ url: CHANNEL });
    },
  );

  test('holds a repository at its commit', () => {
    const url = `git+https://git.test/a.git@${COMMIT}`;
    const { locked } = read({ [file]: condaLock([PYTHON, pip('a', '1', { url, sha256: COMMIT, source: { url } })]) });
    expect(locked).toMatchObject([{ hashes: [], repository: { url: 'https://git.test/a.git', ref: COMMIT } }]);
  });
});

describe("pixi's lock", () => {
  const inTest = [PYTHON, conda('tester', '1')].map((each) => ({ ...each, environment: 'test' }));
  const files = { 'pixi.lock': pixiLock([...PACKAGES, ...inTest]) };
  const manifest = `[dependencies]\nlib = { version = ">=1, <2" }\n[pypi-dependencies]\ndep = "*"
[feature.t.dependencies]\ntester = "*"\n[environments]\ntest = { features = ["t"], no-default-feature = true }\n`;

  test('means the same in each version', () => {
    expect(new Set([4, 5, 6, 7].map((version) => hash({ 'pixi.lock': pixiLock(PACKAGES, version) }))).size).toBe(1);
    expect(refusal({ 'pixi.lock': pixiLock(PACKAGES, 8) })).toContain('only versions 4 to 7 are known');
  });

  test('gives one environment', () => {
    expect(names(read(files, { groups: ['test'] }).conda.packages)).toBe('python tester');
    expect(refusal(files, { groups: ['prod'] })).toContain('Choose from: default, test.');
    expect(refusal(files, { groups: ['test', 'default'] })).toContain('default and test cannot be combined');
  });

  test('finds a platform by its subdir', () => {
    const text = files['pixi.lock'].replaceAll('linux-64:', 'server:');
    const { conda } = read({ 'pixi.lock': `${text}platforms:\n- name: server\n  subdir: linux-64\n` });
    expect(conda.packages[0].platform).toBe('linux-64');
  });

  test("takes the direct packages from the environment's features, and is stale without one", () => {
    const all = { ...files, 'pixi.toml': manifest };
    expect(read(all, { file: 'pixi.toml' })).toMatchObject({
      conda: { direct: ['lib'] },
      requirements: [{ name: 'dep' }],
    });
    expect(read(all, { groups: ['test'] }).conda.direct).toEqual(['tester']);
    const edited = manifest.replace('<2', '<1.1');
    expect(refusal({ ...all, 'pixi.toml': edited })).toMatch(
      /^StaleLock: .*pixi.toml line 2 asks for lib>=1,<1.1.*`pixi lock`/,
    );
    expect(refusal({ ...all, 'pixi.toml': `${edited}[target.linux-64.dependencies]\nlib = "1.2"` })).toBeUndefined();
  });

  test('is used for a pyproject.toml that has no packages but those for pixi', () => {
    const found = inputs({ ...files, 'pyproject.toml': `${PROJECT}[tool.pixi.dependencies]\nlib = "*"` });
    expect(found).toMatchObject({ conda: { direct: ['lib'] }, warnings: [] });
  });

  test('installs the project only if it lists it', () => {
    const project = {
      'pyproject.toml': `${PROJECT}[tool.pixi.pypi-dependencies]\njob = { path = "." }`,
      'job/__init__.py': '',
    };
    const listing = { ...project, 'pixi.lock': pixiLock([PYTHON, pip('job', '1', { url: './' })]) };
    expect(inputs(listing, { file: 'pixi.lock' })).toMatchObject({ project: { install: true }, warnings: [] });
    expect(inputs({ ...project, ...files }, { file: 'pixi.lock' }).project).toBeUndefined();
  });

  test.each([
    [
      `git+https://git.test/a?subdirectory=sub&tag=v1#${COMMIT}`,
      { repository: { url: 'https://git.test/a', ref: COMMIT }, subdirectory: 'sub' },
    ],
    [`git+ssh://git@git.test/a@${COMMIT}`, { repository: { url: 'ssh://git@git.test/a', ref: COMMIT } }],
    ['direct+https://files.test/a.zip', { url: 'https://files.test/a.zip' }],
    ['./libs/a', { path: 'libs/a', hashes: [] }],
  ])('takes a pip package from %s', (url, expected) => {
    expect(read({ 'pixi.lock': pixiLock([PYTHON, pip('a', '1', { url })]) }).locked).toMatchObject([expected]);
  });

  test('refuses a conda package that pixi would build', () => {
    expect(refusal({ 'pixi.lock': pixiLock([PYTHON, conda('a', '1', { url: './a' })]) })).toContain('./a from source');
  });
});

describe('a stored lock', () => {
  const jars = [
    { maven: { group: 'org.acme', artifact: 'lake', version: '1', direct: true } },
    { maven: { group: 'org.acme', artifact: 'core', version: '1', direct: false } },
    { packaged: 'app/jars/glue.jar', sha256: 'ab' },
  ];
  const stored = (packages, jars = []) => ({ 'pylock.toml': formatLock([], '3.11.9') + toolLock(packages, jars, []) });

  test("gives conda's packages, which count for the project beside it", () => {
    const files = { ...stored(PACKAGES.slice(0, 2)), 'pyproject.toml': `${PROJECT}dependencies = ["lib"]` };
    expect(names(inputs(files).conda.packages)).toBe('python lib');
  });

  test('still builds in another format, with a warning', () => {
    const venv = [{}, { format: 'venv' }];
    expect(hash(stored([PYTHON]), ...venv)).toBe(hash(stored([]), ...venv));
    expect(inputs(stored([PYTHON]), ...venv).warnings).toEqual([expect.stringContaining('the format venv leaves out')]);
  });

  test('names the data that the spec lacks', () => {
    const files = { 'pylock.toml': `${formatLock([], '3.11.9')}\n[[tool.sparkenv.data]]\nname = "zones"` };
    expect(inputs(files).warnings).toEqual([expect.stringMatching(/lists data \(zones\).*`spec.data`/)]);
    expect(inputs(files, {}, { data: [{ name: 'zones', run: 'pass' }] }).warnings).toEqual([]);
  });

  test('names the jars that the spec lacks', () => {
    expect(inputs(stored([], jars)).warnings).toEqual([
      expect.stringContaining('Add to the spec: jars: ["org.acme:lake:1","app/jars/glue.jar"]'),
    ]);
    expect(inputs(stored([], jars), {}, { jars: ['org.acme:lake:1', 'app/jars/*.jar'] }).warnings).toEqual([]);
  });
});

test("the locks' YAML is read as the library reads it", () => {
  const word = fc.stringMatching(/^[a-z_][\w.-]{0,8}$/);
  const text = fc.oneof(word, fc.string(), fc.lorem({ maxCount: 30 }));
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 4 },
      text,
      fc.array(tie('value'), { maxLength: 3 }),
      fc.dictionary(word, tie('value'), { maxKeys: 3 }),
    ),
  }));
  fc.assert(
    fc.property(value, fc.boolean(), (top, indentSeq) => {
      const written = stringify({ top }, { indentSeq, lineWidth: 0 });
      const { data } = readLockYaml('a', new Map([['a', Buffer.from(written)]]), z.unknown(), '');
      expect(data).toEqual(parse(written, { schema: 'failsafe' }));
    }),
    { numRuns: 500, seed: 1 },
  );
});
