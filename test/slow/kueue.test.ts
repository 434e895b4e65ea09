// Pods that wait for a build, in a queue of the real Kueue. It admits them though they are behind sparkenv's gate.
import { beforeAll, beforeEach, expect, onTestFinished, test } from 'vitest';
import { ENVIRONMENT_LABEL, KUEUE_LABEL, SCHEDULING_GATE } from '../../src/api/names.ts';
import { run } from '../cluster/harness/programs.ts';
import { condition, environment, untilReady, untilReason } from '../cluster/support/environments.ts';
import { apply, get, type Json, list, patch, send, WHEELS, waitUntil } from '../cluster/support/kubectl.ts';
import { QUEUE, startKueue, withQueue } from '../cluster/support/kueue.ts';
import { MIRROR, serveMirror } from '../cluster/support/mirror.ts';
import { outputOf, pythonPod } from '../cluster/support/pods.ts';
import { makeWheel } from '../support/wheels.ts';

const ROOM = 3;
const IN_QUEUE = { [KUEUE_LABEL]: QUEUE };
const labels = { ...IN_QUEUE, [ENVIRONMENT_LABEL]: 'birds', app: 'birds' };
let namespace: string;

beforeAll(() => {
  makeWheel(WHEELS, { name: 'plover', version: '1', files: { 'plover.py': '' } });
  return startKueue();
});

beforeEach(async () => {
  const queue = await withQueue(ROOM);
  ({ namespace } = queue);
  await apply(namespace, environment('birds', { packages: ['plovre'], build: { labels: IN_QUEUE } }));
  await untilReason(namespace, 'birds', 'PackageNotFound');
  return queue.remove;
});

const correctPackage = () => patch(namespace, 'pyenv/birds', { spec: { packages: ['plover'] } });
const pods = () => list(namespace, 'pods', 'app=birds');
const uidsOf = (objects: Json[]) => objects.map(({ metadata }) => metadata.uid);

/** Kueue takes its own gate off a pod that it has admitted. */
async function untilAdmittedAndWaiting(count: number): Promise<Json[]> {
  const waits = ({ spec }: Json) => spec.schedulingGates?.map(({ name }: Json) => name).join() === SCHEDULING_GATE;
  const waiting = await waitUntil(pods, (found) => found.filter(waits).length === count);
  await waitUntil(
    () => get(namespace, `clusterqueue/${namespace}`),
    ({ status }) => status.admittedWorkloads === count,
  );
  return waiting;
}

test("a Deployment's waiting pods give their quota to the corrected build, and then all run", async () => {
  const { spec } = pythonPod('', 'birds', 'import plover, signal; signal.pause()');
  const template = {
    metadata: { labels },
    spec: { ...spec, restartPolicy: 'Always', terminationGracePeriodSeconds: 1 },
  };
  await apply(namespace, {
    apiVersion: 'apps/v1',
    kind: 'Deployment',
    metadata: { name: 'flock', labels: IN_QUEUE },
    spec: { replicas: ROOM, selector: { matchLabels: { app: 'birds' } }, template },
  });
  await untilAdmittedAndWaiting(ROOM);

  await correctPackage();
  await untilReady(namespace, 'birds');
  const running = await waitUntil(
    pods,
    (found) => found.length === ROOM && found.every(({ status }) => status.phase === 'Running'),
  );
  const admitted = running.map(({ metadata }) => metadata.labels['kueue.x-k8s.io/managed']);
  expect(admitted).toEqual(['true', 'true', 'true']);
});

test('bare pods that hold the quota are kept and counted, and the command in the message lets the build go on', async () => {
  await apply(namespace, ...['a', 'b', 'c'].map((name) => pythonPod(name, 'birds', '', { labels })));
  const waiting = await untilAdmittedAndWaiting(ROOM);

  await correctPackage();
  const message = await waitUntil(
    async () => condition(await get(namespace, 'pyenv/birds'), 'Ready')?.message ?? '',
    (text) => text.includes('3 pods'),
  );
  const kept = (await pods()).filter(({ metadata }) => !metadata.deletionTimestamp);
  expect(uidsOf(kept)).toEqual(uidsOf(waiting));

  const [command] = /kubectl delete pod[^`\n]*/.exec(message) ?? [];
  expect(command, message).toBeDefined();
  await run(['sh', '-c', command]);
  await untilReady(namespace, 'birds');
});

test("a waiting pod keeps a mirror's images when it is released, so Kueue lets it run", async () => {
  onTestFinished(await serveMirror(namespace));
  const pod = pythonPod('mirrored', 'birds', 'import plover; print(plover.__name__)', { labels });
  const imagesOf = ({ spec }: Json) => [...spec.initContainers, ...spec.containers].map(({ image }) => image);
  const isMirrored = (found: Json) => imagesOf(found).every((image) => image.startsWith(MIRROR));
  // The API server takes a moment to learn of a webhook.
  await waitUntil(() => send(namespace, ['create', '--dry-run=server'], pod), isMirrored);
  await apply(namespace, pod);
  const [waiting] = await untilAdmittedAndWaiting(1);

  await correctPackage();
  await untilReady(namespace, 'birds');
  // Kueue stops a pod by deleting it.
  const [released] = await waitUntil(pods, ([found]) => !found?.spec.schedulingGates?.length);
  expect(released && imagesOf(released)).toEqual(imagesOf(waiting));
  expect(await outputOf(namespace, 'mirrored')).toEqual(['plover']);
});
