import { type Artifact, fileNames } from '../../../api/artifact.ts';
import { Failure } from '../../../api/failure.ts';
import { hasStatus } from '../../../kube/api-error.ts';
import type { Client } from '../../../kube/client.ts';
import { serviceOf } from '../../cluster.ts';
import { Sbom } from './difference.ts';

const DOWNLOAD_TIMEOUT_MS = 5_000;
/** A route that has failed this many times in a row is not tried again. */
const MAX_FAILURES = 5;
/** What the gateway answers for a file that it lacks. That says nothing against the route. */
const MISSING_STATUSES = [404, 503];

export type SbomLink = Pick<Artifact, 'revision' | 'sbomUrl' | 'externalUrl'>;
type Route = [name: string, read: () => Promise<string>];

class MissingFile extends Error {}

/** Downloads SBOMs. Tries the route that last worked, the external URL, the in-cluster URL, then the API server's proxy. */
export class SbomReader {
  readonly #client: Client;
  readonly #failures = new Map<string, { count: number; fault: string }>();
  #working: string | undefined;

  constructor(client: Client) {
    this.#client = client;
  }

  /** Gives the parsed SBOM, or what went wrong on each route. */
  async read<T>(link: SbomLink, parse: (text: string) => T): Promise<{ sbom: T } | { faults: string[] }> {
    const faults: string[] = [];
    const rank = ([name]: Route): number => (name === this.#working ? 0 : 1);
    for (const [name, read] of routesTo(link, this.#client).toSorted((a, b) => rank(a) - rank(b))) {
      const failed = this.#failures.get(name);
      if (failed && failed.count >= MAX_FAILURES) {
        faults.push(failed.fault);
        continue;
      }
      try {
        const sbom = parseWith(parse, await read());
        this.#failures.delete(name);
        this.#working = name;
        return { sbom };
      } catch (error) {
        const { message, cause } = error as Error & { cause?: { code?: string } };
        // A proxy's error may quote the URL's path, and the token in it lets anyone download.
        const fault = `${name}: ${cause?.code ?? message}`.replace(/[0-9a-f]{32}/g, '***');
        faults.push(fault);
        if (error instanceof MissingFile) continue;
        this.#failures.set(name, { count: (this.#failures.get(name)?.count ?? 0) + 1, fault });
      }
    }
    return { faults };
  }
}

export async function readSbom(link: SbomLink, client: Client): Promise<Sbom> {
  const answer = await new SbomReader(client).read(link, (text) => Sbom.parse(JSON.parse(text)));
  if ('sbom' in answer) return answer.sbom;
  const heading = `Cannot read the list of packages of revision ${link.revision}.`;
  throw new Failure('NotBuilt', [heading, ...answer.faults].join('\n  '));
}

function routesTo({ revision, sbomUrl, externalUrl }: SbomLink, client: Client): Route[] {
  const internal = sbomUrl ? new URL(sbomUrl) : undefined;
  const external = externalUrl ? new URL(fileNames(revision).sbom, externalUrl) : undefined;
  const routes = [external, internal].flatMap((url): Route[] => (url ? [[url.host, () => download(url)]] : []));
  const service = sbomUrl && serviceOf(sbomUrl);
  if (!internal || !service) return routes;
  const { namespace, name, port } = service;
  const proxied = (): Promise<string> =>
    client.throughProxy({ namespace, name }, port, internal.pathname).catch((error) => {
      if (hasStatus(error, ...MISSING_STATUSES) && error.text) throw new MissingFile(error.message);
      if (!hasStatus(error, 403)) throw error;
      throw new Error(
        `forbidden. Ask for "get" on services/proxy named ${name}:${port} in the namespace ${namespace}. The chart's Role ${name}-downloads grants it.`,
      );
    });
  return [...routes, ["the API server's proxy", proxied]];
}

async function download(url: URL): Promise<string> {
  const response = await fetch(url, { signal: AbortSignal.timeout(DOWNLOAD_TIMEOUT_MS) });
  const text = await response.text();
  if (response.ok) return text;
  const message = `it answered ${response.status}`;
  throw MISSING_STATUSES.includes(response.status) ? new MissingFile(message) : new Error(message);
}

function parseWith<T>(parse: (text: string) => T, text: string): T {
  try {
    return parse(text);
  } catch {
    throw new Error('its answer is no bill of materials');
  }
}
