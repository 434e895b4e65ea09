/** Packs files into a reproducible `.tar.gz`: in one piece, or in layers that can each be cut out of it. */
import { createHash } from 'node:crypto';
import { closeSync, createWriteStream, openSync, readSync } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { gzipSync } from 'node:zlib';
import type { ArchiveFacts } from '../../api/artifact.ts';
import { type ByteRange, type FileDigest, LAYER_END } from '../../api/manifest.ts';
import { type GzipInput, type GzipOptions, gzipInParallel } from './gzip.ts';
import { Splicer } from './splice.ts';
import { contentOf, END_OF_TAR, headersOf, paddingOf } from './tar.ts';
import { type ArchiveEntry, unpackedBytes, withParents } from './tree.ts';

export type PackedArchive = Pick<ArchiveFacts, 'digest' | 'size' | 'unpackedSize' | 'prefix'>;

export interface NewLayer {
  name: string;
  /** Their parent folders are added. A layer with no entries is left out. */
  entries: ArchiveEntry[];
  /** The wheels that its files came from. A file that is unchanged from its wheel is not compressed again. */
  wheels?: string[];
  /** Whether each file gets gzip members of its own, with no compression, so that it can be served from the archive. */
  isServed?: boolean;
}

export interface PackedLayer extends FileDigest {
  name: string;
  unpackedSize: number;
}

/** A layer that is copied from this range of an earlier archive. */
export interface KeptLayer extends PackedLayer, ByteRange {
  archive: string;
}

export type Layer = NewLayer | KeptLayer;

export interface LayeredArchive extends PackedArchive {
  layers: PackedLayer[];
  /** Where the files of the new `isServed` layers lie in the archive, by their names. */
  members: Map<string, ByteRange>;
}

/** The earlier archive does not have the bytes that a kept layer should have. */
export class DamagedLayer extends Error {}

/** A later group may still be computed while an earlier one is packed. */
type Groups<Item> = (Item[] | Promise<Item[]>)[];

const PIECE_BYTES = 1 << 18;
const COPY_BYTES = 1 << 20;

/** Writes a `.tar.gz` of one layer, with the groups in order. */
export async function pack(groups: Groups<ArchiveEntry>, path: string): Promise<PackedArchive> {
  const settled = Promise.allSettled(groups);
  let unpackedSize = 0;

  async function* tar(): AsyncGenerator<GzipInput> {
    for (const group of groups) {
      const entries = await group;
      unpackedSize += unpackedBytes(entries);
      yield* tarOf(entries);
    }
    yield END_OF_TAR;
  }

  return { ...(await writeMeasured(gzipInParallel(tar()), path).finally(() => settled)), unpackedSize };
}

/** Writes the layers as one `.tar.gz`, which `placeLayers` describes. */
export async function packLayers(groups: Groups<Layer>, path: string, options?: GzipOptions): Promise<LayeredArchive> {
  const settled = Promise.allSettled(groups);
  const layers: PackedLayer[] = [];
  const members = new Map<string, ByteRange>();
  let [hash, layerStart, offset] = [createHash('sha256'), 0, 0];

  function endLayer(layer: Layer): void {
    const digest = `sha256:${hash.update(LAYER_END).digest('hex')}`;
    const isKept = 'archive' in layer;
    if (isKept && layer.digest !== digest) throw new DamagedLayer('a layer has the wrong digest');
    const unpackedSize = isKept ? layer.unpackedSize : unpackedBytes(layer.entries);
    layers.push({ name: layer.name, digest, size: offset - layerStart + LAYER_END.length, unpackedSize });
    [hash, layerStart] = [createHash('sha256'), offset];
  }

  function* served(entry: ArchiveEntry, piece: Buffer): Generator<GzipInput> {
    let start = 0;
    yield () => {
      start = offset;
    };
    for (const bytes of contentOf(entry, piece)) yield { member: [gzipSync(bytes, { level: 0 })] };
    if (unpackedBytes([entry]) === 0) yield { member: [gzipSync('', { level: 0 })] };
    yield () => void members.set(entry.name, { start, end: offset });
  }

  async function* tar(): AsyncGenerator<GzipInput> {
    for (const group of groups) {
      for (const layer of await group) {
        if ('archive' in layer) yield { member: bytesOf(layer) };
        else if (layer.entries.length === 0) continue;
        else yield* tarOf(withParents(layer.entries), layer.wheels, layer.isServed ? served : contentOf);
        yield () => endLayer(layer);
      }
    }
    yield { member: [LAYER_END] };
  }

  async function* measured(): AsyncGenerator<Uint8Array> {
    for await (const piece of gzipInParallel(tar(), options)) {
      hash.update(piece);
      offset += piece.length;
      yield piece;
    }
  }

  const written = await writeMeasured(measured(), path).finally(() => settled);
  return { ...written, unpackedSize: layers.reduce((sum, each) => sum + each.unpackedSize, 0), layers, members };
}

function* tarOf(
  entries: ArchiveEntry[],
  wheels: string[] = [],
  content: (entry: ArchiveEntry, piece: Buffer) => Iterable<GzipInput> = contentOf,
): Generator<GzipInput> {
  const splicer = new Splicer(wheels);
  const piece = Buffer.allocUnsafe(PIECE_BYTES);
  try {
    for (const entry of entries) {
      yield* headersOf(entry);
      if (entry.type !== 'File') continue;
      const member = splicer.memberFor(entry);
      yield* member ? [{ member }] : content(entry, piece);
      yield paddingOf(entry);
    }
  } finally {
    splicer.close();
  }
}

function* bytesOf({ archive, start, end }: KeptLayer): Generator<Buffer> {
  let file: number | undefined;
  try {
    file = openSync(archive, 'r');
    for (let at = start; at < end; ) {
      const piece = Buffer.allocUnsafe(Math.min(COPY_BYTES, end - at));
      const count = readSync(file, piece, 0, piece.length, at);
      if (count === 0) throw new Error('it ends early');
      at += count;
      yield piece.subarray(0, count);
    }
  } catch (error) {
    throw new DamagedLayer(`its archive could not be read: ${(error as Error).message}`);
  } finally {
    if (file !== undefined) closeSync(file);
  }
}

/** Writes a file, and returns its digest and size. */
export async function writeMeasured(
  pieces: AsyncIterable<Uint8Array>,
  path: string,
): Promise<Pick<PackedArchive, 'digest' | 'size'>> {
  const hash = createHash('sha256');
  let size = 0;

  async function* measured(): AsyncGenerator<Uint8Array> {
    for await (const piece of pieces) {
      hash.update(piece);
      size += piece.length;
      yield piece;
    }
  }

  await pipeline(measured(), createWriteStream(path, { highWaterMark: 1 << 20 }));
  return { digest: `sha256:${hash.digest('hex')}`, size };
}
