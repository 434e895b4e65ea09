// Work that waits for an environment goes on by itself once the mistake is corrected. One story, in order.
import { beforeAll, expect, test } from 'vitest';
import { makeWheel } from '../support/wheels.ts';
import { shellApplication } from './support/applications.ts';
import { environment, untilReady } from './support/environments.ts';
import {
  apply,
  deleteNamespace,
  freshNamespace,
  get,
  IMAGES,
  kubectl,
  list,
  patch,
  untilEvent,
  WHEELS,
  waitUntil,
} from './support/kubectl.ts';
import { pythonPod } from './support/pods.ts';
import { cronJob, service, warningsOfApply } from './support/templates.ts';

const MISTYPED = { 'sparkenv.dev/revision': 'abcdefabcdef' };
let namespace: string;

beforeAll(async () => {
  makeWheel(WHEELS, { name: 'heron', version: '1' });
  namespace = await freshNamespace('waiting');
  return () => deleteNamespace(namespace);
});

test("a Deployment's waiting pods give their quota to the corrected build, and then all run", async () => {
  await apply(namespace, environment('birds', { packages: ['heron=1'] }));
  await kubectl('-n', namespace, 'create', 'quota', 'three', '--hard=pods=3');
  await apply(namespace, service('Deployment', 'web', 'birds', 3));
  await waitUntil(
    () => get(namespace, 'quota/three'),
    ({ status }) => status.used?.pods === '3',
  );

  await patch(namespace, 'pyenv/birds', { spec: { packages: ['heron==1'] } });
  await untilReady(namespace, 'birds');
  const { status } = await waitUntil(
    () => get(namespace, 'deployment/web'),
    ({ status }) => status.readyReplicas === 3,
  );
  expect(status.replicas).toBe(3);
  await kubectl('-n', namespace, 'delete', 'quota/three', 'deployment/web');
});

test('a mistyped revision is told at the edit and on the schedule, and correcting the schedule is enough', async () => {
  const { metadata, spec: template } = shellApplication('hourly', 'birds');
  const schedule = {
    apiVersion: 'sparkoperator.k8s.io/v1beta2',
    kind: 'ScheduledSparkApplication',
    metadata: { ...metadata, labels: { ...metadata.labels, ...MISTYPED } },
    spec: { schedule: '@every 2s', concurrencyPolicy: 'Forbid', successfulRunHistoryLimit: 100, template },
  };
  for (const object of [schedule, cronJob('nightly', 'birds', MISTYPED)]) {
    expect(warningsOfApply(namespace, object)).toContain('this namespace has no revision abcdefabcdef');
  }
  await kubectl('-n', namespace, 'create', 'job', 'tonight', '--from=cronjob/nightly');
  for (const name of ['hourly', 'nightly']) {
    expect((await untilEvent(namespace, name, 'RevisionNotFound')).message).toContain('A run is waiting');
  }
  const [held] = await list(namespace, 'sparkapplications.sparkoperator.k8s.io');

  expect(warningsOfApply(namespace, { ...schedule, metadata })).toBe('');
  expect(warningsOfApply(namespace, cronJob('nightly', 'birds'))).toBe('');
  await waitUntil(
    () => get(namespace, `sparkapplications.sparkoperator.k8s.io/${held.metadata.name}`),
    ({ status }) => status.applicationState.state === 'COMPLETED',
  );
  await kubectl('-n', namespace, 'delete', 'scheduledsparkapplication/hourly');
  const { status } = await waitUntil(
    () => get(namespace, 'job/tonight'),
    ({ status }) => status.succeeded || status.failed,
  );
  expect([status.succeeded, status.failed]).toEqual([1, undefined]);
});

test("the failure of an executor's init container reaches its driver's pod", async () => {
  const { metadata } = await apply(namespace, pythonPod('driver', 'birds', 'import time; time.sleep(900)'));
  const executor = pythonPod('executor', 'birds', '', {
    labels: { ...metadata.labels, 'spark-role': 'executor' },
    ownerReferences: [{ apiVersion: 'v1', kind: 'Pod', name: 'driver', uid: metadata.uid, controller: true }],
  });
  executor.spec.containers[0].image = IMAGES.pause;
  await apply(namespace, executor);
  expect((await untilEvent(namespace, 'driver', 'MountFailed')).message).toMatch(
    /^An executor cannot start. sparkenv-check failed: ./,
  );
});
