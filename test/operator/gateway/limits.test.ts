import { randomBytes } from 'node:crypto';
import { pino } from 'pino';
import { expect, test } from 'vitest';
import { filesOf } from '../../../src/api/manifest.ts';
import { commitPath, filePath } from '../../../src/builder/pod/upload.ts';
import { maskDownloadTokens } from '../../../src/operator/gateway/protocol.ts';
import { sampleRevision, storeRevision } from '../../store/samples.ts';
import { CREDENTIAL, serveGateway, UPLOADER } from './serve.ts';

const put = async (url, body) =>
  (await fetch(url, { method: 'PUT', headers: { authorization: `Bearer ${CREDENTIAL}` }, body })).status;

test('an archive past the limit is refused once, before it is sent', async () => {
  const { upload, server } = await serveGateway(undefined, 1024 * 1024);
  const sockets = [];
  server.on('connection', (socket) => sockets.push(socket));
  await expect(upload(sampleRevision({ archive: randomBytes(2 * 1024 * 1024) }))).rejects.toMatchObject({
    reason: 'LimitExceeded',
    message: expect.stringMatching(/^The archive has 2.0 MiB, and the limit is 1.0 MiB.*limits.archiveBytes/),
  });
  expect(sockets.map(({ bytesRead }) => bytesRead < 1000)).toEqual([true]);
  expect(await upload(sampleRevision({ archive: randomBytes(1024 * 1024) }))).toHaveProperty('url');
});

test('a lock past the limit is refused', async () => {
  const { upload } = await serveGateway();
  await expect(upload(sampleRevision({ lock: ' '.repeat(17 * 1024 * 1024) }))).rejects.toMatchObject({
    reason: 'LimitExceeded',
    message: expect.stringContaining('The lock has 17.0 MiB, and the limit is 16.0 MiB'),
  });
});

test('a credential makes one revision, with one file in each role, on every replica', async () => {
  const { upload, store, revisions } = await serveGateway();
  const sample = sampleRevision();
  const artifact = await upload(sample);
  const replica = await serveGateway(store);
  expect(await replica.upload(sample)).toMatchObject({ digest: artifact.digest });
  await expect(replica.upload(sampleRevision())).rejects.toThrow(
    '409. this build has already uploaded another revision',
  );
  const archive = sample.bytes[sample.names.archive];
  await expect(replica.upload(sampleRevision({ archive, lock: 'other' }))).rejects.toThrow('another lock');
  const other = sampleRevision();
  await storeRevision(revisions, 'team', other);
  expect(await put(replica.url + commitPath(other.revision), JSON.stringify(other.manifest))).toBe(409);
});

test("a credential cannot replace an archive or its lock, or reach another namespace's", async () => {
  const { url, upload, authorize, revisions } = await serveGateway();
  const sample = sampleRevision();
  const artifact = await upload(sample);
  const archive = sample.bytes[sample.names.archive];

  authorize.mockResolvedValue({ ...UPLOADER, pod: 'pod-2' });
  expect(await put(url + filePath(filesOf(sample.manifest)[0]), randomBytes(archive.length))).toBe(422);
  expect(await upload(sampleRevision({ archive, lock: 'other' }))).toEqual(artifact);
  expect(Buffer.from(await (await fetch(artifact.url)).arrayBuffer())).toEqual(archive);
  expect(await revisions.lock('team', sample.revision)).toBe(String(sample.bytes[sample.names.lock]));

  authorize.mockResolvedValue({ ...UPLOADER, namespace: 'other' });
  expect(await put(url + commitPath(sample.revision), JSON.stringify(sample.manifest))).toBe(422);
});

test('an error that quotes a download URL is logged without its token', async () => {
  const { url } = await (await serveGateway()).upload();
  const lines = [];
  const log = pino({ hooks: { streamWrite: maskDownloadTokens } }, { write: (line) => lines.push(line) });
  log.error({ err: new Error(`Invalid value: "${url}#environment"`) });
  expect(lines[0]).toContain(url.replace(/[0-9a-f]{32}/, '***'));
  expect(lines[0]).not.toContain(url.split('/').at(-2));
});
