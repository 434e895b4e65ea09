import { expect, test } from 'vitest';
import { PODS } from '../../../src/kube/resource.ts';
import { admitPod } from '../../../src/operator/admission/admit-pod.ts';
import { readinessOf } from '../../../src/operator/admission/readiness.ts';
import { releasePod } from '../../../src/operator/applications/release-pod.ts';
import { decodeMount } from '../../../src/spark/mount/hand-over.ts';
import { artifact, environment, labelledPod } from '../../support/objects.ts';

const A = 'aaaaaaaaaaaa';

/** One pass over a pod that was created while its environment, with the spec `then`, was being built. */
async function pass(then, now, stored = artifact(A), change = (pod) => pod) {
  const readiness = async (wanted) => readinessOf(wanted, { environment: environment(then) });
  const admitted = await admitPod(labelledPod({}, { schedulingGates: [{ name: 'queue' }] }), false, { readiness });
  const pod = change(admitted.pod);
  const [events, writes, deleted] = [[], [], []];
  await releasePod(
    PODS,
    { namespace: 'team', name: 'job' },
    {
      client: {
        get: async ({ kind }) => (kind === 'Pod' ? pod : now),
        replace: async (_, each) => writes.push(each) && each,
        delete: async (_, { name }) => deleted.push(name),
      },
      revisions: { artifact: async () => stored },
      recorder: { record: async (_, { type, reason, message }) => events.push(`${type} ${reason} ${message}`) },
      log: { info() {} },
    },
  );
  return { pod, events, writes, deleted };
}

test.each([
  [environment(), 'Normal EnvironmentBuilding Waiting: analytics is being built.'],
  [undefined, 'Warning EnvironmentNotFound Waiting: there is no PythonEnvironment analytics'],
])('a pod that must wait gets an Event that says why (%#)', async (now, event) => {
  expect(await pass({}, now)).toMatchObject({ events: [expect.stringContaining(event)], writes: [] });
});

test('a release keeps the alias and variables that the pod began with, and corrects a mistyped image', async () => {
  const then = { image: 'sprak:4.0.1', alias: 'first', env: { TZ: 'UTC' } };
  const { pod, writes } = await pass(then, environment({ alias: 'second' }, A));
  const [{ metadata, spec }] = writes;
  expect(spec.schedulingGates).toEqual([{ name: 'queue' }]);
  expect([spec.containers, spec.volumes]).toEqual([pod.spec.containers, pod.spec.volumes]);
  expect(spec.initContainers[0]).toEqual({ ...pod.spec.initContainers[0], image: 'spark:4.0.1' });
  expect(metadata.annotations['sparkenv.dev/revision']).toBe(A);
  expect(metadata.annotations).not.toHaveProperty(['sparkenv.dev/hold']);
  expect(decodeMount(metadata.annotations['sparkenv.dev/mount'])).toMatchObject({ ...then, image: 'spark:4.0.1' });
});

test.each([
  [{ jarUrls: ['http://gateway.test/delta.jar'] }, 'has gained jars'],
  [{ format: 'pyfiles' }, 'no interpreter to mount'],
])('a pod is not released to a revision that it cannot run whole: %j', async (change, message) => {
  const { events, writes } = await pass({}, environment({}, A), { ...artifact(A), ...change });
  expect([events, writes]).toEqual([[expect.stringContaining(message)], []]);
});

test("a release leaves the image that a mirror's webhook wrote", async () => {
  const mirrored = (pod) => JSON.parse(JSON.stringify(pod).replaceAll('"image":"', '"image":"mirror.test/'));
  const { pod, writes } = await pass({}, environment({}, A), artifact(A), mirrored);
  expect(writes[0].spec.initContainers).toEqual(pod.spec.initContainers);
});

const ownedBy =
  (apiVersion, kind, finalizers = undefined) =>
  (pod) => ({
    ...pod,
    metadata: { ...pod.metadata, finalizers, ownerReferences: [{ apiVersion, kind, controller: true }] },
  });
const WITH_JARS = { ...artifact(A), jarUrls: ['http://gateway.test/delta.jar'] };
const REPLICA = ownedBy('apps/v1', 'ReplicaSet');
const STEP = ownedBy('argoproj.io/v1alpha1', 'Workflow');

test.each([
  [{}, WITH_JARS, REPLICA, 'Replaced'],
  [{}, WITH_JARS, STEP, 'Replaced'],
  [{ imagePullSecrets: [{ name: 'pull' }] }, artifact(A), REPLICA, 'Replaced'],
  [{ env: { TZ: 'UTC' } }, artifact(A), REPLICA, 'Replaced'],
  [{ env: { TZ: 'UTC' } }, artifact(A), STEP, 'Released'],
  [{}, artifact(A), REPLICA, 'Released'],
])('a pod with a controller never waits for a person, once the spec has %j (%#)', async (spec, stored, own, reason) => {
  const { events, deleted } = await pass({}, environment(spec, A), stored, own);
  expect([events, deleted]).toEqual([
    [expect.stringMatching(`^Normal ${reason}`)],
    reason === 'Replaced' ? ['job'] : [],
  ]);
});

test("a Job's pod is replaced without counting as a failure, and is never released once it is not counted", async () => {
  const tracked = ownedBy('batch/v1', 'Job', ['batch.kubernetes.io/job-tracking', 'other']);
  const { writes, deleted } = await pass({}, environment({}, A), WITH_JARS, tracked);
  expect([writes.map(({ metadata }) => metadata.finalizers), deleted]).toEqual([[['other']], ['job']]);
  expect(await pass({}, environment({}, A), artifact(A), ownedBy('batch/v1', 'Job'))).toMatchObject({
    writes: [],
    deleted: ['job'],
  });
});
