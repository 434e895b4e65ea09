import { expect, test } from 'vitest';
import { progressOf } from '../../src/controller/builds/progress.ts';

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
