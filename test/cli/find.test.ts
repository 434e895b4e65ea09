import { expect, test, vi } from 'vitest';
import { SbomReader } from '../../src/cli/commands/diff/sbom.ts';
import { formatGaps, formatReport, matchesIn, overviewOf, searchOf } from '../../src/cli/commands/find/report.ts';
import { usageOf } from '../../src/cli/commands/find/usage.ts';
import { userOf } from '../../src/cli/commands/find/users.ts';
import { parseRange } from '../../src/dependencies/held-packages.ts';
import { apiServer } from '../kube/api-server.ts';
import { sparkenv } from './command.ts';

const [NEW, OLD, OTHER] = ['a', 'b', 'c'].map((letter) => letter.repeat(12));
const TOKEN = 'f'.repeat(32);
const GATEWAY = 'http://gateway.system.svc';
const LABEL = { 'sparkenv.dev/environment': 'shop' };
const day = (n) => `2030-01-0${n}T00:00:00Z`;
const url = (revision, ending = 'tar.gz', origin = GATEWAY) =>
  `${origin}/archives/team/${revision}/${TOKEN}/${revision}.${ending}`;

const artifact = (revision) => ({
  ...{ revision, url: url(revision), sbomUrl: url(revision, 'cdx.json'), digest: `sha256:${revision.padEnd(64, '0')}` },
  ...{ size: 2048, unpackedSize: 1, python: '3.11.2', platform: 'any', packageCount: 1 },
});
const build = (number, revision) => ({
  ...{ number, cause: 'SpecChanged', result: 'Succeeded', key: '', startedAt: day(number * 2) },
  ...{ revision, artifact: artifact(revision) },
});
const SHOP = {
  metadata: { namespace: 'team', name: 'shop' },
  status: { artifact: artifact(NEW), history: [build(2, NEW), build(1, OLD)] },
};

const object = (apiVersion, kind, metadata, rest = {}) => ({
  ...{ apiVersion, kind, metadata: { namespace: 'team', name: 'x', labels: LABEL, ...metadata } },
  ...rest,
});
const pod = (revision, metadata = {}, archive = {}) =>
  object('v1', 'Pod', {
    annotations: { 'sparkenv.dev/revision': revision, 'sparkenv.dev/archive': JSON.stringify(archive) },
    ...metadata,
  });
const kubeflow = (kind, metadata, spec = {}) => object('sparkoperator.k8s.io/v1beta2', kind, metadata, { spec });
const pinned = (revision, settings = {}) =>
  kubeflow('SparkApplication', {
    annotations: { 'sparkenv.dev/pin': JSON.stringify({ environment: 'shop', revision, settings }) },
  });
const templated = (apiVersion, kind, labels, metadata = {}, status = {}) =>
  object(apiVersion, kind, { labels: {}, ...metadata }, { spec: { template: { metadata: { labels } } }, status });
const NAMES_OLD = { ...LABEL, 'sparkenv.dev/revision': OLD };
const OWNED = { ownerReferences: [{ controller: true }] };

const usage = (objects, environments = [SHOP]) =>
  usageOf({ environments, users: objects.flatMap((each) => userOf(each) ?? []), warnings: [] });
const used = (...objects) =>
  usage(objects)
    .rows.filter(({ users }) => users.length > 0)
    .map(({ revision, state, users }) => `${revision} ${state} ${users.map(({ kind }) => kind)}`);
const ARROW = { kind: 'pip', name: 'pyarrow', version: '13.0.0' };
const onlyOldMatches = new Map([
  [`team/${NEW}`, { matches: [] }],
  [`team/${OLD}`, { matches: [ARROW] }],
]);

test.each([
  ['a pinned application', pinned(OLD), `${OLD} older`],
  ['a held application', kubeflow('SparkApplication'), `${NEW} current`],
  ['a schedule', kubeflow('ScheduledSparkApplication'), `${NEW} current`],
  ['a schedule that names a revision', kubeflow('ScheduledSparkApplication', { labels: NAMES_OLD }), `${OLD} older`],
  ['a pasted URL', kubeflow('SparkApplication', { labels: {} }, { archives: [url(OLD)] }), `${OLD} older`],
  ['a Deployment', templated('apps/v1', 'Deployment', LABEL), `${NEW} current`],
  ['a ReplicaSet that names a revision', templated('apps/v1', 'ReplicaSet', NAMES_OLD, OWNED), `${OLD} older`],
  ['a mounted pod', pod(OTHER), `${OTHER} not in history`],
  [
    'a pod that waits',
    object('v1', 'Pod', {}, { spec: { schedulingGates: [{ name: 'sparkenv.dev/environment' }] } }),
    `${NEW} current`,
  ],
])('%s is a user', (_what, user, row) => {
  expect(used(user)).toEqual([`${row} ${user.kind}`]);
});

test("an ended Job, a build, a Deployment's own ReplicaSet and an unlabelled object are no users", () => {
  const ended = templated('batch/v1', 'Job', NAMES_OLD, {}, { conditions: [{ type: 'Complete', status: 'True' }] });
  const others = [templated('apps/v1', 'ReplicaSet', LABEL, OWNED), templated('apps/v1', 'Deployment', {})];
  const building = object('batch/v1', 'Job', { labels: { 'sparkenv.dev/build-of': 'shop' } }, { spec: [url(OLD)] });
  expect(used(ended, building, ...others)).toEqual([]);
});

test("a pod that unpacks the archive has its application's revision, and is unchecked without it", () => {
  const driver = object('v1', 'Pod', { labels: { ...LABEL, 'sparkoperator.k8s.io/app-name': 'x' } });
  expect(used(pinned(OLD), driver)).toEqual([`${OLD} older SparkApplication,Pod`]);
  for (const environments of [[SHOP], [{ metadata: SHOP.metadata }], []]) {
    expect(searchOf(usage([driver], environments), onlyOldMatches)).toMatchObject({
      complete: false,
      unchecked: [{ state: 'unknown', users: [{ kind: 'Pod' }] }],
    });
  }
});

test("a revision that no status has is read beside its archive, but never from a user's own host", () => {
  const link = (origin, environments) =>
    usage([pod(OTHER, {}, { url: url(OTHER, 'tar.gz', origin) })], environments).links.get(`team/${OTHER}`)?.sbomUrl;
  expect(link('https://elsewhere.test', [SHOP])).toBe(url(OTHER, 'cdx.json'));
  expect(link(GATEWAY, [])).toBe(url(OTHER, 'cdx.json'));
  expect(link('https://elsewhere.test', [])).toBeUndefined();
});

test('a submitted revision with no URL has the packages of its base, or is unchecked', () => {
  const run = (base) =>
    pod(OTHER, { annotations: { 'sparkenv.dev/revision': OTHER, 'sparkenv.dev/base-revision': base } });
  expect(searchOf(usage([run(OLD)]), onlyOldMatches)).toMatchObject({
    complete: true,
    revisions: [{ revision: OLD }, { revision: OTHER, state: 'submitted', base: OLD, packages: [ARROW] }],
  });
  expect(searchOf(usage([run('d'.repeat(12))]), onlyOldMatches).unchecked).toMatchObject([
    { revision: OTHER, state: 'submitted' },
  ]);
});

test('an empty answer says what it could not check', () => {
  const broken = { metadata: { namespace: 'team', name: 'odd' }, status: { history: 1 } };
  const readings = new Map([...onlyOldMatches, [`team/${OLD}`, { faults: ['gateway: it answered 503'] }]]);
  const report = searchOf(usage([pinned(OLD)], [SHOP, broken]), readings);
  expect(formatReport(report, 'pyarrow')).toBe('No revision holds pyarrow, among those that could be checked.');
  expect(formatGaps(report)).toMatch(new RegExp(`answered 503\n.*\n.*${OLD} +older +SparkApplication/x\n.*team/odd`));
});

test('the overview has an older revision only while it is used, and no token or control character', () => {
  expect(overviewOf(usage([])).revisions).toMatchObject([{ revision: NEW }]);
  const status = { applicationState: { state: '\x1b[2K' } };
  const report = overviewOf(usage([{ ...pinned(OLD, { 'spark.archives': url(OLD) }), status }]));
  expect(JSON.stringify(report)).not.toContain(TOKEN);
  expect(formatReport(report, undefined).split('\n')).toEqual([
    'NAMESPACE  ENVIRONMENT  REVISION      STATE    SIZE     USED BY',
    `team       shop         ${NEW}  current  2.0 KiB  -`,
    `team       shop         ${OLD}  older    2.0 KiB  SparkApplication/x (?[2K)`,
  ]);
});

test.each([
  ['PyArrow<14.0.1', ['13.0.0', '12.0.1']],
  ['org.apache.logging.log4j:log4j-core<2.17', ['2.14.1', '2.15.0']],
  ['log4j-core>2.15', ['2.20.0']],
  ['org.other:log4j-core', ['2.15.0']],
  ['log4j', []],
])('%s matches wheels, conda packages and jars', (wanted, versions) => {
  const held = [
    ARROW,
    { kind: 'conda', name: 'pyarrow-core', version: '12.0.1' },
    ...['2.14.1', '2.20.0'].map((version) => ({ kind: 'jar', name: 'org.apache.logging.log4j:log4j-core', version })),
    { kind: 'jar', name: 'vendor/jars/log4j-core-2.15.0.jar', version: '99ab99ab99ab' },
  ];
  expect(matchesIn(held, parseRange(wanted)).map(({ version }) => version)).toEqual(versions);
});

test.each([
  ['a route that fails is given up', ({ status }) => status(403), 5, 5],
  ['one that lacks some files is not', ({ response }) => response.writeHead(404).end('no such file'), 5, 20],
  ['the one that works comes first', ({ json }) => json({}), 1, 20],
])('of 20 SBOMs, %s', async (_what, answer, direct, proxied) => {
  const { client, requests } = await apiServer(answer);
  const fetched = vi.spyOn(globalThis, 'fetch').mockRejectedValue(new Error('no such host')).mockClear();
  const reader = new SbomReader(client);
  for (let n = 0; n < 20; n++) await reader.read(artifact(NEW), JSON.parse);
  expect([fetched.mock.calls.length, requests.length]).toEqual([direct, proxied]);
  fetched.mockRestore();
});

test("-A searches each namespace that is allowed, and a vendor's group, and names what was forbidden", async () => {
  const group = 'vendor.test/v1beta2';
  await apiServer(({ path, json, status }) => {
    const items = {
      '/api/v1/namespaces': ['other', 'team'].map((name) => ({ metadata: { name } })),
      '/apis/sparkenv.dev/v1alpha1/namespaces/team/pythonenvironments': [SHOP],
      [`/apis/${group}/namespaces/team/sparkapplications`]: [pinned(OLD)],
    }[path];
    if (path === '/apis') return json({ groups: [{ name: 'vendor.test', versions: [{ version: 'v1beta2' }] }] });
    if (path === `/apis/${group}`) return json({ resources: [{ name: 'sparkapplications' }] });
    return items ? json({ metadata: {}, items }) : status(403);
  });
  const { status, stdout } = await sparkenv(['find', '-A', '--json']);
  expect(status).toBe(3);
  expect(JSON.parse(stdout)).toMatchObject({
    complete: false,
    revisions: [{ revision: NEW }, { revision: OLD, users: [{ kind: 'SparkApplication' }] }],
    warnings: [expect.stringContaining('covered only team.'), expect.stringContaining('pods in team were not')],
  });
});

test.each(['', 'pyarrow<', 'org.acme:lake:1.0', 'pyarrow 14'])(
  '"%s" is refused, not answered with nothing',
  async (text) => {
    await apiServer(({ status }) => status(403));
    expect(await sparkenv(['find', text])).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('names no package'),
    });
  },
);
