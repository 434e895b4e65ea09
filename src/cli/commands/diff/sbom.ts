import { type Artifact, fileNames } from '../../../api/artifact.ts';
import { Failure } from '../../../api/failure.ts';
import { hasStatus } from '../../../kube/api-error.ts';
import type { Client } from '../../../kube/client.ts';
import { serviceOf } from '../../cluster.ts';
import { Sbom } from './difference.ts';

const DOWNLOAD_TIMEOUT_MS = 5_000;

type Route = [name: string, read: () => Promise<string>];

/** Downloads a revision's SBOM. Tries its external URL, its in-cluster URL, then the API server's proxy. */
export async function readSbom(artifact: Artifact, client: Client): Promise<Sbom> {
  const faults: string[] = [];
  for (const [name, read] of routesTo(artifact, client)) {
    try {
      return parse(await read());
    } catch (error) {
      const { message, cause } = error as Error & { cause?: { code?: string } };
      faults.push(`\n  ${name}: ${cause?.code ?? message}`);
    }
  }
  // A proxy's error may quote the URL's path, and the token in it lets anyone download.
  const tried = faults.join('').replace(/[0-9a-f]{32}/g, '***');
  throw new Failure('NotBuilt', `Cannot read the list of packages of revision ${artifact.revision}.${tried}`);
}

function routesTo({ revision, sbomUrl, externalUrl }: Artifact, client: Client): Route[] {
  const internal = sbomUrl ? new URL(sbomUrl) : undefined;
  const external = externalUrl ? new URL(fileNames(revision).sbom, externalUrl) : undefined;
  const routes = [external, internal].flatMap((url): Route[] => (url ? [[url.host, () => download(url)]] : []));
  const service = sbomUrl && serviceOf(sbomUrl);
  if (!internal || !service) return routes;
  const { namespace, name, port } = service;
  const proxied = (): Promise<string> =>
    client.throughProxy({ namespace, name }, port, internal.pathname).catch((error) => {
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
  if (!response.ok) throw new Error(`it answered ${response.status}`);
  return text;
}

function parse(text: string): Sbom {
  try {
    return Sbom.parse(JSON.parse(text));
  } catch {
    throw new Error('its answer is no bill of materials');
  }
}
