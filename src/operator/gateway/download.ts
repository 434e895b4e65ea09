import type { ServerResponse } from 'node:http';
import type { Logger } from 'pino';
import type { RevisionFile, ServedFile } from '../../api/manifest.ts';
import type { DownloadLink, Revisions } from '../../store/revisions.ts';
import { type IdleConnections, reset } from './connections.ts';
import { type Download, DownloadQueue } from './download-queue.ts';
import type { GatewayLimits } from './limits.ts';
import type { LinkLookups } from './lookups.ts';
import { Refusal } from './protocol.ts';

/** By the end of a file's name. Archives and layers are gzip. */
const CONTENT_TYPES = Object.entries({
  '.zip': 'application/zip',
  '.jar': 'application/java-archive',
  '.toml': 'application/toml',
  '.cdx.json': 'application/vnd.cyclonedx+json',
  '.json': 'application/json',
});

export interface DownloadSettings {
  revisions: Revisions;
  /** Asked about a link whose revision has no record. If it answers true, the revision is on its way back. */
  onUnknown?: ((link: DownloadLink) => Promise<boolean>) | undefined;
  log: Logger;
}

/** Serves the files of revisions to anyone who has a download URL. */
export class Downloads {
  readonly #revisions: Revisions;
  readonly #onUnknown: DownloadSettings['onUnknown'];
  readonly #log: Logger;
  readonly #limits: GatewayLimits;
  readonly #connections: IdleConnections;
  readonly #lookups: LinkLookups;
  readonly #queue: DownloadQueue;

  constructor(
    { revisions, onUnknown, log }: DownloadSettings,
    limits: GatewayLimits,
    connections: IdleConnections,
    lookups: LinkLookups,
  ) {
    this.#revisions = revisions;
    this.#onUnknown = onUnknown;
    this.#log = log;
    this.#limits = limits;
    this.#connections = connections;
    this.#lookups = lookups;
    this.#queue = new DownloadQueue(limits.downloads);
  }

  async serve(link: DownloadLink, response: ServerResponse): Promise<void> {
    const { socket } = response.req;
    const file = await this.#lookups.run(['download', link], socket, async () => {
      const found = await this.#revisions.find(link);
      if (found !== 'unknown') return found;
      if (await this.#onUnknown?.(link)) throw lost();
    });
    // A wrong token gets the same answer as a wrong name, so that the client learns nothing.
    if (!file || socket.destroyed) {
      throw new Refusal(404, 'There is no such file. The URL is in the status of its PythonEnvironment.');
    }
    await this.send(link.namespace, file, response);
  }

  /** Sends a file in its turn. If that fails midway it throws, and leaves the connection for the caller to reset. */
  async send(namespace: string, file: ServedFile, response: ServerResponse): Promise<void> {
    // The connection is not reused, so the download's place in the queue is freed when the connection closes.
    response.setHeader('connection', 'close');
    const download = await this.#waitForTurn(namespace, file, response);
    await this.#transfer(file, download, response);
    // The kernel may still hold megabytes that the reader has not taken. `response.end()` would close the socket and
    // leave them there uncounted, so this ends only the sending side, and the turn lasts until the reader closes.
    download.blockedMs = 0;
    response.req.socket.end();
  }

  #waitForTurn(namespace: string, { name }: RevisionFile, response: ServerResponse): Promise<Download> {
    const { socket, httpVersion } = response.req;
    // Sends 100 Continue while the download waits. Java and curl skip any number of these responses, and each one
    // restarts their read timeout.
    const keepWaiting = setInterval(
      () => httpVersion === '1.1' && response.writeContinue(),
      this.#limits.keepWaitingMs,
    );
    return new Promise<Download>((resolve, reject) => {
      const download: Download = {
        namespace,
        address: socket.remoteAddress ?? '',
        start: () => {
          this.#connections.exempt(socket);
          resolve(download);
        },
        cut: () => {
          this.#log.warn(
            { namespace, file: name, address: download.address },
            'cut a stalled download, as others wait',
          );
          reset(socket);
        },
      };
      // If the reader closes its side, Node would close ours in order, even with bytes unsent. See `reset`.
      socket.prependOnceListener('end', () => reset(socket));
      socket.once('close', () => {
        this.#queue.remove(download);
        reject(new Error('the client left while it waited'));
      });
      this.#queue.add(download);
    }).finally(() => clearInterval(keepWaiting));
  }

  async #transfer(file: ServedFile, download: Download, response: ServerResponse): Promise<void> {
    // The client may leave while the store has stalled.
    const left = new AbortController();
    response.once('close', () => left.abort());
    if (!(await this.#revisions.has(download.namespace, file))) throw lost();
    // The headers wait for the first piece, so that a failure before it can still be told by its status.
    const writeHead = (): ServerResponse =>
      response.writeHead(200, {
        'content-type': contentTypeOf(file.name),
        'content-length': file.size,
        etag: `"${file.digest}"`,
        'cache-control': 'private, max-age=31536000, immutable',
      });
    if (response.req.method === 'HEAD' || file.size === 0) return writeHead().flushHeaders();

    // A write to a closed connection may never call back.
    let resume = (): void => {};
    response.once('close', () => resume());
    for await (const piece of this.#revisions.read(download.namespace, file, { signal: left.signal })) {
      if (response.destroyed) throw new Error('the client left');
      if (!response.headersSent) writeHead();
      download.blockedMs = 0;
      await new Promise<void>((resolve) => {
        resume = resolve;
        response.write(piece, () => resolve());
      });
      download.blockedMs = undefined;
    }
  }
}

function contentTypeOf(name: string): string {
  return CONTENT_TYPES.find(([ending]) => name.endsWith(ending))?.[1] ?? 'application/gzip';
}

function lost(): Refusal {
  return new Refusal(
    503,
    "The store has lost this file. Its PythonEnvironment's events say whether it is built again.",
  );
}
