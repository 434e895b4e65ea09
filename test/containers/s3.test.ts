import { execFileSync } from 'node:child_process';
import { randomBytes, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { copyFile, mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import {
  CreateBucketCommand,
  CreateMultipartUploadCommand,
  ListMultipartUploadsCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  S3Client,
} from '@aws-sdk/client-s3';
import { GenericContainer, Wait } from 'testcontainers';
import { beforeAll, expect, test, vi } from 'vitest';
import { filesOf } from '../../src/api/manifest.ts';
import { Sweeper } from '../../src/operator/garbage/sweep.ts';
import { fileKey } from '../../src/store/layout.ts';
import { openStore } from '../../src/store/open.ts';
import { Revisions } from '../../src/store/revisions.ts';
import { S3Store } from '../../src/store/s3.ts';
import { apiServer, capturedLog, testSignal } from '../kube/api-server.ts';
import { expectServedInCrowd } from '../operator/gateway/crowd.ts';
import { serveGateway } from '../operator/gateway/serve.ts';
import { storeContract } from '../store/contract.ts';
import { chunks, contentOf, sampleRevision, storeRevision } from '../store/samples.ts';
import { faultyProxy } from './faulty-proxy.ts';

const credentials = { accessKeyId: 'test-key', secretAccessKey: 'test-secret' };
const Bucket = 'archives';
let endpoint: string;
let s3: S3Client;

/** An image of nothing but the versitygw on the PATH, so that none is pulled. */
async function versitygwImage() {
  const context = await mkdtemp(join(tmpdir(), 'sparkenv-s3-'));
  try {
    await copyFile(String(execFileSync('sh', ['-c', 'command -v versitygw'])).trim(), join(context, 'versitygw'));
    await mkdir(join(context, 'data'));
    await writeFile(join(context, 'Dockerfile'), 'FROM scratch\nCOPY . /\nENTRYPOINT ["/versitygw"]\n');
    return await GenericContainer.fromDockerfile(context).build('sparkenv-test-versitygw', { deleteOnExit: false });
  } finally {
    await rm(context, { recursive: true });
  }
}

beforeAll(async () => {
  const { accessKeyId, secretAccessKey } = credentials;
  vi.stubEnv('AWS_ACCESS_KEY_ID', accessKeyId);
  vi.stubEnv('AWS_SECRET_ACCESS_KEY', secretAccessKey);
  vi.stubEnv('AWS_EC2_METADATA_DISABLED', 'true');
  for (const name of ['AWS_PROFILE', 'AWS_SESSION_TOKEN', 'AWS_REGION']) vi.stubEnv(name, undefined);
  const container = await (await versitygwImage())
    .withCommand(['--access', accessKeyId, '--secret', secretAccessKey, '--port', ':7070', 'posix', '/data'])
    .withExposedPorts(7070)
    .withWaitStrategy(Wait.forHttp('/', 7070).forStatusCode(403))
    .start();
  endpoint = `http://127.0.0.1:${container.getMappedPort(7070)}`;
  s3 = new S3Client({ endpoint, credentials, region: 'us-east-1', forcePathStyle: true });
  await s3.send(new CreateBucketCommand({ Bucket }));
  return () => container.stop();
});

const config = (prefix = randomUUID()) => ({ type: 's3', bucket: Bucket, prefix, endpoint, forcePathStyle: true });

storeContract(async () => config());

test('keys lie under the prefix, however its slashes are written', async () => {
  await (await openStore(config('/team/stores/'))).put('a/b', Buffer.from('x'));
  const { Contents } = await s3.send(new ListObjectsV2Command({ Bucket, Prefix: 'team/' }));
  expect(Contents.map(({ Key }) => Key)).toEqual(['team/stores/a/b', 'team/stores/sparkenv.json']);
});

test('a failed upload leaves no parts to pay for', async () => {
  async function* failing() {
    yield* chunks(randomBytes(20 * 1024 * 1024));
    throw new Error('cut off');
  }
  await expect((await openStore(config())).put('key', failing())).rejects.toThrow('cut off');
  expect((await s3.send(new ListMultipartUploadsCommand({ Bucket }))).Uploads ?? []).toEqual([]);
});

test('a missing bucket is named when the store opens', async () => {
  await expect(openStore({ ...config(''), bucket: 'absent' })).rejects.toThrow(/s3:\/\/absent\/: .*does not exist/);
});

test('an archive goes through the gateway into S3 and out again', async () => {
  const gateway = await serveGateway(await openStore(config()));
  const sample = sampleRevision({ archive: randomBytes(20 * 1024 * 1024) });
  const { url, digest, size } = await gateway.upload(sample);
  expect((await fetch(url, { method: 'HEAD' })).headers.get('content-length')).toBe(String(size));
  expect(contentOf(Buffer.from(await (await fetch(url)).arrayBuffer()))).toEqual({ digest, size });
});

test('2,000 readers never read an archive from S3, and another is served', async () =>
  expectServedInCrowd(20_000_000, await openStore(config())));

test("a namespace's quota holds in S3", async () => {
  const { upload, authorize } = await serveGateway(await openStore(config()), undefined, { namespaceBytes: 1500 });
  const sample = sampleRevision();
  expect(await upload(sample)).toEqual(await upload(sample));
  authorize.mockResolvedValue({ namespace: 'team', job: 'next', pod: 'next' });
  await expect(upload()).rejects.toMatchObject({ reason: 'LimitExceeded' });
});

async function gatewayBehindFaults() {
  const proxy = await faultyProxy(endpoint);
  return { proxy, ...(await serveGateway(new S3Store({ ...config(), endpoint: proxy.url }, 2000))) };
}

test.each([500, 503])('an upload outlasts S3 answering %i', async (status) => {
  const { proxy, upload } = await gatewayBehindFaults();
  // More than the SDK's own three tries.
  let faults = 4;
  proxy.faultFor = (method, path) => (method === 'PUT' && path.endsWith('.gz') && faults-- > 0 ? status : undefined);
  const { url, digest, size } = await upload();
  expect(faults).toBeLessThan(0);
  expect(contentOf(Buffer.from(await (await fetch(url)).arrayBuffer()))).toEqual({ digest, size });
});

test.each([500, 503, 'silence'])('a download fails with 503 while S3 answers with %s, then works', async (fault) => {
  const { proxy, upload, logged } = await gatewayBehindFaults();
  const { url } = await upload();
  proxy.faultFor = (_method, path) => (path.endsWith('.gz') ? fault : undefined);
  expect((await fetch(url)).status).toBe(503);
  proxy.faultFor = () => undefined;
  expect((await fetch(url)).status).toBe(200);
  for (const secret of [url.split('/').at(-2), credentials.secretAccessKey])
    expect(logged.join()).not.toContain(secret);
});

test.each(['stall', 'reset', 'close'])("S3's %s mid-download resets the client: no short archive", async (fault) => {
  const { proxy, upload } = await gatewayBehindFaults();
  const { port, pathname } = new URL((await upload()).url);
  proxy.faultFor = (method, path) => (method === 'GET' && path.endsWith('.gz') ? fault : undefined);
  const socket = connect(port, '127.0.0.1');
  socket.write(`GET ${pathname} HTTP/1.1\r\nHost: gateway\r\n\r\n`);
  expect(String(await once(socket, 'data'))).toContain('200 OK');
  await expect(once(socket, 'end')).rejects.toMatchObject({ code: 'ECONNRESET' });
});

test('a record that S3 stalls on is an error, not a wait without end or a missing revision', async () => {
  const { proxy, upload, revisions } = await gatewayBehindFaults();
  const { revision } = await upload();
  proxy.faultFor = () => 'stall';
  await expect(revisions.artifact('team', revision)).rejects.toThrow();
});

test("a sweep removes a killed upload's parts, and leaves what `sparkenv build` put in the bucket", async () => {
  const prefix = randomUUID();
  const store = await openStore(config(prefix));
  const { archive, ...others } = sampleRevision().names;
  await storeRevision(new Revisions(store, ''), 'team');
  const theirs = [`${prefix}-builds/${archive}`, `${prefix}/${others.lock}`, `${prefix}/namespaces/team/${archive}`];
  for (const Key of theirs) await s3.send(new PutObjectCommand({ Bucket, Key, Body: 'x' }));
  const killed = `${prefix}/${fileKey('team', filesOf(sampleRevision().manifest)[0])}`;
  for (const Key of [killed, ...theirs]) await s3.send(new CreateMultipartUploadCommand({ Bucket, Key }));
  const unfinished = async () =>
    (await s3.send(new ListMultipartUploadsCommand({ Bucket }))).Uploads.map(({ Key }) => Key).sort();

  const { client } = await apiServer(({ json }) => json({ items: [], metadata: { uid: 'cluster' } }));
  const context = { client, store, ...capturedLog(), namespaces: [], kubeflowGroups: [] };
  const sweeper = new Sweeper(context, async () => {}, testSignal());
  await sweeper.sweep({ now: new Date(), graceSeconds: 60 });
  expect(await unfinished()).toContain(killed);
  await sweeper.sweep({ now: new Date(Date.now() + 120_000), graceSeconds: 60 });
  expect(await unfinished()).toEqual(theirs.toSorted());
  const { Contents } = await s3.send(new ListObjectsV2Command({ Bucket, Prefix: prefix }));
  const own = ['clusters/cluster', 'marks.json', 'sparkenv.json'].map((key) => `${prefix}/${key}`);
  expect(Contents.map(({ Key }) => Key).sort()).toEqual([...theirs, ...own].sort());
});
