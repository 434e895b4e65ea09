/** Reads and writes the files that are stored under their digests, and finds the ones that are damaged. */
import { createHash } from 'node:crypto';
import { pipeline, type Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import type { Logger } from 'pino';
import type { ByteRange, RevisionFile, ServedFile } from '../api/manifest.ts';
import { digestIn, fileKey } from './layout.ts';
import { READ_BYTES, type Store } from './store.ts';

/**
 * Hashing would double the cost of a download. So a file whose digest was verified is trusted for this long, unless it
 * is written to.
 */
const TRUST_MS = 600_000;

/** A file is missing, or has other bytes than it should. */
export class BadFile extends Error {}

export class Blobs {
  readonly #store: Store;
  readonly #log: Logger | undefined;
  /** The version of each key whose digest was verified. The whole map is cleared every TRUST_MS. */
  readonly #trusted = new Map<string, string>();
  #trustedUntil = 0;

  constructor(store: Store, log?: Logger) {
    this.#store = store;
    this.#log = log;
  }

  /** Stores a file if it has the declared digest and size. */
  put(namespace: string, file: RevisionFile, body: AsyncIterable<Buffer>): Promise<void> {
    return this.#store.put(fileKey(namespace, file), verified(body, file));
  }

  /** The files that the store lacks, or has with another size. */
  async missing<File extends RevisionFile>(namespace: string, files: File[]): Promise<File[]> {
    const sizes = await Promise.all(files.map((file) => this.#store.size(fileKey(namespace, file))));
    return files.filter(({ size }, position) => sizes[position] !== size);
  }

  /**
   * Each piece is valid only until the next is requested. If the file is damaged, this throws `BadFile` in place of the
   * last piece, and the store then lacks the damaged part. With `isStrict`, the parts must also give the file's digest.
   */
  async *read(
    namespace: string,
    file: ServedFile,
    { signal, isStrict }: { signal?: AbortSignal; isStrict?: boolean } = {},
  ): AsyncGenerator<Buffer> {
    const parts = file.parts ?? [{ ...file, start: 0, end: file.size }];
    try {
      if (file.isCompressed) return yield* verified(decompressed(this.#ranges(namespace, parts, signal)), file);
      const joined = this.#joined(namespace, parts, signal);
      yield* isStrict ? verified(joined, file) : joined;
    } catch (error) {
      if (error instanceof BadFile) for (const part of parts) await this.deleteIfDamaged(fileKey(namespace, part));
      throw error;
    }
  }

  /**
   * Reads a key from the start, so that a fault in an earlier transfer deletes nothing. A damaged file is deleted, which
   * makes it an ordinary loss for every replica.
   */
  async deleteIfDamaged(key: string): Promise<boolean> {
    const blob = await this.#store.get(key);
    if (!blob) return false;
    const hash = createHash('sha256');
    let size = 0;
    for await (const piece of closing(blob.body, blob.pieces?.(bufferFor([blob])))) {
      hash.update(piece);
      size += piece.length;
    }
    if (size !== blob.size || `sha256:${hash.digest('hex')}` === digestIn(key)) return false;
    this.#log?.error({ key }, 'a file in the store does not have its digest, and is deleted');
    await this.#store.delete(key);
    return true;
  }

  /** The parts start at their files' first bytes. Each file is read to its end, so that it can be verified. */
  async *#joined(namespace: string, parts: (RevisionFile & ByteRange)[], signal?: AbortSignal): AsyncGenerator<Buffer> {
    const buffer = bufferFor(parts);
    for (const part of parts) {
      const key = fileKey(namespace, part);
      const blob = await this.#store.get(key);
      if (blob?.size !== part.size) {
        blob?.body.destroy();
        throw new BadFile(`the store has lost ${key}`);
      }
      const isTrusted = this.#isTrusted(key, blob.version);
      const pieces = closing(blob.body, blob.pieces?.(buffer), signal);
      let position = 0;
      for await (const piece of isTrusted ? pieces : verified(pieces, part)) {
        if (position < part.end) yield piece.subarray(0, part.end - position);
        position += piece.length;
      }
      if (position !== part.size) throw new Error(`the store gave ${position} bytes of ${part.size}`);
      if (!isTrusted) this.#trusted.set(key, blob.version);
    }
  }

  async *#ranges(namespace: string, parts: (RevisionFile & ByteRange)[], signal?: AbortSignal): AsyncGenerator<Buffer> {
    for (const part of parts) {
      const body = await this.#store.getRange(fileKey(namespace, part), part);
      if (!body) throw new BadFile(`the store has lost ${fileKey(namespace, part)}`);
      yield* closing(body, undefined, signal);
    }
  }

  #isTrusted(key: string, version: string): boolean {
    if (Date.now() > this.#trustedUntil) {
      this.#trusted.clear();
      this.#trustedUntil = Date.now() + TRUST_MS;
    }
    return this.#trusted.get(key) === version;
  }
}

/** One buffer serves all reads of these files, since a new one costs more in page faults than a read does. */
function bufferFor(files: { size: number }[]): Buffer {
  return Buffer.allocUnsafe(Math.min(Math.max(1, ...files.map(({ size }) => size)), READ_BYTES));
}

/** Frees the stream when its reader stops, or when the signal aborts while the store has stalled. */
async function* closing(body: Readable, pieces?: AsyncIterable<Buffer>, signal?: AbortSignal): AsyncGenerator<Buffer> {
  const close = (): void => void body.destroy();
  signal?.addEventListener('abort', close);
  try {
    signal?.throwIfAborted();
    yield* pieces ?? body;
  } finally {
    signal?.removeEventListener('abort', close);
    close();
  }
}

async function* decompressed(members: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  try {
    // An error of the pipeline reaches the reader through its last stream.
    yield* pipeline(members, createGunzip({ chunkSize: 256 * 1024 }), () => {});
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    throw code?.startsWith('Z_') ? new BadFile(`a jar cannot be decompressed: ${message}`) : error;
  }
}

/** Passes the body through, but throws in place of its last piece if the size or the digest is wrong. */
async function* verified(body: AsyncIterable<Buffer>, { name, digest, size }: RevisionFile): AsyncGenerator<Buffer> {
  const hash = createHash('sha256');
  const checkDigest = (): void => {
    const actual = `sha256:${hash.copy().digest('hex')}`;
    if (actual !== digest) throw new BadFile(`${name} has the digest ${actual}, not ${digest}`);
  };
  let received = 0;
  for await (const piece of body) {
    hash.update(piece);
    received += piece.length;
    if (received > size) throw new BadFile(`${name} has more than ${size} bytes`);
    if (received === size) checkDigest();
    yield piece;
  }
  if (received < size) throw new BadFile(`${name} has ${received} bytes, not ${size}`);
  checkDigest();
}
