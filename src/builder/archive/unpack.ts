import { createReadStream } from 'node:fs';
import { mkdir, open } from 'node:fs/promises';
import { resolve } from 'node:path';
import { pipeline } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { createGunzip } from 'node:zlib';
import { Failure } from '../../api/failure.ts';
import { type ByteRange, LAYER_END } from '../../api/manifest.ts';
import { lastLines, runChild } from '../system/child.ts';

const READ_BYTES = 1 << 20;
const POLL_MS = 10;

/**
 * Unpacks an archive into a folder as Spark does, with the machine's own gzip and tar.
 * If `written` is given, the archive is still being written, and is read until that promise settles.
 */
export async function unpackArchive(archive: string, folder: string, written?: Promise<unknown>): Promise<void> {
  await mkdir(folder, { recursive: true });
  const args = ['-c', 'gzip -dc "$1" | tar -xf -', 'sh', written ? '-' : resolve(archive)];
  const { ok, stderr } = await runChild('sh', args, {
    cwd: folder,
    input: written && readGrowingFile(archive, written),
  });
  // The pipeline's exit status is tar's, and tar accepts some streams on which gzip failed.
  if (!ok || stderr.includes('gzip')) throw unpackFailure(stderr);
}

/** Unpacks a run of an archive's layers into a folder, which may hold earlier layers. Node inflates faster than gzip. */
export async function unpackLayers(archive: string, range: ByteRange, folder: string): Promise<void> {
  await mkdir(folder, { recursive: true });
  const { ok, stderr } = await runChild('tar', ['-xf', '-'], { cwd: folder, input: inflated(archive, range) });
  if (!ok) throw unpackFailure(stderr);
}

/** What a range of an archive's gzip members holds. `ending` is a further member. */
export function inflated(archive: string, { start, end }: ByteRange, ending = LAYER_END): AsyncIterable<Buffer> {
  async function* members(): AsyncGenerator<Buffer> {
    if (end > start) yield* createReadStream(archive, { start, end: end - 1, highWaterMark: READ_BYTES });
    yield ending;
  }
  // An error destroys the last stream too, and so reaches its reader.
  return pipeline(members(), createGunzip({ chunkSize: READ_BYTES }), () => {});
}

function unpackFailure(stderr: string): Failure {
  return new Failure(
    'BuildFailed',
    `The archive did not unpack. Like Spark, this needs gzip, tar and room on the disk.\n${lastLines(stderr)}`,
  );
}

async function* readGrowingFile(path: string, written: Promise<unknown>): AsyncGenerator<Buffer> {
  const ended = Promise.allSettled([written]).then(() => true);
  const file = await open(path);
  try {
    for (let whole = false; ; ) {
      const { buffer, bytesRead } = await file.read({ buffer: Buffer.allocUnsafe(READ_BYTES) });
      if (bytesRead > 0) yield buffer.subarray(0, bytesRead);
      else if (whole) return;
      else whole = await Promise.race([ended, sleep(POLL_MS, false)]);
    }
  } finally {
    await file.close();
  }
}
