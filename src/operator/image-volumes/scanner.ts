/**
 * Finds the SHA-256 of each layer's uncompressed bytes, which an image's config needs. A build is never asked for it:
 * containerd reuses the files that it has unpacked under that digest, so a false one could mount another tenant's.
 */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants, setPriority } from 'node:os';
import type { Writable } from 'node:stream';
import { text } from 'node:stream/consumers';
import type { Logger } from 'pino';
import type { RevisionFile } from '../../api/manifest.ts';
import { WorkQueue } from '../../kube/queue.ts';
import { parseKey } from '../../kube/resource.ts';
import type { Revisions } from '../../store/revisions.ts';
import type { LayerScan } from './scan-process.ts';

const SCANS = { concurrency: 2, perNamespace: 1 };
const TIMEOUT_MS = 600_000;
/** After a scan fails, as when the store is down, new pods do not start another for this long. */
const RETRY_MS = 60_000;
const REMEMBERED_LAYERS = 10_000;

/** Bounds the work that a gzip bomb causes. Real environments unpack to three or four times their size. */
function maxUnpackedBytes(archiveBytes: number): number {
  return 16 * archiveBytes + 256 * 2 ** 20;
}

/** Scans archives in child processes, so that no admission or download waits for one. Namespaces take turns. */
export class LayerScanner {
  readonly #revisions: Revisions;
  readonly #command: string[];
  readonly #log: Logger;
  readonly #queue: WorkQueue;
  /** The scans that wait, run or have just failed, by `namespace/revision`. */
  readonly #scans = new Map<string, PromiseWithResolvers<boolean>>();
  /** The diff ids of recent layers, by `namespace/digest`, so that an edit's scan reads only its new layers. */
  readonly #diffIds = new Map<string, string>();
  readonly #stop = new AbortController();

  /** `command`, with the arguments of `printScan` added, starts a process that calls it. */
  constructor(revisions: Revisions, command: string[], log: Logger) {
    this.#revisions = revisions;
    this.#command = command;
    this.#log = log;
    this.#queue = new WorkQueue((key) => this.#pass(key), { ...SCANS, log });
  }

  /** Records the revision's scan, unless it has one. Resolves to false if that fails, and never rejects. */
  async scan(namespace: string, revision: string): Promise<boolean> {
    if (this.#stop.signal.aborted) return false;
    const key = `${namespace}/${revision}`;
    let scan = this.#scans.get(key);
    if (!scan) {
      scan = Promise.withResolvers();
      this.#scans.set(key, scan);
      this.#queue.add(key);
    }
    return scan.promise;
  }

  /** Runs until the signal aborts. Unfinished scans then fail. */
  async run(signal: AbortSignal): Promise<void> {
    signal.addEventListener('abort', () => this.#stop.abort(), { once: true });
    await this.#queue.run(signal);
    for (const { resolve } of this.#scans.values()) resolve(false);
  }

  async #pass(key: string): Promise<undefined> {
    const { namespace, name: revision } = parseKey(key);
    const scan = this.#scans.get(key);
    try {
      await this.#record(namespace, revision);
      this.#scans.delete(key);
      scan?.resolve(true);
    } catch (error) {
      if (!this.#stop.signal.aborted) this.#log.warn({ err: error, namespace, revision }, 'cannot scan an archive');
      setTimeout(() => this.#scans.delete(key), RETRY_MS).unref();
      scan?.resolve(false);
    }
  }

  async #record(namespace: string, revision: string): Promise<void> {
    const stored = await this.#revisions.image(namespace, revision);
    if (!stored || stored.scan) return;
    const { archive, layers } = stored;
    const began = performance.now();
    const known = layers.map(({ digest }) => this.#diffIds.get(`${namespace}/${digest}`));
    const unknown = layers.filter((_, position) => !known[position]);
    const scans = await this.#scanInChild(namespace, unknown, maxUnpackedBytes(archive.size));
    if (unknown.some(({ digest }, position) => scans[position]?.digest !== digest)) {
      throw new Error(`a layer of ${archive.name} in the store does not have its digest`);
    }
    const obstacle = scans.find((each) => 'obstacle' in each)?.obstacle;
    const found = new Map(scans.flatMap((each) => ('diffId' in each ? [[each.digest, each.diffId]] : [])));
    const diffIds = layers.map(({ digest }, position) => known[position] ?? found.get(digest) ?? '');
    await this.#revisions.recordScan(namespace, {
      archive: archive.digest,
      ...(obstacle ? { obstacle } : { diffIds }),
    });

    if (this.#diffIds.size > REMEMBERED_LAYERS) this.#diffIds.clear();
    for (const [digest, diffId] of found) this.#diffIds.set(`${namespace}/${digest}`, diffId);
    const about = { namespace, revision, layers: unknown.length, ms: Math.round(performance.now() - began), obstacle };
    this.#log[obstacle ? 'warn' : 'info'](about, 'scanned an archive for image volumes');
  }

  async #scanInChild(namespace: string, layers: RevisionFile[], maxBytes: number): Promise<LayerScan[]> {
    if (layers.length === 0) return [];
    const [program = '', ...args] = this.#command;
    const child = spawn(program, [...args, String(maxBytes), ...layers.map(({ size }) => String(size))], {
      // The child gets none of the operator's variables, which may hold the store's credentials.
      env: { NODE_OPTIONS: '--max-old-space-size=64 --max-semi-space-size=1' },
      stdio: ['pipe', 'pipe', 'ignore'],
      signal: this.#stop.signal,
      timeout: TIMEOUT_MS,
      killSignal: 'SIGKILL',
    });
    // A failed write is reported to its callback too.
    for (const emitter of [child, child.stdin]) emitter.on('error', () => {});
    const succeeded = once(child, 'close').then(([status, signal]) => {
      if (status !== 0) throw new Error(`the process that scans archives ended with ${signal ?? status}`);
    });
    const ended = new AbortController();
    const inputs = layers.map((layer) => this.#revisions.read(namespace, layer, { signal: ended.signal }));
    try {
      const [output] = await Promise.all([text(child.stdout), succeeded, feed(child.pid, child.stdin, inputs)]);
      return JSON.parse(output);
    } finally {
      ended.abort();
      child.kill('SIGKILL');
    }
  }
}

async function feed(pid: number | undefined, stdin: Writable, inputs: AsyncIterable<Buffer>[]): Promise<void> {
  if (pid) setPriority(pid, constants.priority.PRIORITY_BELOW_NORMAL);
  for (const input of inputs) {
    for await (const piece of input) {
      await new Promise<void>((resolve, reject) => stdin.write(piece, (error) => (error ? reject(error) : resolve())));
    }
  }
  stdin.end();
}
