/** Reads files from Maven repositories, with the build's credentials, proxy and certificates. */
import { createHash, randomUUID } from 'node:crypto';
import { createReadStream, createWriteStream, existsSync } from 'node:fs';
import { mkdir, rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { Failure } from '../../api/failure.ts';
import { redact } from '../../dependencies/urls/credentials.ts';
import { type Location, withoutEndSlash } from '../../dependencies/urls/location.ts';
import { downloadFailure, RequestError, readUrl } from '../system/download.ts';

export interface RepositoryFile {
  url: string;
  /** Where it is in the cache. */
  file: string;
}

/** A POM decides what is asked for, so a path is sent only if it cannot lead out of the repository. */
const PLAIN_PATH = /^(\w[\w.+~-]*\/)+\w[\w.+~-]*$/;
/** A repository may change these files. It never changes a release. */
const CHANGING = /-SNAPSHOT\/|\/maven-metadata\.xml$/;

/** A list of repositories. The first that has a file supplies it, and one that fails is never passed over. */
export class Repositories {
  readonly #locations: Location[];
  readonly #cache: string;

  constructor(locations: Location[], cache: string) {
    this.#locations = locations;
    this.#cache = cache;
  }

  /** Their URLs, for a message. */
  get names(): string {
    return redact(this.#locations.map(({ url }) => url).join(', '));
  }

  /** Whether a repository has the file. It is not downloaded. */
  async has(path: string): Promise<boolean> {
    const found = await this.#first(path, async (wanted) => {
      if (isCached(wanted)) return wanted;
      return this.#read(wanted.url, async (body) => {
        body.on('error', () => {}).destroy();
        return wanted;
      });
    });
    return found !== undefined;
  }

  /** Brings the file into the cache, unless it is there. */
  fetch(path: string): Promise<RepositoryFile | undefined> {
    return this.#first(path, async (wanted) =>
      isCached(wanted) ? wanted : this.#read(wanted.url, (body) => this.#save(body, wanted)),
    );
  }

  async #first<T>(path: string, ask: (wanted: RepositoryFile) => Promise<T | undefined>): Promise<T | undefined> {
    if (!PLAIN_PATH.test(path)) return undefined;
    for (const { url } of this.#locations) {
      const root = withoutEndSlash(url);
      const folder = join(this.#cache, 'maven', createHash('sha256').update(root).digest('hex').slice(0, 16));
      const found = await ask({ url: `${root}/${path}`, file: join(folder, path) });
      if (found) return found;
    }
    return undefined;
  }

  async #save(body: Readable, wanted: RepositoryFile): Promise<RepositoryFile> {
    const draft = `${wanted.file}.draft-${randomUUID()}`;
    try {
      await pipeline(body, async (pieces) => {
        await mkdir(dirname(draft), { recursive: true });
        await pipeline(pieces, createWriteStream(draft));
      });
      await this.#check(draft, wanted.url);
      await rename(draft, wanted.file);
      return wanted;
    } finally {
      await rm(draft, { force: true });
    }
  }

  /** Keeps a login page or a damaged download out of the cache. */
  async #check(draft: string, url: string): Promise<void> {
    const start = await text(createReadStream(draft, { end: 1023 }));
    const isJar = url.endsWith('.jar');
    if (isJar ? !start.includes('PK\x03\x04') && !start.startsWith('#!') : /^\s*<(!doctype )?html/i.test(start)) {
      const what = isJar ? 'is not a jar' : 'is a web page';
      throw new Failure(
        'IndexUnavailable',
        redact(`${url} ${what}. Check the repository's URL and its \`secretRef\`.`),
      );
    }
    if (!isJar) return;
    const declared = /\b[0-9a-f]{40}\b/i.exec((await this.#read(`${url}.sha1`, text)) ?? '')?.[0].toLowerCase();
    const actual = declared && (await hashOf(draft, 'sha1'));
    if (declared === actual) return;
    throw new Failure(
      'HashMismatch',
      redact(
        `${url} has the SHA-1 ${actual}, but its repository says ${declared}. Have the repository fixed, or use another.`,
      ),
    );
  }

  /** Passes the body at a URL to `use`. There is no result if the repository lacks the file. */
  async #read<T>(url: string, use: (body: Readable) => Promise<T>): Promise<T | undefined> {
    if (url.startsWith('file:') && !existsSync(new URL(url))) return undefined;
    try {
      return await readUrl(url, { sources: { all: this.#locations }, inputs: { trustedHosts: [] } }, use);
    } catch (error) {
      if (error instanceof RequestError && (error.status === 404 || error.status === 410)) return undefined;
      throw downloadFailure(error, url, "Check the username and password in the repository's `secretRef`, or add one.");
    }
  }
}

/** A folder on this machine is read again each time, since its owner may install over a version. */
function isCached({ url, file }: RepositoryFile): boolean {
  return !url.startsWith('file:') && !CHANGING.test(url) && existsSync(file);
}

export async function hashOf(path: string, algorithm: 'sha1' | 'sha256'): Promise<string> {
  const hash = createHash(algorithm);
  for await (const piece of createReadStream(path)) hash.update(piece);
  return hash.digest('hex');
}
