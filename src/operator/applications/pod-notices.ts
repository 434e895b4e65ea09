/** What a labelled pod's user would not see by themselves, and where to tell them. */
import type { V1ContainerStatus, V1Pod } from '@kubernetes/client-node';
import type { KubeEvent } from '../../kube/events.ts';
import { controllerOf, type KubeObject, PODS } from '../../kube/resource.ts';
import { isMounted, isOurs, LabelledPod, sparkRoleOf, variableOf } from '../../spark/mount/pod.ts';
import { unmountedWarning } from '../../spark/warnings.ts';
import type { OperatorContext } from '../context.ts';

const MAX_MESSAGE_LENGTH = 1024;
/** The kubelet keeps trying these, so the container never ends. */
const CANNOT_START = ['ImagePullBackOff', 'InvalidImageName', 'CreateContainerConfigError'];
/** Spark makes the driver's pod the executors' owner only if it is told that pod's name. */
const DRIVER_ADDRESS = /@\[?([\d.]{7,15}|[\da-f:]{2,45})\]?:\d+$/;

/** An Event for a pod. It is made as the pod changes, since Spark deletes a failed executor at once. */
export interface Notice {
  event: KubeEvent;
  /** Selects the pod of an executor's driver. */
  driver?: string | undefined;
}

export function noticeOf(pod: V1Pod): Notice | undefined {
  if (!LabelledPod.validate(pod) || pod.metadata.deletionTimestamp) return undefined;
  const { status }: V1Pod = pod;
  const ours = status?.initContainerStatuses?.filter((each) => isOurs(each) && !awaitsFirstRestart(pod, each));
  const failure = ours?.map(failureOf).find(Boolean);
  if (failure) return noticeFor(pod, 'MountFailed', failure);
  const isSparks =
    sparkRoleOf(pod) ||
    Object.keys(pod.metadata.labels ?? {}).some((label) => label.endsWith('/launched-by-spark-operator'));
  const hasEnded = status?.phase === 'Succeeded' || status?.phase === 'Failed';
  return isMounted(pod) || isSparks || hasEnded ? undefined : noticeFor(pod, 'NotMounted', unmountedWarning(pod));
}

/**
 * Such a failure is reported after the restart, a moment later. JupyterHub's spawn page shows only the latest Event each
 * time that their number grows, so the Events that a restart updates would hide an earlier one.
 */
function awaitsFirstRestart({ spec }: LabelledPod, { state, restartCount }: V1ContainerStatus): boolean {
  return spec.restartPolicy !== 'Never' && restartCount === 0 && state?.terminated !== undefined;
}

function failureOf({ name, state, lastState }: V1ContainerStatus): string | undefined {
  const { reason = '', message } = state?.waiting ?? {};
  if (CANNOT_START.includes(reason)) return `${name} cannot start: ${message}`;
  const ended = state?.terminated ?? lastState?.terminated;
  if (!ended?.exitCode) return undefined;
  return `${name} failed: ${ended.message?.trim() || `${ended.reason}, with status ${ended.exitCode}`}`;
}

/** A warning for the pod, and for its driver if it is an executor. */
export function noticeFor(pod: LabelledPod, reason: string, message: string): Notice {
  const event: KubeEvent = { type: 'Warning', reason, message: message.slice(0, MAX_MESSAGE_LENGTH) };
  if (sparkRoleOf(pod) !== 'executor') return { event };
  const owner = controllerOf(pod as KubeObject);
  if (owner?.kind === PODS.kind && /^[a-z0-9.-]{1,253}$/.test(owner.name))
    return { event, driver: `metadata.name=${owner.name}` };
  const url = pod.spec.containers.map((each) => variableOf(each, 'SPARK_DRIVER_URL')?.value).find(Boolean);
  const address = DRIVER_ADDRESS.exec(url ?? '')?.[1];
  return { event, driver: address && `status.podIP=${address},status.phase=Running` };
}

export async function recordNotice(
  pod: KubeObject,
  { event, driver }: Notice,
  { client, recorder }: Pick<OperatorContext, 'client' | 'recorder'>,
): Promise<void> {
  await recorder.record(pod, event);
  if (!driver) return;
  const selection = { namespace: pod.metadata?.namespace, fieldSelector: driver, metadataOnly: true };
  const found = await client.find(PODS, selection, Boolean);
  // With no executor's name in it, the recorder drops the repeats.
  if (found) await recorder.record(found, { ...event, message: `An executor cannot start. ${event.message}` });
}
