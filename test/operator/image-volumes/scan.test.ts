import { randomBytes } from 'node:crypto';
import { gunzipSync, gzipSync } from 'node:zlib';
import { expect, test, vi } from 'vitest';
import { fileOf } from '../../../src/api/manifest.ts';
import { scanLayers } from '../../../src/operator/image-volumes/scan-process.ts';
import { takeInventory } from '../../../src/store/inventory.ts';
import { digestIn, fileKey, revisionKey, scanKey } from '../../../src/store/layout.ts';
import { remove, retire } from '../../../src/store/removal.ts';
import { eventually, testSignal } from '../../kube/api-server.ts';
import { chunks, contentOf, sampleRevision, storeRevision } from '../../store/samples.ts';
import { PLATFORM, packedRevision, partsOf, serveImages } from './serve.ts';

const archiveOf = ({ bytes, names }) => bytes[names.archive];
const scan = async (archive) => (await scanLayers(chunks(archive), [archive.length], 2 ** 30))[0];
const INVALID = 'the archive is not a valid tar.gz';
const NEVER_ENDS = [process.execPath, '-e', 'setInterval(() => {}, 1000)'];

test('a scan hashes every gzip member, and what follows the end of the tar', async () => {
  const packed = archiveOf(await packedRevision({ noise: randomBytes(3_000_000), 'a.wh.b': '', '.whl': '' }));
  const archive = Buffer.concat([packed, gzipSync(Buffer.alloc(1_000_000))]);
  const expected = { digest: contentOf(archive).digest, diffId: contentOf(gunzipSync(archive)).digest };
  expect(await scan(archive)).toEqual(expected);
});

test.each(['.wh.top', 'lib/.wh..wh..opq', 'lib/.wh.folder/file', `lib/.wh.${'long'.repeat(26)}`])(
  'the name %s is an obstacle',
  async (name) => {
    const { obstacle } = await scan(archiveOf(await packedRevision({ [name]: '', z: randomBytes(500_000) })));
    expect(obstacle).toMatch(/^an image would leave out the archive's ".*\.wh\./);
  },
);

test.each([
  ['no gzip', () => randomBytes(300_000)],
  ['no tar', () => gzipSync(randomBytes(300_000))],
  ['a cut gzip', (whole) => whole.subarray(0, -20)],
  ['a cut tar', (whole) => gzipSync(gunzipSync(whole).subarray(0, 1024))],
  ['gzip twice', (whole) => gzipSync(whole)],
])('%s is an obstacle', async (_, spoil) => {
  const archive = spoil(archiveOf(await packedRevision({ noise: randomBytes(300_000) })));
  expect(await scan(archive)).toEqual({ digest: contentOf(archive).digest, obstacle: INVALID });
});

test('an archive that would unpack to a thousand times its size is given up early, and never scanned again', async () => {
  const { images, upload, logged } = await serveImages();
  const zeros = gzipSync(Buffer.alloc(2 ** 26));
  const archive = Buffer.concat([archiveOf(await packedRevision()), ...Array(16).fill(zeros)]);
  const { revision } = await upload(sampleRevision({ archive, platform: PLATFORM, unpackedSize: 2 ** 40 }));
  expect((await images.find('team', revision)).obstacle).toMatch(/^the archive unpacks to more than 27\d/);
  expect(logged.filter((line) => line.includes('scanned an archive'))).toHaveLength(1);
});

test('an upload ends with its revision scanned, and the build has no say in the result', async () => {
  const { upload, revisions } = await serveImages();
  const sample = await packedRevision();
  const forged = `sha256:${'f'.repeat(64)}`;
  await upload(sample, { facts: { ...sample.manifest.archive, diffId: forged } });
  const { diffIds } = (await revisions.image('team', sample.revision)).scan;
  expect(diffIds).toEqual([contentOf(gunzipSync(archiveOf(sample))).digest]);
});

test('a revision that f94764b stored is scanned for its first pod, and its record stays as it was', async () => {
  const { images, store } = await serveImages();
  const sample = await packedRevision();
  const { archive, lock, sbom } = sample.manifest;
  const folder = `namespaces/team/revisions/${sample.revision}`;
  const record = JSON.stringify({ archive, lock, sbom, token: '0'.repeat(32), createdAt: '2026-01-01T00:00:00.000Z' });
  await store.put(`${folder}/${archive.digest.slice(7)}/${sample.revision}.tar.gz`, archiveOf(sample));
  await store.put(`${folder}/revision.json`, Buffer.from(record));

  await eventually(async () => expect(await images.find('team', sample.revision)).toHaveProperty('reference'));
  const { base } = partsOf((await images.find('team', sample.revision)).reference);
  expect(Buffer.from(await (await fetch(`${base}/blobs/${archive.digest}`)).arrayBuffer())).toEqual(archiveOf(sample));
  expect(await store.size(`${folder}/revision.json`)).toBe(record.length);
});

test("a new leader scans each environment's current revision", async () => {
  const { images, revisions } = await serveImages();
  const { revision } = await storeRevision(revisions, 'team', await packedRevision());
  const built = { metadata: { namespace: 'team' }, status: { artifact: { revision } } };
  const client = { pages: () => [{ items: [{ metadata: { namespace: 'team' } }, built] }] };
  await images.scanCurrent({ client, namespaces: [] }, testSignal());
  expect((await revisions.image('team', revision)).scan).toHaveProperty('diffIds');
});

test.each([
  ['damaged', '{'],
  ['of another archive', JSON.stringify({ archive: `sha256:${'0'.repeat(64)}`, diffId: `sha256:${'1'.repeat(64)}` })],
])('a layer record that is %s is made again', async (_, text) => {
  const { images, scanner, store, publish } = await serveImages();
  const { reference, artifact } = await publish();
  await store.put(scanKey('team', artifact.revision), Buffer.from(text));
  await scanner.scan('team', artifact.revision);
  expect(await images.find('team', artifact.revision)).toEqual({ reference });
});

test('an archive that the store has damaged gets no layer record', async () => {
  const { images, scanner, store, revisions } = await serveImages();
  const sample = await packedRevision();
  await storeRevision(revisions, 'team', sample);
  await store.put(fileKey('team', fileOf(sample.manifest, 'archive')), archiveOf(await packedRevision({ b: 'b' })));
  expect(await scanner.scan('team', sample.revision)).toBe(false);
  expect((await images.find('team', sample.revision)).obstacle).toContain('could not be prepared');
  expect(await store.size(scanKey('team', sample.revision))).toBeUndefined();
  expect(await revisions.state('team', sample.revision)).toBe('incomplete');
});

test('a scanner that cannot start fails no upload', async () => {
  const { images, upload } = await serveImages({ command: ['/no/such/program'] });
  const { revision } = await upload(await packedRevision());
  expect((await images.find('team', revision)).obstacle).toContain('could not be prepared');
});

test("a pod does not wait for a slow scan, and one namespace's scans leave room for another's", async () => {
  const { images, scanner, revisions } = await serveImages({ command: NEVER_ENDS });
  const read = vi.spyOn(revisions, 'read');
  for (const [namespace, name] of [
    ['busy', 'a'],
    ['busy', 'b'],
    ['busy', 'c'],
  ]) {
    const { revision } = await storeRevision(revisions, namespace, await packedRevision({ [name]: '' }));
    void scanner.scan(namespace, revision);
  }
  const { revision } = await storeRevision(revisions, 'team', await packedRevision());
  expect((await images.find('team', revision)).obstacle).toContain('is still being prepared');
  expect(read.mock.calls.map(([namespace]) => namespace)).toEqual(['busy', 'team']);
});

test("the cluster's obstacle, a missing revision, a zip and a broken store are each told", async () => {
  const { images, support, store, revisions, publish } = await serveImages();
  const { revision } = (await publish()).artifact;
  const zip = await storeRevision(revisions, 'team', sampleRevision({ format: 'pyfiles' }));
  for (const each of ['0'.repeat(12), '../other', zip.revision]) {
    expect((await images.find('team', each)).obstacle).toContain('the store has no tar.gz');
  }
  vi.spyOn(store, 'get').mockRejectedValue(new Error('down'));
  expect((await images.find('team', revision)).obstacle).toContain('the store could not be read');
  support.obstacle = 'node a is old';
  expect(await images.find('team', revision)).toEqual({ obstacle: 'node a is old' });
});

test('the layer record is outside the quota, and goes with its revision', async () => {
  const { store, publish } = await serveImages();
  const { revision } = (await publish()).artifact;
  const key = scanKey('team', revision);
  expect(digestIn(key)).toBeUndefined();
  await store.put(key.replace('layer.json', `${'0'.repeat(64)}/stray.jar`), Buffer.from('x'));
  const itemsOf = async (kind) => (await takeInventory(store, () => true)).items.filter((each) => each.kind === kind);
  expect(await itemsOf('stray')).toMatchObject([{ id: expect.stringContaining('stray.jar') }]);

  const [item] = await itemsOf('revision');
  await retire(store, item);
  expect(await remove(store, item)).toBe(true);
  expect([await store.size(key), await store.size(revisionKey('team', revision))]).toEqual([undefined, undefined]);
});
