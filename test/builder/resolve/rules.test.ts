// The administrator's package rules, in a build pod's steps with the real uv and conda solver.
import { execFileSync } from 'node:child_process';
import { existsSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { withCutoff } from '../../../src/builder/resolve/release-age.ts';
import { packagesIn } from '../../../src/dependencies/held-packages.ts';
import { breachesOf, Rules } from '../../../src/dependencies/rules.ts';
import { folderWith } from '../../cli/command.ts';
import { serveGateway } from '../../operator/gateway/serve.ts';
import { makeChannel, serveChannel } from '../../support/conda-channel.ts';
import { serveIndex } from '../../support/index-server.ts';
import { publish, serveRepository } from '../../support/maven.ts';
import { makeWheel } from '../../support/wheels.ts';
import { newFolder } from '../fixtures.ts';
import { channel, inPod, PROJECT, index as undated } from '../layers/fixtures.ts';

const folder = newFolder();
const LAST_YEAR = new Date(Date.now() - 365 * 86_400_000);
for (const [name, version, ...requires] of [
  ['lib', '1'],
  ['lib', '2.0'],
  ['lib', '2.1'],
  ['lib', '3'],
  ['app', '1'],
  ['app', '2', 'ctx'],
  ['ctx', '1'],
]) {
  const path = makeWheel(folder, { name, version, requires });
  if (version !== '3') utimesSync(path, LAST_YEAR, LAST_YEAR);
}
const ran = join(newFolder(), 'ran');
const hostile = folderWith({
  'hostile-1/pyproject.toml': '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]\n',
  'hostile-1/backend.py': `open(${JSON.stringify(ran)}, "w")`,
});
execFileSync('tar', ['-czf', join(folder, 'hostile-1.tar.gz'), 'hostile-1'], { cwd: hostile });
const index = await serveIndex({ folder, dated: true });
const channelFolder = join(newFolder(), 'dated');
await makeChannel(
  channelFolder,
  ['1', '2.0', '2.1', '3'].map((version) => ({
    name: 'native',
    version,
    timestamp: version === '3' ? Date.now() : LAST_YEAR.getTime(),
  })),
);
const dated = await serveChannel({ folder: channelFolder });
afterAll(() => Promise.all([index.close(), dated.close()]));

/** The packages that a build of these files holds, or its failure. */
async function outcome(files, rules, { fields = {}, ...options } = {}) {
  const chart = { indexes: [{ url: index.url }, { url: undated.url }], rules: Rules.parse(rules) };
  const source = { files: typeof files === 'string' ? { 'requirements.txt': files } : files };
  const built = await inPod({ ...PROJECT, fields: { source, ...fields } }, { chart, ...options });
  const held = built.sbom && packagesIn(built.sbom).map(({ name, version }) => `${name}==${version}`);
  return { ...built, result: built.failure ? `${built.failure.reason}: ${built.failure.message}` : held.join(' ') };
}

test.each([
  ['lib', { constraints: ['Lib<3'] }, 'lib==2.1'],
  ['lib', { blockedPackages: ['lib>=2.1'] }, 'lib==2.0'],
  ['lib<3', { blockedPackages: ['lib>=2,<3'] }, 'lib==1'],
  ['app', { blockedPackages: ['ctx'] }, 'app==1'],
  ['lib', { minimumReleaseAge: '72h' }, 'lib==2.1'],
  ['lib', { blockedPackages: ['absent', 'org.acme:lib'], constraints: ['other>=1'] }, 'lib==3'],
])('the resolver chooses around the rules: %s with %j', async (requirements, rules, expected) => {
  expect(await outcome(requirements, rules)).toMatchObject({ result: expected, warnings: [] });
});

const lock = (version) => ({
  'pylock.toml': `lock-version = "1.0"\ncreated-by = "test"\n\n[[packages]]\nname = "lib"\nversion = "${version}"\nwheels = []\n`,
});

test.each([
  [
    'app\nlib==2.0',
    { constraints: ['lib>=2.1'] },
    /^NotAllowed: requirements.txt line 2: lib 2.0 breaks the rule `lib>=2.1` in the chart's `build.constraints`/,
  ],
  [
    'app==2',
    { blockedPackages: ['ctx'] },
    /^NotAllowed: ctx 1 breaks the rule `ctx` in the chart's `build.blockedPackages`/,
  ],
  ['lib==2.*', { blockedPackages: ['lib>=2,<3'] }, /^NotAllowed: requirements.txt line 1: lib 2.1 breaks/],
  [
    lock('2.0'),
    { blockedPackages: ['lib<2.1'] },
    /^NotAllowed: pylock.toml line \d+: lib 2.0 breaks the rule `lib<2.1`.*Lock a version/s,
  ],
  [
    lock('3'),
    { minimumReleaseAge: '72h' },
    /^NotAllowed: pylock.toml line \d+: .*for lib is newer than .*minimumReleaseAge` of 72h/,
  ],
  ['lib==9', { constraints: ['other>=1'], minimumReleaseAge: '72h' }, /^PackageNotFound: /],
])('what cannot be chosen around names the line and the rule (%#)', async (files, rules, expected) => {
  expect((await outcome(files, rules)).result).toMatch(expected);
});

test("a blocked package's build never runs", async () => {
  expect((await outcome('hostile', { blockedPackages: ['hostile'] })).result).toMatch(/build.blockedPackages.*hostile/);
  expect(existsSync(ran)).toBe(false);
  await outcome('hostile', { blockedPackages: ['other'] });
  expect(existsSync(ran)).toBe(true);
});

test('an index with no dates is exempt with a warning, and does not exempt the other', async () => {
  expect(await outcome('lib\nsmall', { minimumReleaseAge: '72h' })).toMatchObject({
    result: 'lib==2.1 small==1',
    warnings: [expect.stringContaining('gives no upload dates')],
  });
});

test('an edit after a new rule reuses neither the layers nor the versions that break it', async () => {
  const gateway = await serveGateway();
  const last = await outcome('lib', {}, { gateway });
  expect([last.result, (await outcome('lib', { blockedPackages: ['lib==3'] }, { last })).result]).toEqual([
    'lib==3',
    'lib==2.1',
  ]);
});

test.each([
  ['native', { constraints: ['native<3'] }, /native==2.1 /],
  ['native<3', { blockedPackages: ['native>=2,<3'] }, /native==1 /],
  ['native', { minimumReleaseAge: '72h' }, /native==2.1 /],
  [
    'native',
    { blockedPackages: ['native'] },
    /^NotAllowed: spec.condaPackages\[0\]: native 3 breaks the rule `native`/,
  ],
  ['native=3', { minimumReleaseAge: '72h' }, /^NotAllowed: .*minimumReleaseAge.*native 3/s],
])("conda's solver obeys them too: %s with %j", async (spec, rules, expected) => {
  const fields = { source: undefined, condaPackages: [spec], channels: [{ url: dated.url }, { url: channel.url }] };
  expect((await outcome('', rules, { fields })).result).toMatch(expected);
});

test('a jar that another one brings is refused', async () => {
  const maven = newFolder();
  await publish(maven, 'org.acme:log:2.14.1');
  await publish(maven, 'org.acme:lake:1', { needs: ['org.acme:log:2.14.1'] });
  const { url, close } = await serveRepository({ folder: maven });
  onTestFinished(close);
  const fields = { jars: ['org.acme:lake:1'], repositories: [{ url }] };
  expect((await outcome('lib', { blockedPackages: ['org.acme:log<2.17'] }, { fields })).result).toMatch(
    /^NotAllowed: org.acme:log 2.14.1 breaks/,
  );
  const newer = {
    ...fields,
    jars: ['org.acme:lake:1', await publish(maven, 'org.acme:log:2.17.0').then(() => 'org.acme:log:2.17.0')],
  };
  expect((await outcome('lib', { blockedPackages: ['org.acme:log<2.17'] }, { fields: newer })).result).toContain(
    'org.acme:log==2.17.0',
  );
});

test("a project's own cutoffs count only where they are earlier", () => {
  const now = Date.parse('2030-01-10T00:00:00Z');
  const own = {
    'exclude-newer': '2 weeks',
    'exclude-newer-package': { a: '2030-01-09', b: '2029-01-01', c: false, d: 'PT1H' },
  };
  const cutoff = '2030-01-07T00:00:00.000Z';
  expect(withCutoff(own, Date.parse(cutoff), [], now)).toEqual({
    'exclude-newer': '2 weeks',
    'exclude-newer-package': { a: cutoff, b: '2029-01-01', c: cutoff, d: cutoff },
  });
});

test.each([
  [{ kind: 'jar', name: 'org.acme:log', version: '2.14.1.Final' }, 'org.acme:log<2.17', true],
  [{ kind: 'jar', name: 'org.acme:log', version: '2.17.0-jre' }, 'org.acme:log<2.17', false],
  [{ kind: 'jar', name: 'org.acme:log', version: '1' }, 'log', false],
  [{ kind: 'conda', name: 'pyarrow-core', version: '13.0.0' }, 'pyarrow<14.0.1', true],
  [{ kind: 'pip', name: 'torch', version: '2.1.0+cpu' }, 'torch==2.1.0', true],
  [{ kind: 'pip', name: 'py-yaml', version: '5.1rc1' }, 'Py_YAML <6', true],
])('%j is blocked by %s: %s', (held, rule, isBlocked) => {
  expect(breachesOf(Rules.parse({ blockedPackages: [rule] }), [held]).length > 0).toBe(isBlocked);
});
