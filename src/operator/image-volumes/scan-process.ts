/** The child process that scans layers. It reads them from stdin, one after another, and prints what it finds. */
import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { createGunzip } from 'node:zlib';
import { Parser } from 'tar/parse';
import { formatSize } from '../../api/size.ts';

/** In an image's layer, a file with such a name is an order to delete another file. */
const WHITEOUT = /(^|\/)\.wh\./;
const SHOWN_NAME_LENGTH = 120;
const TAR_BLOCK = 512;

type Finding = { diffId: string } | { obstacle: string };

/** `digest` is that of the bytes that were scanned. */
export type LayerScan = Finding & { digest: string };

/** The most that the layers may unpack to together, and how much they have so far. */
interface Budget {
  maxBytes: number;
  usedBytes: number;
}

export async function printScan(maxBytes: number, sizes: number[]): Promise<void> {
  console.log(JSON.stringify(await scanLayers(process.stdin, sizes, maxBytes)));
}

/** Gives up once the layers have unpacked to `maxBytes`. */
export async function scanLayers(
  input: AsyncIterable<Buffer>,
  sizes: number[],
  maxBytes: number,
): Promise<LayerScan[]> {
  const pieces = input[Symbol.asyncIterator]();
  let unread: Buffer = Buffer.alloc(0);
  async function* take(size: number): AsyncGenerator<Buffer> {
    for (let left = size; left > 0; ) {
      if (unread.length === 0) unread = (await pieces.next()).value;
      if (!unread) throw new Error('the input ended within a layer');
      const piece = unread.subarray(0, left);
      unread = unread.subarray(piece.length);
      left -= piece.length;
      yield piece;
    }
  }
  const budget = { maxBytes, usedBytes: 0 };
  const scans: LayerScan[] = [];
  for (const size of sizes) scans.push(await scanLayer(Readable.from(take(size)), budget));
  return scans;
}

async function scanLayer(layer: Readable, budget: Budget): Promise<LayerScan> {
  const hash = createHash('sha256');
  const gunzip = createGunzip({ chunkSize: 256 * 1024 });
  layer.on('data', (piece) => hash.update(piece)).pipe(gunzip);
  const scanned = scanTar(gunzip, budget).finally(() => layer.unpipe(gunzip).resume());
  const [finding] = await Promise.all([scanned, finished(layer)]);
  return { digest: `sha256:${hash.digest('hex')}`, ...finding };
}

async function scanTar(tar: AsyncIterable<Buffer>, budget: Budget): Promise<Finding> {
  const { maxBytes } = budget;
  const hash = createHash('sha256');
  const invalid = 'the archive is not a valid tar.gz';
  let obstacle: string | undefined;
  let hasEnded = false;
  const filter = (name: string): boolean => {
    if (WHITEOUT.test(name)) {
      const shown = JSON.stringify(name.slice(-SHOWN_NAME_LENGTH));
      obstacle ??= `an image would leave out the archive's ${shown}, as it does any name that starts with .wh.`;
    }
    return false;
  };
  const parser = new Parser({ filter, brotli: false, zstd: false })
    .on('warn', () => {
      obstacle ??= invalid;
    })
    .on('eof', () => {
      hasEnded = true;
    });
  // The parser would decompress a stream that starts as gzip does, past `maxBytes`. It skips one empty block.
  parser.write(Buffer.alloc(TAR_BLOCK));

  try {
    for await (const piece of tar) {
      budget.usedBytes += piece.length;
      if (budget.usedBytes > maxBytes) return { obstacle: `the archive unpacks to more than ${formatSize(maxBytes)}` };
      hash.update(piece);
      // The parser would keep in memory all that follows the end of the tar.
      if (!hasEnded) parser.write(piece);
      if (obstacle) return { obstacle };
    }
  } catch (error) {
    if (!['Z_DATA_ERROR', 'Z_BUF_ERROR'].includes((error as NodeJS.ErrnoException).code ?? '')) throw error;
    return { obstacle: invalid };
  }
  return hasEnded ? { diffId: `sha256:${hash.digest('hex')}` } : { obstacle: invalid };
}
