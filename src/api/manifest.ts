/** What a build tells the store about a revision. docs/store.md describes the format. */
import { z } from 'zod';
import { ArchiveFacts, JAR_NAME, MAX_JARS } from './artifact.ts';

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
  /** Absent for an archive of one layer, which is stored as a file. */
  layers: z.array(FileDigest).min(2).max(MAX_LAYERS).optional(),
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
