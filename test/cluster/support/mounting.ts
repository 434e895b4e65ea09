import type { V1Pod } from '@kubernetes/client-node';
import { run } from '../harness/programs.ts';
import { apply, installChart, type Json, kubectl, operatorLogs, RELEASE, send, waitUntil } from './kubectl.ts';
import { pythonPod } from './pods.ts';

export const MOUNT_METHODS = ['init container', 'image volume'] as const;
export type MountMethod = (typeof MOUNT_METHODS)[number];

/** The release's own namespace enforces `restricted`, which the relay does not meet. */
export const RELAY_NAMESPACE = 'sparkenv-relay';

/**
 * Sets the chart's values for the method, with Helm's `flags`, unless there is nothing to change.
 * A file that changes them must change them back.
 */
export async function useMountMethod(method: MountMethod, ...flags: string[]): Promise<void> {
  const values: Json = JSON.parse(
    await run(['helm', 'get', 'values', RELEASE, `--namespace=${RELEASE}`, '-o', 'json']),
  );
  const enabled = method === 'image volume';
  if (flags.length > 0 || enabled !== (values?.imageVolumes?.enabled ?? false)) {
    await installChart(...flags, ...(enabled ? await imageVolumeFlags() : []));
  }
  if (enabled) await untilImageVolumes();
}

export async function untilImageVolumes(): Promise<void> {
  await kubectl('-n', RELAY_NAMESPACE, 'rollout', 'status', `daemonset/${RELEASE}-relay`, '--timeout=90s');
  await waitUntil(operatorVerdict, (verdict) => verdict === 'Pods get image volumes.', 60);
}

/** Makes the relay's namespace, and gives the flags for `installChart` that enable image volumes. */
export async function imageVolumeFlags(): Promise<string[]> {
  const metadata = { name: RELAY_NAMESPACE, labels: { 'pod-security.kubernetes.io/enforce': 'privileged' } };
  await apply(RELAY_NAMESPACE, { apiVersion: 'v1', kind: 'Namespace', metadata });
  return [`--set=imageVolumes.enabled=true,imageVolumes.relay.namespace=${RELAY_NAMESPACE}`];
}

/** What the operator last logged about how pods are mounted. */
export async function operatorVerdict(): Promise<string | undefined> {
  const line = (await operatorLogs()).split('\n').findLast((each) => each.includes('"msg":"Pods get '));
  return line && JSON.parse(line).msg;
}

/** The pod that the webhook makes of a labelled one, once it mounts by `method`. Nothing is created. */
export function untilMountedBy(namespace: string, environment: string, method: MountMethod): Promise<Json> {
  return waitUntil(
    () => send(namespace, ['create', '--dry-run=server'], pythonPod('probe', environment, '')),
    (pod) => mountMethodOf(pod) === method,
  );
}

/** The image that a pod of the environment gets as its volume. */
export async function volumeImage(namespace: string, environment: string): Promise<string> {
  const { spec } = await untilMountedBy(namespace, environment, 'image volume');
  return spec.volumes.find(({ image }: Json) => image).image.reference;
}

/** How a pod was given its environment, if it was. */
export function mountMethodOf({ spec }: V1Pod): MountMethod | undefined {
  const volume = spec?.volumes?.find(({ name }) => name === 'sparkenv');
  return volume && (volume.image ? 'image volume' : 'init container');
}
