import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { request } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { filesOf } from '../../../src/api/manifest.ts';
import { filePath } from '../../../src/builder/pod/upload.ts';
import { openStore } from '../../../src/store/open.ts';
import { contentOf, sampleRevision, storedBytes, testFolder } from '../../store/samples.ts';
import { serveGateway, UPLOADER } from './serve.ts';

const source = (path) => JSON.stringify(new URL(`../../../src/${path}.ts`, import.meta.url));
const GATEWAY = `
  import { createGateway } from ${source('operator/gateway/server')};
  import { openStore } from ${source('store/open')};
  import { Revisions } from ${source('store/revisions')};
  const revisions = new Revisions(await openStore({ type: 'volume', path: process.argv[1] }), '');
  const server = createGateway({ revisions, authorize: async () => (${JSON.stringify(UPLOADER)}), archiveBytes: 1e9 });
  server.listen(0, '127.0.0.1', () => console.log(String(server.address().port)));`;

test('a kill during upload shows nothing and leaves nothing, and the build can send it again', async () => {
  const path = await testFolder();
  const onlooker = await openStore({ type: 'volume', path });
  const gateway = spawn(process.execPath, ['--input-type=module', '--eval', GATEWAY, path]);
  onTestFinished(() => void gateway.kill());
  const port = Number(await once(gateway.stdout, 'data'));
  const sample = sampleRevision({ archive: randomBytes(1_000_000) });
  const [archive] = filesOf(sample.manifest);
  const headers = { authorization: 'Bearer any', 'content-length': archive.size, expect: '100-continue' };
  const half = request(`http://127.0.0.1:${port}${filePath(archive)}`, { method: 'PUT', headers });
  await once(
    half.on('error', () => {}),
    'continue',
  );
  half.write(sample.bytes[archive.name].subarray(0, 500_000));
  await expect.poll(() => onlooker.drafts(), { timeout: 10_000 }).toHaveLength(1);
  gateway.kill('SIGKILL');
  await once(gateway, 'exit');

  const { store, revisions, upload } = await serveGateway(await openStore({ type: 'volume', path }));
  expect([await store.drafts(), await storedBytes(revisions, 'team', archive)]).toEqual([[], undefined]);
  const { url, digest, size } = await upload(sample);
  expect(contentOf(Buffer.from(await (await fetch(url)).arrayBuffer()))).toEqual({ digest, size });
});
