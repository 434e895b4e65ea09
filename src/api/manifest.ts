/** What a build tells the store about a revision. docs/store.md describes the format. */
import { z } from 'zod';
import { ArchiveFacts, fileNames, JAR_NAME, MAX_JARS, revisionOf } from './artifact.ts';

export const FileDigest = ArchiveFacts.pick({ digest: true, size: true });
export type FileDigest = z.infer<typeof FileDigest>;

/** A container runtime can stack about twice as many. */
export const MAX_LAYERS = 64;

/**
 * The gzip member that ends every layer: a tar's end marker. So each layer is a whole `.tar.gz`, and the archive is its
 * layers in order, with this left out of all but the last. Stored revisions depend on these exact bytes.
 */
export const LAYER_END = Buffer.from('1f8b08000000000000ff63601805a360148c5400002eafb5ef00040000', 'hex');

/** The bytes from `start` up to, but not including, `end`. */
export const ByteRange = z.object({ start: FileDigest.shape.size, end: FileDigest.shape.size });
export type ByteRange = z.infer<typeof ByteRange>;

/** The archive holds the jars, but Spark needs each at a URL of its own. */
export const JarFile = FileDigest.extend({
  name: z.string().regex(JAR_NAME),
  /** The gzip members of the archive that hold this jar and nothing else. Without it, the jar is stored as a file. */
  members: ByteRange.optional(),
});
export type JarFile = z.infer<typeof JarFile>;

export const RevisionManifest = z.object({
  archive: ArchiveFacts,
  /** Absent for an archive that is stored as a file. */
  layers: z.array(FileDigest).min(1).max(MAX_LAYERS).optional(),
  /** In the order of the class path. */
  jars: z.array(JarFile).max(MAX_JARS).optional(),
  lock: FileDigest,
  sbom: FileDigest,
  /** What the next build needs to know in order to reuse the layers. */
  notes: FileDigest.optional(),
});
export type RevisionManifest = z.infer<typeof RevisionManifest>;

/** Each layer, with the range of the archive that it supplies. That range is all of the layer's first bytes. */
export function placeLayers<Layer extends FileDigest>(layers: Layer[]): (Layer & ByteRange)[] {
  let end = 0;
  return layers.map((layer, position) => {
    const start = end;
    end += layer.size - (position < layers.length - 1 ? LAYER_END.length : 0);
    return { ...layer, start, end };
  });
}

export function notesName(revision: string): string {
  return `${revision}.notes.json`;
}

export interface RevisionFile extends FileDigest {
  revision: string;
  name: string;
}

/** Every layer has this name, since its digest alone tells it from the others. */
export const LAYER_NAME = 'layer';

/** A file that has a URL. */
export interface ServedFile extends RevisionFile {
  /** The ranges of stored files that give it when they are joined. Absent if it is stored as it is. */
  parts?: (RevisionFile & ByteRange)[];
  /** Whether the parts are gzip members, which give it when they are decompressed. */
  isCompressed?: boolean;
}

export function fileOf(manifest: RevisionManifest, role: 'archive' | 'lock' | 'sbom'): ServedFile {
  const revision = revisionOf(manifest.archive.digest);
  const { digest, size } = manifest[role];
  const file = { revision, name: fileNames(revision, manifest.archive.format)[role], digest, size };
  return role === 'archive' && manifest.layers ? { ...file, parts: partsOf(manifest, { start: 0, end: size }) } : file;
}

export function jarsOf(manifest: RevisionManifest): ServedFile[] {
  return (manifest.jars ?? []).map(({ members, ...jar }) => ({
    ...jar,
    revision: revisionOf(manifest.archive.digest),
    ...(members && { parts: partsOf(manifest, members), isCompressed: true }),
  }));
}

export function servedFilesOf(manifest: RevisionManifest): ServedFile[] {
  const revision = revisionOf(manifest.archive.digest);
  const notes = manifest.notes ? [{ ...manifest.notes, revision, name: notesName(revision) }] : [];
  const files = (['archive', 'lock', 'sbom'] as const).map((role) => fileOf(manifest, role));
  return [...files, ...notes, ...jarsOf(manifest)];
}

/** An archive that has no layers counts as one layer. */
export function layersOf(manifest: RevisionManifest): RevisionFile[] {
  const revision = revisionOf(manifest.archive.digest);
  return manifest.layers?.map((layer) => ({ ...layer, revision, name: LAYER_NAME })) ?? [fileOf(manifest, 'archive')];
}

/** The files that a build uploads and the store keeps. */
export function filesOf(manifest: RevisionManifest): RevisionFile[] {
  const [_archive, ...others] = servedFilesOf(manifest);
  return [...layersOf(manifest), ...others.filter(({ parts }) => !parts)];
}

/** Finds a range of the archive in its layers. */
function partsOf(manifest: RevisionManifest, range: ByteRange): (RevisionFile & ByteRange)[] {
  return placeLayers(layersOf(manifest))
    .map(({ start, end, ...layer }) => ({
      ...layer,
      start: Math.max(range.start, start) - start,
      end: Math.min(range.end, end) - start,
    }))
    .filter(({ start, end }) => start < end);
}
