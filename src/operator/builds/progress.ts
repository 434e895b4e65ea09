/** Reads how a build is going from its Job and pod. The pod shows a result seconds before the Job does. */
import type { V1ContainerStatus, V1Job, V1Pod } from '@kubernetes/client-node';
import type { ArchiveFacts } from '../../api/artifact.ts';
import type { Problem } from '../../api/failure.ts';
import { REBUILD_ANNOTATION } from '../../api/names.ts';
import { type Provenance, provenanceOf } from '../../api/release.ts';
import { POD_STEPS, type PodStep } from '../../builder/pod/contract.ts';
import { CAPPED_ANNOTATION, UNCHECKED_ANNOTATION } from './job.ts';
import { obstacle, suspension } from './obstacles.ts';
import { reportOf } from './report.ts';

/** `idleSince` is set while none of the build's containers is running. */
export type BuildProgress =
  /** No container has started. */
  | { state: 'pending'; idleSince?: Date }
  | { state: 'running'; step: string; idleSince?: Date }
  /** It cannot start, but Kubernetes keeps trying. */
  | { state: 'blocked'; problem: Problem; idleSince?: Date; usesNodeImage?: boolean }
  | { state: 'failed'; problem: Problem }
  | ({
      state: 'succeeded';
      facts: ArchiveFacts;
      warnings: string[];
      imageDigest?: string;
      published?: string;
    } & Provenance);

export interface BuildObjects {
  job?: V1Job;
  pod?: V1Pod;
  /** Why the Job controller could not create the pod. */
  refusal?: string;
  /** Which waiting pods hold the room that the build lacks. */
  crowding?: string;
}

const TAG_UNCHECKED =
  "The image's tag was not checked, because the node could not pull it. So the build may have used an older copy on the node. " +
  `To check the tag, fix the node's access to the registry or \`spec.imagePullSecrets\`, and give the annotation \`${REBUILD_ANNOTATION}\` a new value.`;

export function progressOf({ job, pod, refusal, crowding }: BuildObjects, now: Date): BuildProgress {
  if (!job) return { state: 'pending' };
  const containers = [...(pod?.status?.initContainerStatuses ?? []), ...(pod?.status?.containerStatuses ?? [])];
  const usesNodeImage = job.metadata?.annotations?.[UNCHECKED_ANNOTATION] ? true : undefined;
  const succeeded = success(containers, usesNodeImage ? [TAG_UNCHECKED] : []);
  if (succeeded) return succeeded;
  const idleSince = idleSinceOf(job, containers);
  // Suspending a Job deletes its pod, which would otherwise look like a failure.
  const suspended = suspension(job, crowding);
  if (suspended) return { state: 'blocked', problem: suspended, idleSince };
  const problem = failure(job, pod, containers, now);
  if (problem) return { state: 'failed', problem };
  const blocked = obstacle(pod, containers, refusal, crowding);
  if (blocked) return { state: 'blocked', problem: blocked, idleSince, usesNodeImage };
  const step = containers.findLast(({ state }) => state?.running ?? state?.terminated)?.name;
  return step ? { state: 'running', step, idleSince } : { state: 'pending', idleSince };
}

function idleSinceOf(job: V1Job, containers: V1ContainerStatus[]): Date | undefined {
  // A sidecar runs whether the build does or not.
  const steps = containers.filter(({ name }) => POD_STEPS.includes(name as PodStep));
  if (steps.some(({ state }) => state?.running)) return undefined;
  const lastEnd = steps.findLast(({ state }) => state?.terminated)?.state?.terminated?.finishedAt;
  const since = lastEnd ?? job.metadata?.creationTimestamp;
  return since && new Date(since);
}

function success(containers: V1ContainerStatus[], jobWarnings: string[]): BuildProgress | undefined {
  const named = (step: PodStep): V1ContainerStatus | undefined => containers.find(({ name }) => name === step);
  const upload = named('upload');
  const { facts, published } = reportOf(upload);
  if (upload?.state?.terminated?.exitCode !== 0 || !facts) return undefined;
  const warnings = [
    ...new Set([...jobWarnings, ...containers.flatMap((container) => reportOf(container).warnings ?? [])]),
  ];
  return {
    state: 'succeeded',
    facts,
    published,
    warnings,
    // Package code could have forged another step's report, but none runs in `prepare`.
    ...provenanceOf(reportOf(named('prepare'))),
    // The step that verifies always runs in the Spark image.
    imageDigest: (named('verify') ?? named('build'))?.imageID,
  };
}

function failure(job: V1Job, pod: V1Pod | undefined, containers: V1ContainerStatus[], now: Date): Problem | undefined {
  const logs = `kubectl logs -n ${job.metadata?.namespace} job/${job.metadata?.name}`;
  const ended = job.status?.conditions?.find(({ status, type }) => status === 'True' && type !== 'Suspended');
  const removed = pod ? pod.metadata?.deletionTimestamp !== undefined : ended !== undefined;
  const seconds = job.spec?.activeDeadlineSeconds ?? Number.POSITIVE_INFINITY;
  const late = now.getTime() >= new Date(job.status?.startTime ?? now).getTime() + seconds * 1000;
  // At the deadline, Kubernetes deletes the pod first and sets the Job's condition later.
  if (ended?.reason === 'DeadlineExceeded' || (removed && late && !ended)) {
    const more = job.metadata?.annotations?.[CAPPED_ANNOTATION]
      ? `That is the most that the chart's \`limits.buildTimeout\` allows. Have it raised and set the annotation \`${REBUILD_ANNOTATION}\``
      : 'Raise `spec.build.timeout`';
    const message = `The build did not finish in ${seconds} s. ${more}, or give it more in \`spec.build.resources\`.`;
    return { reason: 'BuildTimedOut', message };
  }

  const broken = containers.find(({ state }) => state?.terminated && state.terminated.exitCode !== 0);
  if (broken?.state?.terminated?.reason === 'OOMKilled') {
    const message = `The ${broken.name} step ran out of memory. Raise \`spec.build.resources.limits.memory\`.`;
    return { reason: 'OutOfMemory', message };
  }
  const eviction = pod?.status?.reason === 'Evicted' ? (pod.status.message ?? '') : '';
  if (/ephemeral[- ](local )?storage|EmptyDir/i.test(eviction)) {
    const remedy = `Raise ephemeral-storage in \`spec.build.resources\`. If other pods filled the node, set the annotation \`${REBUILD_ANNOTATION}\`.`;
    return { reason: 'OutOfStorage', message: `The build ran out of disk space. ${remedy} The node said: ${eviction}` };
  }
  const disrupted = pod?.status?.conditions?.find(
    ({ type, status }) => type === 'DisruptionTarget' && status === 'True',
  );
  if (removed || disrupted || pod?.status?.reason) {
    const why = pod?.status?.message ?? disrupted?.message ?? 'it was deleted';
    return { reason: 'BuildInterrupted', message: `The build's pod was stopped: ${why.replace(/\.?\s*$/, '.')}` };
  }
  if (broken) {
    const { reason, exitCode, message } = broken.state?.terminated ?? {};
    const how = reason === 'StartError' ? `could not start: ${message}` : `ended with status ${exitCode}`;
    const unexplained = `The ${broken.name} step ${how}. See: ${logs} -c ${broken.name}`;
    return reportOf(broken).failure ?? { reason: 'BuildFailed', message: unexplained };
  }
  const invalid = containers.find(({ state }) => state?.waiting?.reason === 'InvalidImageName');
  if (invalid) return { reason: 'InvalidSpec', message: `${invalid.image} is not an image reference. Correct it.` };
  if (pod?.status?.phase === 'Succeeded') {
    return { reason: 'BuildFailed', message: `The build ended without a result. See \`${logs} --all-containers\`.` };
  }
  return undefined;
}
