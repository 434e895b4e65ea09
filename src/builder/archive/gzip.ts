/** Compresses a stream on several threads, into a gzip file of many members. */
import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import { gzipSync } from 'node:zlib';

/** Each block becomes a gzip member of its own, so the bytes do not depend on how many threads made them. */
const BLOCK_BYTES = 1 << 20;
/**
 * A block under this size, such as the headers between two spliced files, costs more to send to a thread than to
 * compress.
 */
const MIN_BYTES_FOR_THREAD = 1 << 16;
/** zlib's settings for a tiny block. Setting up its full tables takes longer than compressing a tar header. */
const TINY_BLOCK_OPTIONS = { windowBits: 11, memLevel: 4 };
/** More threads would outrun the one that reads the files, and only cost memory. */
const MAX_THREADS = 16;

// The code of a worker thread. Node's own thread pool has only four threads, however many cores there are.
const COMPRESSOR = `
  Promise.all([import('node:worker_threads'), import('node:zlib')]).then(([{ parentPort, workerData: level }, { gzipSync }]) =>
    parentPort.on('message', (block) => {
      // One output chunk avoids two copies that would wait for the garbage collector.
      const member = gzipSync(block, { level, chunkSize: block.length + 4096 });
      // The input buffer is sent back too, to be reused.
      parentPort.postMessage({ member, block }, [member.buffer, block.buffer]);
    }));
`;

type Block = Uint8Array<ArrayBuffer>;

/**
 * Ends a gzip member. It is called when the reader has taken all output for what came before it, and none for what
 * follows.
 */
type Mark = () => void;

/** Bytes to compress, the pieces of members that are compressed already, or a mark. */
export type GzipInput = Buffer | { member: Iterable<Buffer> } | Mark;

export interface GzipOptions {
  threads?: number;
  /** From 1, the fastest, to 9. Default: zlib's. */
  level?: number;
}

/** Compresses on every core, with about two blocks in memory for each. */
export async function* gzipInParallel(
  parts: AsyncIterable<GzipInput>,
  { threads = Math.min(availableParallelism(), MAX_THREADS), level }: GzipOptions = {},
): AsyncGenerator<Uint8Array> {
  const compressors: Compressor[] = [];
  const queue: { bytes: number; output: Uint8Array | Promise<Uint8Array> | Mark }[] = [];
  let held = 0;
  let count = 0;
  function compress(block: Buffer): Uint8Array | Promise<Uint8Array> {
    if (block.length < MIN_BYTES_FOR_THREAD)
      return gzipSync(block, { level, chunkSize: 1024, ...(block.length <= 2048 && TINY_BLOCK_OPTIONS) });
    const turn = count++ % threads;
    compressors[turn] ??= startCompressor(level);
    return compressors[turn].compress(block);
  }
  try {
    for await (const block of inBlocks(parts)) {
      if (typeof block === 'function') {
        queue.push({ bytes: 0, output: block });
        continue;
      }
      const { piece, compressed } = block;
      queue.push({ bytes: piece.length, output: compressed ? piece : compress(piece) });
      held += piece.length;
      while (held >= 2 * threads * BLOCK_BYTES) {
        const first = queue.shift();
        if (!first) break;
        held -= first.bytes;
        if (typeof first.output === 'function') first.output();
        else yield first.output;
      }
    }
    for (const { output } of queue) {
      if (typeof output === 'function') output();
      else yield output;
    }
  } finally {
    await Promise.all(compressors.map(({ worker }) => worker.terminate()));
  }
}

interface Compressor {
  worker: Worker;
  compress(bytes: Buffer): Promise<Uint8Array>;
}

function startCompressor(level: number | undefined): Compressor {
  const waiting: { resolve(member: Uint8Array): void; reject(error: unknown): void }[] = [];
  const spare: ArrayBuffer[] = [];
  const worker = new Worker(COMPRESSOR, { eval: true, execArgv: [], workerData: level })
    .on('message', ({ member, block }: { member: Uint8Array; block: Block }) => {
      spare.push(block.buffer);
      waiting.shift()?.resolve(member);
    })
    .on('error', (error) => waiting.shift()?.reject(error));
  const compress = (bytes: Buffer): Promise<Uint8Array> =>
    new Promise((resolve, reject) => {
      const block = new Uint8Array(spare.pop() ?? new ArrayBuffer(BLOCK_BYTES), 0, bytes.length);
      block.set(bytes);
      waiting.push({ resolve, reject });
      worker.postMessage(block, [block.buffer]);
    });
  return { worker, compress };
}

/**
 * Collects bytes into blocks. They share one buffer, so each is valid only until the next is read.
 * A mark, or a member that is already compressed, ends the current block.
 */
async function* inBlocks(parts: AsyncIterable<GzipInput>): AsyncGenerator<{ piece: Buffer; compressed?: true } | Mark> {
  const block = Buffer.allocUnsafe(BLOCK_BYTES);
  let filled = 0;
  for await (const part of parts) {
    if (!Buffer.isBuffer(part)) {
      if (filled > 0) yield { piece: block.subarray(0, filled) };
      filled = 0;
      if (typeof part === 'function') yield part;
      else for (const piece of part.member) yield { piece, compressed: true };
      continue;
    }
    for (let offset = 0; offset < part.length; ) {
      const count = part.copy(block, filled, offset);
      offset += count;
      filled = (filled + count) % BLOCK_BYTES;
      if (filled === 0) yield { piece: block };
    }
  }
  if (filled > 0) yield { piece: block.subarray(0, filled) };
}
