/** Downloads the `url` of a data entry, and unpacks it if it is an archive. */
import { createHash } from 'node:crypto';
import { createWriteStream } from 'node:fs';
import { realpath, rename } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { unescape as decode } from 'node:querystring';
import { pipeline } from 'node:stream/promises';
import { type DataEntry, describeEntry } from '../../api/data.ts';
import { Failure } from '../../api/failure.ts';
import { formatSize } from '../../api/size.ts';
import { withoutQuery } from '../../dependencies/data.ts';
import { checkLocationAllowed } from '../../dependencies/policy.ts';
import { redact } from '../../dependencies/urls/credentials.ts';
import type { BuildContext } from '../context.ts';
import { pythonFile } from '../python.ts';
import { bareVariables, lastLines, runChild } from '../system/child.ts';
import { RequestError, readUrl } from '../system/download.ts';
import { inNewFolder } from '../system/folders.ts';
import { withProxyDiagnosis } from '../system/proxy-failure.ts';

interface DownloadSetup {
  /** The empty folder to fill. */
  folder: string;
  /** How many bytes the archive's limit leaves for this entry. */
  room: number;
  deadline: number;
}

/**
 * The file's name decides whether it is unpacked, not its content: `.npz`, `.pt` and `.xlsx` files are zips too, and
 * must stay whole.
 */
const ARCHIVE = /\.(zip|tar|tar\.(gz|bz2|xz)|tgz|tbz2|txz)$/i;
const OTHER_ARCHIVE = /\.(tar\.\w+|7z|rar)$/i;
/** As in `/download` or `/tarball/v1.2`. Such a file is unpacked if it turns out to be an archive. */
const NO_EXTENSION = /^[^.]*$|\.\d+$/;
/** What python/extract.py exits with. */
const [NOT_AN_ARCHIVE, TOO_LARGE] = ['not an archive', 'too large'];

/** Returns the folder's real path. */
export async function downloadEntry(entry: DataEntry, setup: DownloadSetup, context: BuildContext): Promise<string> {
  context.progress(`Downloading data/${entry.name}`);
  const name = fileNameOf(entry);
  await inNewFolder(context.work, 'data-', async (scratch) => {
    const file = join(scratch, 'download');
    await download(entry, file, setup, context);
    const mayUnpack = ARCHIVE.test(name) || NO_EXTENSION.test(name);
    if (mayUnpack && (await unpack(entry, file, setup, context))) return;
    if (ARCHIVE.test(name) || OTHER_ARCHIVE.test(name)) {
      context.warn(
        `${describeEntry(entry)}: \`${name}\` was not unpacked, since it is no zip, and no tar with gzip, bzip2 or xz. ` +
          'To unpack it, use `run`.',
      );
    }
    await rename(file, join(setup.folder, name));
  });
  return realpath(setup.folder);
}

function fileNameOf({ name, url = '' }: DataEntry): string {
  const last = basename(decode(new URL(url).pathname));
  return /^\.{0,2}$|\0/.test(last) || Buffer.byteLength(last) > 255 ? name : last;
}

async function download(
  entry: DataEntry,
  file: string,
  { room, deadline }: DownloadSetup,
  context: BuildContext,
): Promise<void> {
  const { url = '', sha256 = '' } = entry;
  const { policy } = context;
  const origin = { file: `${describeEntry(entry)}, after a redirect` };
  // The passwords of the indexes are not sent, even to their own servers.
  const access = {
    sources: { all: [] },
    inputs: { trustedHosts: [] },
    checkRedirect: ({ href }: URL) => policy && checkLocationAllowed(policy, { url: withoutQuery(href), origin }),
    deadline,
  };
  const found = await readUrl(url, access, async (body) => {
    const hash = createHash('sha256');
    let size = 0;
    async function* measured(): AsyncGenerator<Buffer> {
      for await (const piece of body) {
        size += piece.length;
        if (size > room) throw tooLarge(entry, room);
        if (Date.now() >= deadline) throw timedOut(entry, context);
        hash.update(piece);
        yield piece;
      }
    }
    await pipeline(measured(), createWriteStream(file));
    return hash.digest('hex');
  }).catch((error: unknown) => {
    if (!(error instanceof RequestError)) throw error;
    throw Date.now() >= deadline ? timedOut(entry, context) : downloadFailure(entry, error);
  });
  if (found === sha256.toLowerCase()) return;
  throw new Failure(
    'HashMismatch',
    `${describeEntry(entry)}: ${redact(withoutQuery(url))} has the SHA-256 ${found}, not ${sha256}. ` +
      'If you trust the file, put its hash in `sha256`.',
  );
}

/** Returns false if the file is not an archive. */
async function unpack(entry: DataEntry, file: string, setup: DownloadSetup, context: BuildContext): Promise<boolean> {
  const { folder, room, deadline } = setup;
  const args = ['-I', '-S', pythonFile('extract.py'), file, folder, String(room)];
  const options = { env: bareVariables(context.work), limitMs: Math.max(deadline - Date.now(), 1) };
  const result = await runChild(context.interpreter.executable, args, options);
  if (result.ok) return true;
  if (result.timedOut) throw timedOut(entry, context);
  const fault = lastLines(result.stderr, 1);
  if (fault === NOT_AN_ARCHIVE) return false;
  if (fault === TOO_LARGE) throw tooLarge(entry, room);
  throw new Failure(
    'DataFailed',
    `${describeEntry(entry)}: its archive cannot be unpacked. Use another, or take what you need with \`run\`.\n${fault}`,
  );
}

function downloadFailure(entry: DataEntry, error: RequestError): Failure {
  const url = withoutQuery(error.url.href);
  const remedy = 'Check `url`, or rebuild if the server was down. A server that wants a login needs `run`.';
  const plain = new Failure('IndexUnavailable', `${url} was not fetched: ${error.message}. ${remedy}`);
  const { message } = withProxyDiagnosis(plain, error.message, plain.reason, url);
  return new Failure('DataFailed', redact(`${describeEntry(entry)}: ${message}`));
}

function tooLarge(entry: DataEntry, room: number): Failure {
  return new Failure(
    'LimitExceeded',
    `${describeEntry(entry)} has more than the ${formatSize(Math.max(room, 0))} that the archive's limit leaves for it. ` +
      "Use a smaller file, or have the chart's `limits.archiveBytes` raised and rebuild.",
  );
}

function timedOut(entry: DataEntry, { spec }: BuildContext): Failure {
  const remedy = 'Raise `spec.build.timeout`.';
  return new Failure('BuildTimedOut', `${describeEntry(entry)} was not fetched in ${spec.build.timeout}. ${remedy}`);
}
