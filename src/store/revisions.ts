import { createHash, createHmac, timingSafeEqual } from 'node:crypto';
import { buffer, text } from 'node:stream/consumers';
import type { Logger } from 'pino';
import type { z } from 'zod';
import { type Artifact, fileNames, isZip, REVISION, revisionOf } from '../api/artifact.ts';
import {
  fileOf,
  filesOf,
  jarsOf,
  layersOf,
  notesName,
  type RevisionFile,
  type RevisionManifest,
  type ServedFile,
  servedFilesOf,
} from '../api/manifest.ts';
import type { Spec } from '../api/spec.ts';
import { BadFile, Blobs } from './blobs.ts';
import {
  DamagedRecord,
  encodeRecord,
  fileKey,
  InputsRecord,
  inputsKey,
  RevisionRecord,
  readRecord,
  requestKey,
  retiredKey,
  revisionKey,
  ScanRecord,
  scanKey,
} from './layout.ts';
import { KeyedSemaphore } from './semaphore.ts';
import type { Store } from './store.ts';
import { Uploads } from './uploads.ts';

/** The first segment of every download URL's path. */
export const DOWNLOAD_PREFIX = 'archives';

/** The parts of a download URL's path. */
export interface DownloadLink {
  namespace: string;
  revision: string;
  token: string;
  name: string;
}

/** What the store has for serving a revision as an image. */
export interface StoredImage {
  namespace: string;
  /** Opens only the registry routes. */
  token: string;
  archive: RevisionFile;
  layers: RevisionFile[];
  platform: string;
  /** Absent until the archive has been scanned. */
  scan: ScanRecord | undefined;
}

export interface StoredBuild extends Omit<InputsRecord, 'revision'> {
  artifact: Artifact;
}

/** An `incomplete` revision has its record, but has lost a file. A `retired` one is about to be deleted by a sweep. */
export type RevisionState = 'whole' | 'incomplete' | 'absent' | 'retired';

interface Settings {
  /** The gateway's URL from outside the cluster. */
  external?: string | undefined;
  /** The store's root as an `s3a://` URL. */
  s3a?: string | undefined;
  /** Each namespace's quota. If it is 0 or absent, there is no quota. */
  namespaceBytes?: number | undefined;
}

/** Reads and writes each namespace's revisions, and the record of which inputs gave them. */
export class Revisions {
  readonly uploads: Uploads;
  /** Called whenever a revision that has a record is found to lack a file, or to have a damaged one. */
  onLoss: ((namespace: string, revision: string) => void) | undefined;
  readonly #store: Store;
  readonly #blobs: Blobs;
  readonly #gatewayUrl: string;
  readonly #settings: Settings;
  readonly #log: Logger | undefined;
  /** Lets each namespace make one copy for `s3a` at a time. */
  readonly #copying = new KeyedSemaphore(1);
  /** The keys of damaged records that have been logged. */
  readonly #damaged = new Set<string>();

  constructor(store: Store, gatewayUrl: string, settings: Settings = {}, log?: Logger) {
    this.#log = log;
    this.#store = store;
    this.#blobs = new Blobs(store, log);
    this.#settings = settings;
    this.#gatewayUrl = gatewayUrl;
    this.uploads = new Uploads(store, this.#blobs, settings.namespaceBytes ?? 0);
  }

  get servesS3a(): boolean {
    return this.#settings.s3a !== undefined;
  }

  /** A lost lock or SBOM makes a revision `incomplete` too, though it still has an artifact. */
  async state(namespace: string, revision: string): Promise<RevisionState> {
    const record = await this.#record(namespace, revision);
    if (!record) return 'absent';
    if (await this.#isRetired(namespace, revision)) return 'retired';
    const files = filesOf(record).filter(({ name }) => name !== notesName(revision));
    return (await this.#blobs.missing(namespace, files)).length === 0 ? 'whole' : 'incomplete';
  }

  /**
   * Returns the revision's artifact, unless the store lacks something that Spark fetches, or a sweep is about to delete
   * it. For `s3a` it may first have to make copies, and throws `LimitExceeded` if they do not fit.
   */
  async artifact(namespace: string, revision: string, delivery?: Spec['delivery']): Promise<Artifact | undefined> {
    const record = await this.#record(namespace, revision);
    if (!record) return undefined;
    const [archive, jars] = [fileOf(record, 'archive'), jarsOf(record)];
    const [isWhole, retired] = await Promise.all([
      this.has(namespace, archive, ...jars.filter(({ parts }) => !parts)),
      this.#isRetired(namespace, revision),
    ]);
    if (!isWhole || retired) return undefined;
    const s3a = delivery === 's3a' && this.#settings.s3a;
    if (s3a && !(await this.#copyWhole(namespace, [archive, ...jars]).then(() => true, ifBad))) return undefined;

    const path = `/${DOWNLOAD_PREFIX}/${namespace}/${revision}/${record.token}`;
    const base = this.#gatewayUrl.replace(/\/+$/, '') + path;
    const { external } = this.#settings;
    const { lock, sbom } = fileNames(revision);
    const urlOf = (file: RevisionFile): string => (s3a ? `${s3a}/${fileKey(namespace, file)}` : `${base}/${file.name}`);
    return {
      revision,
      url: urlOf(archive),
      ...(external && { externalUrl: `${external}${path}/${archive.name}` }),
      ...record.archive,
      lockUrl: `${base}/${lock}`,
      sbomUrl: `${base}/${sbom}`,
      ...(record.jars && { jarUrls: jars.map(urlOf) }),
    };
  }

  manifest(namespace: string, revision: string): Promise<RevisionManifest | undefined> {
    return this.#record(namespace, revision);
  }

  /** Finds the stored result of an earlier build of the same inputs. */
  async builtFrom(namespace: string, inputHash: string, delivery?: Spec['delivery']): Promise<StoredBuild | undefined> {
    const inputs = await this.#readUnlessDamaged(inputsKey(namespace, inputHash), InputsRecord);
    if (!inputs) return undefined;
    const { revision, ...rest } = inputs;
    const artifact = await this.artifact(namespace, revision, delivery);
    return artifact && { artifact, ...rest };
  }

  /** Reads a revision's lock, which may still exist after its archive is lost. */
  async lock(namespace: string, revision: string): Promise<string | undefined> {
    const record = await this.#record(namespace, revision);
    return record && text(this.read(namespace, fileOf(record, 'lock'))).catch(ifBad);
  }

  /** Keeps the request that built a revision, so that it can be built again. */
  async recordRequest(namespace: string, revision: string, request: Buffer): Promise<void> {
    await this.#store.put(requestKey(namespace, revision), request);
  }

  async request(namespace: string, revision: string): Promise<Buffer | undefined> {
    const blob = await this.#store.get(requestKey(namespace, revision));
    return blob && buffer(blob.body);
  }

  /** Records which revision the inputs gave. A later build of the same inputs overwrites the record. */
  async recordInputs(namespace: string, inputHash: string, inputs: InputsRecord): Promise<void> {
    await this.#store.put(inputsKey(namespace, inputHash), encodeRecord(InputsRecord.parse(inputs)));
  }

  /** The file that a link names, if its token is right. Gives `unknown` if the revision has no record to ask. */
  async find({ namespace, revision, token, name }: DownloadLink): Promise<ServedFile | 'unknown' | undefined> {
    const record = await this.#record(namespace, revision);
    if (!record) return 'unknown';
    if (!timingSafeEqual(sha256(token), sha256(record.token))) return undefined;
    return servedFilesOf(record).find((file) => file.name === name);
  }

  /** Undefined if the revision does not exist, or is a zip. */
  async image(namespace: string, revision: string): Promise<StoredImage | undefined> {
    const record = await this.#record(namespace, revision);
    return record && this.#imageOf(namespace, record);
  }

  /** The image that a link names, if its token is right. */
  async findImage({ namespace, revision, token }: Omit<DownloadLink, 'name'>): Promise<StoredImage | undefined> {
    const record = await this.#record(namespace, revision);
    if (!record || !timingSafeEqual(sha256(token), sha256(imageToken(record)))) return undefined;
    return this.#imageOf(namespace, record);
  }

  async recordScan(namespace: string, scan: ScanRecord): Promise<void> {
    await this.#store.put(scanKey(namespace, revisionOf(scan.archive)), encodeRecord(scan));
  }

  sizeOf(namespace: string, file: Omit<RevisionFile, 'size'>): Promise<number | undefined> {
    return this.#store.size(fileKey(namespace, file));
  }

  /** Whether the store has all that these files of one revision are made of. */
  async has(namespace: string, ...files: ServedFile[]): Promise<boolean> {
    const stored = files.flatMap((file): RevisionFile[] => file.parts ?? [file]);
    const [lost] = await this.#blobs.missing(namespace, stored);
    if (lost) this.onLoss?.(namespace, lost.revision);
    return !lost;
  }

  /** Reads a file as `Blobs.read` does, and reports a loss. */
  async *read(namespace: string, file: ServedFile, options?: Parameters<Blobs['read']>[2]): AsyncGenerator<Buffer> {
    try {
      yield* this.#blobs.read(namespace, file, options);
    } catch (error) {
      if (error instanceof BadFile) this.onLoss?.(namespace, file.revision);
      throw error;
    }
  }

  /** Spark reads an `s3a://` URL straight from the bucket, so each file must be there in one piece. */
  async #copyWhole(namespace: string, files: ServedFile[]): Promise<void> {
    const missing = (): Promise<ServedFile[]> =>
      this.#blobs.missing(
        namespace,
        files.filter(({ parts }) => parts),
      );
    if ((await missing()).length === 0) return;
    await this.#copying.run(namespace, async () => {
      const copies = await missing();
      await this.uploads.checkRoom(namespace, copies);
      for (const file of copies) {
        const uploader = { namespace, job: 's3a-copy', pod: file.revision };
        await this.uploads.receive(uploader, file, () => copied(this.read(namespace, file)));
      }
    });
  }

  async #record(namespace: string, revision: string): Promise<RevisionRecord | undefined> {
    if (!REVISION.test(revision)) return undefined;
    const record = await this.#readUnlessDamaged(revisionKey(namespace, revision), RevisionRecord);
    return record && revisionOf(record.archive.digest) === revision ? record : undefined;
  }

  async #imageOf(namespace: string, record: RevisionRecord): Promise<StoredImage | undefined> {
    if (isZip(record.archive)) return undefined;
    const archive = fileOf(record, 'archive');
    const found = await this.#readUnlessDamaged(scanKey(namespace, archive.revision), ScanRecord);
    // An older release deletes a revision without its scan, and another archive may then take the name.
    const scan = found?.archive === archive.digest ? found : undefined;
    const { platform } = record.archive;
    return { namespace, token: imageToken(record), archive, layers: layersOf(record), platform, scan };
  }

  /** Treats a damaged record as missing. The revision is then built again, and that build replaces the record. */
  async #readUnlessDamaged<T>(key: string, schema: z.ZodType<T>): Promise<T | undefined> {
    try {
      const record = await readRecord(this.#store, key, schema);
      this.#damaged.delete(key);
      return record;
    } catch (error) {
      if (!(error instanceof DamagedRecord)) throw error;
      if (!this.#damaged.has(key)) this.#log?.warn({ key }, 'a record in the store is damaged, and counts as lost');
      this.#damaged.add(key);
      return undefined;
    }
  }

  async #isRetired(namespace: string, revision: string): Promise<boolean> {
    return (await this.#store.size(retiredKey(namespace, revision))) !== undefined;
  }
}

/** The download token in one of the gateway's URLs. */
export function tokenIn(url: string | undefined): string | undefined {
  return new RegExp(`/${DOWNLOAD_PREFIX}/[a-z0-9-]+/[0-9a-f]{12}/([0-9a-f]{32})/[^/]+$`).exec(url ?? '')?.[1];
}

/** Nodes show the names of their images, so an image has a token from which the download token cannot be found. */
function imageToken({ token }: RevisionRecord): string {
  return createHmac('sha256', token).update('image').digest('hex').slice(0, 32);
}

function sha256(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}

function ifBad(error: unknown): undefined {
  if (!(error instanceof BadFile)) throw error;
}

/** A write may keep the pieces that it is given, and a read reuses them. */
export async function* copied(pieces: AsyncIterable<Buffer> | Buffer[]): AsyncGenerator<Buffer> {
  for await (const piece of pieces) yield Buffer.from(piece);
}
