/** An OCI image layout: the folder that skopeo copies an image from, or to. */
import { createHash } from 'node:crypto';
import { createWriteStream } from 'node:fs';
import { mkdir, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import type { FileDigest } from '../../api/manifest.ts';
import { MANIFEST_TYPE } from './image.ts';

type Pieces = AsyncIterable<Buffer> | Iterable<Buffer>;

export function blobPath(layout: string, digest: string): string {
  return join(layout, 'blobs', ...digest.split(':'));
}

/** Writes a file, and returns what it holds. */
export async function writeMeasured(path: string, pieces: Pieces): Promise<FileDigest> {
  const hash = createHash('sha256');
  let size = 0;
  async function* measured(): AsyncGenerator<Buffer> {
    for await (const piece of pieces) {
      hash.update(piece);
      size += piece.length;
      yield piece;
    }
  }
  await pipeline(measured, createWriteStream(path, { highWaterMark: 1 << 20 }));
  return { digest: `sha256:${hash.digest('hex')}`, size };
}

/** The blob is named after the bytes that arrived, so wrong ones cannot pass for a layer. */
export async function addBlob(layout: string, pieces: Pieces): Promise<FileDigest> {
  await mkdir(blobPath(layout, 'sha256'), { recursive: true });
  const draft = join(layout, 'draft');
  const blob = await writeMeasured(draft, pieces);
  await rename(draft, blobPath(layout, blob.digest));
  return blob;
}

/** Makes this the layout's one image, and returns its digest. Its layers must be there. */
export async function addImage(layout: string, image: { manifest: string; config: string }): Promise<string> {
  await addBlob(layout, [Buffer.from(image.config)]);
  const manifest = await addBlob(layout, [Buffer.from(image.manifest)]);
  const index = { schemaVersion: 2, manifests: [{ mediaType: MANIFEST_TYPE, ...manifest }] };
  await writeFile(join(layout, 'index.json'), JSON.stringify(index));
  await writeFile(join(layout, 'oci-layout'), JSON.stringify({ imageLayoutVersion: '1.0.0' }));
  return manifest.digest;
}
