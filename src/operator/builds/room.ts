/**
 * A pod that waits behind a gate still counts toward a ResourceQuota, and Kueue still admits it. So the pods that wait
 * for a build can keep that build from starting. Those that a controller creates again make way for it.
 */
import type { V1Job } from '@kubernetes/client-node';
import { BUILD_LABEL, ENVIRONMENT_LABEL, KUEUE_LABEL } from '../../api/names.ts';
import type { Client } from '../../kube/client.ts';
import { controllerOf, EVENTS, hasEnded, JOBS, type KubeObject, PODS } from '../../kube/resource.ts';
import { isHeld, isInKueue } from '../../spark/application.ts';
import { isOverQuota } from './obstacles.ts';

const RECREATORS = ['apps/v1 ReplicaSet', 'apps/v1 StatefulSet', 'apps/v1 DaemonSet', 'batch/v1 Job'];
const KUEUE_PREFIX = `${KUEUE_LABEL.split('/')[0]}/`;
const NAMES_IN_COMMAND = 10;

/** Whether the pod's controller creates it again, with no work lost, if it is deleted before it starts. */
export function isReplaceable(pod: KubeObject): boolean {
  const owner = controllerOf(pod);
  return RECREATORS.includes(`${owner?.apiVersion} ${owner?.kind}`);
}

/** A build that lacks room: in its namespace's quota, or in Kueue's queue. */
export interface CrowdedBuild {
  job: string;
  limit: 'quota' | 'queue';
}

export async function readCrowdedBuilds(client: Client, namespace: string): Promise<CrowdedBuild[]> {
  const crowded: CrowdedBuild[] = [];
  const unfinished = { namespace, labelSelector: BUILD_LABEL, fieldSelector: 'status.successful=0' };
  for await (const { items } of client.pages(JOBS, unfinished)) {
    for (const job of items.filter((each) => !hasEnded(each) && !each.status?.active)) {
      const limit = limitOf(job, job.spec?.suspend ? undefined : await readRefusal(client, job));
      if (limit) crowded.push({ job: job.metadata?.name ?? '', limit });
    }
  }
  return crowded;
}

function limitOf(job: V1Job, refusal: string | undefined): CrowdedBuild['limit'] | undefined {
  if (job.spec?.suspend) return isInKueue(job) ? 'queue' : undefined;
  return isOverQuota(refusal) ? 'quota' : undefined;
}

/** The build that a waiting pod must make way for, if any. */
export function buildToMakeWayFor(pod: KubeObject, builds: CrowdedBuild[]): string | undefined {
  // Kueue admits a Job as a whole, so deleting one of its pods frees nothing.
  const isQueued = isInKueue(pod) && controllerOf(pod)?.kind !== JOBS.kind;
  return builds.find(({ limit }) => limit === 'quota' || isQueued)?.job;
}

/** Only the Job's Events say that a quota, a policy or a missing service account kept its pod from being made. */
export async function readRefusal(client: Client, { metadata }: V1Job): Promise<string | undefined> {
  const fieldSelector = `involvedObject.uid=${metadata?.uid},reason=FailedCreate`;
  let refusal: string | undefined;
  for await (const { items } of client.pages(EVENTS, { namespace: metadata?.namespace, fieldSelector }))
    refusal = items.at(-1)?.message ?? refusal;
  return refusal;
}

/** Says which waiting pods hold the room that a build with no pod lacks, and how to free it. */
export async function readCrowding(client: Client, job: V1Job, refusal?: string): Promise<string | undefined> {
  const limit = limitOf(job, refusal);
  if (!limit) return undefined;
  const { namespace = '' } = job.metadata ?? {};
  const holders: Holder[] = [];
  for await (const { items } of client.pages(PODS, { namespace, labelSelector: ENVIRONMENT_LABEL, metadataOnly: true }))
    holders.push(...items.flatMap((pod) => holderOf(pod, limit) ?? []));
  return holders.length > 0 ? crowdingMessage(holders, namespace, limit) : undefined;
}

/** What must be deleted to free one waiting pod's room. */
interface Holder {
  kind: 'pod' | 'job';
  name: string;
}

function holderOf(pod: KubeObject, limit: CrowdedBuild['limit']): Holder | undefined {
  const { name = '', labels = {}, deletionTimestamp } = pod.metadata ?? {};
  const makesWay = isReplaceable(pod) && buildToMakeWayFor(pod, [{ job: 'any', limit }]);
  const isCounted = limit === 'quota' || Object.keys(labels).some((label) => label.startsWith(KUEUE_PREFIX));
  if (!isHeld(pod) || deletionTimestamp || makesWay || !isCounted) return undefined;
  const owner = controllerOf(pod);
  return owner?.kind === JOBS.kind ? { kind: 'job', name: owner.name } : { kind: 'pod', name };
}

function crowdingMessage(holders: Holder[], namespace: string, limit: CrowdedBuild['limit']): string {
  const commands = [...new Set(holders.map(({ kind }) => kind))].map((kind) => {
    const names = new Set(holders.filter((each) => each.kind === kind).map(({ name }) => name));
    return `\`kubectl delete ${kind} -n ${namespace} ${[...names].slice(0, NAMES_IN_COMMAND).join(' ')}\``;
  });
  const count =
    holders.length === 1 ? '1 pod that waits for a build holds' : `${holders.length} pods that wait for a build hold`;
  const other = limit === 'quota' ? 'raise the quota' : 'give builds a queue with its own quota';
  return `${count} part of the ${limit}. Run ${commands.join(' and ')}, and create those again once the environment is Ready. Or ${other}.`;
}
