import { BUILD_LABEL } from '../../api/names.ts';
import { Status } from '../../api/status.ts';
import { TOKEN_AUDIENCE } from '../../builder/pod/contract.ts';
import type { Client } from '../../kube/client.ts';
import { PODS, TOKEN_REVIEWS } from '../../kube/resource.ts';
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
  const { status } = await client.create(TOKEN_REVIEWS, { spec: { token, audiences: [TOKEN_AUDIENCE] } });
  if (!status?.authenticated || !status.audiences?.includes(TOKEN_AUDIENCE)) return undefined;
  const namespace = /^system:serviceaccount:([^:]+):/.exec(status.user?.username ?? '')?.[1];
  const name = status.user?.extra?.['authentication.kubernetes.io/pod-name']?.[0];
  if (!namespace || !name) return undefined;

  const pod = await client.get(PODS, { namespace, name }, { metadataOnly: true });
  const environment = pod?.metadata?.labels?.[BUILD_LABEL];
  // The uid is compared too, because the token's pod may have been replaced by a pod with the same name.
  const uid = status.user?.extra?.['authentication.kubernetes.io/pod-uid']?.[0];
  if (!environment || !uid || pod.metadata?.uid !== uid) return undefined;
  const object = await client.get(ENVIRONMENTS, { namespace, name: environment });
  const state = Status.parse(object?.status ?? {});
  const isOwner = (job?: string): unknown =>
    pod.metadata?.ownerReferences?.some(({ kind, name }) => kind === 'Job' && name === job);
  const job = [runningBuild(state)?.job, runningRestore(state)?.job].find(isOwner);
  return job ? { namespace, job, pod: uid, tokens: { ...tokensIn(namespace), ...tokensOf(state) } } : undefined;
}
