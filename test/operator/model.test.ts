import fc from 'fast-check';
import { afterAll, expect, test, vi } from 'vitest';
import { filesOf, LAYER_END } from '../../src/api/manifest.ts';
import { REVISION_ANNOTATION } from '../../src/api/names.ts';
import { decodeRequest, REQUEST_FILE } from '../../src/builder/pod/contract.ts';
import { hasStatus } from '../../src/kube/api-error.ts';
import { PODS } from '../../src/kube/resource.ts';
import { release } from '../../src/operator/applications/release.ts';
import { releasePod } from '../../src/operator/applications/release-pod.ts';
import { reconcile } from '../../src/operator/environments/reconcile.ts';
import { Slots } from '../../src/operator/environments/slots.ts';
import { Sweeper } from '../../src/operator/garbage/sweep.ts';
import { tokensOf } from '../../src/operator/losses/report.ts';
import { SourceCache } from '../../src/operator/sources/cache.ts';
import { isHeld } from '../../src/spark/application.ts';
import { pinOf } from '../../src/spark/pin.ts';
import { fileKey, revisionKey } from '../../src/store/layout.ts';
import { UploadRejection } from '../../src/store/uploads.ts';
import { chunks, sampleRevision } from '../store/samples.ts';
import { APPLICATIONS, application, environment, labelledPod } from '../support/objects.ts';
import { createWorld, executorOf, reader } from './world.ts';

const [ENVIRONMENT, APPLICATION] = ['PythonEnvironment', 'SparkApplication'];
const RUNNING = { containerStatuses: [{ name: 'upload', state: { running: {} } }] };
vi.useFakeTimers({ toFake: ['Date'] });
afterAll(() => vi.useRealTimers());

/** How often the rarer things happened, to show that the histories reach them. */
const seen = {
  conflicts: 0,
  queued: 0,
  stopped: 0,
  swept: 0,
  refreshed: 0,
  upgraded: 0,
  restored: 0,
  executors: 0,
  uploading: 0,
};

/** The queue would try again. */
function ifConflict(error) {
  if (!hasStatus(error, 409)) throw error;
  seen.conflicts++;
  return 'conflict';
}

/** All revisions share their first layer, and those of the same packages their second. The lock decides the third. */
function revisionFrom({ packages }, lock) {
  const layers = ['python', `${packages}`, lock].map((text) => Buffer.concat([Buffer.from(text), LAYER_END]));
  return sampleRevision({ layers, lock, platform: 'manylinux_2_35_x86_64' });
}

const restoresOf = (status) => status?.losses?.filter(({ result }) => result === 'Running') ?? [];

/** `analytics` is what the applications use, and `rival` competes with it for the only slot. */
function createEvents({ context, faults, blobs, all, one, write, remove }) {
  const memory = {};
  /** Each revision that was ever built, and the upload that each Job has begun. */
  const [samples, uploads] = [new Map(), new Map()];
  let version = 0;
  /** Each version of sparkenv reads every source differently. */
  async function read(key, request) {
    const result = await reader.read(key, request);
    return result.inputHash ? { inputHash: `${result.inputHash}${version}` } : result;
  }
  context.recorder.record = async (_, { reason }) => {
    if (reason === 'Restored') seen.restored++;
  };
  function restart() {
    memory.sources = new SourceCache({ read }, context.config);
    memory.slots = new Slots({ builds: 1, buildsPerNamespace: 1 }, () => {});
    for (const { metadata, status } of all(ENVIRONMENT)) {
      if (status?.history[0]?.result === 'Running') memory.slots.running.add(`team/${metadata.name}`);
      if (restoresOf(status).length > 0) memory.slots.running.add(`team/${metadata.name}/restore`);
    }
  }
  restart();
  const current = () => one(ENVIRONMENT, 'analytics');
  const change = (spec) => write(ENVIRONMENT, { ...current(), spec: { ...current().spec, ...spec } });
  const unfinished = () =>
    all('Job').filter(({ metadata }) => [undefined, RUNNING].includes(one('Pod', metadata.name)?.status));
  async function setPods(status, jobs = unfinished()) {
    for (const { metadata } of jobs) {
      const pod = await write('Pod', { metadata: { name: metadata.name, ownerReferences: [{ uid: metadata.uid }] } });
      pod.status = status;
    }
  }
  const reporting = (exitCode, report) => ({
    containerStatuses: [{ name: 'upload', state: { terminated: { exitCode, message: JSON.stringify(report) } } }],
  });

  /** Sends what the store lacks of a Job's revision, as a build does, but does not commit it. */
  async function upload({ metadata }, n) {
    const owner = all(ENVIRONMENT).find((each) => each.metadata.uid === metadata.ownerReferences[0].uid);
    const { spec, lock } = decodeRequest(
      Buffer.from(one('ConfigMap', metadata.name).binaryData[REQUEST_FILE], 'base64'),
    );
    // A build from a lock gives the same bytes, except now and then.
    const sample =
      uploads.get(metadata.uid)?.sample ?? revisionFrom(spec, lock && n > 0 ? lock : `${spec.packages} ${n}`);
    const uploader = { namespace: 'team', job: metadata.name, pod: metadata.uid, tokens: tokensOf(owner.status) };
    await context.revisions.uploads.claim(uploader, sample.revision, filesOf(sample.manifest));
    for (const file of filesOf(sample.manifest).filter((each) => !blobs.has(fileKey('team', each))))
      await context.revisions.uploads.receive(uploader, file, () => chunks(sample.bytesOf(file)));
    samples.set(sample.revision, sample);
    uploads.set(metadata.uid, { sample, uploader });
    return uploads.get(metadata.uid);
  }

  async function succeed(n) {
    for (const job of unfinished()) {
      const { sample, uploader } = await upload(job, n);
      try {
        expect(await context.revisions.uploads.commit(uploader, sample.manifest)).toEqual([]);
        await setPods(reporting(0, { facts: sample.manifest.archive }), [job]);
      } catch (error) {
        // During a sweep, a build may have to try again.
        if (!(error instanceof UploadRejection && error.kind === 'busy')) throw error;
      }
    }
  }
  const isRunning = (name) =>
    all(ENVIRONMENT).some(({ status }) =>
      [status?.history[0], ...restoresOf(status)].some((each) => each?.job === name && each.result === 'Running'),
    );
  const mounted = () => all('Pod').filter(({ spec }) => spec);
  const lose = (isLost) => [...blobs.keys()].map((key) => isLost(key) && blobs.delete(key));

  async function pass(name) {
    const [before, taken] = [structuredClone(one(ENVIRONMENT, name)), memory.slots.running.size];
    const isOwn = (job) => job.metadata.ownerReferences[0].uid === before.metadata.uid;
    if ((await reconcile(before.metadata, all('Job').filter(isOwn), memory, context).catch(ifConflict)) === 'conflict')
      return;
    const { metadata, status } = one(ENVIRONMENT, name);
    const [ready, ...abnormal] = status.conditions;
    expect(abnormal.map((each) => each.status)).toEqual(ready.status === 'True' ? [] : ['True']);
    expect([status.observedGeneration, ready.observedGeneration]).toEqual([metadata.generation, metadata.generation]);
    expect(ready.message).not.toContain('undefined');
    if (ready.status === 'True')
      expect(await context.revisions.artifact('team', status.artifact.revision)).toEqual(status.artifact);
    const running = status.history.filter(({ result }) => result === 'Running');
    expect(running).toEqual(status.history[0]?.result === 'Running' ? [status.history[0]] : []);
    const isBackground = ({ cause }) => ['Refresh', 'Upgrade'].includes(cause);
    if (ready.status === 'True') expect(running.filter((build) => !isBackground(build))).toEqual([]);
    else if (abnormal[0].type === 'Stalled') expect(running).toEqual([]);
    expect(restoresOf(status).length).toBeLessThanOrEqual(1);
    const [ended] = status.history;
    if (ended?.result === 'Succeeded' && before.status.history[0].result === 'Running' && isBackground(ended))
      seen[ended.cause === 'Refresh' ? 'refreshed' : 'upgraded']++;
    expect(
      unfinished()
        .filter(isOwn)
        .map((job) => job.metadata.name)
        .sort(),
    ).toEqual([...running, ...restoresOf(status)].map(({ job }) => job).sort());

    // A build whose container runs has a slot. Only a new leader counts more than one, until it sees which are idle.
    if (running.some(({ job }) => one('Pod', job)?.status === RUNNING))
      expect(memory.slots.running).toContain(`team/${name}`);
    expect(memory.slots.running.size).toBeLessThanOrEqual(Math.max(taken, 1));
    if (ready.reason === 'Queued') seen[before.status?.history[0]?.result === 'Running' ? 'stopped' : 'queued']++;
  }

  const events = {
    restart,
    pass: () => pass('analytics'),
    passRival: () => pass('rival'),
    editRival: (n) =>
      write(ENVIRONMENT, {
        ...environment({ packages: [`rival${n}`] }),
        metadata: { name: 'rival', namespace: 'team' },
      }),
    conflict: (n) => Object.assign(faults, { conflicts: n }),
    run: () => setPods(RUNNING),
    /** It deletes nothing that a named revision or a running build needs, even one that comes while it settles. */
    async sweep(n) {
      const deleted = vi.spyOn(context.store, 'delete');
      const meanwhile = [() => pass('rival'), () => pass('analytics'), () => succeed(n), () => events.upload(n)][n];
      await new Sweeper(context, meanwhile, new AbortController().signal).sweep({ now: new Date(), graceSeconds: 0 });
      const gone = deleted.mock.calls.flat();
      deleted.mockRestore();

      const named = JSON.stringify([all(ENVIRONMENT), all(APPLICATION), mounted()]);
      const isRecorded = (revision) =>
        blobs.has(revisionKey('team', revision)) || gone.includes(revisionKey('team', revision));
      const used = [...samples.values()].filter(({ revision }) => named.includes(revision) && isRecorded(revision));
      const uploading = all('Job').flatMap(
        ({ metadata }) => (isRunning(metadata.name) && uploads.get(metadata.uid)?.sample) || [],
      );
      const needed = [...used, ...uploading].flatMap(({ manifest }) =>
        filesOf(manifest).map((file) => fileKey('team', file)),
      );
      expect(needed.filter((key) => gone.includes(key))).toEqual([]);
      seen.swept += gone.filter((key) => /layers\/\w+$/.test(key)).length;
      seen.uploading += uploading.length;
    },
    async upload(n) {
      for (const job of unfinished()) await upload(job, n);
    },
    edit: (n) => change({ packages: [['a', 'b', 'c', 'not a requirement'][n]] }),
    configure: (n) =>
      change({
        suspend: n === 0,
        fallback: n === 1 ? 'LastGood' : 'Wait',
        historyLimit: n,
        env: { N: `${n}` },
        refresh: n % 2 ? '2m' : undefined,
      }),
    rebuild: (n) =>
      write(ENVIRONMENT, {
        ...current(),
        metadata: { ...current().metadata, annotations: { 'sparkenv.dev/rebuild': `${n}` } },
      }),
    async recreate() {
      const old = current();
      remove(ENVIRONMENT, 'analytics');
      await write(ENVIRONMENT, old);
    },
    succeed,
    /** A refresh or an upgrade starts only on a Ready environment, which single events seldom reach. */
    async settle(n) {
      for (let round = 0; round < 2; round++) {
        for (const name of ['rival', 'analytics']) await pass(name);
        await succeed(n);
      }
      await pass('analytics');
    },
    fail: (n) =>
      setPods(reporting(1, { failure: { reason: n ? 'IndexUnavailable' : 'PackageNotFound', message: 'It broke.' } })),
    evict: () => setPods({ reason: 'Evicted' }),
    deleteJobs: () => all('Job').map(({ metadata }) => remove('Job', metadata.name)),
    loseLayer(n) {
      const layers = [...blobs.keys()].filter((key) => key.includes('/layers/'));
      blobs.delete(layers.at(-1 - n));
    },
    loseStore: (n) => lose(() => n === 0),
    upgrade() {
      context.config.image = `sparkenv:1.${++version}`;
      restart();
    },
    mount: (n) => one('Pod', `driver-${n}`) ?? write('Pod', labelledPod({}, {}, { name: `driver-${n}` })),
    /** The create is never refused, whatever has become of the driver's revision. */
    async startExecutors() {
      for (const driver of mounted().filter((pod) => pod.metadata.name.startsWith('driver') && !isHeld(pod))) {
        const name = `executor-of-${driver.metadata.name}`;
        remove('Pod', name);
        const { metadata } = await write('Pod', executorOf(driver, name));
        expect(metadata.annotations[REVISION_ANNOTATION]).toBe(driver.metadata.annotations[REVISION_ANNOTATION]);
        if (isHeld({ metadata })) seen.executors++;
      }
    },
    wait: (n) => vi.setSystemTime(Date.now() + n * 100_000),
    apply: (n) => write(APPLICATION, application({}, { name: `report-${n}` })),
    sparkSuspends: () =>
      all(APPLICATION).map(
        (each) => each.spec.suspend && Object.assign(each, { status: { applicationState: { state: 'SUSPENDED' } } }),
      ),
    async release() {
      for (const { metadata } of all(APPLICATION)) await release(APPLICATIONS, metadata, context).catch(ifConflict);
      for (const { metadata } of mounted()) await releasePod(PODS, metadata, context).catch(ifConflict);
    },
  };
  return events;
}

const names = Object.keys(createEvents(createWorld()));
const histories = fc.array(
  fc.tuple(
    fc.constantFrom(
      ...names,
      ...Array(10).fill('pass'),
      ...Array(4).fill('passRival'),
      ...Array(4).fill('succeed'),
      ...['settle', 'editRival'].flatMap((name) => Array(3).fill(name)),
      ...['startExecutors', 'wait', 'run'].flatMap((name) => [name, name]),
      'upgrade',
      'edit',
      'rebuild',
      'mount',
      'loseLayer',
      'apply',
      'release',
    ),
    fc.nat(3),
  ),
  { minLength: 20, maxLength: 120, size: 'max' },
);

test('whatever happens, the conditions hold, and each application and pod is released once, with its archive', async () => {
  let releases = 0;
  await fc.assert(
    fc.asyncProperty(histories, async (history) => {
      const world = createWorld();
      const events = createEvents(world);
      await world.write(ENVIRONMENT, environment({ refresh: '2m' }));
      await events.editRival(0);
      const [released, started] = [new Map(), new Set()];
      // Once the faults stop, everything must come right.
      const calm = [
        ['conflict', 0],
        ['editRival', ' and not a requirement'],
        ['passRival'],
        ['configure', 2],
        ['edit', 0],
        ['rebuild', 9],
        // The only slot serves the environment's own build, and the restores.
        ...Array(7)
          .fill([['release'], ['wait', 4], ['passRival'], ['pass'], ['succeed', 9], ['passRival'], ['pass']])
          .flat(),
        ['sparkSuspends'],
        ['release'],
      ];

      for (const [name, n] of [...history, ...calm]) {
        await events[name](n);
        for (const each of world.all(APPLICATION)) {
          const { name, generation } = each.metadata;
          if (released.has(name)) expect([generation, each.spec]).toEqual(released.get(name));
          else if (isHeld(each)) expect([each.spec.suspend, pinOf(each)]).toEqual([true, undefined]);
          else {
            expect(await world.context.revisions.artifact('team', pinOf(each).revision)).toBeDefined();
            released.set(name, [generation, each.spec]);
          }
        }
        for (const pod of world.all('Pod').filter((each) => each.spec && !isHeld(each))) {
          const { uid, annotations } = pod.metadata;
          if (started.has(uid)) continue;
          expect(await world.context.revisions.artifact('team', annotations[REVISION_ANNOTATION])).toBeDefined();
          started.add(uid);
        }
      }
      expect(world.one(ENVIRONMENT, 'analytics').status.conditions[0].status).toBe('True');
      // A pod that still waits has been told that it waits in vain.
      for (const { metadata } of world.all('Pod').filter(isHeld)) {
        const told = vi.spyOn(world.context.recorder, 'record');
        await releasePod(PODS, metadata, world.context);
        expect(told.mock.lastCall[1].reason).toBe('NotRestorable');
      }
      expect(released.size).toBe(world.all(APPLICATION).length);
      releases += released.size;
    }),
    { seed: 6, numRuns: 200 },
  );
  expect(releases).toBeGreaterThan(150);
  expect(Object.entries(seen).filter(([, count]) => count <= 5)).toEqual([]);
});
