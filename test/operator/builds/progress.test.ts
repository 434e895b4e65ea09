import { expect, test } from 'vitest';
import { encodeReport } from '../../../src/cli/commands/job.ts';
import { progressOf } from '../../../src/operator/builds/progress.ts';
import { artifact } from '../../support/objects.ts';

// The common outcomes are tested on a real node, in test/cluster. These are the ones that are hard to bring about there.

const start = '2030-01-01T00:00:00Z';
const job = (conditions = []) => ({
  metadata: { name: 'j', namespace: 'team' },
  spec: { activeDeadlineSeconds: 60 },
  status: { startTime: start, conditions },
});
const ended = (terminated, metadata = {}) => ({
  metadata,
  status: { initContainerStatuses: [{ name: 'build', state: { terminated } }] },
});
const killed = ended({ exitCode: 137, reason: 'Error' }, { deletionTimestamp: start });

test.each([
  [
    'an evicted pod',
    { pod: { status: { reason: 'Evicted', message: 'Low on disk.' } } },
    1,
    'BuildInterrupted',
    'Low on disk.',
  ],
  ...[
    'The node was low on resource: ephemeral-storage. Threshold quantity: 1Gi, available: 900Mi. ',
    'Pod ephemeral local storage usage exceeds the total limit of containers 1Gi. ',
    'Usage of EmptyDir volume "work" exceeds the limit "1Gi". ',
  ].map((message) => [
    message,
    { pod: { status: { reason: 'Evicted', message } } },
    1,
    'OutOfStorage',
    'ephemeral-storage in `spec.build.resources`',
  ]),
  [
    "a pod deleted at the administrator's cap",
    { job: { ...job(), metadata: { annotations: { 'sparkenv.dev/timeout-capped': '1m' } } }, pod: killed },
    60,
    'BuildTimedOut',
    'limits.buildTimeout',
  ],
  ['a pod deleted before the deadline', { pod: killed }, 59, 'BuildInterrupted', 'it was deleted.'],
  ['a pod deleted at the deadline', { pod: killed }, 60, 'BuildTimedOut', 'in 60 s'],
  [
    'a finished Job whose pod is gone',
    { job: job([{ type: 'Complete', status: 'True' }]) },
    999,
    'BuildInterrupted',
    'deleted',
  ],
  [
    'a crash',
    { pod: ended({ exitCode: 139, message: '{"cut' }) },
    1,
    'BuildFailed',
    'kubectl logs -n team job/j -c build',
  ],
  [
    'an image for another CPU',
    { pod: ended({ exitCode: 128, reason: 'StartError', message: 'exec format error' }) },
    1,
    'BuildFailed',
    'exec format',
  ],
])('%s', (_, objects, seconds, reason, message) => {
  expect(progressOf({ job: job(), ...objects }, new Date(Date.parse(start) + seconds * 1000))).toEqual({
    state: 'failed',
    problem: { reason, message: expect.stringContaining(message) },
  });
});

test.each([
  [{ labels: { 'kueue.x-k8s.io/queue-name': 'builds' } }, 'by Kueue, until the queue builds admits it'],
  [{ managedFields: [{ manager: 'scaler', fieldsV1: { 'f:spec': { 'f:suspend': {} } } }] }, 'by scaler'],
  [
    { managedFields: [{ manager: 'sparkenv', fieldsV1: { 'f:spec': { 'f:suspend': {} } } }] },
    'by an admission webhook',
  ],
])('a suspended Job with %j says who suspended it, even as its pod goes', (metadata, message) => {
  expect(progressOf({ job: { metadata, spec: { suspend: true } }, pod: killed }, new Date())).toMatchObject({
    state: 'blocked',
    problem: { reason: 'BuildSuspended', message: expect.stringContaining(message) },
  });
});

test('a build is idle from the end of its last step, whatever a sidecar does', () => {
  const initContainerStatuses = [
    { name: 'istio-proxy', state: { running: {} } },
    { name: 'prepare', state: { terminated: { exitCode: 0, finishedAt: start } } },
    { name: 'build', state: { waiting: { reason: 'PodInitializing' } } },
  ];
  const idleSince = () => progressOf({ job: job(), pod: { status: { initContainerStatuses } } }, new Date()).idleSince;
  expect(idleSince()).toEqual(new Date(start));
  initContainerStatuses[2].state = { running: {} };
  expect(idleSince()).toBeUndefined();
});

test('a report is read wherever the kubelet cuts it, in a pod of up to 40 containers', () => {
  const text = 'a "quoted"\n码\u0001 '.repeat(12);
  const { revision: _, url: __, ...facts } = artifact();
  const warnings = Array(20).fill(text);
  const failure = { reason: 'ImportFailed', message: text };
  for (let bytes = Math.floor(12_288 / 40); bytes < 700; bytes++) {
    const progress = (exitCode, report) => {
      const message = Buffer.from(encodeReport(report)).subarray(0, bytes).toString();
      const containerStatuses = [{ name: 'upload', state: { terminated: { exitCode, message } } }];
      return progressOf({ job: job(), pod: { status: { containerStatuses } } }, new Date(start));
    };
    expect(progress(0, { facts, warnings }).facts).toEqual(facts);
    const { reason, message } = progress(1, { failure, warnings }).problem;
    expect([reason, message.slice(0, 50)]).toEqual([failure.reason, text.slice(0, 50)]);
  }
});
