import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import { finished } from 'node:stream/promises';
import { gunzipSync, gzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { fileOf, LAYER_END } from '../../../src/api/manifest.ts';
import { maskDownloadTokens } from '../../../src/operator/gateway/protocol.ts';
import { imageOf } from '../../../src/operator/image-volumes/image.ts';
import { fileKey, ScanRecord, scanKey } from '../../../src/store/layout.ts';
import { openStore } from '../../../src/store/open.ts';
import { Revisions } from '../../../src/store/revisions.ts';
import { contentOf, sampleRevision, storeRevision, testFolder } from '../../store/samples.ts';
import { stalledReaders, unsentBytes } from '../gateway/readers.ts';
import { serveGateway, UPLOADER } from '../gateway/serve.ts';
import { PLATFORM, packedRevision, partsOf, serveImages } from './serve.ts';

const bytesAt = async (url) => Buffer.from(await (await fetch(url)).arrayBuffer());

test('an image is its manifest, a config with the uncompressed digest, and the stored archive', async () => {
  const { base, digest, archive } = await (await serveImages()).publish();
  const manifest = await bytesAt(`${base}/manifests/${digest}`);
  expect(contentOf(manifest).digest).toBe(digest);
  const { config, layers } = JSON.parse(manifest);
  expect(layers).toMatchObject([contentOf(archive)]);
  expect(await bytesAt(`${base}/blobs/${layers[0].digest}`)).toEqual(archive);
  const configBytes = await bytesAt(`${base}/blobs/${config.digest}`);
  expect(config).toMatchObject(contentOf(configBytes));
  expect(JSON.parse(configBytes)).toMatchObject({
    os: 'linux',
    architecture: 'amd64',
    rootfs: { diff_ids: [contentOf(gunzipSync(archive)).digest] },
  });

  for (const [path, content] of [
    ['manifests', contentOf(manifest)],
    ['blobs', config],
    ['blobs', layers[0]],
  ]) {
    const { status, headers } = await fetch(`${base}/${path}/${content.digest}`, { method: 'HEAD' });
    const answer = [status, headers.get('docker-content-digest'), Number(headers.get('content-length'))];
    expect(answer).toEqual([200, content.digest, content.size]);
  }
});

test("a manifest's digest never changes, since pods name it", () => {
  const archive = { revision: 'a'.repeat(12), digest: `sha256:${'a'.repeat(64)}`, size: 3 };
  const scan = ScanRecord.parse({ archive: archive.digest, diffId: `sha256:${'b'.repeat(64)}` });
  const stored = { namespace: 'team', archive, layers: [archive], platform: PLATFORM, scan };
  expect(imageOf(stored).manifest.digest).toMatchInlineSnapshot(
    `"sha256:65af845746a045b7307c2cb53ab47b3afa261200babb054880b5d07a6edb647c"`,
  );
});

test('nothing is given without the right token, and nothing is listed', async () => {
  const { url, revisions, images, scanner, publish } = await serveImages();
  const sample = await packedRevision();
  const { base, token, digest, artifact } = await publish(sample);
  await storeRevision(revisions, 'other', sample);
  await scanner.scan('other', sample.revision);
  const theirs = partsOf((await images.find('other', sample.revision)).reference);
  expect(theirs.digest).not.toBe(digest);
  const second = await storeRevision(revisions, 'team', await packedRevision({ other: 'file' }));
  const secondToken = (await revisions.image('team', second.revision)).token;
  const downloadToken = artifact.url.split('/').at(-2);

  const wrongBases = [
    base.replace(`/${token}`, ''),
    ...['0'.repeat(32), downloadToken, theirs.token, secondToken].map((each) => base.replace(token, each)),
    base.replace('/team/', '/other/'),
    base.replace('/team/', '/nobody/'),
  ];
  const refused = [
    ...wrongBases.flatMap((each) => [`${each}/manifests/${digest}`, `${each}/blobs/${artifact.digest}`]),
    ...[sample.manifest.lock, sample.manifest.sbom, second].map((each) => `${base}/blobs/${each.digest}`),
    ...['tags/list', 'manifests/latest', `manifests/${artifact.digest}`, `referrers/${digest}`].map(
      (path) => `${base}/${path}`,
    ),
    `${url}/v2/_catalog`,
    ...[artifact.url, artifact.lockUrl, artifact.sbomUrl].map((each) => each.replace(downloadToken, token)),
  ];
  for (const each of refused) expect((await fetch(each)).status, each).toBe(404);
  const answers = await Promise.all(wrongBases.slice(1).map((each) => bytesAt(`${each}/manifests/${digest}`)));
  expect(new Set(answers.map(String))).toEqual(new Set(['There is no such image.\n']));
  expect(await (await fetch(`${url}/v2/`)).text()).toBe('{}');
});

test.each(['PUT', 'POST', 'PATCH', 'DELETE'])('%s changes nothing', async (method) => {
  const { base, digest } = await (await serveImages()).publish();
  expect((await fetch(`${base}/manifests/${digest}`, { method })).status).toBe(405);
  expect((await fetch(`${base}/blobs/uploads/`, { method })).status).toBe(404);
});

test('without imageVolumes.enabled the gateway is no registry, and scans nothing', async () => {
  const { store, repository, digest } = await serveImages().then(async (on) => ({ ...on, ...(await on.publish()) }));
  const { url } = await serveGateway(store);
  expect((await fetch(`${url}/v2/${repository}/manifests/${digest}`)).status).toBe(404);
  const { upload, revisions } = await serveGateway();
  const { revision } = await upload(await packedRevision());
  expect((await revisions.image('team', revision)).scan).toBeUndefined();
});

test("an image's token reaches no log", async () => {
  const { publish, logged } = await serveImages();
  const { base, token, digest, reference, artifact } = await publish();
  await bytesAt(`${base}/manifests/${digest}`);
  await bytesAt(`${base}/blobs/${artifact.digest}`);
  await bytesAt(`${base}/blobs/${digest}`);
  expect(logged.join()).toContain('"kind":"blob"');
  expect(logged.join()).not.toContain(token);
  expect(maskDownloadTokens(`cannot pull ${reference}`)).toBe(`cannot pull ${reference.replace(token, '***')}`);
});

test('a layer and a download wait in one queue', async () => {
  const downloads = { atOnce: 1, reservedPerNamespace: 1, stallMs: 300 };
  const { publish, logged } = await serveImages({ limits: { downloads } });
  const { base, artifact } = await publish(await packedRevision({ noise: randomBytes(20_000_000) }));
  using _stalled = await stalledReaders(`${base}/blobs/${artifact.digest}`, 1);
  await expect.poll(() => unsentBytes(base), { timeout: 30_000 }).toHaveLength(1);
  expect((await bytesAt(artifact.url)).length).toBe(artifact.size);
  expect(logged.join()).toContain('cut a stalled download');
});

test("serving a layer takes no more of the gateway's memory than a download does", async () => {
  const settings = { type: 'volume', path: await testFolder() };
  const revisions = new Revisions(await openStore(settings), '');
  const sample = sampleRevision({ archive: Buffer.alloc(128 * 2 ** 20), platform: PLATFORM });
  const { url, digest, size } = await storeRevision(revisions, 'team', sample);
  await revisions.recordScan('team', { archive: digest, diffIds: [digest] });
  const { token } = await revisions.image('team', sample.revision);

  async function peakMebibytesServing(path) {
    const script = join(import.meta.dirname, '../../bench/gateway-process.ts');
    const child = spawn(process.execPath, [script, JSON.stringify(settings)]);
    onTestFinished(() => void child.kill());
    const gateway = String((await once(child.stdout, 'data'))[0]).trim();
    const read = async () => {
      const [response] = await once(get(gateway + path), 'response');
      await finished(response.resume());
      return Number(response.headers['content-length']);
    };
    expect(await Promise.all(Array.from({ length: 8 }, read))).toEqual(Array(8).fill(size));
    return Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, 'utf8'))[1]) / 1024;
  }
  const download = await peakMebibytesServing(url);
  const layer = await peakMebibytesServing(`/v2/sparkenv/team/${sample.revision}/${token}/blobs/${digest}`);
  expect(layer).toBeLessThan(download + 24);
});

test('an image has a layer for each of the archive, and an edit has only its new layer scanned', async () => {
  const { publish, logged, authorize } = await serveImages();
  const layerOf = async (files) => {
    const { bytes, names } = await packedRevision(files);
    return Buffer.concat([gzipSync(gunzipSync(bytes[names.archive]).subarray(0, -1024)), LAYER_END]);
  };
  const packages = await layerOf({ 'lib/noise': randomBytes(300_000) });
  for (const script of ['print(1)', 'print(2)']) {
    authorize.mockResolvedValue({ ...UPLOADER, pod: `pod-${script.at(-2)}` });
    const layers = [packages, await layerOf({ 'scripts/main.py': script })];
    const { base, digest, artifact } = await publish(sampleRevision({ layers, platform: PLATFORM }));
    const manifest = JSON.parse(await bytesAt(`${base}/manifests/${digest}`));
    const blobs = await Promise.all(manifest.layers.map((layer) => bytesAt(`${base}/blobs/${layer.digest}`)));
    expect(blobs.map(contentOf)).toEqual(layers.map(contentOf));
    const { rootfs } = JSON.parse(await bytesAt(`${base}/blobs/${manifest.config.digest}`));
    expect(rootfs.diff_ids).toEqual(layers.map((layer) => contentOf(gunzipSync(layer)).digest));
    expect((await fetch(`${base}/blobs/${artifact.digest}`)).status).toBe(404);
  }
  const scans = logged.filter((line) => line.includes('scanned an archive'));
  expect(scans.map((line) => JSON.parse(line).layers)).toEqual([2, 1]);
});

test('a pull repairs a lost scan, and reports a lost layer', async () => {
  const { publish, store, onLoss } = await serveImages();
  const sample = await packedRevision();
  const { base, digest, artifact } = await publish(sample);
  await store.delete(scanKey('team', artifact.revision));
  expect(contentOf(await bytesAt(`${base}/manifests/${digest}`)).digest).toBe(digest);
  await store.delete(fileKey('team', fileOf(sample.manifest, 'archive')));
  expect((await fetch(`${base}/blobs/${artifact.digest}`)).status).toBe(503);
  expect(onLoss).toHaveBeenCalledWith('team', artifact.revision);
});
