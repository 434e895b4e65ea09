import { expect, test } from 'vitest';
import { SecretPath } from '../../../src/operator/admission/secret-path.ts';
import { apiServer, capturedLog, eventually, testSignal } from '../../kube/api-server.ts';

const entry = (name) => ({ name: `${name}.sparkenv.dev`, clientConfig: { service: {} } });

/** A webhook configuration with these entries. */
async function cluster(entries = ['inject', 'applications']) {
  const watchers = [];
  let stored = { metadata: { name: 'sparkenv', resourceVersion: '1' }, webhooks: entries.map(entry) };
  function write(webhooks) {
    stored = { metadata: { name: 'sparkenv', resourceVersion: `${+stored.metadata.resourceVersion + 1}` }, webhooks };
    for (const event of watchers) event('MODIFIED', stored);
    return stored;
  }
  const { client } = await apiServer(({ method, query, body, json, status, event }) => {
    if (query.watch) {
      watchers.push(event);
      event('MODIFIED', stored);
    } else if (query.limit) json({ items: [stored], metadata: { resourceVersion: '1' } });
    else if (method === 'GET') json(stored);
    else if (body.metadata.resourceVersion === stored.metadata.resourceVersion) json(write(body.webhooks));
    else status(409);
  });
  const { log, complaints } = capturedLog();
  async function replica() {
    const secret = new SecretPath(client, { name: 'sparkenv' }, log);
    await secret.start(testSignal());
    return secret;
  }
  return { replica, write, complaints, path: (at = 0) => stored.webhooks[at].clientConfig.service.path };
}

test('replicas that start together agree on one path, and on a new one when it is removed', async () => {
  const { replica, write, path } = await cluster();
  const replicas = await Promise.all([replica(), replica(), replica()]);
  const first = path();
  expect(first).toMatch(/^\/inject\/[0-9a-f]{48}$/);
  for (const each of replicas) expect(each.path).toBe(first);
  write([entry('inject')]);
  await eventually(() => expect(replicas.map((each) => each.path)).toEqual(Array(3).fill(path() ?? 'a path')));
  expect(path()).not.toBe(first);
});

test("the pods' entries get the same path, also when an upgrade adds them, and when it is rotated", async () => {
  const { replica, write, path } = await cluster();
  await replica();
  const first = path();
  const withPath = (name) => ({ ...entry(name), clientConfig: { service: { path: first } } });
  write([withPath('inject'), entry('pods.inject'), entry('pods')]);
  await eventually(() => expect([path(0), path(1), path(2)]).toEqual([first, first, undefined]));
  write([entry('inject'), withPath('pods.inject')]);
  await eventually(() => expect(path(1)).not.toBe(first));
  expect(path(1)).toBe(path(0));
});

test("under an older chart's manifests it has no path, and warns", async () => {
  const { replica, complaints, path } = await cluster(['applications']);
  expect([(await replica()).path, path()]).toEqual([undefined, undefined]);
  expect(complaints.join()).toContain('upgrade the chart');
});
