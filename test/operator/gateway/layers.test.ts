import { randomBytes, randomUUID } from 'node:crypto';
import { open, utimes, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test, vi } from 'vitest';
import { fileOf, jarsOf, LAYER_END, notesName } from '../../../src/api/manifest.ts';
import { uploadRevision } from '../../../src/builder/pod/upload.ts';
import { FORMAT_KEY, FormatRecord, fileKey, layerKey, readRecord, revisionKey } from '../../../src/store/layout.ts';
import { openStore } from '../../../src/store/open.ts';
import { Revisions, tokenIn } from '../../../src/store/revisions.ts';
import { contentOf, sampleLayer, sampleRevision, testFolder } from '../../store/samples.ts';
import { serveGateway, writeRevision } from './serve.ts';

const KIB = 1024;
const [PYTHON, PACKAGES] = [sampleLayer(100 * KIB), sampleLayer(3000 * KIB)];
const edited = () => sampleRevision({ layers: [PYTHON, PACKAGES, sampleLayer(KIB)] });
const bytesAt = async (url) => Buffer.from(await (await fetch(url)).arrayBuffer());
const keyOf = (layer) => layerKey('team', contentOf(layer).digest);

/** A revision whose second layer holds a jar. */
function withJar() {
  const jar = randomBytes(2000 * KIB);
  const members = Buffer.concat([jar.subarray(0, KIB), jar.subarray(KIB)].map((part) => gzipSync(part, { level: 0 })));
  const layer = Buffer.concat([randomBytes(512), members, sampleLayer(512)]);
  const sample = sampleRevision({ layers: [PYTHON, layer, sampleLayer()] });
  const start = PYTHON.length - LAYER_END.length + 512;
  sample.manifest.jars = [{ name: 'a.jar', ...contentOf(jar), members: { start, end: start + members.length } }];
  return { sample, jar, layer };
}

/** Each upload is a new build's, whose token is its namespace. */
async function setUp(settings = {}) {
  const path = await testFolder();
  const gateway = await serveGateway(await openStore({ type: 'volume', path }), undefined, settings);
  gateway.authorize.mockImplementation(async (token) => ({
    namespace: token.split('/')[0],
    job: 'job',
    pod: token.split('/')[1],
  }));
  const as = (namespace = 'team', token = `${namespace}/${randomUUID()}`) => ({ token: async () => token });
  const upload = (sample, more = {}) => gateway.upload(sample, { ...as(), ...more });
  /** Gives the number of bytes that were sent. */
  const send = async (sample, namespace = 'team') => {
    const { archive: facts, layers } = sample.manifest;
    return uploadRevision({
      gateway: gateway.url,
      facts,
      layers,
      folder: await writeRevision(sample),
      ...as(namespace),
    });
  };
  async function flip(key, position) {
    await using file = await open(join(path, key), 'r+');
    await file.write(randomBytes(16), 0, 16, position);
  }
  return { ...gateway, path, upload, send, flip };
}

test('an edit sends and stores only its new layer, and each archive is served whole', async () => {
  const { send, store, revisions } = await setUp();
  const samples = [edited(), edited()];
  expect(await send(samples[0])).toBeGreaterThan(3100 * KIB);
  expect(await send(samples[1])).toBeLessThan(2 * KIB);
  expect(await send(samples[1])).toBe(0);
  expect(await Array.fromAsync(store.list('namespaces/team/layers'))).toHaveLength(4);
  for (const { revision } of samples) {
    const { url, digest, size } = await revisions.artifact('team', revision);
    expect(contentOf(await bytesAt(url))).toEqual({ digest, size });
  }
});

test("a namespace is asked for layers that another has, and cannot make a revision of the other's", async () => {
  const { send } = await setUp();
  const sample = edited();
  expect(await send(sample, 'other')).toBe(await send(sample));
});

test('a quota counts a layer once, and a revision that does not fit sends nothing', async () => {
  const { upload, store } = await setUp({ namespaceBytes: 3200 * KIB });
  for (let edit = 0; edit < 3; edit++) expect(await upload(edited())).toHaveProperty('url');
  const large = sampleRevision({ layers: [PYTHON, sampleLayer(60 * KIB), sampleLayer(60 * KIB)] });
  await expect(upload(large)).rejects.toThrow(/^The revision needs 120.0 KiB more/);
  expect(await Array.fromAsync(store.list('namespaces/team/layers'))).toHaveLength(5);
});

test('the size limit is that of the joined archive', async () => {
  const sample = edited();
  const { size } = sample.manifest.archive;
  expect(await (await serveGateway(undefined, size)).upload(sample)).toHaveProperty('url');
  await expect((await serveGateway(undefined, size - 1)).upload(sample)).rejects.toThrow(/^The archive has 3.0 MiB/);
});

test('a jar is served from its layer, and is copied out only for s3a, within the quota', async () => {
  const { upload, store } = await setUp();
  const { sample, jar } = withJar();
  const { jarUrls, revision } = await upload(sample);
  expect(contentOf(await bytesAt(jarUrls[0]))).toEqual(contentOf(jar));
  const key = fileKey('team', jarsOf(sample.manifest)[0]);
  expect(await store.size(key)).toBeUndefined();

  const direct = (namespaceBytes) =>
    new Revisions(store, '', { s3a: 's3a://bucket', namespaceBytes }).artifact('team', revision, 's3a');
  await expect(direct(5000 * KIB)).rejects.toMatchObject({ reason: 'LimitExceeded' });
  expect((await direct(7000 * KIB)).jarUrls).toEqual([`s3a://bucket/${key}`]);
  expect(await store.size(key)).toBe(jar.length);
});

test('a manifest whose layers give another archive, or another jar, makes no revision', async () => {
  const { upload, revisions } = await setUp();
  const sample = edited();
  await upload(sample);
  const reordered = edited();
  const layers = sample.manifest.layers.toReversed();
  await expect(upload(reordered, { layers })).rejects.toThrow('409. the layers do not give what the manifest says');
  const { sample: shifted } = withJar();
  shifted.manifest.jars[0].members.start++;
  await expect(upload(shifted)).rejects.toThrow('409. the layers do not give');
  const states = [sample, reordered, shifted].map(({ revision }) => revisions.state('team', revision));
  expect(await Promise.all(states)).toEqual(['whole', 'absent', 'absent']);
});

test("the notes are served beside the archive, and the build's request is not", async () => {
  const { upload, revisions } = await setUp();
  const sample = edited();
  const folder = await writeRevision(sample);
  await writeFile(join(folder, notesName(sample.revision)), '{"key":1}');
  const { url, revision } = await upload(sample, { folder });
  await revisions.recordRequest('team', revision, Buffer.from('request'));
  expect(String(await bytesAt(new URL(notesName(revision), url)))).toBe('{"key":1}');
  expect((await fetch(new URL('request.json.gz', url))).status).toBe(404);
  expect(String(await revisions.request('team', revision))).toBe('request');
});

test('a store of format 1 becomes format 2 with its first layers, and not before', async () => {
  const { upload, store } = await setUp();
  await store.put(FORMAT_KEY, Buffer.from('{"formatVersion": 1}'));
  await upload(sampleRevision());
  expect(await readRecord(store, FORMAT_KEY, FormatRecord)).toEqual({ formatVersion: 1 });
  await upload(edited());
  expect(await readRecord(store, FORMAT_KEY, FormatRecord)).toEqual({ formatVersion: 2 });
});

test.each([
  ['the first layer', () => keyOf(PYTHON), 5],
  ["a layer's end marker", () => keyOf(PACKAGES), PACKAGES.length - 16],
  ['the last layer', (sample) => layerKey('team', sample.manifest.layers[2].digest), KIB - 16],
  [
    'an archive of one layer',
    (sample) => fileKey('team', fileOf(sample.manifest, 'archive')),
    5,
    () => sampleRevision({ archive: PACKAGES }),
  ],
])(
  'flipped bytes in %s fail the download and count as a loss, which an upload repairs',
  async (_, keyIn, at, make = edited) => {
    const { upload, flip, revisions, onLoss } = await setUp();
    const sample = make();
    const artifact = await upload(sample);
    await bytesAt(artifact.url);
    await flip(keyIn(sample), at);
    await expect(
      fetch(artifact.url).then((answer) => (answer.ok ? answer.arrayBuffer() : expect.fail())),
    ).rejects.toThrow();
    expect(onLoss).toHaveBeenCalledWith('team', sample.revision);
    expect(await revisions.state('team', sample.revision)).toBe('incomplete');
    expect((await fetch(artifact.url)).status).toBe(503);

    expect(await upload(sample)).toEqual(artifact);
    expect(contentOf(await bytesAt(artifact.url)).digest).toBe(artifact.digest);
  },
);

test('flipped bytes in a jar fail its download, and its layer counts as lost', async () => {
  const { upload, flip, store } = await setUp();
  const { sample, layer } = withJar();
  const { jarUrls } = await upload(sample);
  await flip(keyOf(layer), 1500 * KIB);
  await expect(bytesAt(jarUrls[0])).rejects.toThrow();
  expect(await store.size(keyOf(layer))).toBeUndefined();
});

test('a build does not reuse damaged layers, but sends them again', async () => {
  const { send, flip, revisions } = await setUp();
  const first = edited();
  await send(first);
  for (const layer of [PYTHON, PACKAGES]) await flip(keyOf(layer), 5);
  expect(await send(edited())).toBeGreaterThan(3100 * KIB);
  const { url, digest } = await revisions.artifact('team', first.revision);
  expect(contentOf(await bytesAt(url)).digest).toBe(digest);
});

test('damage that leaves no trace in the time of a file is found ten minutes later', async () => {
  const { upload, flip, path, store } = await setUp();
  const { url } = await upload(edited());
  const setTime = () => utimes(join(path, keyOf(PACKAGES)), 1, 1);
  await setTime();
  await bytesAt(url);
  await flip(keyOf(PACKAGES), 5).then(setTime);
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 601_000 });
  onTestFinished(() => void vi.useRealTimers());
  await expect(bytesAt(url)).rejects.toThrow();
  expect(await store.size(keyOf(PACKAGES))).toBeUndefined();
});

test('one faulty read deletes nothing', async () => {
  const { upload, store, revisions } = await setUp();
  const { url, revision } = await upload(edited());
  const get = store.get.bind(store);
  const spy = vi.spyOn(store, 'get').mockImplementation(async (key) => {
    if (key !== keyOf(PACKAGES)) return get(key);
    spy.mockRestore();
    return { ...(await get(key)), version: 'other', pieces: () => [randomBytes(PACKAGES.length)] };
  });
  await expect(bytesAt(url)).rejects.toThrow();
  expect(await revisions.state('team', revision)).toBe('whole');
});

test('a revision whose record is lost asks its clients to wait, and comes back at its old URL', async () => {
  const onUnknown = vi.fn(async () => true);
  const { upload, store, authorize } = await setUp({ onUnknown });
  const sample = edited();
  const artifact = await upload(sample);
  const { revision, url } = artifact;
  await store.delete(revisionKey('team', revision));
  expect((await fetch(url)).status).toBe(503);
  expect(onUnknown).toHaveBeenCalledWith(expect.objectContaining({ namespace: 'team', revision, token: tokenIn(url) }));
  authorize.mockResolvedValue({ namespace: 'team', job: 'job', pod: 'pod', tokens: { [revision]: tokenIn(url) } });
  expect(await upload(sample)).toEqual(artifact);
});
