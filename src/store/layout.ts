/**
 * What the store holds, and under which keys, as docs/store.md describes it.
 * A change that an older sparkenv would misread needs a new FORMAT_VERSION.
 */
import { randomBytes } from 'node:crypto';
import { text } from 'node:stream/consumers';
import { z } from 'zod';
import { REVISION } from '../api/artifact.ts';
import { FileDigest, LAYER_NAME, type RevisionFile, RevisionManifest } from '../api/manifest.ts';
import { Provenance } from '../api/release.ts';
import type { Store } from './store.ts';

/** Format 2 added layers. A store of format 1 keeps that number until it is given its first. */
export const FORMAT_VERSION = 2;
export const FORMAT_KEY = 'sparkenv.json';
export const FormatRecord = z.object({ formatVersion: z.int().min(1) });

export const NAMESPACES = 'namespaces';
/** Holds an empty file for each cluster that has used the store, named by the uid of its kube-system. */
export const CLUSTERS = 'clusters';

/** Holds an empty file for each namespace that a replica has written to, until the leader measures its size. */
export const CHANGED = 'changed';

export const MARKS_KEY = 'marks.json';
/** Garbage collection's marks: for each unused key or folder, the time when it was first found unused. */
export const Marks = z.record(z.string(), z.iso.datetime());
export type Marks = z.infer<typeof Marks>;

/** A revision's record is written last. The revision exists exactly when its record does. */
export const RevisionRecord = RevisionManifest.extend({
  token: z.string().regex(/^[0-9a-f]{32}$/),
  createdAt: z.string(),
});
export type RevisionRecord = z.infer<typeof RevisionRecord>;

/**
 * What a scan found in the archive with this digest: the SHA-256 of each layer's uncompressed bytes, or why it cannot
 * be an image. It is written only where image volumes are enabled, and can always be made again.
 */
export const ScanRecord = z.union([
  z.object({ archive: FileDigest.shape.digest, diffIds: z.array(FileDigest.shape.digest) }),
  z.object({ archive: FileDigest.shape.digest, obstacle: z.string() }),
  // Format 1.
  z
    .object({ archive: FileDigest.shape.digest, diffId: FileDigest.shape.digest })
    .transform(({ archive, diffId }) => ({ archive, diffIds: [diffId] })),
]);
export type ScanRecord = z.infer<typeof ScanRecord>;

/** The result of building one input hash, so that the same inputs can reuse the revision. */
export const InputsRecord = z.object({
  revision: z.string().regex(REVISION),
  imageDigest: z.string().optional(),
  ...Provenance.shape,
  warnings: z.array(z.string()).optional(),
});
export type InputsRecord = z.infer<typeof InputsRecord>;

/** The build that an upload's token belongs to. */
export interface Uploader {
  namespace: string;
  job: string;
  /** The pod's uid. The Job's name is not enough: a recreated Job keeps its name, and may build different bytes. */
  pod: string;
  /** The download tokens that revisions had, by revision. One whose record is lost gets its token back. */
  tokens?: Record<string, string> | undefined;
}

/** The files that an uploader has sent or said that it needs. The sweep keeps them while its build runs. */
export const UploadClaim = z.object({
  revision: z.string().regex(REVISION),
  files: z.array(FileDigest.extend({ name: z.string() })).default([]),
});
export type UploadClaim = z.infer<typeof UploadClaim>;

/** Space in a namespace's quota for a file that is being received. Garbage collection treats it as a claim. */
export const Reservation = UploadClaim.pick({ revision: true }).extend({
  key: z.string(),
  size: FileDigest.shape.size,
});

export function changedKey(namespace: string): string {
  return `${CHANGED}/${namespace}`;
}

/** Undefined for a key that `changedKey` could not have made, such as the placeholder of a folder in S3. */
export function changedNamespace(key: string): string | undefined {
  return /^changed\/([a-z0-9][a-z0-9-]*)$/.exec(key)?.[1];
}

export function revisionFolder(namespace: string, revision: string): string {
  return `${NAMESPACES}/${namespace}/revisions/${revision}`;
}

export function revisionKey(namespace: string, revision: string): string {
  return `${revisionFolder(namespace, revision)}/revision.json`;
}

export function scanKey(namespace: string, revision: string): string {
  return `${revisionFolder(namespace, revision)}/layer.json`;
}

/** The build's request, from which a lost revision is built again. No route serves it. */
export function requestKey(namespace: string, revision: string): string {
  return `${revisionFolder(namespace, revision)}/request.json.gz`;
}

/** An empty file with this key exists while a sweep is about to delete the revision. */
export function retiredKey(namespace: string, revision: string): string {
  return `${revisionFolder(namespace, revision)}/retired`;
}

export function layerKey(namespace: string, digest: string): string {
  return `${NAMESPACES}/${namespace}/layers/${digest.replace('sha256:', '')}`;
}

/** An empty file with this key exists while a sweep is about to delete the layer. */
export function retiredLayerKey(key: string): string {
  return `${key}.retired`;
}

/** The key includes the file's verified digest, so one upload can never overwrite another upload's bytes. */
export function fileKey(namespace: string, { revision, digest, name }: Omit<RevisionFile, 'size'>): string {
  if (name === LAYER_NAME) return layerKey(namespace, digest);
  return `${revisionFolder(namespace, revision)}/${digest.replace('sha256:', '')}/${name}`;
}

export function inputsKey(namespace: string, inputHash: string): string {
  return `${NAMESPACES}/${namespace}/inputs/${inputHash.replace('sha256:', '')}.json`;
}

export function claimKey({ namespace, job, pod }: Uploader): string {
  return `${NAMESPACES}/${namespace}/uploads/${job}/${pod}/revision.json`;
}

/** Each request gets its own key, so that a failed request cannot release another request's reservation. */
export function newReservationKey({ namespace, job, pod }: Uploader): string {
  return `${NAMESPACES}/${namespace}/uploads/${job}/${pod}/reserved-${randomBytes(8).toString('hex')}.json`;
}

export function isReservationKey(key: string): boolean {
  return ownerOf(key)?.kind === 'claim' && /\/reserved-[0-9a-f]+\.json$/.test(key);
}

/** The digest in the key of a layer or of a revision's file. Undefined for any other key. */
export function digestIn(key: string): string | undefined {
  const sha256 = ownerOf(key) && /\/(?:layers|[0-9a-f]{12})\/([0-9a-f]{64})(?:$|\/)/.exec(key)?.[1];
  return sha256 && `sha256:${sha256}`;
}

export type KeyOwner = { namespace: string } & (
  | { kind: 'revision'; revision: string }
  | { kind: 'layer'; id: string }
  | { kind: 'inputs' }
  | { kind: 'claim'; job: string }
);

const IN_NAMESPACE = /^namespaces\/([a-z0-9][a-z0-9-]*)\/(.+)$/;
const IN_REVISION =
  /^revisions\/([0-9a-f]{12})\/(?:revision\.json|layer\.json|request\.json\.gz|retired|[0-9a-f]{64}\/(?:\1\.(?:tar\.gz|zip|cdx\.json|notes\.json)|pylock\.\1\.toml|[\w.-]+\.jar))$/;
const LAYER = /^layers\/([0-9a-f]{64})(?:\.retired)?$/;
const INPUTS = /^inputs\/[0-9a-f]+\.json$/;
/** Format 1 had a claim for each file. */
const CLAIM =
  /^uploads\/([a-z0-9][a-z0-9-]*)\/[a-z0-9][a-z0-9-]*\/(?:revision|archive|lock|sbom|jar-\d+|reserved-[0-9a-f]+)\.json$/;

/** Says what a key belongs to. Returns undefined for a key that the functions above could not have made. */
export function ownerOf(key: string): KeyOwner | undefined {
  const [, namespace = '', rest = ''] = IN_NAMESPACE.exec(key) ?? [];
  const revision = IN_REVISION.exec(rest)?.[1];
  if (revision) return { kind: 'revision', namespace, revision };
  const layer = LAYER.exec(rest)?.[1];
  if (layer) return { kind: 'layer', namespace, id: layerKey(namespace, layer) };
  const job = CLAIM.exec(rest)?.[1];
  if (job) return { kind: 'claim', namespace, job };
  return INPUTS.test(rest) ? { kind: 'inputs', namespace } : undefined;
}

/** A record that was read completely, but is not valid. */
export class DamagedRecord extends Error {}

/** For `.catch()`: treats a damaged record as missing, and rethrows any other error. */
export function ifDamaged(error: unknown): undefined {
  if (!(error instanceof DamagedRecord)) throw error;
}

export function encodeRecord(record: object): Buffer {
  return Buffer.from(`${JSON.stringify(record, null, 2)}\n`);
}

export async function readRecord<T>(store: Store, key: string, schema: z.ZodType<T>): Promise<T | undefined> {
  const blob = await store.get(key);
  if (!blob) return undefined;
  const json = await text(blob.body);
  try {
    return schema.parse(JSON.parse(json));
  } catch {
    // The parser's own message would quote the record, and with it the token.
    throw new DamagedRecord(`${key} in the store is damaged: restore it, or delete it`);
  }
}
