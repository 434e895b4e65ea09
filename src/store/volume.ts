import { randomUUID } from 'node:crypto';
import {
  type FileHandle,
  link,
  mkdir,
  open,
  readdir,
  rename,
  rm,
  rmdir,
  stat,
  statfs,
  writeFile,
} from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Readable } from 'node:stream';
import type { ByteRange } from '../api/manifest.ts';
import { type Blob, checkedKey, type Draft, READ_BYTES, type Space, type Store, type StoreEntry } from './store.ts';

/** The folder for writes in progress. It cannot clash with a key, because no key begins with a dot. */
const INCOMING = '.incoming';
/** Folders down to this depth, such as `namespaces/NAME/revisions`, are kept even when they are empty. */
const KEPT_DEPTH = 3;

/** A store in a folder, for one process at a time. */
export class VolumeStore implements Store {
  readonly #root: string;
  readonly #inProgress = new Set<string>();

  private constructor(root: string) {
    this.#root = root;
  }

  static async open(root: string): Promise<VolumeStore> {
    // Any files here are writes that an earlier process did not finish.
    await rm(join(root, INCOMING), { recursive: true, force: true });
    await mkdir(join(root, INCOMING), { recursive: true });
    return new VolumeStore(root);
  }

  async get(key: string): Promise<Blob | undefined> {
    const file = await open(this.#path(key)).catch(ifMissing);
    if (!file) return undefined;
    try {
      const { size, mtimeMs, ino } = await file.stat();
      const body = file.createReadStream({ highWaterMark: Math.min(size + 1, READ_BYTES) });
      return { size, version: `${ino}-${mtimeMs}`, body, pieces: (buffer) => piecesOf(file, buffer) };
    } catch (error) {
      await file.close();
      throw error;
    }
  }

  async getRange(key: string, { start, end }: ByteRange): Promise<Readable | undefined> {
    const file = await open(this.#path(key)).catch(ifMissing);
    return file?.createReadStream({ start, end: end - 1, highWaterMark: READ_BYTES });
  }

  async size(key: string): Promise<number | undefined> {
    return (await stat(this.#path(key)).catch(ifMissing))?.size;
  }

  put(key: string, body: Buffer | AsyncIterable<Buffer>): Promise<void> {
    return this.#write(key, body, rename);
  }

  putIfAbsent(key: string, body: Buffer): Promise<void> {
    return this.#write(key, body, async (draft, path) => {
      // A hard link never replaces a file. Some network file systems lack links, so they get a check and a rename.
      await link(draft, path).catch(async () => {
        if ((await this.size(key)) === undefined) await rename(draft, path);
      });
    });
  }

  async *list(folder: string): AsyncGenerator<StoreEntry> {
    yield* this.#walk(checkedKey(folder));
  }

  async delete(key: string): Promise<void> {
    await rm(this.#path(key), { force: true });
    // rmdir removes only empty folders. A namespace's top folders stay, because other writes may be about to use them.
    for (let folder = dirname(key); folder.split('/').length > KEPT_DEPTH; folder = dirname(folder)) {
      await rmdir(this.#path(folder)).catch(() => {});
    }
  }

  async drafts(): Promise<Draft[]> {
    const drafts: Draft[] = [];
    for await (const { key, modified } of this.#walk(INCOMING)) {
      const path = join(this.#root, key);
      if (!this.#inProgress.has(path)) drafts.push({ started: modified, discard: () => rm(path, { force: true }) });
    }
    return drafts;
  }

  async space(): Promise<Space> {
    // `bavail` leaves out the blocks that only root may use.
    const { bsize, blocks, bavail } = await statfs(this.#root);
    return { capacity: blocks * bsize, free: bavail * bsize };
  }

  async *#walk(folder: string): AsyncGenerator<StoreEntry> {
    for (const child of (await readdir(join(this.#root, folder), { withFileTypes: true }).catch(ifMissing)) ?? []) {
      const key = `${folder}/${child.name}`;
      if (child.isDirectory()) yield* this.#walk(key);
      const stats = child.isFile() && (await stat(join(this.#root, key)).catch(ifMissing));
      if (stats) yield { key, size: stats.size, modified: stats.mtime };
    }
  }

  async #write(
    key: string,
    body: Buffer | AsyncIterable<Buffer>,
    publish: (draft: string, path: string) => Promise<void>,
  ): Promise<void> {
    const path = this.#path(key);
    const draft = join(this.#root, INCOMING, randomUUID());
    this.#inProgress.add(draft);
    try {
      await mkdir(dirname(draft), { recursive: true });
      // The file is flushed before it is published, or a power cut could leave a partial file under the key.
      await writeFile(draft, body, { flush: true });
      await mkdir(dirname(path), { recursive: true });
      await publish(draft, path);
      const folder = await open(dirname(path));
      // Not every file system can flush a folder.
      await folder.sync().catch(() => {});
      await folder.close();
    } finally {
      this.#inProgress.delete(draft);
      await rm(draft, { force: true });
    }
  }

  #path(key: string): string {
    return join(this.#root, checkedKey(key));
  }
}

function ifMissing(error: NodeJS.ErrnoException): undefined {
  if (error.code !== 'ENOENT') throw error;
}

async function* piecesOf(file: FileHandle, buffer: Buffer): AsyncGenerator<Buffer> {
  for (;;) {
    const { bytesRead } = await file.read(buffer);
    if (bytesRead === 0) return;
    yield buffer.subarray(0, bytesRead);
  }
}
