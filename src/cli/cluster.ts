/** Access to a cluster for the commands, with errors that tell the user what to do. */
import { type PythonEnvironment, parseEnvironment } from '../api/environment.ts';
import { Failure } from '../api/failure.ts';
import { KIND } from '../api/names.ts';
import { ApiError, hasStatus } from '../kube/api-error.ts';
import type { Client } from '../kube/client.ts';
import type { Ref } from '../kube/resource.ts';
import { ENVIRONMENTS } from '../operator/resources.ts';

export interface ClusterOptions {
  context?: string;
  namespace?: string;
}

/** Imports the Kubernetes client on demand, because it is slow to load. */
export async function connect({ context }: ClusterOptions): Promise<Client> {
  const { Client } = await import('../kube/client.ts');
  return Client.connect({ context });
}

/** Calls `use` with a client and the chosen namespace. API and network errors become Failures. */
export async function withCluster<Result>(
  options: ClusterOptions,
  use: (client: Client, namespace: string) => Promise<Result>,
): Promise<Result> {
  const client = await connect(options);
  try {
    return await use(client, options.namespace || client.namespace);
  } catch (error) {
    throw explainError(error as Error, client.server);
  } finally {
    await client.close();
  }
}

function explainError(error: Error & { code?: unknown }, server: string): Error {
  const { code, name, message } = error;
  if (error instanceof ApiError) return explainApiError(error, server);
  if (typeof code !== 'string' && name !== 'TimeoutError') return error;
  const why = name === 'TimeoutError' ? 'it did not answer in time' : message.trim() || code;
  return new Failure('ClusterNotFound', `Cannot reach ${server}: ${why}. Check \`KUBECONFIG\` and \`--context\`.`);
}

function explainApiError({ status, message }: ApiError, server: string): Failure {
  if (status === 401) {
    return new Failure('CredentialsRefused', `${server} does not accept your credentials. Log in to it again.`);
  }
  if (status === 403) return new Failure('CredentialsRefused', `${message}. Check \`-n\`, or ask for that permission.`);
  return new Failure('ClusterNotFound', `${server}: ${message}`);
}

/** Reads the environment that the user named, either as `analytics` or in kubectl's form, `pyenv/analytics`. */
export async function readEnvironment(client: Client, namespace: string, argument: string): Promise<PythonEnvironment> {
  const name = argument.replace(/^(pyenv|pythonenvironment)[\w.]*\//i, '');
  for (const each of [name, namespace]) {
    if (!/^[a-z0-9][a-z0-9.-]*$/.test(each)) {
      throw new Failure('InvalidSpec', `"${each}" is not a Kubernetes name. Use lower-case letters, digits and "-".`);
    }
  }
  const object = await client.get(ENVIRONMENTS, { namespace, name });
  if (object) return parseEnvironment(object, name);

  const others = await client.list(ENVIRONMENTS, { namespace, metadataOnly: true }).catch((error) => {
    if (!hasStatus(error, 404)) return [];
    const message = `${client.server} has no ${KIND} resource. Install sparkenv's chart there, or check \`--context\`.`;
    throw new Failure('ClusterNotFound', message);
  });
  const names = others.slice(0, 10).map(({ metadata }) => metadata?.name);
  const hint = names.length > 0 ? `It has: ${names.join(', ')}.` : 'Check the name and `-n`.';
  throw new Failure('NotBuilt', `The namespace ${namespace} has no ${KIND} ${name}. ${hint}`);
}

/** The Service that a URL of the gateway names, for the API server's proxy. */
export function serviceOf(url: string): (Ref & { port: number }) | undefined {
  const { hostname, port } = new URL(url);
  const [, name, namespace] = /^([^.]+)\.([^.]+)\.svc(\.|$)/.exec(hostname) ?? [];
  return name ? { namespace, name, port: Number(port || 80) } : undefined;
}
