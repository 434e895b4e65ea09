/** Packs files into a reproducible `.tar.gz`. */
import { createHash } from 'node:crypto';
import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import type { ArchiveFacts } from '../../api/artifact.ts';
import { type GzipInput, type GzipOptions, gzipInParallel } from './gzip.ts';
import { Splicer } from './splice.ts';
import { contentOf, END_OF_TAR, headersOf, paddingOf } from './tar.ts';
import type { ArchiveEntry } from './tree.ts';

export type PackedArchive = Pick<ArchiveFacts, 'digest' | 'size' | 'unpackedSize' | 'prefix'>;

export interface PackOptions extends GzipOptions {
  /** The wheels that were installed. A file that is unchanged from its wheel is not compressed again. */
  wheels?: { wheel: string }[];
}

/** Writes a `.tar.gz` of the groups, in order. A later group may still be computed while an earlier one is packed. */
export async function pack(
  groups: (ArchiveEntry[] | Promise<ArchiveEntry[]>)[],
  path: string,
  { wheels = [], ...options }: PackOptions = {},
): Promise<PackedArchive> {
  const settled = Promise.allSettled(groups);
  const splicer = new Splicer(wheels.map(({ wheel }) => wheel));
  const piece = Buffer.allocUnsafe(1 << 18);
  let unpackedSize = 0;

  async function* tar(): AsyncGenerator<GzipInput> {
    for (const group of groups) {
      for (const entry of await group) {
        if (entry.type === 'File') unpackedSize += entry.size;
        yield* headersOf(entry);
        const member = splicer.memberFor(entry);
        yield* member ? [{ member }] : contentOf(entry, piece);
        yield paddingOf(entry);
      }
    }
    yield END_OF_TAR;
  }

  const written = await writeMeasured(gzipInParallel(tar(), options), path).finally(() => {
    splicer.close();
    return settled;
  });
  return { ...written, unpackedSize };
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
