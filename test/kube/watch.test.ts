import { expect, test } from 'vitest';
import { PODS } from '../../src/kube/resource.ts';
import { Watch } from '../../src/kube/watch.ts';
import { apiServer, capturedLog, eventually, testSignal } from './api-server.ts';

const pod = (name, version) => ({ metadata: { namespace: 'team', name, resourceVersion: String(version) } });
const label = ({ metadata }) => `${metadata.name}@${metadata.resourceVersion}`;
const list =
  (version, items, next) =>
  ({ json }) =>
    json({ items, metadata: { resourceVersion: String(version), continue: next } });
const silence = () => {};

/** Answers each request with the next step of the script, and waits for the request after the last. */
async function watchThrough(script, options = {}) {
  const { client, requests } = await apiServer((request) => script[requests.length - 1]?.(request));
  const { log, complaints } = capturedLog();
  const changes = [];
  const pace = { watchSeconds: 60, pollMs: 1, spacingMs: 1 };
  const watch = new Watch(client, PODS, { onChange: (each) => changes.push(label(each)), log, pace, ...options });
  void watch.run(testSignal());
  await eventually(() => expect(requests.length).toBeGreaterThan(script.length));
  const asked = requests.map(({ query }) => (query.watch ? `watch ${query.resourceVersion}` : 'list'));
  return { watch, changes, complaints, asked, cached: watch.values().map(label) };
}

test('it lists every page, follows the changes, and resumes from a bookmark', async () => {
  const { watch, changes, asked, cached } = await watchThrough([
    list(5, [pod('a', 1)], 'more'),
    list(5, [pod('b', 2)]),
    ({ event, response }) => {
      event('ADDED', pod('c', 6));
      event('MODIFIED', pod('a', 7));
      event('DELETED', pod('b', 8));
      event('BOOKMARK', { metadata: { resourceVersion: '20' } });
      response.end();
    },
  ]);
  expect(asked).toEqual(['list', 'list', 'watch 5', 'watch 20']);
  expect(changes).toEqual(['a@1', 'b@2', 'c@6', 'a@7', 'b@8']);
  expect(cached).toEqual(['a@7', 'c@6']);
  expect(watch.get('team/c')).toMatchObject({ kind: 'Pod' });
});

test('a connection that breaks in the middle of a line resumes after the last whole one', async () => {
  const { asked, cached } = await watchThrough([
    list(1, []),
    ({ event, response }) => {
      event('ADDED', pod('a', 2));
      response.write('{"type":"ADD', () => response.socket.end());
    },
  ]);
  expect(asked).toEqual(['list', 'watch 1', 'watch 2']);
  expect(cached).toEqual(['a@2']);
});

test('an event may arrive a byte at a time', async () => {
  const { cached } = await watchThrough([
    list(1, []),
    async ({ response }) => {
      for (const byte of Buffer.from(`${JSON.stringify({ type: 'ADDED', object: pod('é\u2028', 2) })}\n`)) {
        await new Promise((resolve) => response.write(Buffer.of(byte), resolve));
      }
      response.end();
    },
  ]);
  expect(cached).toEqual(['é\u2028@2']);
});

test.each([
  ['an event', ({ event }) => event('ERROR', { code: 410, reason: 'Expired', message: 'too old' })],
  ['a status', ({ status }) => status(410)],
])('410 as %s brings a new list, which reports just what was missed', async (_how, gone) => {
  const { changes, cached, complaints } = await watchThrough([
    list(3, [pod('same', 1), pod('edited', 2), pod('deleted', 3)]),
    gone,
    list(9, [pod('same', 1), pod('edited', 7), pod('new', 8)]),
  ]);
  expect(changes.slice(3)).toEqual(['deleted@3', 'edited@7', 'new@8']);
  expect(cached).toEqual(['same@1', 'edited@7', 'new@8']);
  expect(complaints).toEqual([]);
});

test('a list that fails on a later page is not taken for the whole', async () => {
  const { watch, changes, complaints } = await watchThrough([
    list(1, [pod('a', 1)], 'more'),
    ({ status }) => status(500),
  ]);
  expect(await Promise.race([watch.synced, 'not synced'])).toBe('not synced');
  expect([watch.values(), changes, complaints.length]).toEqual([[], [], 1]);
});

test.each([
  ['before', silence],
  ['after', ({ response }) => response.flushHeaders()],
])('a connection that goes silent %s its headers is replaced', async (_when, silent) => {
  const { asked } = await watchThrough([list(1, []), silent], { pace: { watchSeconds: 1, pollMs: 1, spacingMs: 1 } });
  expect(asked).toEqual(['list', 'watch 1', 'watch 1']);
});

test('a missing CRD is an empty cache, until it is installed', async () => {
  const missing = ({ response }) => response.writeHead(404).end('404 page not found');
  const before = await watchThrough([missing, missing]);
  await before.watch.synced;
  expect([before.cached, before.complaints]).toEqual([[], []]);
  expect((await watchThrough([missing, list(1, [pod('a', 1)])])).changes).toEqual(['a@1']);
});

test('a handler that throws stops nothing, and the cache holds what trim leaves', async () => {
  const items = ['a', 'b'].map((name) => ({ ...pod(name, 1), spec: {} }));
  const { watch, complaints } = await watchThrough([list(1, items)], {
    trim: ({ metadata }) => ({ metadata }),
    onChange: () => expect.fail('on purpose'),
  });
  expect(watch.values()).toEqual([pod('a', 1), pod('b', 1)]);
  expect(complaints).toHaveLength(2);
});

test('the signal ends it in the middle of a watch', async () => {
  const stop = new AbortController();
  const { client } = await apiServer((request) => (request.query.watch ? stop.abort() : list(1, [])(request)));
  const { log, complaints } = capturedLog();
  await new Watch(client, PODS, { onChange() {}, log }).run(stop.signal);
  expect(complaints).toEqual([]);
});
