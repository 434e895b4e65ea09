import { beforeAll, describe, test } from 'vitest';
import { expectFailure } from '../cluster/support/failures.ts';
import { deleteNamespace, freshNamespace, IMAGES, NODE_ADDRESS, WHEELS } from '../cluster/support/kubectl.ts';
import { makeWheel } from '../support/wheels.ts';

let namespace: string;

beforeAll(async () => {
  for (const version of ['1', '2']) makeWheel(WHEELS, { name: 'heron', version });
  makeWheel(WHEELS, { name: 'egret', version: '1', requires: ['heron<2'] });
  makeWheel(WHEELS, { name: 'glutton', version: '1', files: { 'glutton.py': 'meal = b"x" * (1 << 30)' } });
  makeWheel(WHEELS, { name: 'sleeper', version: '1', files: { 'sleeper.py': 'import time; time.sleep(600)' } });
  namespace = await freshNamespace('failures');
  return () => deleteNamespace(namespace);
});

describe.concurrent('a failure shows with its own reason and a remedy', () => {
  const heron = { packages: ['heron'] };
  test.for([
    ['Stalled', 'ConflictingRequirements', { packages: ['egret', 'heron==2'] }, /egret.*heron/s],
    ['Stalled', 'ImportFailed', { packages: ['pandas==2.1.1', 'numpy>=2'] }, /pandas.*numpy/s],
    [
      'Stalled',
      'InvalidSource',
      { source: { files: { 'requirements.txt': 'heron\n-r gone.txt' } } },
      /requirements.txt line 2/,
    ],
    ['Stalled', 'PythonNotFound', { ...heron, image: IMAGES.pause }, /Python/],
    ['Stalled', 'InvalidSpec', { ...heron, build: { resources: { limits: { memory: 'lots' } } } }, /spec.build/],
    [
      'Stalled',
      'OutOfMemory',
      { packages: ['glutton'], build: { resources: { limits: { memory: '400Mi' } } } },
      /limits.memory/,
    ],
    [
      'Stalled',
      'OutOfStorage',
      { packages: ['sleeper>0'], build: { resources: { limits: { 'ephemeral-storage': '20Mi' } } } },
      /ephemeral-storage in `spec.build.resources`/,
    ],
    ['Stalled', 'BuildTimedOut', { packages: ['sleeper'], build: { timeout: '15s' } }, /spec.build.timeout/],
    [
      'Reconciling',
      'Unschedulable',
      { packages: ['heron>0'], build: { nodeSelector: { pool: 'none' } } },
      /nodeSelector/,
    ],
    [
      'Reconciling',
      'BuildRefused',
      { packages: ['heron>0.1'], build: { serviceAccountName: 'nobody' } },
      /"nobody" not found/,
    ],
    [
      'Reconciling',
      'IndexUnavailable',
      { ...heron, indexes: [{ url: `http://${NODE_ADDRESS}:1/simple` }] },
      /:1\/simple/,
    ],
  ])('%s: %s', (failure, { expect }) => expectFailure(namespace, failure, expect));
});
