/**
 * The object that a run took its labels from. A waiting run cannot be corrected through it, and may block all later
 * runs, so a run whose own labels lead nowhere takes those that its origin has now.
 */
import { isDeepStrictEqual } from 'node:util';
import type { Client } from '../../kube/client.ts';
import { controllerOf, type KubeObject } from '../../kube/resource.ts';
import { type EnvironmentRef, environmentRefOf } from '../../spark/application.ts';
import { kubeflowSchedule } from '../../spark/workloads/kubeflow/schedule.ts';
import { labelledPartOf, resourcesOf, workloadOf } from '../../spark/workloads/workloads.ts';
import type { WaitReason } from '../admission/readiness.ts';

/** The waits that only a person can end. The others end by themselves. */
const DEAD_ENDS: WaitReason[] = ['EnvironmentNotFound', 'EnvironmentFailed', 'RevisionNotFound', 'NotRestorable'];

export interface Origin {
  object: KubeObject;
  /** What its labels ask for, if that differs from the run's. */
  correction?: EnvironmentRef | undefined;
}

/**
 * An application's schedule, or a pod's CronJob or StatefulSet, if the run waits for a person. A Deployment and a
 * DaemonSet replace their waiting pods themselves.
 */
export async function readOrigin(
  client: Client,
  namespace: string,
  run: KubeObject,
  reason: WaitReason,
): Promise<Origin | undefined> {
  if (!DEAD_ENDS.includes(reason)) return undefined;
  const object = await (run.kind === 'Pod'
    ? templateOwnerOf(client, namespace, run)
    : scheduleOf(client, namespace, run));
  if (!object) return undefined;
  const wanted = environmentRefOf(labelledPartOf(object));
  return { object, correction: isDeepStrictEqual(wanted, environmentRefOf(run)) ? undefined : wanted };
}

async function scheduleOf(client: Client, namespace: string, run: KubeObject): Promise<KubeObject | undefined> {
  const { apiVersion = '', metadata } = run;
  const name = metadata?.labels?.[`${apiVersion.split('/')[0]}/scheduled-app-name`];
  const { kind, plural } = kubeflowSchedule;
  return name ? client.get<KubeObject>({ apiVersion, kind, plural }, { namespace, name }) : undefined;
}

async function templateOwnerOf(client: Client, namespace: string, pod: KubeObject): Promise<KubeObject | undefined> {
  const ownerOf = async (object: KubeObject, ...kinds: string[]): Promise<KubeObject | undefined> => {
    const owner = controllerOf(object);
    const workload = owner && kinds.includes(owner.kind) ? workloadOf(owner) : undefined;
    const [resource] = workload ? resourcesOf(workload, []) : [];
    if (!owner || !resource) return undefined;
    const found = await client.get<KubeObject>(resource, { namespace, name: owner.name });
    return found?.metadata?.uid === owner.uid ? found : undefined;
  };
  const owner = await ownerOf(pod, 'Job', 'StatefulSet');
  return owner?.kind === 'Job' ? ownerOf(owner, 'CronJob') : owner;
}
