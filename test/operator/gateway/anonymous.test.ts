/** The gateway as a pod with no token meets it. */
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { commitPath } from '../../../src/builder/pod/upload.ts';
import { sampleRevision } from '../../store/samples.ts';
import { connectFrom, getRequest, stalledReaders } from './readers.ts';
import { serveGateway } from './serve.ts';

const STRANGER = '127.0.0.2';
const PATIENTLY = { timeout: 20_000 };
const UPLOAD = commitPath('0'.repeat(12));
const openConnections = (server) => new Promise((resolve) => server.getConnections((_, count) => resolve(count)));

async function stranger(url) {
  const socket = await connectFrom(STRANGER, url);
  onTestFinished(() => void socket.destroy());
  return socket;
}

test('idle connections are capped, at the cost of the address that has the most', async () => {
  const { upload, server } = await serveGateway(undefined, undefined, { connections: 20 });
  const { url } = await upload();
  const early = await connectFrom('127.0.0.1', url);
  for (let count = 0; count < 200; count++) await stranger(url);
  await expect.poll(() => openConnections(server), PATIENTLY).toBe(20);
  early.resume().write(getRequest(url));
  expect(String(await once(early, 'data'))).toContain('200 OK');
});

test.each([
  ['PUT', UPLOAD, 401],
  ['POST', '/', 404],
  ['GET', `/archives/team/${'0'.repeat(12)}/${'0'.repeat(32)}/file`, 400],
])('a body without end, sent to %s %s, gets %i and is then cut', async (method, path, status) => {
  const { url, server } = await serveGateway(undefined, undefined, { refusedBodyMs: 200 });
  const socket = (await stranger(url)).resume();
  socket.write(`${method} ${path} HTTP/1.1\r\nHost: gateway\r\nContent-Length: ${1e12}\r\n\r\n`);
  const sending = setInterval(() => socket.write('more'), 20);
  onTestFinished(() => clearInterval(sending));
  expect(String(await once(socket, 'data'))).toContain(` ${status} `);
  await expect.poll(() => openConnections(server), PATIENTLY).toBe(0);
});

test('pipelined requests start no work', async () => {
  const { upload, store } = await serveGateway();
  const { url } = await upload();
  const reads = vi.spyOn(store, 'get');
  const socket = (await stranger(url)).resume();
  socket.write(getRequest(url).repeat(200));
  await expect.poll(() => socket.destroyed, PATIENTLY).toBe(true);
  expect(reads.mock.calls.length).toBeLessThanOrEqual(1);
});

test('a flood of bad upload tokens makes few reviews, and a build at another address still uploads', async () => {
  const { url, upload, authorize } = await serveGateway(undefined, undefined, { badTokenPauseMs: 60_000 });
  const statuses = [];
  for (let count = 0; count < 200; count++) {
    const socket = (await stranger(url)).resume().on('data', (data) => statuses.push(String(data).split(' ')[1]));
    socket.write(`PUT ${UPLOAD} HTTP/1.1\r\nHost: gateway\r\nAuthorization: Bearer bad-${count}\r\n\r\n`);
  }
  await expect.poll(() => statuses, PATIENTLY).toEqual(Array(200 - 33).fill('429'));
  expect(authorize).toHaveBeenCalledOnce();
  expect(await upload()).toHaveProperty('url');
});

test('wrong download tokens make few reads of the store at once, and keep no other address waiting', async () => {
  const { upload, store } = await serveGateway();
  const { url, revision } = await upload();
  const get = store.get.bind(store);
  const reads = vi
    .spyOn(store, 'get')
    .mockImplementation((key) => (key.includes(revision) ? get(key) : new Promise(() => {})));
  using _flood = await stalledReaders(url.replaceAll(revision, '0'.repeat(12)), 100, STRANGER);
  await sleep(200);
  expect(reads).toHaveBeenCalledTimes(8);
  expect((await fetch(url)).status).toBe(200);
});

test('requests that wait for the same link share one read of the store', async () => {
  const { upload, store, server } = await serveGateway();
  const { url } = await upload();
  const [get, arrived] = [store.get.bind(store), Promise.withResolvers()];
  const reads = vi.spyOn(store, 'get').mockImplementation((key) => arrived.promise.then(() => get(key)));
  let requests = 0;
  server.on('request', () => ++requests === 50 && arrived.resolve());
  const statuses = Array.from({ length: 50 }, async () => (await fetch(url, { method: 'HEAD' })).status);
  expect(await Promise.all(statuses)).toEqual(Array(50).fill(200));
  expect(reads.mock.calls.filter(([key]) => key.endsWith('revision.json'))).toHaveLength(8 + 1);
});

test('answers do not tell which namespaces and revisions exist, and refusals do not fill the log', async () => {
  const { upload, logged } = await serveGateway();
  const { url, revision } = await upload();
  const wrong = url.replace(url.split('/').at(-2), '0'.repeat(32));
  const answers = [
    wrong,
    wrong.replace('/team/', '/other/'),
    wrong.replaceAll(revision, sampleRevision().revision),
  ].map(async (each) => (await fetch(each)).text());
  expect(new Set(await Promise.all(answers)).size).toBe(1);
  await fetch(url, { method: 'DELETE' });
  await fetch(new URL(UPLOAD, url), { method: 'PUT' });
  expect(logged.map((line) => JSON.parse(line).level).filter((level) => level > 20)).toEqual([]);
});
