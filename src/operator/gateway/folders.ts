import type { ServerResponse } from 'node:http';
import { text } from 'node:stream/consumers';
import { FolderRequest, MAX_FOLDER_LAYER_BYTES } from '../../api/folder-upload.ts';
import { LAYER_END } from '../../api/manifest.ts';
import { formatSize } from '../../api/size.ts';
import { addFolder, folderLayer, folderUploader } from '../../store/folders.ts';
import { type FolderRoute, Refusal } from './protocol.ts';
import { bodyOf, sizeOf, type UploadSettings } from './upload.ts';

const MAX_REQUEST_BYTES = 16 * 1024;

/** Receives one of a folder's layers, or the request that makes a revision of them. api/folder-upload.ts has the order. */
export async function receiveFolder(
  { revisions, archiveBytes, images }: UploadSettings,
  namespace: string,
  { digest }: FolderRoute,
  response: ServerResponse,
): Promise<void> {
  const size = sizeOf(response);
  if (digest) {
    checkSizes([size], archiveBytes);
    const layer = folderLayer({ digest, size });
    await revisions.uploads.receive(folderUploader(namespace, layer.revision), layer, () => bodyOf(response));
    return void response.writeHead(204).end();
  }

  if (size > MAX_REQUEST_BYTES) throw new Refusal(413, `A request has at most ${MAX_REQUEST_BYTES} bytes.`);
  const request = parseRequest(await text(bodyOf(response)));
  checkSizes(
    request.layers.map((layer) => layer.size),
    archiveBytes,
  );
  const answer = await addFolder(revisions, namespace, request, archiveBytes);
  if (request.base && 'revision' in answer) await images?.scan(namespace, answer.revision);
  response.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify(answer));
}

function checkSizes(sizes: number[], archiveBytes: number): void {
  if (sizes.some((size) => size < LAYER_END.length)) throw new Refusal(400, 'A layer is too short to be one.');
  const [total, limit] = [sizes.reduce((sum, size) => sum + size), Math.min(MAX_FOLDER_LAYER_BYTES, archiveBytes)];
  if (total <= limit) return;
  const what = `The folder takes ${formatSize(total)} when packed, and the limit is ${formatSize(limit)}.`;
  throw new Refusal(413, `${what} List what the job does not need in \`.sparkenvignore\`.`);
}

function parseRequest(json: string): FolderRequest {
  try {
    return FolderRequest.parse(JSON.parse(json));
  } catch {
    throw new Refusal(400, 'The request must be JSON that has `layers` and `unpackedSize`.');
  }
}
