/** Chooses the driver's service account, and checks that it can start executors. */
import { Failure } from '../../../api/failure.ts';
import { hasStatus } from '../../../kube/api-error.ts';
import type { Client } from '../../../kube/client.ts';
import { SERVICE_ACCOUNTS } from '../../../kube/resource.ts';
import { someOf } from '../../project/folder.ts';
import { toYaml } from '../../yaml.ts';

/** The name that Spark's own documentation uses. */
export const USUAL_ACCOUNT = 'spark';

/** Without any one of these, no executor starts or ends. */
const NEEDS = [...['create', 'get', 'list', 'watch', 'delete'].map((verb) => [verb, 'pods']), ['create', 'configmaps']];

/** If the user names none, it is `spark`, or else the only one that can start executors. */
export async function driverAccount(client: Client, namespace: string, named: string | undefined): Promise<string> {
  const name = named ?? USUAL_ACCOUNT;
  const refuse = (fault: string): Failure =>
    new Failure(
      'CredentialsRefused',
      `${fault} Pass another to \`--service-account\`, or have an administrator of the namespace apply this:\n\n${manifestFor(name, namespace)}`,
    );
  if (await client.get(SERVICE_ACCOUNTS, { namespace, name }, { metadataOnly: true })) {
    const lacking = await lackingRights(client, namespace, name);
    if (!lacking?.length) return name;
    throw refuse(`The service account \`${name}\` cannot start executors: it may not ${lacking.join(', ')}.`);
  }
  const able = named ? [] : await ableAccounts(client, namespace);
  if (able.length > 1) {
    const message = `Several service accounts can start executors: ${someOf(able)}. Pass one to \`--service-account\`.`;
    throw new Failure('InvalidSpec', message);
  }
  if (able[0]) return able[0];
  throw refuse(
    `The namespace ${namespace} has no service account \`${name}\`, which the driver needs to start executors.`,
  );
}

async function ableAccounts(client: Client, namespace: string): Promise<string[]> {
  const able: string[] = [];
  for (const { metadata: { name = '' } = {} } of await client.list(SERVICE_ACCOUNTS, {
    namespace,
    metadataOnly: true,
  })) {
    if ((await lackingRights(client, namespace, name))?.length === 0) able.push(name);
  }
  return able;
}

/** Undefined if the user may not ask. The built-in role `edit` allows asking. */
async function lackingRights(client: Client, namespace: string, name: string): Promise<string[] | undefined> {
  const answers = NEEDS.map(async ([verb = '', resource = '']) =>
    (await client.allows({ namespace, name }, verb, resource)) ? [] : `${verb} ${resource}`,
  );
  try {
    return (await Promise.all(answers)).flat();
  } catch (error) {
    if (hasStatus(error, 403)) return undefined;
    throw error;
  }
}

function manifestFor(name: string, namespace: string): string {
  const [metadata, apiGroup] = [{ name: `${name}-driver`, namespace }, 'rbac.authorization.k8s.io'];
  const rule = {
    apiGroups: [''],
    resources: ['pods', 'services', 'configmaps', 'persistentvolumeclaims'],
    verbs: ['get', 'list', 'watch', 'create', 'update', 'patch', 'delete', 'deletecollection'],
  };
  return toYaml([
    { apiVersion: 'v1', kind: 'ServiceAccount', metadata: { name, namespace } },
    { apiVersion: `${apiGroup}/v1`, kind: 'Role', metadata, rules: [rule] },
    {
      apiVersion: `${apiGroup}/v1`,
      kind: 'RoleBinding',
      metadata,
      roleRef: { apiGroup, kind: 'Role', name: metadata.name },
      subjects: [{ kind: 'ServiceAccount', name, namespace }],
    },
  ]).trimEnd();
}
