import type { ServerResponse } from 'node:http';
import { text } from 'node:stream/consumers';
import { fileNames, revisionOf } from '../api/artifact.ts';
import { formatSize } from '../api/size.ts';
import { FILE_ROLES, type FileRole, Manifest, type Uploader } from '../store/layout.ts';
import type { Revisions } from '../store/revisions.ts';
import { Refusal, type Route } from './protocol.ts';

const MANIFEST_BYTES = 16 * 1024;
/** For a lock or an SBOM, which are read into memory. */
const DOCUMENT_BYTES = 16 * 1024 * 1024;

/**
 * Takes one of a revision's files, or the manifest that completes it.
 * An uploader gets one revision, and one file in each role.
 */
export async function upload(
  { revisions, archiveBytes }: { revisions: Revisions; archiveBytes: number },
  uploader: Uploader,
  route: Exclude<Route, { kind: 'download' }>,
  response: ServerResponse,
): Promise<void> {
  const size = Number(response.req.headers['content-length']);
  if (!Number.isSafeInteger(size)) throw new Refusal(411, 'An upload needs a Content-Length.');
  const { revision } = route;
  const { namespace } = uploader;

  if (route.kind === 'file') {
    const { name, digest } = route;
    const names = fileNames(revision, name.endsWith('.zip') ? 'pyfiles' : 'venv');
    const role = FILE_ROLES.find((each) => names[each] === name);
    if (!role) throw new Refusal(400, `Revision ${revision} has no file ${name}.`);
    if (role === 'archive') checkRevision(revision, digest);
    checkSize(role, size, archiveBytes);
    await revisions.claim(uploader, 'revision', { revision });
    await revisions.claim(uploader, role, { revision, file: `${digest}/${name}` });
    await revisions.receive(namespace, { revision, name, digest, size }, bodyOf(response));
  } else {
    if (size > MANIFEST_BYTES) throw new Refusal(413, `A manifest has at most ${MANIFEST_BYTES} bytes.`);
    const manifest = parseManifest(await text(bodyOf(response)));
    checkRevision(revision, manifest.archive.digest);
    await revisions.claim(uploader, 'revision', { revision });
    await revisions.commit(namespace, manifest);
  }
  response.writeHead(204).end();
}

function bodyOf(response: ServerResponse): AsyncIterable<Buffer> {
  const { req: request } = response;
  if (request.headers.expect) response.writeContinue();
  // The connection must outlive a failure of the store, for the client to be told of it.
  return request.iterator({ destroyOnReturn: false });
}

function checkSize(role: FileRole, size: number, archiveBytes: number): void {
  const limit = role === 'archive' ? archiveBytes : DOCUMENT_BYTES;
  if (size <= limit) return;
  const what = `The ${role === 'sbom' ? 'SBOM' : role} has ${formatSize(size)}, and the limit is ${formatSize(limit)}.`;
  const remedy = role === 'archive' ? ", or have the chart's limits.archiveBytes raised and rebuild" : '';
  throw new Refusal(413, `${what} Ask for fewer packages${remedy}.`);
}

function checkRevision(revision: string, digest: string): void {
  if (revisionOf(digest) !== revision) throw new Refusal(400, `${digest} is not the digest of revision ${revision}.`);
}

function parseManifest(json: string): Manifest {
  try {
    return Manifest.parse(JSON.parse(json));
  } catch {
    throw new Refusal(400, 'The manifest must be JSON that describes `archive`, `lock` and `sbom`.');
  }
}
