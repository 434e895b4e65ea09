/** Downloads each package into the cache, as `files/<sha256>/<name>`, and builds a wheel from each source archive. */
import { createHash, randomUUID } from 'node:crypto';
import { createWriteStream, existsSync } from 'node:fs';
import { mkdir, rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { fileURLToPath } from 'node:url';
import { Failure } from '../../api/failure.ts';
import { redact } from '../../dependencies/urls/credentials.ts';
import { type BuildContext, counted } from '../context.ts';
import type { ResolvedPackage } from '../resolve/lock.ts';
import { checkUserHashes } from '../resolve/user-hashes.ts';
import { CHECK_CREDENTIALS } from '../resolve/uv-failure.ts';
import { downloadEach, downloadFailure, readUrl } from '../system/download.ts';
import { wheelFromSource } from './sdist.ts';

export interface FetchedPackage extends ResolvedPackage {
  sha256: string;
  /** The path of the wheel to install. */
  wheel: string;
  /** Set for a local wheel that is used in place. The installer must still check its `sha256`. */
  unchecked?: boolean;
}

/** `onReady` is called for each wheel as soon as it can be installed. */
export async function fetchWheels(
  packages: ResolvedPackage[],
  context: BuildContext,
  onReady: (wheel: FetchedPackage) => void = () => {},
): Promise<FetchedPackage[]> {
  context.progress(`Fetching ${counted(packages.length, 'package')}`);
  const fetched = await downloadEach(packages, async (locked) => {
    const file = await fetchFile(locked, context);
    await checkUserHashes(locked, file.wheel, context);
    if (isWheel(locked)) onReady(file);
    return file;
  });
  // Source archives are built one at a time, since a compiler takes all the cores and much memory.
  for (const source of fetched.filter((each) => !isWheel(each))) {
    source.wheel = await wheelFromSource(source, source.wheel, context);
    onReady(source);
  }
  return fetched;
}

function isWheel({ fileName }: ResolvedPackage): boolean {
  return fileName.endsWith('.whl');
}

function cachePath({ cache }: BuildContext, sha256: string, fileName: string): string {
  return join(cache, 'files', sha256, fileName);
}

async function fetchFile(locked: ResolvedPackage, context: BuildContext): Promise<FetchedPackage> {
  const known = locked.sha256?.match(/^[0-9a-f]{64}$/)?.[0];
  // A local wheel is used in place: uv has probably unpacked it while resolving, and would unpack a copy again.
  const local = locked.kind === 'wheel' && locked.url.startsWith('file:') && fileURLToPath(locked.url);
  if (known && local && existsSync(local)) return { ...locked, sha256: known, wheel: local, unchecked: true };
  const cached = known && existsSync(cachePath(context, known, locked.fileName));
  const sha256 = cached ? known : await download(locked, context);
  return { ...locked, sha256, wheel: cachePath(context, sha256, locked.fileName) };
}

async function download({ url, fileName, sha256: expected }: ResolvedPackage, context: BuildContext): Promise<string> {
  const draft = join(context.cache, 'files', `draft-${randomUUID()}`);
  await mkdir(dirname(draft), { recursive: true });
  try {
    const sha256 = await readUrl(url, context, async (body) => {
      const hash = createHash('sha256');
      await pipeline(
        body.on('data', (chunk) => hash.update(chunk)),
        createWriteStream(draft),
      );
      return hash.digest('hex');
    });
    if (expected && sha256 !== expected) {
      throw new Failure(
        'HashMismatch',
        `${redact(url)} has the SHA-256 ${sha256}, but its index says ${expected}. Have the index fixed, or use another.`,
      );
    }
    const path = cachePath(context, sha256, fileName);
    await mkdir(dirname(path), { recursive: true });
    await rename(draft, path);
    return sha256;
  } catch (error) {
    throw downloadFailure(error, url, CHECK_CREDENTIALS);
  } finally {
    await rm(draft, { force: true });
  }
}
