/** The interface that the volume store and the S3 store both implement. */
import type { Readable } from 'node:stream';
import type { ByteRange } from '../api/manifest.ts';

export interface Blob {
  size: number;
  /** Changes whenever the key is written. */
  version: string;
  /** The caller must read this stream to its end, or destroy it. */
  body: Readable;
  /** An alternative to `body` that may read into `buffer`. Each piece is valid only until the next is requested. */
  pieces?(buffer: Buffer): AsyncIterable<Buffer>;
}

/** With Node's usual 64 KiB, a download spends most of its time between reads. */
export const READ_BYTES = 1024 * 1024;

export interface StoreEntry {
  key: string;
  size: number;
  modified: Date;
}

/** An unfinished write. A draft that has a `key` may still be in progress in another process. */
export interface Draft {
  key?: string;
  started: Date;
  discard(): Promise<void>;
}

/** A file system's bytes. Whatever else it holds takes from `free` too. */
export interface Space {
  capacity: number;
  free: number;
}

/** Stores bytes under keys such as `a/b/c`. Writes are atomic: a reader never sees part of one. */
export interface Store {
  get(key: string): Promise<Blob | undefined>;
  /** Reads a range that is not empty, and lies within the key's value. */
  getRange(key: string, range: ByteRange): Promise<Readable | undefined>;
  size(key: string): Promise<number | undefined>;
  /**
   * Replaces the key's value. If `body` throws, even after its last byte, nothing changes and the error is rethrown.
   */
  put(key: string, body: Buffer | AsyncIterable<Buffer>): Promise<void>;
  /** Writes only if the key does not exist. Read the key afterwards to learn which writer won a race. */
  putIfAbsent(key: string, body: Buffer): Promise<void>;
  /** Every key below `folder`, at any depth and in any order. */
  list(folder: string): AsyncIterable<StoreEntry>;
  /** Deleting a missing key is not an error. */
  delete(key: string): Promise<void>;
  drafts(): Promise<Draft[]>;
  /** Undefined if the store has no fixed capacity. */
  space(): Promise<Space | undefined>;
}

/** Refuses a key that could lead out of the store's folder or prefix. */
export function checkedKey(key: string): string {
  if (key.split('/').every((segment) => /^[A-Za-z0-9][\w.:-]*$/.test(segment))) return key;
  throw new Error(`${JSON.stringify(key)} is not a key of the store`);
}
