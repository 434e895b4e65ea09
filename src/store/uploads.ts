/** Takes a build's files into the store, and makes a revision of them. */
import { randomBytes } from 'node:crypto';
import { revisionOf } from '../api/artifact.ts';
import { filesOf, type RevisionFile, type RevisionManifest, servedFilesOf } from '../api/manifest.ts';
import { BadFile, type Blobs } from './blobs.ts';
import {
  claimKey,
  encodeRecord,
  FORMAT_KEY,
  FORMAT_VERSION,
  fileKey,
  ifDamaged,
  layerKey,
  RevisionRecord,
  readRecord,
  retiredKey,
  retiredLayerKey,
  revisionKey,
  scanKey,
  UploadClaim,
  type Uploader,
} from './layout.ts';
import { checkRoom, reserve } from './quota.ts';
import { KeyedSemaphore } from './semaphore.ts';
import type { Store } from './store.ts';

/** A `busy` upload may succeed when it is sent again, a `lost` one once the store has healed, and a `conflict` never will. */
export class UploadRejection extends Error {
  readonly kind: 'busy' | 'lost' | 'conflict';

  constructor(kind: UploadRejection['kind'], message: string) {
    super(message);
    this.kind = kind;
  }
}

export class Uploads {
  readonly #store: Store;
  readonly #blobs: Blobs;
  readonly #quota: number;
  /**
   * Serialises the commits of a revision, so that it gets only one token even in a store without conditional writes.
   * Also serialises each namespace's reservations.
   */
  readonly #mutex = new KeyedSemaphore(1);

  /** `quota` is each namespace's, and 0 is none. */
  constructor(store: Store, blobs: Blobs, quota: number) {
    this.#store = store;
    this.#blobs = blobs;
    this.#quota = quota;
  }

  /** Adds files to the uploader's claim, for all replicas. `check` sees all that it would then hold, and may throw. */
  async claim(
    uploader: Uploader,
    revision: string,
    added: UploadClaim['files'],
    check: (files: UploadClaim['files']) => void = () => {},
  ): Promise<void> {
    const key = claimKey(uploader);
    const before = await readRecord(this.#store, key, UploadClaim).catch(ifDamaged);
    if (before && before.revision !== revision) {
      throw new UploadRejection('conflict', 'this build has already uploaded another revision');
    }
    const all = [...(before?.files ?? []), ...added].map(({ name, digest, size }) => ({ name, digest, size }));
    const files = [...new Map(all.map((file) => [JSON.stringify(file), file])).values()];
    check(files);
    if (files.length !== before?.files.length) await this.#store.put(key, encodeRecord({ revision, files }));
  }

  /** Throws `LimitExceeded` unless the files fit in the namespace's quota together. */
  async checkRoom(namespace: string, files: RevisionFile[]): Promise<void> {
    if (this.#quota > 0) await checkRoom(this.#store, namespace, files, this.#quota);
  }

  missing(namespace: string, files: RevisionFile[]): Promise<RevisionFile[]> {
    return this.#blobs.missing(namespace, files);
  }

  /** Stores a file within the quota. `body` is called only once there is room. Nothing is served before `commit`. */
  async receive(uploader: Uploader, file: RevisionFile, body: () => AsyncIterable<Buffer>): Promise<void> {
    const { namespace } = uploader;
    if (this.#quota === 0) return this.#blobs.put(namespace, file, body());
    const release = await this.#mutex.run(namespace, () => reserve(this.#store, uploader, file, this.#quota));
    if (!release) throw new UploadRejection('busy', 'another upload wants the same room');
    try {
      await this.#blobs.put(namespace, file, body());
    } finally {
      await release();
    }
  }

  /**
   * Makes the revision and returns nothing, or returns the files that must be received first. They must be claimed.
   * `isVerified` is for a manifest that was made by reading the files.
   */
  async commit(
    { namespace, tokens }: Uploader,
    manifest: RevisionManifest,
    { isVerified = false } = {},
  ): Promise<RevisionFile[]> {
    await this.#checkNotRetired(namespace, manifest);
    const missing = await (isVerified
      ? this.missing(namespace, filesOf(manifest))
      : this.#missingOrDamaged(namespace, manifest));
    if (missing.length > 0) return missing;
    // An older operator would take a revision with layers for a lost one.
    if (manifest.layers) await this.#store.put(FORMAT_KEY, encodeRecord({ formatVersion: FORMAT_VERSION }));

    const revision = revisionOf(manifest.archive.digest);
    const token = RevisionRecord.shape.token.safeParse(tokens?.[revision]).data ?? randomBytes(16).toString('hex');
    const record = { ...manifest, token, createdAt: new Date().toISOString() };
    await this.#mutex.run(revisionKey(namespace, revision), () => this.#writeRecord(namespace, revision, record));
    // An upload counts as a use of the revision, so it cancels a sweep's pending delete.
    const retired = retiredKey(namespace, revision);
    if ((await this.#store.size(retired)) !== undefined) await this.#store.delete(retired);
    return [];
  }

  /**
   * A sweep retires a layer and then reads the claims. An upload claims a layer and then looks here. So either the sweep
   * keeps the layer, or the upload waits to see whether it is gone.
   */
  async #checkNotRetired(namespace: string, { layers = [] }: RevisionManifest): Promise<void> {
    const markers = layers.map(({ digest }) => this.#store.size(retiredLayerKey(layerKey(namespace, digest))));
    if ((await Promise.all(markers)).some((size) => size !== undefined)) {
      throw new UploadRejection('busy', 'a sweep is deciding whether to delete one of these layers');
    }
  }

  /** Reads every file as a download would, since the manifest is only the build's word, and old layers may be damaged. */
  async #missingOrDamaged(namespace: string, manifest: RevisionManifest): Promise<RevisionFile[]> {
    const missing = (): Promise<RevisionFile[]> => this.#blobs.missing(namespace, filesOf(manifest));
    const before = await missing();
    if (before.length > 0) return before;
    try {
      for (const file of servedFilesOf(manifest)) {
        for await (const _piece of this.#blobs.read(namespace, file, { isStrict: file.parts !== undefined }));
      }
      return [];
    } catch (error) {
      if (!(error instanceof BadFile)) throw error;
      for (const file of filesOf(manifest)) await this.#blobs.deleteIfDamaged(fileKey(namespace, file));
      const damaged = await missing();
      if (damaged.length > 0) return damaged;
      throw new UploadRejection('conflict', `the layers do not give what the manifest says: ${error.message}`);
    }
  }

  /** A record that exists stays, if the store has all that it names. Otherwise only its token does. */
  async #writeRecord(namespace: string, revision: string, record: RevisionRecord): Promise<void> {
    const key = revisionKey(namespace, revision);
    await this.#store.putIfAbsent(key, encodeRecord(record));
    const found = await readRecord(this.#store, key, RevisionRecord).catch(ifDamaged);
    const existing = found && revisionOf(found.archive.digest) === revision ? found : undefined;
    if (existing && existing.archive.digest !== record.archive.digest) {
      throw new UploadRejection('conflict', `revision ${revision} already names another archive`);
    }
    const hasAll = existing?.archive.size === record.archive.size && filesOf(existing).length >= filesOf(record).length;
    if (hasAll && (await this.#blobs.missing(namespace, filesOf(existing))).length === 0) return;
    await this.#store.put(key, encodeRecord({ ...record, token: existing?.token ?? record.token }));
    await this.#store.delete(scanKey(namespace, revision));
  }
}
