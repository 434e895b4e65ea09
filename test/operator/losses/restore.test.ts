import { gunzipSync } from 'node:zlib';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Failure } from '../../../src/api/failure.ts';
import { decodeRequest, REQUEST_FILE } from '../../../src/builder/pod/contract.ts';
import { PODS } from '../../../src/kube/resource.ts';
import { readReadiness } from '../../../src/operator/admission/look-up.ts';
import { releasePod } from '../../../src/operator/applications/release-pod.ts';
import { reconcile } from '../../../src/operator/environments/reconcile.ts';
import { Slots } from '../../../src/operator/environments/slots.ts';
import { authorizeUpload } from '../../../src/operator/gateway/authorize.ts';
import { SourceCache } from '../../../src/operator/sources/cache.ts';
import { isHeld } from '../../../src/spark/application.ts';
import { requestKey } from '../../../src/store/layout.ts';
import { sampleLayer, sampleRevision, storeRevision } from '../../store/samples.ts';
import { environment, labelledPod } from '../../support/objects.ts';
import { createWorld, executorOf, reader } from '../world.ts';

const REF = { namespace: 'team', name: 'analytics' };
const withJob = (job, more = {}) => ({ source: { files: { 'job.py': job }, scripts: ['job.py'] }, ...more });

/** An environment that was built twice. A job began with `first`, and `second` is current. */
async function builtTwice(specs = [withJob('one'), withJob('two')], limits = { builds: 2, buildsPerNamespace: 2 }) {
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => vi.useRealTimers());
  const world = createWorld();
  const { context, write, one, all, blobs } = world;
  const events = [];
  context.recorder.record = async (_, { reason, message }) => events.push(`${reason}: ${message}`);
  const memory = { slots: new Slots(limits, () => {}), sources: new SourceCache(reader, context.config) };
  const status = () => one('PythonEnvironment', 'analytics').status;
  const pass = () => reconcile(REF, all('Job'), memory, context);
  const edit = (spec) => write('PythonEnvironment', environment(spec)).then(pass);
  const restoreJob = () => status().losses?.find(({ result }) => result === 'Running')?.job;

  async function podOf(job) {
    const { uid, labels } = one('Job', job).metadata;
    return write('Pod', { metadata: { name: job, labels, ownerReferences: [{ kind: 'Job', name: job, uid }] } });
  }
  async function end(job, exitCode, report) {
    const terminated = { exitCode, message: JSON.stringify(report) };
    (await podOf(job)).status = { containerStatuses: [{ name: 'upload', state: { terminated } }] };
    return pass();
  }
  async function uploaderOf(job) {
    const extra = {
      'authentication.kubernetes.io/pod-name': [job],
      'authentication.kubernetes.io/pod-uid': [(await podOf(job)).metadata.uid],
    };
    const user = { username: 'system:serviceaccount:team:default', extra };
    const create = async (_, { spec }) => ({ status: { authenticated: true, audiences: spec.audiences, user } });
    return authorizeUpload({ ...context.client, create }, 'token', () => ({}));
  }
  async function succeed(job, sample) {
    await storeRevision(context.revisions, 'team', sample, (await uploaderOf(job)).tokens);
    await end(job, 0, { facts: sample.manifest.archive });
  }
  const shared = sampleLayer();
  const [first, second] = ['first', 'second'].map((lock) =>
    sampleRevision({ layers: [shared, sampleLayer()], lock, platform: 'manylinux_2_35_x86_64' }),
  );
  await edit(specs[0]);
  await succeed(status().history[0].job, first);
  const driver = await write('Pod', labelledPod());
  await edit(specs[1]);
  await succeed(status().history[0].job, second);
  events.length = 0;

  return {
    ...world,
    ...{ first, second, events, status, pass, edit, restoreJob, succeed, uploaderOf, slots: memory.slots },
    fail: (reason) => end(restoreJob(), 1, { failure: { reason, message: 'It broke.' } }),
    request: (job = restoreJob()) =>
      decodeRequest(Buffer.from(one('ConfigMap', job).binaryData[REQUEST_FILE], 'base64')),
    /** Deletes the layer that only this revision has. */
    lose({ manifest }) {
      for (const key of blobs.keys()) if (key.endsWith(manifest.layers[1].digest.slice(7))) blobs.delete(key);
    },
    executor: (labels?) => write('Pod', executorOf(driver, 'executor', labels)),
    /** What the executor is told, or that it is released. */
    async told() {
      await releasePod(PODS, { namespace: 'team', name: 'executor' }, context);
      return events.at(-1);
    },
  };
}

test("an earlier revision is restored for a job's executor, which waits, and the environment does not change", async () => {
  const { first, lose, executor, pass, status, request, restoreJob, succeed, told, events, all, slots } =
    await builtTwice();
  const before = structuredClone(status());
  lose(first);
  expect(isHeld(await executor({ 'sparkenv.dev/wait': 'false' }))).toBe(true);
  await pass();
  expect([request().lock, request().files.get('job.py').toString(), slots.running.size]).toEqual(['first', 'one', 1]);
  expect(await told()).toContain(`lost revision ${first.revision} of analytics, which is being built again`);
  expect(status()).toMatchObject(before);

  await succeed(restoreJob(), first);
  await told();
  expect(events.map((event) => event.split(':')[0])).toEqual(['ArchiveLost', 'ArchiveLost', 'Restored', 'Released']);
  expect([status(), all('Job').length, slots.running.size]).toEqual([before, 1, 0]);
});

test('so is a revision that has left the history, and one whose environment has a broken edit', async () => {
  const { first, lose, executor, edit, pass, restoreJob, succeed, told } = await builtTwice();
  await edit(withJob('two', { historyLimit: 0 }));
  await edit({ packages: ['not a requirement'], historyLimit: 0 });
  lose(first);
  await executor();
  await pass();
  await succeed(restoreJob(), first);
  expect(await told()).toMatch(/^Released/);
});

test('the current revision is built once, by the environment, and keeps its URL after the whole store is lost', async () => {
  const { second, blobs, pass, status, restoreJob, succeed, events } = await builtTwice();
  const { artifact } = status();
  blobs.clear();
  await pass();
  expect([status().history[0].cause, restoreJob()]).toEqual(['ArchiveLost', undefined]);
  expect(events[0]).toBe(`ArchiveLost: The store has lost revision ${second.revision}, or a part of it.`);
  await succeed(status().history[0].job, second);
  expect([status().artifact, status().losses]).toEqual([artifact, undefined]);
});

test('a current revision that lacks only its SBOM is restored while the environment stays Ready', async () => {
  const { second, blobs, pass, status, restoreJob, succeed } = await builtTwice();
  for (const key of blobs.keys()) if (key.endsWith(second.names.sbom)) blobs.delete(key);
  status().losses = [{ revision: second.revision }];
  await pass();
  expect(status().conditions[0].status).toBe('True');
  await succeed(restoreJob(), second);
  expect(status().losses).toBeUndefined();
});

test.each([
  ['other bytes come out', 'gave other bytes', ({ succeed, restoreJob }) => succeed(restoreJob(), sampleRevision())],
  ['a package is gone', 'PackageNotFound: It broke', ({ fail }) => fail('PackageNotFound')],
])('when %s, the pod is told what to do, and nothing is built again', async (_, cause, end) => {
  const world = await builtTwice();
  const { first, second, lose, executor, pass, restoreJob, told, status, uploaderOf } = world;
  lose(first);
  await executor();
  await pass();
  const job = restoreJob();
  await end(world);
  vi.advanceTimersByTime(48 * 3_600_000);
  const message = await told();
  expect(message).toContain(`cannot be restored. Create the job again to get revision ${second.revision}`);
  expect(message).toContain(cause);
  await pass();
  expect([restoreJob(), status().artifact.revision]).toEqual([undefined, second.revision]);
  expect(await uploaderOf(job)).toBeUndefined();
});

test.each([
  [
    'an earlier release built it',
    'an earlier release',
    ({ blobs, first }) => blobs.delete(requestKey('team', first.revision)),
  ],
  [
    'its request is damaged',
    'no copy',
    ({ blobs, first }) => blobs.set(requestKey('team', first.revision), Buffer.of(1)),
  ],
  ['its image is no longer allowed', 'NotAllowed', ({ context }) => context.config.allowed.images.push('other:*')],
  ['the environment is suspended', 'spec.suspend', ({ edit }) => edit(withJob('two', { suspend: true }))],
])('no Job is made when %s', async (_, cause, change) => {
  const world = await builtTwice();
  await change(world);
  world.lose(world.first);
  await world.executor();
  await world.pass();
  expect(await world.told()).toContain(cause);
  expect(world.all('Job').filter(({ metadata }) => metadata.name.includes('restore'))).toEqual([]);
});

test('an executor of a deleted environment waits, and its revision is restored once there is one again', async () => {
  const { first, lose, remove, executor, told, edit, pass, restoreJob, succeed } = await builtTwice();
  remove('PythonEnvironment', 'analytics');
  lose(first);
  await executor();
  expect(await told()).toContain('the environment is deleted. Create the environment again');
  await edit(withJob('two'));
  await told();
  await pass();
  await succeed(restoreJob(), first);
  expect(await told()).toMatch(/^Released/);
});

test('a transient failure is tried again after a wait, and a stalled one after an edit', async () => {
  const { first, lose, executor, pass, edit, fail, restoreJob, told, status } = await builtTwice();
  lose(first);
  await executor();
  await pass();
  await fail('IndexUnavailable');
  expect([restoreJob(), await told()]).toEqual([undefined, expect.stringContaining('delayed (IndexUnavailable)')]);
  vi.advanceTimersByTime(10_000);
  await pass();
  expect(status().losses).toMatchObject([{ result: 'Running', attempt: 2 }]);
  await fail('OutOfMemory');
  await edit(withJob('two', { build: { timeout: '2h' } }));
  expect(restoreJob()).toBeDefined();
});

test('a restore waits for a slot', async () => {
  const { first, lose, executor, pass, restoreJob, slots } = await builtTwice(undefined, {
    builds: 1,
    buildsPerNamespace: 1,
  });
  slots.take('other/build');
  lose(first);
  await executor();
  await pass();
  expect(restoreJob()).toBeUndefined();
  slots.free('other/build');
  await pass();
  expect(restoreJob()).toBeDefined();
});

test('the store keeps no password or variable, and a restore takes them from the environment', async () => {
  const spec = (name, secret) => ({
    packages: [name, `tool @ https://me:${secret}@files.test/tool-1-py3-none-any.whl`],
    env: { KEY: secret },
    source: { files: { 'requirements.txt': `--index-url https://me:${secret}@index.test/simple\n${name}` } },
  });
  const { first, lose, executor, pass, request, blobs } = await builtTwice([
    spec('a', 'hunter1'),
    spec('b', 'hunter2'),
  ]);
  const kept = blobs.get(requestKey('team', first.revision));
  expect(`${gunzipSync(kept)} ${decodeRequest(kept).files.get('requirements.txt')}`).not.toContain('hunter');
  lose(first);
  await executor();
  await pass();
  const { packages, env, source } = spec('a', 'hunter2');
  expect(request().spec).toMatchObject({ packages, env });
  expect(request().files.get('requirements.txt').toString()).toBe(source.files['requirements.txt']);
});

test('a revision that was never there is not reported', async () => {
  const { context, status } = await builtTwice();
  const readiness = await readReadiness(context, 'team', { environment: 'analytics', revision: 'f'.repeat(12) });
  expect([readiness.reason, status().losses]).toEqual(['RevisionNotFound', undefined]);
});

test('with no room for the copies that s3a needs, the environment says so and applications are held', async () => {
  const { context, pass, status } = await builtTwice();
  const noRoom = vi.spyOn(context.revisions, 'artifact').mockRejectedValue(new Failure('LimitExceeded', 'No room.'));
  const expected = { reason: 'LimitExceeded', message: 'No room.' };
  expect(await readReadiness(context, 'team', { environment: 'analytics' })).toMatchObject(expected);
  expect([await pass(), status().conditions[0]]).toMatchObject([600_000, expected]);
  noRoom.mockRestore();
  await pass();
  expect(status().conditions[0].status).toBe('True');
});
