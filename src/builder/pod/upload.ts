/** Uploads a finished build to the gateway: the last step of a build pod, and a part of `sparkenv run`. */
import { createHash } from 'node:crypto';
import { constants, type FileHandle, lstat, open, readFile } from 'node:fs/promises';
import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileNames, JAR_NAME, jarFolder, revisionOf } from '../../api/artifact.ts';
import { Failure } from '../../api/failure.ts';
import {
  type ByteRange,
  type FileDigest,
  filesOf,
  type JarFile,
  LAYER_END,
  LAYER_NAME,
  notesName,
  placeLayers,
  type RevisionFile,
  type RevisionManifest,
} from '../../api/manifest.ts';
import { formatSize } from '../../api/size.ts';
import type { BuiltArchive } from '../build.ts';
import { type StepReport, TOKEN_FILE, VARIABLES } from './contract.ts';
import { type Container, readBuilt } from './steps.ts';

/** The waits add up to about a minute, which outlasts a restart of the operator. */
const RETRY_WAITS_MS = [250, 1_000, 2_000, 4_000, 8_000, 15_000, 30_000];
/** Retried as well as 5xx. 401 is included because an operator that has just started may not know the build yet. */
const RETRIED_STATUSES = [401, 408, 422, 429];
/** The gateway asks first for what it lacks, and then for what it finds damaged. */
const MAX_ROUNDS = 4;
const IDLE_MS = 120_000;
const READ_BYTES = 1024 * 1024;

export interface Upload extends Pick<BuiltArchive, 'facts' | 'layers'> {
  jars?: JarFile[];
  /** The gateway's base URL. */
  gateway: string;
  /** Called before each request, because the kubelet renews the token. */
  token: () => Promise<string>;
  /** The folder that holds the revision's files. */
  folder: string;
  retryWaitsMs?: number[];
}

export async function uploadStep({ mounts, env, log }: Container): Promise<StepReport> {
  const built = await readBuilt(mounts.output);
  const gateway = env[VARIABLES.gateway];
  if (!gateway) throw new Failure('UploadFailed', `${VARIABLES.gateway} is not set. The operator starts this step.`);
  log('Uploading');
  const token = (): Promise<string> => readFile(join(mounts.credential, TOKEN_FILE), 'utf8');
  const sent = await uploadRevision({ ...built, gateway, token, folder: mounts.output });
  log(`Uploaded ${formatSize(sent)}, for an archive of ${formatSize(built.facts.size)}`);
  return { facts: built.facts };
}

/** Sends a revision's manifest, and the files that the gateway then asks for. Returns their size. */
export async function uploadRevision(upload: Upload): Promise<number> {
  const revision = revisionOf(upload.facts.digest);
  try {
    const manifest = await manifestOf(upload);
    const json = Buffer.from(JSON.stringify(manifest));
    const missingIn = (answer: string): RevisionFile[] =>
      filesOf(manifest).filter(({ digest }) => answer.includes(`has not been uploaded: ${digest}`));
    let sent = 0;
    for (let round = 0; round < MAX_ROUNDS; round++) {
      const isFinal = (answer: string): boolean => missingIn(answer).length > 0;
      const missing = missingIn(await putWithRetries(upload, commitPath(revision), json.length, () => [json], isFinal));
      if (missing.length === 0) return sent;
      for (const file of missing) {
        await sendFile(upload, file);
        sent += file.size;
      }
    }
    throw new Error('the store keeps losing its files.');
  } catch (cause) {
    if (cause instanceof Failure) throw cause;
    const { message, code } = cause as NodeJS.ErrnoException;
    throw new Failure('UploadFailed', `Cannot upload revision ${revision} to ${upload.gateway}: ${message || code}`, {
      cause,
    });
  }
}

export function commitPath(revision: string): string {
  return `/uploads/${revision}`;
}

export function filePath({ revision, digest, name }: RevisionFile): string {
  return `${commitPath(revision)}/${digest.replace('sha256:', '')}/${name}`;
}

async function manifestOf({ facts, layers, jars, folder }: Upload): Promise<RevisionManifest> {
  const revision = revisionOf(facts.digest);
  const { lock, sbom } = fileNames(revision);
  const measure = (name: string): Promise<FileDigest> => withRegularFile(join(folder, name), digestOf);
  const hasNotes = await lstat(join(folder, notesName(revision))).then(Boolean, () => false);
  return {
    archive: facts,
    layers,
    jars: jars?.length ? jars : undefined,
    lock: await measure(lock),
    sbom: await measure(sbom),
    notes: hasNotes ? await measure(notesName(revision)) : undefined,
  };
}

/** A layer is cut out of the archive, and gets its end marker back. */
async function sendFile(upload: Upload, file: RevisionFile): Promise<void> {
  const { facts, layers = [], folder } = upload;
  const layer = file.name === LAYER_NAME && placeLayers(layers).find(({ digest }) => digest === file.digest);
  const source = layer ? { name: fileNames(file.revision, facts.format).archive, size: facts.size } : file;
  const within = JAR_NAME.test(file.name) ? join(folder, jarFolder(file.revision)) : folder;
  // O_NOFOLLOW guards only the last part of a path.
  if (within !== folder && !(await lstat(within)).isDirectory()) throw new Error(`${within} is not a folder.`);
  await withRegularFile(join(within, source.name), async (handle, size) => {
    if (size !== source.size)
      throw new Error(`${source.name} has ${size} bytes, but the build reported ${source.size}.`);
    const range = layer || { start: 0, end: size };
    await putWithRetries(upload, filePath(file), file.size, async function* () {
      yield* chunksOf(handle, range);
      if (range.end - range.start < file.size) yield LAYER_END;
    });
  });
}

/**
 * Opens only regular files. Untrusted package code wrote this folder: a symlink there could point at the upload token,
 * and a named pipe would block for ever.
 */
async function withRegularFile<T>(path: string, use: (handle: FileHandle, size: number) => Promise<T>): Promise<T> {
  const irregular = new Error(`${path} is not a regular file.`);
  const handle = await open(path, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK).catch((error) => {
    throw error.code === 'ELOOP' ? irregular : error;
  });
  try {
    const stats = await handle.stat();
    if (!stats.isFile()) throw irregular;
    return await use(handle, stats.size);
  } finally {
    await handle.close();
  }
}

/** Unlike a read stream, this leaves the file open for a retry when it is abandoned. */
async function* chunksOf(handle: FileHandle, { start, end }: ByteRange): AsyncGenerator<Buffer> {
  for (let position = start; position < end; ) {
    const length = Math.min(READ_BYTES, end - position);
    const { buffer, bytesRead } = await handle.read(Buffer.allocUnsafe(length), 0, length, position);
    if (bytesRead === 0) return;
    position += bytesRead;
    yield buffer.subarray(0, bytesRead);
  }
}

async function digestOf(handle: FileHandle, size: number): Promise<FileDigest> {
  const hash = createHash('sha256');
  for await (const chunk of chunksOf(handle, { start: 0, end: size })) hash.update(chunk);
  return { digest: `sha256:${hash.digest('hex')}`, size };
}

type Body = () => Iterable<Buffer> | AsyncIterable<Buffer>;

/** Returns the gateway's answer, which is empty unless it is a refusal that `isFinal` accepts. */
async function putWithRetries(
  { gateway, token, retryWaitsMs = RETRY_WAITS_MS }: Upload,
  path: string,
  size: number,
  body: Body,
  isFinal: (answer: string) => boolean = () => false,
): Promise<string> {
  const url = new URL(gateway.replace(/\/+$/, '') + path);
  for (let attempt = 0; ; attempt++) {
    let isRetried = true;
    try {
      const { status, answer } = await put(url, (await token()).trim(), size, body);
      if (status === 204 || isFinal(answer)) return answer;
      isRetried = status >= 500 || RETRIED_STATUSES.includes(status);
      const reason = answer.trim().slice(0, 500);
      throw status === 413 ? new Failure('LimitExceeded', reason) : new Error(`it answered ${status}. ${reason}`);
    } catch (error) {
      if (!isRetried || attempt === retryWaitsMs.length) throw error;
    }
    await sleep(retryWaitsMs[attempt]);
  }
}

async function put(url: URL, token: string, size: number, body: Body): Promise<{ status: number; answer: string }> {
  const request = (url.protocol === 'https:' ? https : http).request(url, {
    method: 'PUT',
    // Without keep-alive, a gateway that refuses midway would close the connection before its reason is read.
    headers: {
      authorization: `Bearer ${token}`,
      'content-length': size,
      expect: '100-continue',
      connection: 'keep-alive',
    },
    agent: false,
    timeout: IDLE_MS,
  });
  try {
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      request.on('response', resolve).on('error', reject);
      request.on('timeout', () => request.destroy(new Error(`nothing moved for ${IDLE_MS / 1000} s.`)));
      request.once('continue', () => pipeline(body(), request).catch(reject));
    });
    return { status: response.statusCode ?? 500, answer: await text(response) };
  } finally {
    request.destroy();
  }
}
