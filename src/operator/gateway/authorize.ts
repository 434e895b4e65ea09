import type { V1UserInfo } from '@kubernetes/client-node';
import { FOLDER_TOKEN_AUDIENCE } from '../../api/folder-upload.ts';
import { BUILD_LABEL } from '../../api/names.ts';
import { Status } from '../../api/status.ts';
import { TOKEN_AUDIENCE } from '../../builder/pod/contract.ts';
import type { Client } from '../../kube/client.ts';
import { ACCESS_REVIEWS, PODS, TOKEN_REVIEWS } from '../../kube/resource.ts';
import type { Uploader } from '../../store/layout.ts';
import { runningBuild } from '../environments/follow.ts';
import { runningRestore } from '../losses/decide.ts';
import { tokensOf } from '../losses/report.ts';
import { ENVIRONMENTS } from '../resources.ts';

/**
 * Finds the build that a token belongs to. A token may upload to its own namespace, and only while its pod is the
 * running build or restore of an environment there.
 */
export async function authorizeUpload(
  client: Client,
  token: string,
  tokensIn: (namespace: string) => Record<string, string>,
): Promise<Uploader | undefined> {
  const { namespace, extra } = await accountOf(client, token, TOKEN_AUDIENCE);
  const name = extra?.['authentication.kubernetes.io/pod-name']?.[0];
  if (!namespace || !name) return undefined;

  const pod = await client.get(PODS, { namespace, name }, { metadataOnly: true });
  const environment = pod?.metadata?.labels?.[BUILD_LABEL];
  // The uid is compared too, because the token's pod may have been replaced by a pod with the same name.
  const uid = extra?.['authentication.kubernetes.io/pod-uid']?.[0];
  if (!environment || !uid || pod.metadata?.uid !== uid) return undefined;
  const object = await client.get(ENVIRONMENTS, { namespace, name: environment });
  const state = Status.parse(object?.status ?? {});
  const isOwner = (job?: string): unknown =>
    pod.metadata?.ownerReferences?.some(({ kind, name }) => kind === 'Job' && name === job);
  const job = [runningBuild(state)?.job, runningRestore(state)?.job].find(isOwner);
  return job ? { namespace, job, pod: uid, tokens: { ...tokensIn(namespace), ...tokensOf(state) } } : undefined;
}

/**
 * Finds the namespace that a folder's token may upload to: that of its service account, if the account may create pods
 * there. So whoever has the token could run any code in the namespace anyway. `namespaces` is empty for all of them.
 */
export async function authorizeFolder(
  client: Client,
  token: string,
  namespaces: string[],
): Promise<string | undefined> {
  const { namespace, username: user, groups } = await accountOf(client, token, FOLDER_TOKEN_AUDIENCE);
  // Nothing would ever sweep another namespace's files.
  if (!namespace || (namespaces.length > 0 && !namespaces.includes(namespace))) return undefined;
  const resourceAttributes = { namespace, verb: 'create', resource: PODS.plural };
  const { status } = await client.create(ACCESS_REVIEWS, { spec: { user, groups, resourceAttributes } });
  return status?.allowed ? namespace : undefined;
}

/** It is empty unless the token is a service account's, for this audience. */
async function accountOf(
  client: Client,
  token: string,
  audience: string,
): Promise<V1UserInfo & { namespace?: string }> {
  const { status } = await client.create(TOKEN_REVIEWS, { spec: { token, audiences: [audience] } });
  if (!status?.authenticated || !status.audiences?.includes(audience)) return {};
  return { ...status.user, namespace: /^system:serviceaccount:([^:]+):/.exec(status.user?.username ?? '')?.[1] };
}
