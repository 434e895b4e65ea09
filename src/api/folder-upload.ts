/**
 * How `sparkenv submit` sends a folder to the gateway, through the API server's proxy. It puts a FolderRequest, then each
 * layer that the answer calls missing, and then the request again.
 */
import { z } from 'zod';
import { Artifact } from './artifact.ts';
import { FileDigest, MAX_LAYERS } from './manifest.ts';
import { GROUP } from './names.ts';

export const FOLDERS_PATH = '/folders';
/** It holds a token of the driver's service account. The API server's proxy drops `Authorization`. */
export const FOLDER_TOKEN_HEADER = 'sparkenv-token';
/** A build's token has another audience, so neither kind of token is accepted in place of the other. */
export const FOLDER_TOKEN_AUDIENCE = `${GROUP}/folders`;

/** The most that a folder's files may take. */
export const MAX_FOLDER_BYTES = 500 * 2 ** 20;
/** The limit of its layers, which have tar's headers too, and may not compress. */
export const MAX_FOLDER_LAYER_BYTES = MAX_FOLDER_BYTES * 1.1;

export const FolderRequest = z.object({
  /** The revision whose layers come first. Without it, the new revision is a source for a build. */
  base: Artifact.shape.revision.optional(),
  layers: z.array(FileDigest).min(1).max(MAX_LAYERS),
  unpackedSize: FileDigest.shape.size,
});
export type FolderRequest = z.infer<typeof FolderRequest>;

export const FolderAnswer = z.union([
  z.object({ revision: Artifact.shape.revision }),
  z.object({ missing: z.array(FileDigest.shape.digest) }),
]);
export type FolderAnswer = z.infer<typeof FolderAnswer>;

export function folderLayerPath(digest: string): string {
  return `${FOLDERS_PATH}/${digest.replace('sha256:', '')}`;
}
