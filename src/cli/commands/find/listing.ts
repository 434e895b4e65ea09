/** Lists the environments and workloads that the caller may read, and says what it could not list. */
import { Failure } from '../../../api/failure.ts';
import { ENVIRONMENT_LABEL, KIND } from '../../../api/names.ts';
import { ApiError, hasStatus } from '../../../kube/api-error.ts';
import type { Client, Selection } from '../../../kube/client.ts';
import { type KubeObject, PODS, type Resource, refOf } from '../../../kube/resource.ts';
import { ENVIRONMENTS, type Unparsed } from '../../../operator/resources.ts';
import { nameOfResource, servedWorkloads } from './kinds.ts';
import type { Listing } from './usage.ts';
import { userOf } from './users.ts';

const NAMESPACES: Resource<KubeObject> = { apiVersion: 'v1', kind: 'Namespace', plural: 'namespaces' };
const LIVE_LABELLED_PODS: Selection = {
  labelSelector: ENVIRONMENT_LABEL,
  fieldSelector: 'status.phase!=Failed,status.phase!=Succeeded',
};

/** `undefined` stands for every namespace. */
type Scoped = Omit<Listing, 'users'> & { scopes: (string | undefined)[] };

export async function readCluster(
  client: Client,
  ownNamespace: string,
  { allNamespaces, context }: { allNamespaces?: boolean; context?: string },
): Promise<Listing> {
  const scope = allNamespaces ? undefined : ownNamespace;
  // Environments come first, and then each kind before those that it creates, so no revision slips between two lists.
  const { scopes, environments, warnings } = await client.list(ENVIRONMENTS, { namespace: scope }).then(
    (all): Scoped => ({ scopes: [scope], environments: all, warnings: [] }),
    (error) => {
      if (allNamespaces && hasStatus(error, 403)) return readEachNamespace(client, ownNamespace, error);
      if (!hasStatus(error, 404)) throw error;
      const message = `${client.server} has no ${KIND} resource. Install sparkenv's chart there, or check \`--context\`.`;
      throw new Failure('ClusterNotFound', message);
    },
  );
  const users: Listing['users'] = [];
  for (const resource of await servedWorkloads(context)) {
    const selection = resource.kind === PODS.kind ? LIVE_LABELLED_PODS : {};
    for (const namespace of scopes) {
      try {
        for await (const { items } of client.pages(resource, { ...selection, namespace })) {
          users.push(...items.flatMap((object) => userOf(object) ?? []));
        }
      } catch (error) {
        if (!(error instanceof ApiError)) throw error;
        const why = error.status === 403 ? 'you may not list them. Ask for that permission.' : error.message;
        warnings.push(`${nameOfResource(resource)} in ${namespace ?? 'all namespaces'} were not searched: ${why}`);
      }
    }
  }
  return { environments, users, warnings };
}

/** For a caller who may not list across the cluster. One who may not list namespaces either has the context's. */
async function readEachNamespace(client: Client, ownNamespace: string, refusal: ApiError): Promise<Scoped> {
  const namespaces = await client.list(NAMESPACES, { metadataOnly: true }).catch(ifForbidden);
  const scopes: string[] = [];
  const environments: Unparsed[] = [];
  for (const namespace of namespaces?.map((each) => refOf(each).name) ?? [ownNamespace]) {
    const found = await client.list(ENVIRONMENTS, { namespace }).catch(ifForbidden);
    if (!found) continue;
    scopes.push(namespace);
    environments.push(...found);
  }
  if (scopes.length === 0) throw refusal;
  const remedy = namespaces ? 'Ask for that permission.' : 'Name another with `-n`.';
  const warning = `You may not list environments in all namespaces, so the search covered only ${scopes.join(', ')}. ${remedy}`;
  return { scopes, environments, warnings: [warning] };
}

function ifForbidden(error: unknown): undefined {
  if (!hasStatus(error, 403)) throw error;
}
