import { expect, test, vi } from 'vitest';
import { filesOf } from '../../../src/api/manifest.ts';
import { PIN_ANNOTATION, REVISION_LABEL } from '../../../src/api/names.ts';
import { runSweeps, Sweeper } from '../../../src/operator/garbage/sweep.ts';
import { createMetrics } from '../../../src/operator/metrics.ts';
import { claimKey, fileKey, inputsKey, MARKS_KEY, retiredKey, revisionKey } from '../../../src/store/layout.ts';
import { openStore } from '../../../src/store/open.ts';
import { Revisions } from '../../../src/store/revisions.ts';
import { apiServer, capturedLog, eventually, testSignal } from '../../kube/api-server.ts';
import { chunks, sampleLayer, sampleRevision, storeRevision, testFolder } from '../../store/samples.ts';

const ENVIRONMENTS = 'sparkenv.dev/v1alpha1/pythonenvironments';
const KUBEFLOW = 'sparkoperator.k8s.io/v1beta2/sparkapplications';
const SCHEDULES = 'sparkoperator.k8s.io/v1beta2/scheduledsparkapplications';
const VENDOR = 'vendor.test/v1beta2/sparkapplications';
const APACHE = 'spark.apache.org/v1beta1/sparkapplications';
const INPUTS = 'a'.repeat(64);
const UPLOADER = { namespace: 'team', job: 'env-1-abcdef', pod: 'pod-1' };

const object = ({ metadata, ...rest }) => ({ metadata: { namespace: 'team', name: 'x', ...metadata }, ...rest });
const building = object({ status: { history: [{ result: 'Running', job: UPLOADER.job }] } });

/** A real store that holds one revision. `cluster.lists` has each installed kind's objects, or the status that refuses them. */
async function setUp(namespaces = []) {
  const cluster = { uid: 'this-cluster', lists: { [ENVIRONMENTS]: [] } };
  const { client, requests } = await apiServer(({ path, json, status }) => {
    if (path === '/api/v1/namespaces/kube-system') return json({ metadata: { uid: cluster.uid } });
    const items = cluster.lists[path.replace('/apis/', '').replace(/namespaces\/[^/]+\//, '')] ?? 404;
    return Array.isArray(items) ? json({ items, metadata: {} }) : status(items);
  });
  const store = await openStore({ type: 'volume', path: await testFolder() });
  const revisions = new Revisions(store, 'http://gateway.test', { s3a: 's3a://bucket/prefix' });
  const { log, complaints } = capturedLog();
  const kubeflowGroups = ['sparkoperator.k8s.io', 'vendor.test'];
  const context = { client, store, log, namespaces, kubeflowGroups, metrics: { sweepEnded: vi.fn() } };
  const sample = sampleRevision();
  const artifact = await storeRevision(revisions, 'team', sample);
  const at = (hours) => ({ now: new Date(Date.now() + hours * 3_600_000), graceSeconds: 24 * 3600 });
  /** Each is the first of a new leader's, so only the store remembers. */
  const sweep = (hours, meanwhile = async () => {}) => new Sweeper(context, meanwhile, testSignal()).sweep(at(hours));
  const kept = async () => (await revisions.artifact('team', sample.revision))?.url === artifact.url;
  const keys = async () => (await Array.fromAsync(store.list('namespaces'))).map(({ key }) => key).sort();
  return { cluster, requests, context, complaints, store, revisions, sample, artifact, at, sweep, kept, keys };
}

test('the grace period runs from the first sweep that finds no reference, across restarts', async () => {
  const { sweep, kept, keys } = await setUp();
  await sweep(100);
  await sweep(123);
  expect(await kept()).toBe(true);
  await sweep(125);
  expect(await keys()).toEqual([]);
});

const pinned = (revision) => ({ [PIN_ANNOTATION]: JSON.stringify({ environment: 'gone', revision, settings: {} }) });
const labelled = ({ revision }) => ({ metadata: { labels: { [REVISION_LABEL]: revision } } });

test.each([
  ["an environment's artifact", ENVIRONMENTS, (artifact) => ({ status: { artifact } })],
  ['a history that no longer parses', ENVIRONMENTS, ({ revision }) => ({ status: { history: [7, { revision }] } })],
  [
    "a mounted pod's annotation",
    '/api/v1/pods',
    ({ revision }) => ({ metadata: { annotations: { 'sparkenv.dev/revision': revision } } }),
  ],
  ["a SparkConnect's revision label", 'sparkoperator.k8s.io/v1alpha1/sparkconnects', labelled],
  ['a pin', KUBEFLOW, ({ revision }) => ({ metadata: { annotations: pinned(revision) } })],
  ["a vendor's application's label", VENDOR, labelled],
  ["a URL in Apache's application", APACHE, ({ url }) => ({ spec: { sparkConf: { 'spark.archives': `${url}#e` } } })],
  ['a URL in another namespace', KUBEFLOW, ({ url }) => ({ metadata: { namespace: 'b' }, spec: { arguments: [url] } })],
  ['an s3a URL', KUBEFLOW, (_, { url }) => ({ spec: { deps: { archives: [url] } } })],
  ...['deployments', 'replicasets', 'statefulsets', 'daemonsets'].map((plural) => [
    `a template in ${plural}`,
    `apps/v1/${plural}`,
    (artifact) => ({ spec: { template: labelled(artifact) } }),
  ]),
  ["a Job's template", 'batch/v1/jobs', (artifact) => ({ spec: { template: labelled(artifact) } })],
  [
    "a CronJob's template",
    'batch/v1/cronjobs',
    (artifact) => ({ spec: { jobTemplate: { spec: { template: labelled(artifact) } } } }),
  ],
  ["a schedule's label", SCHEDULES, labelled],
  ["a schedule's template", SCHEDULES, ({ url }) => ({ spec: { template: { deps: { archives: [url] } } } })],
])('%s keeps an archive, and starts its grace period again', async (_name, list, refer) => {
  const { cluster, sweep, kept, artifact, revisions } = await setUp();
  await sweep(0);
  cluster.lists[list] = [object(refer(artifact, await revisions.artifact('team', artifact.revision, 's3a')))];
  await sweep(25);
  await sweep(50);
  cluster.lists[list] = [];
  await sweep(51);
  expect(await kept()).toBe(true);
  await sweep(76);
  expect(await kept()).toBe(false);
});

test.each([
  [ENVIRONMENTS, 404],
  [ENVIRONMENTS, 500],
  [APACHE, 403],
  [SCHEDULES, 500],
])('a failed list deletes nothing: %s answers %i', async (list, status) => {
  const { cluster, sweep, kept } = await setUp();
  await sweep(0);
  await expect(sweep(25, async () => Object.assign(cluster.lists, { [list]: status }))).rejects.toThrow();
  await expect(sweep(26)).rejects.toThrow();
  expect(await kept()).toBe(true);
});

test('a store that another cluster wrote loses nothing, in either cluster, until it is adopted', async () => {
  const { cluster, sweep, kept, store, complaints } = await setUp();
  await sweep(0);
  for (const uid of ['restored', 'this-cluster', 'restored']) {
    cluster.uid = uid;
    await sweep(25);
  }
  expect(complaints.at(-1)).toContain('delete clusters/this-cluster from the store');
  await store.delete('clusters/this-cluster');
  await sweep(50);
  expect(await kept()).toBe(true);
  await sweep(75);
  expect(await kept()).toBe(false);
});

test('only the watched namespaces are listed and swept', async () => {
  const { sweep, kept, revisions, requests } = await setUp(['watched']);
  const { revision } = await storeRevision(revisions, 'watched');
  await sweep(0);
  await sweep(25);
  expect([await kept(), await revisions.artifact('watched', revision)]).toEqual([true, undefined]);
  expect(requests.filter(({ path }) => !/namespaces\/(watched\/|kube-system$)/.test(path))).toEqual([]);
});

test('a revision that is reused during a sweep stays, and is offered to nobody else meanwhile', async () => {
  const { cluster, sweep, kept, artifact, revisions, sample } = await setUp();
  await sweep(0);
  await sweep(25, async () => {
    const [, , namespace, revision, token, name] = new URL(artifact.url).pathname.split('/');
    expect(await revisions.find({ namespace, revision, token, name })).toEqual(filesOf(sample.manifest)[0]);
    expect(await kept()).toBe(false);
    cluster.lists[ENVIRONMENTS] = [object({ status: { artifact } })];
  });
  expect(await kept()).toBe(true);
});

test('a revision that is uploaded again during a sweep stays', async () => {
  const { sweep, kept, revisions, sample } = await setUp();
  await sweep(0);
  await sweep(25, () => storeRevision(revisions, 'team', sample));
  expect(await kept()).toBe(true);
});

test("a running build's upload stays however long it takes, and goes once it is abandoned", async () => {
  const { cluster, sweep, revisions, keys } = await setUp();
  const { manifest, bytes, revision } = sampleRevision();
  const [archive] = filesOf(manifest);
  cluster.lists[ENVIRONMENTS] = [building];
  await revisions.uploads.claim(UPLOADER, revision, [archive]);
  await revisions.uploads.receive(UPLOADER, archive, () => chunks(bytes[archive.name]));
  await sweep(0);
  await sweep(25);
  expect(await keys()).toEqual([fileKey('team', archive), expect.stringContaining('/uploads/')]);
  cluster.lists[ENVIRONMENTS] = [];
  await sweep(26);
  await sweep(51);
  expect(await keys()).toEqual([]);
});

test('a layer stays for as long as any revision needs it', async () => {
  const { cluster, sweep, revisions, keys } = await setUp();
  const shared = sampleLayer();
  const store = () => storeRevision(revisions, 'team', sampleRevision({ layers: [shared, sampleLayer()] }));
  const [, artifact] = [await store(), await store()];
  cluster.lists[ENVIRONMENTS] = [object({ status: { artifact } })];
  await sweep(0);
  await sweep(25);
  expect(await revisions.state('team', artifact.revision)).toBe('whole');
  expect((await keys()).filter((key) => key.includes('/layers/'))).toHaveLength(2);
  cluster.lists[ENVIRONMENTS] = [];
  await sweep(26);
  await sweep(51);
  expect(await keys()).toEqual([]);
});

test('an upload that needs a layer which a sweep has retired waits, and the layer stays', async () => {
  const { cluster, sweep, revisions } = await setUp();
  const shared = sampleLayer();
  await storeRevision(revisions, 'team', sampleRevision({ layers: [shared, sampleLayer()] }));
  const { manifest, revision } = sampleRevision({ layers: [shared, sampleLayer()] });
  await sweep(0);
  await sweep(25, async () => {
    cluster.lists[ENVIRONMENTS] = [building];
    await revisions.uploads.claim(UPLOADER, revision, filesOf(manifest));
    await expect(revisions.uploads.commit(UPLOADER, manifest)).rejects.toMatchObject({ kind: 'busy' });
  });
  expect(await revisions.uploads.commit(UPLOADER, manifest)).toEqual(filesOf(manifest).slice(1));
});

test('a revision that is saved at the last moment keeps its layers', async () => {
  const { sweep, revisions, store } = await setUp();
  const { revision } = await storeRevision(
    revisions,
    'team',
    sampleRevision({ layers: [sampleLayer(), sampleLayer()] }),
  );
  await sweep(0);
  await sweep(25, () => store.delete(retiredKey('team', revision)));
  expect(await revisions.state('team', revision)).toBe('whole');
});

test('stray files and inputs that lead nowhere go; what the layout does not describe stays', async () => {
  const { cluster, sweep, revisions, keys, store, artifact, sample } = await setUp();
  cluster.lists[ENVIRONMENTS] = [object({ status: { artifact } })];
  await revisions.recordInputs('team', INPUTS, { revision: artifact.revision });
  for (const folder of ['namespaces/team', 'namespaces/team/revisions/0123456789ab'])
    await store.put(`${folder}/0123456789ab.tar.gz`, Buffer.from('from sparkenv build'));
  const before = await keys();
  await revisions.recordInputs('team', 'b'.repeat(64), { revision: '0123456789ab' });
  await storeRevision(revisions, 'team', sampleRevision({ archive: sample.bytes[sample.names.archive], lock: 'x' }));
  expect(await keys()).toHaveLength(before.length + 2);
  await sweep(0);
  await sweep(25);
  expect(await keys()).toEqual(before);
});

test('a sweep that was killed, or damaged marks, cost nothing', async () => {
  const { sweep, kept, store, artifact } = await setUp();
  await store.put(retiredKey('team', artifact.revision), Buffer.alloc(0));
  await store.put(MARKS_KEY, Buffer.from('{'));
  await sweep(25);
  expect(await kept()).toBe(true);
});

test('a store that fails to answer deletes nothing, and a damaged record stops no sweep', async () => {
  const { sweep, kept, store } = await setUp();
  await store.put(inputsKey('team', INPUTS), Buffer.from('{'));
  await sweep(0);
  vi.spyOn(store, 'get').mockRejectedValueOnce(new Error('S3 says 500'));
  await expect(sweep(25)).rejects.toThrow('S3 says 500');
  expect(await kept()).toBe(true);
  await sweep(26);
  expect(await kept()).toBe(false);
});

test('damaged records of every kind are swept once nothing uses them', async () => {
  const { cluster, sweep, store, keys, artifact } = await setUp();
  const damaged = [revisionKey('team', artifact.revision), inputsKey('team', INPUTS), claimKey(UPLOADER)];
  for (const key of damaged) await store.put(key, Buffer.from('{'));
  cluster.lists[ENVIRONMENTS] = [object({ status: { artifact } })];
  await sweep(0);
  await sweep(25);
  expect(await keys()).toEqual(Array(4).fill(expect.stringContaining('/revisions/')));
  cluster.lists[ENVIRONMENTS] = [];
  await sweep(26);
  await sweep(51);
  expect(await keys()).toEqual([]);
});

test('sweeps that fail, or that another cluster blocks, show in the metrics until one succeeds', async () => {
  const { cluster, context, store } = await setUp();
  const metrics = createMetrics(() => ({
    queued: 0,
    buildsRunning: 0,
    buildsWaiting: 0,
    held: 0,
    breakingRules: 0,
    silenceMs: 0,
  }));
  const until = (pattern) => expect.poll(() => metrics.registry.metrics(), { timeout: 30_000 }).toMatch(pattern);
  cluster.lists[ENVIRONMENTS] = 403;
  const term = new AbortController();
  const sweeps = runSweeps({ ...context, metrics }, { intervalSeconds: 1, graceSeconds: 3600 }, term.signal);
  await until(/^sparkenv_sweep_consecutive_failures [2-9].*^sparkenv_sweeps_total\{result="Failed"\} [2-9]/ms);
  await store.put('clusters/another', Buffer.alloc(0));
  await until(/^sparkenv_sweep_consecutive_failures [3-9].*^sparkenv_sweeps_total\{result="Blocked"\}/ms);
  cluster.lists[ENVIRONMENTS] = [];
  await store.delete('clusters/another');
  await until(/^sparkenv_sweep_consecutive_failures 0.*^sparkenv_sweeps_total\{result="Succeeded"\}/ms);
  term.abort();
  await sweeps;
});

test('a full volume is still swept', async () => {
  const { context, store, at, keys } = await setUp();
  const put = store.put.bind(store);
  const full = Object.assign(new Error('no space'), { code: 'ENOSPC' });
  vi.spyOn(store, 'put').mockImplementation((key, body) => (body.length > 0 ? Promise.reject(full) : put(key, body)));
  const sweeper = new Sweeper(context, async () => {}, testSignal());
  await sweeper.sweep(at(0));
  await sweeper.sweep(at(25));
  expect(await keys()).toEqual([]);
});

test('a term begins with a sweep, and ends without waiting for the next', async () => {
  const { context, store } = await setUp();
  const term = new AbortController();
  const sweeps = runSweeps(context, { intervalSeconds: 1e7, graceSeconds: 3600 }, term.signal);
  await eventually(async () => expect(await store.size(MARKS_KEY)).toBeGreaterThan(0));
  term.abort();
  await sweeps;
  expect(context.metrics.sweepEnded).toHaveBeenCalledOnce();
});
