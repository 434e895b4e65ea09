import type { ServerResponse } from 'node:http';
import type { Revisions, StoredImage } from '../../store/revisions.ts';
import { imageOf } from '../image-volumes/image.ts';
import type { Downloads } from './download.ts';
import type { LinkLookups } from './lookups.ts';
import { Refusal } from './protocol.ts';
import type { RegistryRoute } from './registry-paths.ts';

export interface Scans {
  /** Scans a revision for image volumes, unless it has been. It gives up waiting after a while, and never throws. */
  scan(namespace: string, revision: string): Promise<void>;
}

/** Serves revisions as OCI images, to anyone who has an image's reference. */
export class Registry {
  readonly #revisions: Revisions;
  readonly #scans: Scans;
  readonly #lookups: LinkLookups;
  readonly #downloads: Downloads;

  constructor(revisions: Revisions, scans: Scans, lookups: LinkLookups, downloads: Downloads) {
    this.#revisions = revisions;
    this.#scans = scans;
    this.#lookups = lookups;
    this.#downloads = downloads;
  }

  async serve(route: RegistryRoute, response: ServerResponse): Promise<void> {
    response.setHeader('docker-distribution-api-version', 'registry/2.0');
    if (route.kind === 'ping') return send(response, 'application/json', Buffer.from('{}'));

    const { kind, link, digest } = route;
    const { socket } = response.req;
    const find = (): Promise<StoredImage | undefined> =>
      this.#lookups.run(['image', link], socket, () => this.#revisions.findImage(link));
    let stored = await find();
    if (stored && !stored.scan) {
      // A right token means that the image was scanned once, so the store has lost the scan since.
      await this.#scans.scan(link.namespace, link.revision);
      stored = await find();
      if (stored && !stored.scan) throw new Refusal(503, 'The image is being prepared. Try again.');
    }
    const image = stored && imageOf(stored);
    if (stored && image && 'manifest' in image && !socket.destroyed) {
      const document = kind === 'manifest' ? image.manifest : image.config;
      if (digest === document.digest) {
        return send(response.setHeader('docker-content-digest', digest), document.mediaType, document.bytes);
      }
      const layer = kind === 'blob' && stored.layers.find((each) => each.digest === digest);
      if (layer)
        return this.#downloads.send(link.namespace, layer, response.setHeader('docker-content-digest', digest));
    }
    // A wrong token gets the same answer as a wrong name or digest, so that the client learns nothing.
    throw new Refusal(404, 'There is no such image.');
  }
}

function send(response: ServerResponse, type: string, bytes: Buffer): void {
  const headers = { 'content-type': type, 'content-length': bytes.length, 'cache-control': 'private' };
  response.writeHead(200, headers).end(bytes);
}
