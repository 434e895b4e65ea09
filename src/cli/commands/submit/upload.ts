/** Sends layers to the gateway through the API server's proxy, as api/folder-upload.ts describes. */
import { createReadStream } from 'node:fs';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { Failure } from '../../../api/failure.ts';
import {
  FOLDER_TOKEN_AUDIENCE,
  FOLDER_TOKEN_HEADER,
  FOLDERS_PATH,
  FolderAnswer,
  type FolderRequest,
  folderLayerPath,
} from '../../../api/folder-upload.ts';
import { formatSize } from '../../../api/size.ts';
import { ApiError } from '../../../kube/api-error.ts';
import type { Client } from '../../../kube/client.ts';
import type { ApiRequest } from '../../../kube/connection.ts';
import type { Ref } from '../../../kube/resource.ts';
import { serviceOf } from '../../cluster.ts';
import { type ProgressDisplay, progressBar } from '../../progress.ts';
import type { LayerFile } from './layers.ts';

/** The waits add up to a minute, which outlasts a restart of the operator. */
const RETRY_SECONDS = [1, 2, 4, 8, 15, 30];
const MAX_ROUNDS = 4;
const DEADLINE_MS = 3_600_000;

export interface Destination {
  client: Client;
  /** Its token allows the upload. */
  account: Required<Ref>;
  /** Any URL of the gateway. */
  gateway: string;
  display: ProgressDisplay;
}

/** The store lacks the revision that the layers were to follow. It is building it again. */
export class BaseLost extends Error {}

/** Sends the layers that the namespace lacks, and returns the revision that they make after `base`. */
export async function uploadLayers(to: Destination, layers: LayerFile[], base?: string): Promise<string> {
  const body: FolderRequest = {
    base,
    layers: layers.map(({ digest, size }) => ({ digest, size })),
    unpackedSize: layers.reduce((sum, { unpackedSize }) => sum + unpackedSize, 0),
  };
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const answer = FolderAnswer.parse(JSON.parse(await put(to, FOLDERS_PATH, { body })));
    if ('revision' in answer) return answer.revision;
    await sendAll(
      to,
      layers.filter(({ digest }) => answer.missing.includes(digest)),
    );
  }
  throw new Failure('UploadFailed', "The store keeps losing the folder's files. See the operator's log.");
}

async function sendAll(to: Destination, layers: LayerFile[]): Promise<void> {
  const total = layers.reduce((sum, { size }) => sum + size, 0);
  let done = 0;
  to.display.stage(`Uploading ${formatSize(total)}`);
  for (const { path, digest, size } of layers) {
    async function* pieces(): AsyncGenerator<Buffer> {
      let sent = 0;
      for await (const piece of createReadStream(path)) {
        yield piece;
        sent += piece.length;
        to.display.detail(progressBar((done + sent) / total));
      }
    }
    const headers = { 'content-length': String(size) };
    await put(to, folderLayerPath(digest), { headers, stream: () => Readable.from(pieces()) });
    done += size;
  }
}

async function put(
  { client, account, gateway, display }: Destination,
  path: string,
  call: Partial<ApiRequest>,
): Promise<string> {
  const service = serviceOf(gateway);
  if (!service)
    throw new Failure('UploadFailed', `${new URL(gateway).host} is no Service, so the API server cannot reach it.`);
  for (let attempt = 0; ; attempt++) {
    const headers = { ...call.headers, [FOLDER_TOKEN_HEADER]: await client.token(account, FOLDER_TOKEN_AUDIENCE) };
    try {
      return await client.throughProxy(service, service.port, path, {
        ...call,
        method: 'PUT',
        headers,
        deadlineMs: DEADLINE_MS,
      });
    } catch (error) {
      if (error instanceof Failure) throw error;
      const { status = 503, text, message } = error as Error & Partial<ApiError>;
      const seconds = status >= 500 || status === 429 ? RETRY_SECONDS[attempt] : undefined;
      if (!seconds || status === 507) throw refusalOf(error as Error, service);
      display.warn(`The upload failed, and is tried again: ${text ?? message}`);
      await sleep(seconds * 1000);
    }
  }
}

function refusalOf(error: Error, { namespace, name }: Ref): Error {
  if (!(error instanceof ApiError)) return error;
  const { status, text, message } = error;
  if (status === 410) return new BaseLost(text);
  if (status === 404)
    return new Failure('UploadFailed', 'The sparkenv in this cluster is too old to take a folder. Upgrade its chart.');
  if (text)
    return new Failure(status === 413 ? 'LimitExceeded' : 'UploadFailed', `The gateway refused the folder. ${text}`);
  const remedy =
    status === 403
      ? "Ask sparkenv's administrator to add one of your groups to the chart's `submit.groups`."
      : `Check that the operator runs, and that the API server can reach the pods of the Service ${namespace}/${name}.`;
  return status === 401 ? error : new Failure('UploadFailed', `${message}. ${remedy}`);
}
