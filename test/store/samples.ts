import { createHash, randomBytes } from 'node:crypto';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { fileNames, revisionOf } from '../../src/api/artifact.ts';
import { filesOf, LAYER_END, LAYER_NAME, placeLayers } from '../../src/api/manifest.ts';
import type { Revisions } from '../../src/store/revisions.ts';

/** A folder that lasts as long as the test. */
export async function testFolder() {
  const folder = await mkdtemp(join(tmpdir(), 'sparkenv-test-'));
  onTestFinished(() => rm(folder, { recursive: true, force: true }));
  return folder;
}

export async function* chunks(bytes: Buffer) {
  for (let at = 0; at < bytes.length; at += 65_536) yield bytes.subarray(at, at + 65_536);
}

export function contentOf(bytes: Buffer) {
  return { digest: `sha256:${createHash('sha256').update(bytes).digest('hex')}`, size: bytes.length };
}

/** Something of this size that ends as a layer does. */
export function sampleLayer(size = 1000) {
  return Buffer.concat([randomBytes(size - LAYER_END.length), LAYER_END]);
}

/** `layers` are whole layers, such as `sampleLayer` gives. */
export function sampleRevision({
  layers = undefined,
  archive = joined(layers),
  lock = 'lock-version = "1.0"',
  sbom = '{}',
  ...more
} = {}) {
  const facts = {
    ...contentOf(archive),
    unpackedSize: 4096,
    python: '3.10.12',
    platform: 'linux',
    packageCount: 2,
    ...more,
  };
  const revision = revisionOf(facts.digest);
  const names = fileNames(revision, facts.format);
  const bytes = { [names.archive]: archive, [names.lock]: Buffer.from(lock), [names.sbom]: Buffer.from(sbom) };
  const manifest = { archive: facts, lock: contentOf(bytes[names.lock]), sbom: contentOf(bytes[names.sbom]) };
  if (layers) manifest.layers = layers.map(contentOf);
  const bytesOf = ({ name, digest }) =>
    name === LAYER_NAME ? layers.find((layer) => contentOf(layer).digest === digest) : bytes[name];
  return { revision, names, bytes, bytesOf, manifest };
}

function joined(layers) {
  if (!layers) return randomBytes(1000);
  const placed = placeLayers(layers.map(contentOf));
  return Buffer.concat(placed.map(({ start, end }, position) => layers[position].subarray(0, end - start)));
}

export function uploaderIn(namespace: string) {
  return { namespace, job: 'build', pod: 'pod' };
}

/** Stores a revision as the gateway does, but leaves no claim. */
export async function storeRevision(revisions: Revisions, namespace: string, sample = sampleRevision(), tokens = {}) {
  const uploader = { ...uploaderIn(namespace), tokens };
  for (const file of filesOf(sample.manifest))
    await revisions.uploads.receive(uploader, file, () => chunks(sample.bytesOf(file)));
  const missing = await revisions.uploads.commit(uploader, sample.manifest);
  if (missing.length > 0) throw new Error(`${missing[0].name} has not been uploaded`);
  return revisions.artifact(namespace, sample.revision);
}

/** What the store gives for a file, or undefined if it lacks it. */
export async function storedBytes(revisions: Revisions, namespace: string, file) {
  if (!(await revisions.has(namespace, file))) return undefined;
  const pieces = [];
  for await (const piece of revisions.read(namespace, file)) pieces.push(Buffer.from(piece));
  return Buffer.concat(pieces);
}
