/** What keeps a build from starting, while Kubernetes goes on trying by itself. */
import type { V1ContainerStatus, V1Job, V1Pod } from '@kubernetes/client-node';
import type { Problem } from '../../api/failure.ts';
import { KUEUE_LABEL } from '../../api/names.ts';

/** `crowding` says which waiting pods hold the room that the build lacks. */
export function suspension({ metadata = {}, spec }: V1Job, crowding?: string): Problem | undefined {
  if (!spec?.suspend) return undefined;
  const queue = metadata.labels?.[KUEUE_LABEL];
  const manager = metadata.managedFields?.find(
    ({ manager, fieldsV1 }) =>
      manager !== 'sparkenv' && (fieldsV1 as Record<string, Record<string, unknown>>)?.['f:spec']?.['f:suspend'],
  )?.manager;
  const queueing = `If it needs a queue, name one in \`spec.build.labels\`, such as \`${KUEUE_LABEL}: NAME\`.`;
  const why = queue
    ? `Kueue, until the queue ${queue} admits it. ${crowding ? `${crowding} ` : ''}See \`kubectl describe -n ${metadata.namespace} job/${metadata.name}\`.`
    : `${manager ?? "an admission webhook, such as Kueue's"}, and runs once it is resumed. ${queueing}`;
  return { reason: 'BuildSuspended', message: `Job ${metadata.name} was suspended by ${why}` };
}

const PULL_FAILURES = [
  'ErrImagePull',
  'ImagePullBackOff',
  'ErrImageNeverPull',
  'RegistryUnavailable',
  'ImageInspectError',
];

export function obstacle(
  pod: V1Pod | undefined,
  containers: V1ContainerStatus[],
  refusal?: string,
  crowding?: string,
): Problem | undefined {
  if (!pod)
    return refusal ? { reason: 'BuildRefused', message: `${refusal}. ${crowding ?? remedyFor(refusal)}` } : undefined;
  const unscheduled = pod.status?.conditions?.find(({ reason }) => reason === 'Unschedulable');
  if (unscheduled) {
    const message = `No node can take the build. Check the resources, \`nodeSelector\` and tolerations in \`spec.build\`: ${unscheduled.message}`;
    return { reason: 'Unschedulable', message };
  }
  for (const { image, state } of containers) {
    const { reason = '', message = '' } = state?.waiting ?? {};
    if (PULL_FAILURES.includes(reason)) {
      return {
        reason: 'ImagePullFailed',
        message: `Cannot pull ${image}. Check its name and \`spec.imagePullSecrets\`: ${message}`,
      };
    }
    const secret = /secret "(.+?)" not found/.exec(message)?.[1];
    if (secret) {
      const remedy = 'Create it, or correct the `secretRef`.';
      return {
        reason: 'SecretNotFound',
        message: `There is no Secret ${secret} in ${pod.metadata?.namespace}. ${remedy}`,
      };
    }
    if (message.includes("couldn't find key .dockerconfigjson")) {
      const remedy = 'Make it with `kubectl create secret docker-registry`.';
      return { reason: 'SecretNotFound', message: `\`spec.publish.secretRef\` is not a registry's Secret. ${remedy}` };
    }
    if (/^CreateContainer(Config)?Error$/.test(reason)) {
      return { reason: 'BuildRefused', message: `The node cannot start the build. Check \`spec.build\`: ${message}` };
    }
  }
  return undefined;
}

export function isOverQuota(refusal: string | undefined): boolean {
  return refusal?.includes('exceeded quota') ?? false;
}

function remedyFor(refusal: string): string {
  return isOverQuota(refusal)
    ? 'It starts once the quota has room. If that never comes, raise the quota, or lower `spec.build.resources`.'
    : 'Create what is missing, or change `spec.build`.';
}
