import fc from 'fast-check';
import { afterAll, expect, test, vi } from 'vitest';
import { release } from '../../src/controller/applications/release.ts';
import { reconcile } from '../../src/controller/environments/reconcile.ts';
import { Slots } from '../../src/controller/environments/slots.ts';
import { Vetted } from '../../src/controller/environments/vetted.ts';
import { applicationsOf } from '../../src/controller/resources.ts';
import { isHeld } from '../../src/spark/hold.ts';
import { pinOf } from '../../src/spark/pin.ts';
import { sampleRevision, storeRevision } from '../store/samples.ts';
import { application, environment } from '../support/objects.ts';
import { createWorld } from './world.ts';

const [ENVIRONMENT, APPLICATION] = ['PythonEnvironment', 'SparkApplication'];
vi.useFakeTimers({ toFake: ['Date'] });
afterAll(() => vi.useRealTimers());

function createEvents({ context, blobs, all, one, write, remove }) {
  const vetted = new Vetted();
  const current = () => one(ENVIRONMENT, 'analytics');
  const change = (spec) => write(ENVIRONMENT, { ...current(), spec: { ...current().spec, ...spec } });
  const unfinished = () => all('Job').filter(({ metadata }) => !one('Pod', metadata.name));
  async function endJobs(status) {
    for (const { metadata } of unfinished()) {
      const pod = await write('Pod', { metadata: { name: metadata.name, ownerReferences: [{ uid: metadata.uid }] } });
      pod.status = status;
    }
  }
  const reporting = (exitCode, report) => ({
    containerStatuses: [{ name: 'upload', state: { terminated: { exitCode, message: JSON.stringify(report) } } }],
  });

  return {
    edit: (n) => change({ packages: [['a', 'b', 'c', 'not a requirement'][n]] }),
    configure: (n) =>
      change({ suspend: n === 0, fallback: n === 1 ? 'LastGood' : 'Wait', historyLimit: n, env: { N: `${n}` } }),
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
    async succeed(n) {
      const sample = sampleRevision({ archive: Buffer.from(`${current().spec.packages} ${n}`) });
      if (unfinished().length > 0) await storeRevision(context.revisions, 'team', sample);
      await endJobs(reporting(0, { facts: sample.manifest.archive }));
    },
    fail: (n) =>
      endJobs(reporting(1, { failure: { reason: n ? 'IndexUnavailable' : 'PackageNotFound', message: 'It broke.' } })),
    evict: () => endJobs({ reason: 'Evicted' }),
    deleteJobs: () => all('Job').map(({ metadata }) => remove('Job', metadata.name)),
    loseArchives: () => [...blobs.keys()].map((key) => key.endsWith('.tar.gz') && blobs.delete(key)),
    wait: (n) => vi.setSystemTime(Date.now() + n * 100_000),
    apply: (n) => write(APPLICATION, application({}, { name: `report-${n}` })),
    sparkSuspends: () =>
      all(APPLICATION).map(
        (each) => each.spec.suspend && Object.assign(each, { status: { applicationState: { state: 'SUSPENDED' } } }),
      ),
    async release() {
      for (const { metadata } of all(APPLICATION))
        await release(applicationsOf(application().apiVersion), metadata, context);
    },
    /** Each pass has new slots, as after a restart. What was vetted stays, to show that it never goes stale. */
    async pass() {
      const slots = new Slots({ builds: 1, buildsPerNamespace: 1 }, () => {});
      await reconcile(current().metadata, all('Job'), { slots, vetted }, context);
      const { metadata, status } = current();
      const [ready, ...abnormal] = status.conditions;
      expect(abnormal.map((each) => each.status)).toEqual(ready.status === 'True' ? [] : ['True']);
      expect([status.observedGeneration, ready.observedGeneration]).toEqual([metadata.generation, metadata.generation]);
      if (ready.status === 'True')
        expect(await context.revisions.artifact('team', status.artifact.revision)).toEqual(status.artifact);
      const running = status.history.filter(({ result }) => result === 'Running');
      expect(running).toEqual(status.history[0]?.result === 'Running' ? [status.history[0]] : []);
      if (ready.status === 'True' || abnormal[0].type === 'Stalled') expect(running).toEqual([]);
      expect(unfinished().map((job) => job.metadata.name)).toEqual(running.map(({ job }) => job));
    },
  };
}

const names = Object.keys(createEvents(createWorld()));
const histories = fc.array(
  fc.tuple(fc.constantFrom(...names, ...Array(8).fill('pass'), 'succeed', 'succeed', 'apply', 'release'), fc.nat(3)),
  { minLength: 20, maxLength: 80, size: 'max' },
);

test('whatever happens, the conditions hold, and each application is released once, with its archive', async () => {
  let releases = 0;
  await fc.assert(
    fc.asyncProperty(histories, async (history) => {
      const world = createWorld();
      const events = createEvents(world);
      await world.write(ENVIRONMENT, environment());
      const released = new Map();
      // Once the faults stop, everything must come right.
      const calm = [
        ['configure', 2],
        ['edit', 0],
        ['rebuild', 9],
        ['pass'],
        ['pass'],
        ['succeed', 9],
        ['pass'],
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
      }
      expect(world.one(ENVIRONMENT, 'analytics').status.conditions[0].status).toBe('True');
      expect(released.size).toBe(world.all(APPLICATION).length);
      releases += released.size;
    }),
    { seed: 6, numRuns: 150 },
  );
  expect(releases).toBeGreaterThan(150);
});
