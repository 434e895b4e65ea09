/** Makes a revision with no build: the layers of one that exists, followed by those of an uploaded folder. */
import { createHash } from 'node:crypto';
import { revisionOf } from '../api/artifact.ts';
import type { FolderAnswer, FolderRequest } from '../api/folder-upload.ts';
import {
  type FileDigest,
  fileOf,
  filesOf,
  LAYER_NAME,
  MAX_LAYERS,
  placeLayers,
  type RevisionFile,
  type RevisionManifest,
} from '../api/manifest.ts';
import { BadFile } from './blobs.ts';
import type { Uploader } from './layout.ts';
import { copied, type Revisions } from './revisions.ts';
import { UploadRejection } from './uploads.ts';

const EMPTY: FileDigest = { digest: `sha256:${createHash('sha256').digest('hex')}`, size: 0 };

/** What a source has in place of a base. It has no Python, and its lock and SBOM are empty. */
const NO_BASE: RevisionManifest = {
  archive: { ...EMPTY, unpackedSize: 0, python: '', platform: '', packageCount: 0 },
  layers: [],
  lock: EMPTY,
  sbom: EMPTY,
};

/** No Job has this name, so the sweep drops a folder's claim once the grace period has passed. */
export function folderUploader(namespace: string, revision: string): Uploader {
  return { namespace, job: 'folder', pod: revision };
}

/** A layer's key names no revision. */
export function folderLayer(layer: FileDigest): RevisionFile {
  return { ...layer, name: LAYER_NAME, revision: revisionOf(layer.digest) };
}

export async function addFolder(
  revisions: Revisions,
  namespace: string,
  request: FolderRequest,
  archiveBytes: number,
): Promise<FolderAnswer> {
  const { uploads } = revisions;
  const base = request.base ? await baseOf(revisions, namespace, request.base) : NO_BASE;
  const draft = draftOf(base, request, archiveBytes);
  const lacking = async (): Promise<FolderAnswer | undefined> => {
    const missing = await uploads.missing(namespace, request.layers.map(folderLayer));
    await uploads.checkRoom(namespace, missing);
    return missing.length > 0 ? { missing: missing.map(({ digest }) => digest) } : undefined;
  };
  try {
    return (await lacking()) ?? { revision: await commit(revisions, namespace, base, draft) };
  } catch (error) {
    // The store has deleted the damaged file. If it was the base's, the next request learns that.
    if (error instanceof BadFile) return (await lacking()) ?? { missing: [] };
    throw error;
  }
}

async function baseOf(revisions: Revisions, namespace: string, revision: string): Promise<RevisionManifest> {
  const base = await revisions.manifest(namespace, revision);
  if (!base || !(await revisions.has(namespace, ...filesOf({ ...base, notes: undefined })))) {
    throw new UploadRejection('lost', `the store lacks revision ${revision}, or a part of it`);
  }
  if (base.layers) return base;
  throw new UploadRejection(
    'conflict',
    `revision ${revision} has no layers to add a folder to. Ask for a rebuild of its environment`,
  );
}

/** The new revision's manifest, but for its digest. The jars keep their places, since the base's bytes come first. */
function draftOf(base: RevisionManifest, request: FolderRequest, archiveBytes: number): RevisionManifest {
  const { archive, jars, lock, sbom } = base;
  const layers = [...(base.layers ?? []), ...request.layers];
  const size = placeLayers(layers).at(-1)?.end ?? 0;
  if (layers.length > MAX_LAYERS || size > archiveBytes) {
    const limit = size > archiveBytes ? "the chart's `limits.archiveBytes`" : `${MAX_LAYERS} layers`;
    throw new UploadRejection('conflict', `the environment and the folder together exceed ${limit}`);
  }
  const unpackedSize = archive.unpackedSize + request.unpackedSize;
  return { archive: { ...archive, size, unpackedSize }, layers, jars, lock, sbom };
}

async function commit(
  revisions: Revisions,
  namespace: string,
  base: RevisionManifest,
  draft: RevisionManifest,
): Promise<string> {
  const { uploads } = revisions;
  const hash = createHash('sha256');
  for await (const piece of revisions.read(namespace, fileOf(draft, 'archive'))) hash.update(piece);
  const manifest = { ...draft, archive: { ...draft.archive, digest: `sha256:${hash.digest('hex')}` } };
  const revision = revisionOf(manifest.archive.digest);
  // The same bytes may be a build's revision, whose record an upload must not replace.
  const existing = await revisions.manifest(namespace, revision);
  if (existing && existing.lock.digest !== manifest.lock.digest) return revision;

  const uploader = folderUploader(namespace, revision);
  await uploads.claim(uploader, revision, filesOf(manifest));
  for (const role of ['lock', 'sbom'] as const) {
    const pieces = (): AsyncIterable<Buffer> =>
      copied(base === NO_BASE ? [] : revisions.read(namespace, fileOf(base, role)));
    const [missing] = await uploads.missing(namespace, [fileOf(manifest, role)]);
    if (missing) await uploads.receive(uploader, missing, pieces);
  }
  const [lost] = await uploads.commit(uploader, manifest, { isVerified: true });
  if (lost) throw new BadFile(`the store has just lost ${lost.digest}`);
  return revision;
}
