import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { mkdir, rename, symlink, writeFile } from 'node:fs/promises';
import { request } from 'node:http';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { filesOf } from '../../../src/api/manifest.ts';
import { commitPath, filePath } from '../../../src/builder/pod/upload.ts';
import { sampleRevision, storedBytes } from '../../store/samples.ts';
import { CREDENTIAL, serveGateway, writeRevision } from './serve.ts';

const large = () => sampleRevision({ archive: randomBytes(8_000_000) });
const headers = { authorization: `Bearer ${CREDENTIAL}` };

test('a wrong credential is refused before the archive is sent', async () => {
  const { upload, server } = await serveGateway();
  const sockets = [];
  server.on('connection', (socket) => sockets.push(socket));
  await expect(upload(large(), { token: async () => 'expired' })).rejects.toMatchObject({
    reason: 'UploadFailed',
    message: expect.stringContaining('401. Only a running build may upload.'),
  });
  expect(Math.max(...sockets.map(({ bytesRead }) => bytesRead))).toBeLessThan(1000);
});

test('each try asks for the credential again', async () => {
  const token = vi.fn().mockResolvedValueOnce('expired').mockResolvedValue(CREDENTIAL);
  expect(await (await serveGateway()).upload(undefined, { token })).toHaveProperty('url');
});

test('an upload outlasts a cut connection, and a failing store or API server', async () => {
  const { upload, server, store, authorize } = await serveGateway();
  authorize.mockRejectedValueOnce(new Error('the API server is down'));
  const put = store.put.bind(store);
  vi.spyOn(store, 'put')
    .mockRejectedValueOnce(new Error('S3 says 500'))
    .mockImplementationOnce((key, body) => {
      server.closeAllConnections();
      return put(key, body);
    });
  const sample = large();
  expect(await upload(sample, { retryWaitsMs: [1, 1, 1] })).toMatchObject(sample.manifest.archive);
});

test('a full volume is reported as full, and the upload passes once there is room', async () => {
  const { upload, store } = await serveGateway();
  vi.spyOn(store, 'put').mockImplementation(async (_key, body) => {
    for await (const _chunk of body) throw Object.assign(new Error('no space'), { code: 'ENOSPC' });
  });
  const sample = large();
  await expect(upload(sample)).rejects.toThrow('507. The store is full.');
  store.put.mockRestore();
  expect(await upload(sample)).toHaveProperty('url');
});

test('a corrupt upload gives no revision', async () => {
  const { upload, revisions } = await serveGateway();
  const sample = sampleRevision();
  const folder = await writeRevision(sample);
  await writeFile(join(folder, sample.names.archive), randomBytes(1000));
  await expect(upload(sample, { folder })).rejects.toThrow(/422.*has the digest/);
  await writeFile(join(folder, sample.names.archive), 'short');
  await expect(upload(sample, { folder })).rejects.toThrow('has 5 bytes, but the build reported 1000');
  expect(await revisions.artifact('team', sample.revision)).toBeUndefined();
});

test('an upload that is cut off keeps nothing', async () => {
  const { url, revisions, logged } = await serveGateway();
  const [archive] = filesOf(sampleRevision().manifest);
  const cut = request(url + filePath(archive), {
    method: 'PUT',
    headers: { ...headers, 'content-length': archive.size, expect: '100-continue' },
  });
  cut.on('error', () => {}).on('continue', () => cut.write('a part', () => cut.destroy()));
  await expect.poll(() => logged.join(), { timeout: 10_000 }).toContain('the client went away');
  expect(await storedBytes(revisions, 'team', archive)).toBeUndefined();
});

test.each([
  ['a link', (path) => symlink(`${path}.moved`, path)],
  ['a folder', (path) => mkdir(path)],
  ['a pipe', (path) => execFileSync('mkfifo', [path])],
])('%s in place of any file is not read', async (_kind, plant) => {
  const { upload } = await serveGateway();
  const sample = sampleRevision();
  for (const name of Object.values(sample.names)) {
    const folder = await writeRevision(sample);
    await rename(join(folder, name), join(folder, `${name}.moved`));
    await plant(join(folder, name));
    await expect(upload(sample, { folder })).rejects.toThrow(`${name} is not a regular file`);
  }
});

test('requests that make no sense are refused, each with its status', async () => {
  const { url } = await serveGateway();
  const { manifest, revision } = sampleRevision();
  const [archive, lock] = filesOf(manifest);
  const put = async (path, body, more) => (await fetch(url + path, { method: 'PUT', headers, body, ...more })).status;
  expect(await put(filePath(archive), 'x', { headers: {} })).toBe(401);
  expect(await put(filePath({ ...archive, name: 'revision.json' }), 'x')).toBe(400);
  expect(await put(filePath({ ...archive, digest: lock.digest }), 'x')).toBe(400);
  expect(await put(filePath(archive), new Blob(['x']).stream(), { duplex: 'half' })).toBe(411);
  expect(await put(commitPath(revision), 'not JSON')).toBe(400);
  expect(await put(commitPath(revision), ' '.repeat(300_000))).toBe(413);
  expect(await put(commitPath('0'.repeat(12)), JSON.stringify(manifest))).toBe(400);
  expect(await put(commitPath(revision), JSON.stringify(manifest))).toBe(422);
});

test('a gateway that is not there is named', async () => {
  const { upload, server, url } = await serveGateway();
  server.close();
  await expect(upload()).rejects.toThrow(`to ${url}: connect ECONNREFUSED`);
});
