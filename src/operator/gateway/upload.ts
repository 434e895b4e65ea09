import type { ServerResponse } from 'node:http';
import { text } from 'node:stream/consumers';
import { revisionOf } from '../../api/artifact.ts';
import { filesOf, jarsOf, RevisionManifest } from '../../api/manifest.ts';
import type { UploadClaim, Uploader } from '../../store/layout.ts';
import type { Revisions } from '../../store/revisions.ts';
import { Refusal, type UploadRoute } from './protocol.ts';
import type { Scans } from './registry.ts';
import { checkFiles } from './upload-limits.ts';

const MAX_MANIFEST_BYTES = 256 * 1024;
/** A commit reads the whole archive, and a client gives up after two silent minutes. */
const PROGRESS_MS = 30_000;

export interface UploadSettings {
  revisions: Revisions;
  /** The size limit of an archive, and of a revision's jars together. */
  archiveBytes: number;
  /** Set if image volumes are enabled. The gateway then serves the registry routes too. */
  images?: Scans | undefined;
}

/**
 * Receives one of a revision's files, or the manifest that completes the revision. The answer to a manifest that comes
 * too early lists the files to send, so a build sends its manifest first, and then only what the namespace lacks.
 */
export async function receiveUpload(
  { revisions: { uploads }, archiveBytes, images }: UploadSettings,
  uploader: Uploader,
  route: UploadRoute,
  response: ServerResponse,
): Promise<void> {
  const size = sizeOf(response);
  const { revision } = route;
  const claim = (files: UploadClaim['files']): Promise<void> =>
    uploads.claim(uploader, revision, files, (all) => checkFiles(revision, all, archiveBytes));

  if (route.kind === 'file') {
    const file = { revision, name: route.name, digest: route.digest, size };
    await claim([file]);
    await uploads.receive(uploader, file, () => bodyOf(response));
    return void response.writeHead(204).end();
  }

  if (size > MAX_MANIFEST_BYTES) throw new Refusal(413, `A manifest has at most ${MAX_MANIFEST_BYTES} bytes.`);
  const manifest = parseManifest(await text(bodyOf(response)), revision);
  await claim([...filesOf(manifest), ...jarsOf(manifest)]);
  const progress = setInterval(() => response.writeProcessing(), PROGRESS_MS);
  const missing = await uploads.commit(uploader, manifest).finally(() => clearInterval(progress));
  if (missing.length === 0) {
    await images?.scan(uploader.namespace, revision);
    return void response.writeHead(204).end();
  }
  await uploads.checkRoom(uploader.namespace, missing);
  const lines = missing.map(({ name, digest }) => `${name} has not been uploaded: ${digest}\n`);
  response.writeHead(422, { 'content-type': 'text/plain; charset=utf-8' }).end(lines.join(''));
}

export function sizeOf({ req: request }: ServerResponse): number {
  const size = Number(request.headers['content-length']);
  if (!Number.isSafeInteger(size)) throw new Refusal(411, 'An upload needs a Content-Length.');
  return size;
}

export function bodyOf(response: ServerResponse): AsyncIterable<Buffer> {
  const { req: request } = response;
  if (request.headers.expect) response.writeContinue();
  // The connection must stay open if the store fails, so that the client can be told why.
  return request.iterator({ destroyOnReturn: false });
}

function parseManifest(json: string, revision: string): RevisionManifest {
  let manifest: RevisionManifest;
  try {
    manifest = RevisionManifest.parse(JSON.parse(json));
  } catch {
    throw new Refusal(400, 'The manifest must be JSON that describes `archive`, `lock` and `sbom`.');
  }
  const { digest } = manifest.archive;
  if (revisionOf(digest) !== revision) throw new Refusal(400, `${digest} is not the digest of revision ${revision}.`);
  return manifest;
}
