/**
 * A revision as an OCI image, whose layers are the archive's. Pods name the manifest by its digest, so a later release
 * must give the same bytes for the same revision.
 */
import { createHash } from 'node:crypto';
import { architectureOfPlatform } from '../../api/spec.ts';
import type { StoredImage } from '../../store/revisions.ts';

const MEDIA_TYPES = {
  manifest: 'application/vnd.oci.image.manifest.v1+json',
  config: 'application/vnd.oci.image.config.v1+json',
  layer: 'application/vnd.oci.image.layer.v1.tar+gzip',
};

interface ImageDocument {
  mediaType: string;
  digest: string;
  bytes: Buffer;
}

export type Image = { manifest: ImageDocument; config: ImageDocument } | { obstacle: string };

/** Undefined until the archive has been scanned. */
export function imageOf({ namespace, archive, layers, platform, scan }: StoredImage): Image | undefined {
  if (!scan) return undefined;
  if ('obstacle' in scan) return { obstacle: scan.obstacle };
  const architecture = architectureOfPlatform(platform);
  if (!architecture) return { obstacle: 'the archive does not say which CPU it is for' };
  const config = documentOf(MEDIA_TYPES.config, {
    architecture,
    os: 'linux',
    // containerd treats two images with the same config as one image, and may then report it to one namespace under
    // another's name.
    config: { Labels: { 'sparkenv.dev/namespace': namespace, 'sparkenv.dev/revision': archive.revision } },
    rootfs: { type: 'layers', diff_ids: scan.diffIds },
  });
  const manifest = documentOf(MEDIA_TYPES.manifest, {
    schemaVersion: 2,
    mediaType: MEDIA_TYPES.manifest,
    config: { mediaType: config.mediaType, digest: config.digest, size: config.bytes.length },
    layers: layers.map(({ digest, size }) => ({ mediaType: MEDIA_TYPES.layer, digest, size })),
  });
  return { manifest, config };
}

function documentOf(mediaType: string, content: object): ImageDocument {
  const bytes = Buffer.from(JSON.stringify(content));
  return { mediaType, digest: `sha256:${createHash('sha256').update(bytes).digest('hex')}`, bytes };
}
