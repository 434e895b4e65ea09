import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { FOLDER_TOKEN_HEADER } from '../../api/folder-upload.ts';
import type { Uploader } from '../../store/layout.ts';
import { KeyedSemaphore } from '../../store/semaphore.ts';
import { type IdleConnections, reset } from './connections.ts';
import type { GatewayLimits } from './limits.ts';
import { Refusal } from './protocol.ts';

export interface Authorizers {
  /** Returns the running build that an upload's token belongs to, if any. */
  authorize(token: string): Promise<Uploader | undefined>;
  /** Returns the namespace that a folder's token may upload to, if any. */
  authorizeFolder?(token: string): Promise<string | undefined>;
}

/** Admits one upload at a time from each running build, and a few of folders from each namespace. */
export class UploadGate {
  readonly #authorizers: Authorizers;
  readonly #limits: GatewayLimits;
  readonly #connections: IdleConnections;
  readonly #checks = new KeyedSemaphore(1);
  /** The connection of each build's upload, by `namespace/job`. */
  readonly #current = new Map<string, Socket>();
  /** The namespace of each upload of a folder. */
  readonly #folders = new Map<ServerResponse, string>();

  constructor(authorizers: Authorizers, limits: GatewayLimits, connections: IdleConnections) {
    this.#authorizers = authorizers;
    this.#limits = limits;
    this.#connections = connections;
  }

  async admit(response: ServerResponse): Promise<Uploader> {
    const { headers, socket } = response.req;
    const bearer = /^Bearer (\S+)$/i.exec(headers.authorization ?? '')?.[1];
    const uploader = bearer && (await this.#check(socket, () => this.#authorizers.authorize(bearer)));
    if (!uploader || socket.destroyed) {
      response.setHeader('www-authenticate', 'Bearer');
      throw new Refusal(401, 'Only a running build may upload.');
    }
    // A build sends one file at a time, so it has abandoned any earlier request.
    const build = `${uploader.namespace}/${uploader.job}`;
    const earlier = this.#current.get(build);
    if (earlier && earlier !== socket) reset(earlier);
    this.#current.set(build, socket);
    this.#exempt(response, () => this.#current.get(build) === socket && this.#current.delete(build));
    return uploader;
  }

  /** Returns the namespace. */
  async admitFolder(response: ServerResponse): Promise<string> {
    const { headers, socket } = response.req;
    const token = String(headers[FOLDER_TOKEN_HEADER] ?? '');
    const namespace = token && (await this.#check(socket, async () => this.#authorizers.authorizeFolder?.(token)));
    if (!namespace || socket.destroyed) {
      throw new Refusal(
        403,
        'Only a service account that may create pods, in a namespace that sparkenv works in, may upload.',
      );
    }
    if ([...this.#folders.values()].filter((each) => each === namespace).length >= this.#limits.foldersPerNamespace) {
      throw new Refusal(429, 'Too many folders are being uploaded in this namespace. Try again.');
    }
    this.#folders.set(response, namespace);
    this.#exempt(response, () => this.#folders.delete(response));
    return namespace;
  }

  /** Keeps the connection from being closed as idle, until the response ends. */
  #exempt(response: ServerResponse, onEnd: () => unknown): void {
    const { socket } = response.req;
    this.#connections.exempt(socket);
    response.once('close', () => {
      onEnd();
      if (!socket.destroyed) this.#connections.count(socket);
    });
  }

  async #check<Sender>(socket: Socket, authorize: () => Promise<Sender | undefined>): Promise<Sender | undefined> {
    const address = socket.remoteAddress ?? '';
    if (this.#checks.waiting(address) >= this.#limits.waitingTokensPerAddress) {
      throw new Refusal(429, 'Too many uploads from this address are waiting. Try again.');
    }
    return this.#checks.run(address, async () => {
      if (socket.destroyed) return undefined;
      const sender = await authorize();
      if (!sender) await sleep(this.#limits.badTokenPauseMs);
      return sender;
    });
  }
}
