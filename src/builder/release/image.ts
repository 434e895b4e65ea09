/**
 * A published revision: an OCI image of the archive's layers, and one more layer with the revision's other files.
 * A layer goes wherever the image goes. A referrer would not: `skopeo copy` leaves those behind, and some registries
 * have none. Users pin the image's digest, so the same revision must always give the same bytes.
 */
import { createHash } from 'node:crypto';
import { z } from 'zod';
import { ArchiveFacts, isZip, revisionOf } from '../../api/artifact.ts';
import { FileDigest } from '../../api/manifest.ts';
import type { Provenance } from '../../api/release.ts';
import type { Architecture } from '../../api/spec.ts';

export const MANIFEST_TYPE = 'application/vnd.oci.image.manifest.v1+json';
const CONFIG_TYPE = 'application/vnd.oci.image.config.v1+json';
const LAYER_TYPE = 'application/vnd.oci.image.layer.v1.tar+gzip';

const ARCHIVE = 'dev.sparkenv.archive';
const SOURCE = 'org.opencontainers.image.source';
const COMMIT = 'org.opencontainers.image.revision';
const VERSION = 'org.opencontainers.image.version';

/** The paths in the last layer. */
export const DOCUMENTS = {
  lock: '.sparkenv/pylock.toml',
  sbom: '.sparkenv/sbom.cdx.json',
  jarList: '.sparkenv/jars.json',
  /** Holds the jars that are not ranges of the archive. */
  jarFolder: '.sparkenv/jars',
  /** The archive itself, if it is a zip and so cannot be a layer. */
  zip: 'environment.zip',
};

export interface ImageLayer extends FileDigest {
  /** The digest of its uncompressed bytes. */
  diffId: string;
}

export interface Release {
  facts: ArchiveFacts;
  provenance: Provenance;
  /** Empty for a zip. */
  layers: FileDigest[];
  documents: FileDigest;
}

export function digestOf(bytes: Buffer | string): string {
  return `sha256:${createHash('sha256').update(bytes).digest('hex')}`;
}

export function formatImage(
  facts: ArchiveFacts,
  { repository, commit }: Provenance,
  architecture: Architecture,
  layers: ImageLayer[],
): { manifest: string; config: string } {
  const labels = { [VERSION]: revisionOf(facts.digest), [SOURCE]: repository, [COMMIT]: commit };
  const rootfs = { type: 'layers', diff_ids: layers.map(({ diffId }) => diffId) };
  // Docker shows only an image's labels, and registries show its annotations.
  const config = JSON.stringify({ architecture, os: 'linux', config: { Labels: labels }, rootfs });
  const manifest = JSON.stringify({
    schemaVersion: 2,
    mediaType: MANIFEST_TYPE,
    config: { mediaType: CONFIG_TYPE, digest: digestOf(config), size: Buffer.byteLength(config) },
    layers: layers.map(({ digest, size }) => ({ mediaType: LAYER_TYPE, digest, size })),
    // Parsing puts the keys in the schema's order.
    annotations: { ...labels, [ARCHIVE]: JSON.stringify(ArchiveFacts.parse(facts)) },
  });
  return { manifest, config };
}

/** These reach a status and a terminal. */
const Word = z
  .string()
  .regex(/^[!-~]{1,512}$/)
  .optional()
  .catch(undefined);
const Manifest = z.object({
  layers: z.array(FileDigest).min(1),
  annotations: z.object({ [ARCHIVE]: z.string(), [SOURCE]: Word, [COMMIT]: Word }),
});

/** Undefined unless sparkenv published the image. */
export function parseRelease(manifest: string): Release | undefined {
  try {
    const { layers, annotations } = Manifest.parse(JSON.parse(manifest));
    const facts = ArchiveFacts.parse(JSON.parse(annotations[ARCHIVE]));
    const documents = layers.pop();
    if (!documents || isZip(facts) !== (layers.length === 0)) return undefined;
    return { facts, provenance: { repository: annotations[SOURCE], commit: annotations[COMMIT] }, layers, documents };
  } catch {
    return undefined;
  }
}
