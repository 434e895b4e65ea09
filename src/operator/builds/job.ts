/** The objects that run one build. */
import type { V1ConfigMap, V1Job, V1OwnerReference } from '@kubernetes/client-node';
import { durationSeconds } from '../../api/duration.ts';
import type { PythonEnvironment } from '../../api/environment.ts';
import { API_VERSION, BUILD_LABEL, GROUP, KIND } from '../../api/names.ts';
import { type BuildRequest, encodeRequest, REQUEST_FILE } from '../../builder/pod/contract.ts';
import { buildPod, type PodPlan } from './pod.ts';
import { podMetadata } from './pod-metadata.ts';

/** Long enough to read the log of a build that failed over a weekend. */
const KEEP_FINISHED_SECONDS = 3 * 24 * 3600;
/** Marks a Job whose deadline is the administrator's cap. Raising `spec.build.timeout` would not help it. */
export const CAPPED_ANNOTATION = `${GROUP}/timeout-capped`;
/** Marks a Job that takes the node's copy of its image, because the Job before it could not pull the image. */
export const UNCHECKED_ANNOTATION = `${GROUP}/tag-unchecked`;

function ownedBy(
  apiVersion: string,
  kind: string,
  { name = '', uid = '' }: { name?: string; uid?: string },
): V1OwnerReference[] {
  return [{ apiVersion, kind, name, uid, controller: true }];
}

export function buildJob(
  { metadata, spec }: PythonEnvironment,
  plan: Omit<PodPlan, 'spec'>,
  timeoutCap?: string,
): V1Job {
  const pod = podMetadata(plan.config, spec.build);
  // The Job gets the pod's labels too, since Kueue looks there for the queue's name.
  const labels = { ...pod.labels, 'app.kubernetes.io/managed-by': 'sparkenv', [BUILD_LABEL]: metadata.name };
  const capped = timeoutCap !== undefined && durationSeconds(timeoutCap) <= durationSeconds(spec.build.timeout);
  return {
    metadata: {
      name: plan.name,
      namespace: metadata.namespace,
      labels,
      annotations: {
        ...(capped && { [CAPPED_ANNOTATION]: timeoutCap }),
        ...(plan.pull === 'IfNotPresent' && { [UNCHECKED_ANNOTATION]: 'true' }),
      },
      ownerReferences: ownedBy(API_VERSION, KIND, metadata),
    },
    spec: {
      // The controller does the retries, because only it can tell a transient failure from a permanent one.
      backoffLimit: 0,
      activeDeadlineSeconds: durationSeconds(capped ? timeoutCap : spec.build.timeout),
      ttlSecondsAfterFinished: KEEP_FINISHED_SECONDS,
      template: {
        metadata: { labels, annotations: pod.annotations },
        spec: buildPod({ ...plan, spec }),
      },
    },
  };
}

/** A snapshot of the spec and source, so that an edit cannot change a build under way. The Job owns it. */
export function requestConfigMap({ metadata = {} }: V1Job, request: BuildRequest): V1ConfigMap {
  const { name, namespace, labels } = metadata;
  return {
    metadata: { name, namespace, labels, ownerReferences: ownedBy('batch/v1', 'Job', metadata) },
    immutable: true,
    binaryData: { [REQUEST_FILE]: encodeRequest(request).toString('base64') },
  };
}
