import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import { text } from 'node:stream/consumers';
import { type Artifact, fileNames, REVISION, revisionOf } from '../api/artifact.ts';
import type { Spec } from '../api/spec.ts';
import {
  Claim,
  claimKey,
  encodeRecord,
  fileKey,
  fileOf,
  filesOf,
  InputsRecord,
  inputsKey,
  type Manifest,
  type RevisionFile,
  RevisionRecord,
  type Role,
  readRecord,
  retiredKey,
  revisionKey,
  type Uploader,
} from './layout.ts';
import type { Blob, Store } from './store.ts';

/** The first segment of every download URL's path. */
export const DOWNLOADS = 'archives';

/** What a download URL says. */
export interface Link {
  namespace: string;
  revision: string;
  token: string;
  name: string;
}

export interface Built extends Omit<InputsRecord, 'revision'> {
  artifact: Artifact;
}

/** An upload that is at fault itself: `corrupt` may pass when sent again, and `conflict` never will. */
export class Rejection extends Error {
  readonly kind: 'corrupt' | 'conflict';

  constructor(kind: Rejection['kind'], message: string) {
    super(message);
    this.kind = kind;
  }
}

interface OtherUrls {
  /** The gateway, as seen from outside the cluster. */
  external?: string | undefined;
  /** The store's root, as Hadoop's S3A reads it. */
  s3a?: string | undefined;
}

/** Each namespace's revisions, and the inputs that gave them. */
export class Revisions {
  readonly #store: Store;
  readonly #gatewayUrl: string;
  readonly #others: OtherUrls;
  /** The last commit. They take turns, so that even a store with no conditional write gives a revision one token. */
  #turn: Promise<unknown> = Promise.resolve();

  constructor(store: Store, gatewayUrl: string, others: OtherUrls = {}) {
    this.#store = store;
    this.#others = others;
    this.#gatewayUrl = gatewayUrl.replace(/\/+$/, '');
  }

  get servesS3a(): boolean {
    return this.#others.s3a !== undefined;
  }

  /** The revision, if the store has it, still has its archive, and is not about to delete it. */
  async artifact(namespace: string, revision: string, delivery?: Spec['delivery']): Promise<Artifact | undefined> {
    const record = await this.#record(namespace, revision);
    if (!record) return undefined;
    const archive = fileOf(record, 'archive');
    const [whole, retired] = await Promise.all([this.#has(namespace, archive), this.#isRetired(namespace, revision)]);
    if (!whole || retired) return undefined;
    const path = `${DOWNLOADS}/${namespace}/${revision}/${record.token}`;
    const base = `${this.#gatewayUrl}/${path}`;
    const { external, s3a } = this.#others;
    const { lock, sbom } = fileNames(revision);
    return {
      revision,
      url: delivery === 's3a' && s3a ? `${s3a}/${fileKey(namespace, archive)}` : `${base}/${archive.name}`,
      ...(external && { externalUrl: `${external}/${path}/${archive.name}` }),
      ...record.archive,
      lockUrl: `${base}/${lock}`,
      sbomUrl: `${base}/${sbom}`,
    };
  }

  async builtFrom(namespace: string, inputHash: string, delivery?: Spec['delivery']): Promise<Built | undefined> {
    const inputs = await readRecord(this.#store, inputsKey(namespace, inputHash), InputsRecord);
    if (!inputs) return undefined;
    const { revision, ...rest } = inputs;
    const artifact = await this.artifact(namespace, revision, delivery);
    return artifact && { artifact, ...rest };
  }

  /** A revision's lock, which may have outlived its archive. */
  async lock(namespace: string, revision: string): Promise<string | undefined> {
    const record = await this.#record(namespace, revision);
    const blob = record && (await this.read(namespace, fileOf(record, 'lock')));
    return blob && text(blob.body);
  }

  /** The latest build of the same inputs wins. */
  async recordInputs(namespace: string, inputHash: string, inputs: InputsRecord): Promise<void> {
    await this.#store.put(inputsKey(namespace, inputHash), encodeRecord(InputsRecord.parse(inputs)));
  }

  /** The file that a link names, if its token is right. */
  async find({ namespace, revision, token, name }: Link): Promise<RevisionFile | undefined> {
    const record = await this.#record(namespace, revision);
    if (!record || !timingSafeEqual(sha256(token), sha256(record.token))) return undefined;
    return filesOf(record).find((file) => file.name === name);
  }

  read(namespace: string, file: RevisionFile): Promise<Blob | undefined> {
    return this.#store.get(fileKey(namespace, file));
  }

  /** Holds an uploader to what it first sent in each role, on every replica. Sending that again is allowed. */
  async claim(uploader: Uploader, role: Role, claim: Claim): Promise<void> {
    const key = claimKey(uploader, role);
    await this.#store.putIfAbsent(key, encodeRecord(claim));
    const first = await readRecord(this.#store, key, Claim);
    if (!first) throw new Error(`the store lost ${key} as it was written`);
    if (first.revision !== claim.revision || first.file !== claim.file) {
      throw new Rejection('conflict', `this build has already uploaded another ${role}`);
    }
  }

  /** Keeps a file if it has the digest and size that it claims. Nothing is served before `commit`. */
  async receive(namespace: string, file: RevisionFile, body: AsyncIterable<Buffer>): Promise<void> {
    await this.#store.put(fileKey(namespace, file), checked(body, file));
  }

  /** Makes a revision of three received files. One that exists stays as it is. */
  async commit(namespace: string, manifest: Manifest): Promise<void> {
    for (const file of filesOf(manifest)) {
      if (!(await this.#has(namespace, file))) throw new Rejection('corrupt', `${file.name} has not been uploaded`);
    }
    const revision = revisionOf(manifest.archive.digest);
    const record = { ...manifest, token: randomBytes(16).toString('hex'), createdAt: new Date().toISOString() };
    const write = this.#turn.then(() =>
      this.#store.putIfAbsent(revisionKey(namespace, revision), encodeRecord(record)),
    );
    this.#turn = write.catch(() => {});
    await write;
    const kept = await this.#record(namespace, revision);
    if (!kept) throw new Error(`the store lost revision ${revision} as it was written`);
    if (kept.archive.digest !== manifest.archive.digest) {
      throw new Rejection('conflict', `revision ${revision} already names another archive`);
    }
    // An upload is a use, so it calls off a sweep's delete.
    if (await this.#isRetired(namespace, revision)) await this.#store.delete(retiredKey(namespace, revision));
  }

  async #record(namespace: string, revision: string): Promise<RevisionRecord | undefined> {
    if (!REVISION.test(revision)) return undefined;
    return readRecord(this.#store, revisionKey(namespace, revision), RevisionRecord);
  }

  async #isRetired(namespace: string, revision: string): Promise<boolean> {
    return (await this.#store.size(retiredKey(namespace, revision))) !== undefined;
  }

  async #has(namespace: string, file: RevisionFile): Promise<boolean> {
    return (await this.#store.size(fileKey(namespace, file))) === file.size;
  }
}

function sha256(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}

async function* checked(body: AsyncIterable<Buffer>, { name, digest, size }: RevisionFile): AsyncGenerator<Buffer> {
  const hash = createHash('sha256');
  let received = 0;
  for await (const chunk of body) {
    hash.update(chunk);
    received += chunk.length;
    yield chunk;
  }
  if (received !== size) throw new Rejection('corrupt', `${name} has ${received} bytes, not ${size}`);
  const actual = `sha256:${hash.digest('hex')}`;
  if (actual !== digest) throw new Rejection('corrupt', `${name} has the digest ${actual}, not ${digest}`);
}
