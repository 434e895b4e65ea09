import { expect, test } from 'vitest';
import { noticeOf } from '../../../src/operator/applications/pod-notices.ts';
import { labelledPod } from '../../support/objects.ts';

const LABELS = labelledPod().metadata.labels;
const failed = { terminated: { exitCode: 1, message: 'no gateway\n' } };
const executor = (container, metadata, status) => ({
  ...labelledPod(container, {}, { labels: { ...LABELS, 'spark-role': 'executor' }, ...metadata }),
  status: { initContainerStatuses: [status] },
});
const driverUrl = (host) => ({ env: [{ name: 'SPARK_DRIVER_URL', value: `spark://Scheduler@${host}:7078` }] });

test.each([
  [{ name: 'sparkenv-unpack', state: failed }, 'sparkenv-unpack failed: no gateway'],
  [{ name: 'sparkenv-check', state: { running: {} }, lastState: failed }, 'sparkenv-check failed: no gateway'],
  [
    { name: 'sparkenv-unpack', state: { terminated: { exitCode: 137, reason: 'OOMKilled' } } },
    'sparkenv-unpack failed: OOMKilled, with status 137',
  ],
  [
    { name: 'sparkenv-unpack', state: { waiting: { reason: 'ImagePullBackOff', message: 'no image' } } },
    'sparkenv-unpack cannot start: no image',
  ],
  [{ name: 'sparkenv-unpack', state: { terminated: { exitCode: 0 } }, lastState: failed }, undefined],
  [{ name: 'migrate', state: failed }, undefined],
])('an init container that is %j', (status, message) => {
  expect(noticeOf(executor({}, {}, status))?.event.message).toBe(message);
});

test.each([
  ['Never', { state: failed, restartCount: 0 }, 'MountFailed'],
  ['OnFailure', { state: failed, restartCount: 0 }, undefined],
  ['OnFailure', { state: { running: {} }, lastState: failed, restartCount: 1 }, 'MountFailed'],
  ['Always', { state: failed, lastState: failed, restartCount: 1 }, 'MountFailed'],
])('a first failure is reported after its restart, if there is one: %s, %j', (restartPolicy, status, reason) => {
  const pod = executor({}, {}, { name: 'sparkenv-unpack', ...status });
  expect(noticeOf({ ...pod, spec: { ...pod.spec, restartPolicy } })?.event.reason).toBe(reason);
});

test.each([
  [{}, { ownerReferences: [{ kind: 'Pod', name: 'report-driver', controller: true }] }, 'metadata.name=report-driver'],
  [driverUrl('10.0.0.7'), {}, 'status.podIP=10.0.0.7,status.phase=Running'],
  [driverUrl('driver.team.svc'), {}, undefined],
])("an executor's driver is its owner, or the pod that it calls (%#)", (container, metadata, driver) => {
  expect(noticeOf(executor(container, metadata, { name: 'sparkenv-unpack', state: failed })).driver).toBe(driver);
});

test('a labelled pod with no mount is told why, unless Spark made it', () => {
  const relative = { env: [{ name: 'PYSPARK_PYTHON', value: './environment/bin/python' }] };
  expect(noticeOf(labelledPod(relative)).event).toMatchObject({
    reason: 'NotMounted',
    message: expect.stringContaining('remove that variable'),
  });
  expect(noticeOf(labelledPod()).event.message).toContain('Create it again');
  expect(noticeOf(labelledPod(relative, {}, { labels: { ...LABELS, 'spark-role': 'driver' } }))).toBeUndefined();
});
