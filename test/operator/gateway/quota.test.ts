import { randomBytes, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { request } from 'node:http';
import { expect, onTestFinished, test, vi } from 'vitest';
import { filesOf } from '../../../src/api/manifest.ts';
import { filePath } from '../../../src/builder/pod/upload.ts';
import { Sweeper } from '../../../src/operator/garbage/sweep.ts';
import { reserve } from '../../../src/store/quota.ts';
import { apiServer, capturedLog, testSignal } from '../../kube/api-server.ts';
import { sampleRevision } from '../../store/samples.ts';
import { serveGateway } from './serve.ts';

const KIB = 1024;
const QUOTA = 1000 * KIB;
const OVER = { reason: 'LimitExceeded' };
const sample = (kibibytes) => sampleRevision({ archive: randomBytes(kibibytes * KIB) });
const uploader = (job = randomUUID(), namespace = 'team') => ({ namespace, job, pod: job });

/** A token is `namespace/job`, and each upload is a new build's unless it is given one. */
async function replica(store, namespaceBytes = QUOTA) {
  const gateway = await serveGateway(store, undefined, { namespaceBytes });
  gateway.authorize.mockImplementation(async (token) => uploader(...token.split('/').reverse()));
  const upload = (revision, token = `team/${randomUUID()}`) =>
    gateway.upload(revision, { token: async () => token, retryWaitsMs: [1, 5, 20, 50, 100] });

  /** Asks to send an archive, and sends none of it. Gives 100 if it may. */
  async function begin({ manifest }, token = `team/${randomUUID()}`) {
    const [file] = filesOf(manifest);
    const headers = { authorization: `Bearer ${token}`, 'content-length': file.size, expect: '100-continue' };
    const put = request(gateway.url + filePath(file), { method: 'PUT', headers }).on('error', () => {});
    onTestFinished(() => void put.destroy());
    const status = await new Promise((resolve) =>
      put.on('continue', () => resolve(100)).on('response', ({ statusCode }) => resolve(statusCode)),
    );
    return { put, status };
  }
  return { ...gateway, upload, begin };
}

/** Sweeps at each of `hours` from now, in a cluster whose only objects are `environments` and `applications`. */
async function sweepAt(hours, store, { environments = [], applications = [] }) {
  const { client } = await apiServer(({ path, json }) => {
    const items = path.endsWith('/pythonenvironments') ? environments : applications;
    return json({ items, metadata: { uid: 'cluster' } });
  });
  const context = { client, store, ...capturedLog(), namespaces: [], kubeflowGroups: [] };
  const sweeper = new Sweeper(context, async () => {}, testSignal(), QUOTA);
  for (const hour of hours) await sweeper.sweep({ now: new Date(Date.now() + hour * 3_600_000), graceSeconds: 86_400 });
}

test('an archive past the quota is refused before it is sent, and passes once the remedy is followed', async () => {
  const { upload, store, server } = await replica();
  const [kept, old, next] = [await upload(sample(300)), await upload(sample(400)), sample(500)];
  const sockets = [];
  server.on('connection', (socket) => sockets.push(socket));
  await expect(upload(next)).rejects.toMatchObject({
    ...OVER,
    message: expect.stringMatching(
      /^The revision needs 500.0 KiB more, and this namespace already uses 700.0 KiB of its 1000.0 KiB in the store. Free 200.. KiB: .*historyLimit.*26 h.*limits.namespaceBytes.*sparkenv.dev\/rebuild` to a new value\.$/,
    ),
  });
  expect(sockets.map(({ bytesRead }) => bytesRead < 1000)).toEqual([true]);

  const environments = [{ metadata: { namespace: 'team' }, status: { artifact: kept } }];
  const application = (namespace) => ({ metadata: { namespace }, spec: { arguments: [old.url] } });
  await sweepAt([1, 26], store, { environments, applications: [application('team')] });
  await expect(upload(next)).rejects.toMatchObject(OVER);
  // Another namespace's application cannot keep the room taken.
  await sweepAt([27, 52], store, { environments, applications: [application('other')] });
  expect(await upload(next)).toHaveProperty('url');
  expect((await fetch(kept.url)).status).toBe(200);
});

test('an archive larger than the whole quota needs a higher one', async () => {
  const { upload, store } = await replica();
  const large = sample(1001);
  await expect(upload(large)).rejects.toThrow(
    /Ask for fewer packages. Or have the chart's `limits.namespaceBytes` raised/,
  );
  for (const quota of [2 * QUOTA, 0]) expect(await (await replica(store, quota)).upload(large)).toHaveProperty('url');
});

test('each namespace has a quota of its own', async () => {
  const { upload } = await replica();
  await upload(sample(900), 'team-b/build');
  expect(await upload(sample(900))).toHaveProperty('url');
  await expect(upload(sample(900), 'team-b/next')).rejects.toMatchObject(OVER);
});

test('what the store has can be sent again, even past a lowered quota, but not under a larger size', async () => {
  const { upload, store, begin } = await replica();
  const revision = sample(900);
  const { digest } = await upload(revision);
  expect(await upload(revision)).toMatchObject({ digest });
  expect(await (await replica(store, KIB)).upload(revision)).toMatchObject({ digest });
  const manifest = { ...revision.manifest, archive: { ...revision.manifest.archive, size: 2 * QUOTA } };
  expect(await begin({ manifest })).toMatchObject({ status: 413 });
});

test('an upload under way counts on every replica, until it is cut', async () => {
  const first = await replica();
  const second = await replica(first.store);
  const { put, status } = await first.begin(sample(600));
  expect(status).toBe(100);
  for (const each of [first, second]) await expect(each.upload(sample(600))).rejects.toMatchObject(OVER);
  put.destroy();
  await expect.poll(() => first.logged.join(), { timeout: 10_000 }).toContain('the client went away');
  expect(await second.upload(sample(600))).toHaveProperty('url');
});

test('of uploads at once, one replica takes exactly what fits', async () => {
  const { begin } = await replica();
  const begun = await Promise.all(Array.from({ length: 8 }, () => begin(sample(300))));
  expect(begun.map(({ status }) => status).sort()).toEqual([100, 100, 100, 413, 413, 413, 413, 413]);
});

test('two replicas that both saw room do not both take it', async () => {
  const { store } = await replica();
  const [put, bothCounted] = [store.put.bind(store), Promise.withResolvers()];
  const puts = vi.spyOn(store, 'put').mockImplementation(async (key, body) => {
    if (puts.mock.calls.length === 2) bothCounted.resolve();
    await bothCounted.promise;
    return put(key, body);
  });
  const take = () => reserve(store, uploader(), filesOf(sample(600).manifest)[0], QUOTA);
  expect(await Promise.all([take(), take()])).toContain(undefined);
});

test('a build has one upload under way: a second ends the first', async () => {
  const { begin } = await replica();
  const revision = sample(600);
  const ended = once((await begin(revision, 'team/build')).put, 'error');
  expect(await begin(revision, 'team/build')).toMatchObject({ status: 100 });
  expect(await ended).toMatchObject([{ code: 'ECONNRESET' }]);
});

test('files of no revision, and room that a killed replica held, count until they are swept', async () => {
  const { upload, begin, store } = await replica();
  const unfinished = sample(400);
  await once((await begin(unfinished)).put.end(unfinished.bytes[unfinished.names.archive]), 'response');
  await reserve(store, uploader(), filesOf(sample(400).manifest)[0], QUOTA);
  await expect(upload(sample(900))).rejects.toThrow('already uses 800.0 KiB');
  await sweepAt([1, 26], store, {});
  expect(await upload(sample(900))).toHaveProperty('url');
});
