// The other reasons are in test/slow/failure-reasons.test.ts.
import { beforeAll, describe, expect, test } from 'vitest';
import { serveIndex } from '../support/index-server.ts';
import { makeWheel } from '../support/wheels.ts';
import { environment, untilReady, untilReason } from './support/environments.ts';
import { expectFailure } from './support/failures.ts';
import {
  apply,
  deleteNamespace,
  events,
  freshNamespace,
  kubectl,
  NODE_ADDRESS,
  operatorLogs,
  patch,
  WHEELS,
} from './support/kubectl.ts';

let namespace: string;

beforeAll(async () => {
  for (const version of ['1', '2']) makeWheel(WHEELS, { name: 'heron', version });
  namespace = await freshNamespace('failures');
  return () => deleteNamespace(namespace);
});

describe.concurrent('a failure shows with its own reason and a remedy', () => {
  const heron = { packages: ['heron'] };
  test.for([
    ['Stalled', 'PackageNotFound', { packages: ['no-such-bird'] }, /no-such-bird/],
    [
      'Reconciling',
      'ImagePullFailed',
      { ...heron, image: '127.0.0.1:1/spark:4' },
      /127.0.0.1:1\/spark:4.*imagePullSecrets/,
    ],
  ])('%s: %s', (failure, { expect }) => expectFailure(namespace, failure, expect));
});

test('a late Secret and a refused password fix themselves, and the password shows nowhere', async () => {
  const credentials = { username: 'robot', password: 'p@ss/w:rd $(HOME) hunter2' };
  const index = await serveIndex({ folder: WHEELS, host: NODE_ADDRESS, credentials });
  const secret = (stringData) => ({ apiVersion: 'v1', kind: 'Secret', metadata: { name: 'index' }, stringData });
  try {
    const indexes = [{ url: index.url, secretRef: { name: 'index' } }];
    await apply(namespace, environment('private', { packages: ['heron'], indexes }));
    await untilReason(namespace, 'private', 'SecretNotFound');
    await apply(namespace, secret({ ...credentials, password: 'hunter2-old' }));
    await untilReason(namespace, 'private', 'CredentialsRefused');
    await apply(namespace, secret(credentials));
    const { status } = await untilReady(namespace, 'private');

    const shown = [
      JSON.stringify([status, await events(namespace, 'private')]),
      await kubectl('-n', namespace, 'logs', `job/${status.history[0].job}`, '--all-containers'),
      await operatorLogs(),
    ];
    expect(shown.join()).not.toContain('hunter2');
  } finally {
    await index.close();
  }
});

test('the last good artifact outlasts a failed build, and serves again when the edit is undone', async () => {
  await apply(namespace, environment('steady', { packages: ['heron==1'] }));
  const { artifact } = (await untilReady(namespace, 'steady')).status;
  await patch(namespace, 'pyenv/steady', { spec: { packages: ['no-such-bird'] } });
  expect((await untilReason(namespace, 'steady', 'PackageNotFound')).status.artifact).toEqual(artifact);
  await patch(namespace, 'pyenv/steady', { spec: { packages: ['heron==1'] } });
  expect((await untilReason(namespace, 'steady', 'Reused')).status.artifact).toEqual(artifact);
});
