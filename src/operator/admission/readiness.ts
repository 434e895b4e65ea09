/** Decides whether an application can be given its environment now. */
import type { Artifact } from '../../api/artifact.ts';
import { type PythonEnvironment, rebuildIsDue, withArtifact } from '../../api/environment.ts';
import { isStalled } from '../../api/failure.ts';
import { REVISION_LABEL } from '../../api/names.ts';
import type { EnvironmentRef } from '../../spark/application.ts';

const MAX_CAUSE_LENGTH = 800;

interface Found {
  environment?: PythonEnvironment | undefined;
  /** The current resourceVersion of the source's ConfigMap. The status may not have caught up with an edit. */
  configMapVersion?: string | undefined;
  /** The wanted revision, or else the environment's, if the store has it now. */
  artifact?: Artifact | undefined;
  /** Whether the store had that revision, and has lost it. */
  isLost?: boolean | undefined;
}

export type WaitReason =
  | 'EnvironmentNotFound'
  | 'EnvironmentBuilding'
  | 'EnvironmentFailed'
  | 'RevisionNotFound'
  | 'ArchiveLost'
  | 'NotRestorable'
  | 'LimitExceeded'
  | 'StoreUnavailable';

export const STORE_UNAVAILABLE = { reason: 'StoreUnavailable', message: "sparkenv's store does not answer." } as const;

/** Whether an application can run now. If so, the environment's `status.artifact` is the one to give it. */
export type Readiness =
  | { ready: true; environment: PythonEnvironment; warnings?: string[] }
  | { ready: false; environment?: PythonEnvironment; reason: WaitReason; message: string };

export function readinessOf(
  wanted: EnvironmentRef,
  { environment, configMapVersion, artifact, isLost }: Found,
): Readiness {
  const { environment: name, revision } = wanted;
  if (!environment) {
    const message = `there is no PythonEnvironment ${name} in this namespace. Create it, or correct the label.`;
    return { ready: false, reason: 'EnvironmentNotFound', message };
  }
  const { spec, status } = environment;
  if (revision) {
    if (artifact) return { ready: true, environment: withArtifact(environment, artifact) };
    if (isLost) return { ready: false, environment, ...lossOf(environment, revision) };
    const others = status.history?.flatMap((build) => build.revision ?? []).filter((each) => each !== revision);
    const known = others?.join(', ') || 'none yet';
    const message = `this namespace has no revision ${revision}. Correct or remove the label; ${name} has ${known}.`;
    return { ready: false, environment, reason: 'RevisionNotFound', message };
  }

  const obstacle = obstacleOf(environment, configMapVersion);
  if (obstacle && !artifact) return { ready: false, environment, ...obstacle };
  if (obstacle && spec.fallback !== 'LastGood') {
    const remedy = `To use revision ${artifact?.revision} meanwhile, set \`fallback: LastGood\` on ${name}.`;
    return { ready: false, environment, ...obstacle, message: `${shortened(obstacle.message)} ${remedy}` };
  }
  if (!artifact) {
    const message = `the store has lost the archive of ${name}, which is being built again.`;
    return { ready: false, environment, reason: 'ArchiveLost', message };
  }
  const fallback = obstacle && `falling back to the last good revision, ${artifact.revision}: ${obstacle.message}`;
  const warnings = [fallback, status.breaches].filter((each) => each !== undefined);
  return { ready: true, environment: withArtifact(environment, artifact), warnings };
}

/** Leaves room in an Event for a remedy. The environment's status has the whole message. */
function shortened(message: string): string {
  return message.length > MAX_CAUSE_LENGTH ? `${message.slice(0, MAX_CAUSE_LENGTH)}…` : message;
}

/** How the repair of a lost revision is going, and what to do if it has come to an end. */
function lossOf({ metadata, status }: PythonEnvironment, revision: string): { reason: WaitReason; message: string } {
  const lost = `the store has lost revision ${revision} of ${metadata.name}`;
  const restore = status.losses?.find((loss) => loss.revision === revision && loss.result);
  const isCurrent = status.artifact?.revision === revision;
  // The environment's own build replaces a lost current revision, so its failure is the one to report.
  const ownFailure = status.conditions?.find((each) => each.type === 'Ready' && each.status === 'False');
  const { reason, message } = restore ?? (isCurrent ? ownFailure : undefined) ?? {};
  if (!reason || !isStalled(reason)) {
    const obstacle = reason ? ` That is delayed (${reason}): ${message}` : '';
    return { reason: 'ArchiveLost', message: `${lost}, which is being built again.${obstacle}` };
  }
  const when = isCurrent
    ? `once ${metadata.name} has another revision`
    : `to get revision ${status.artifact?.revision}`;
  const remedy = `Create the job again ${when}, without the label \`${REVISION_LABEL}\`.`;
  // The remedy comes first, since an Event cuts a long message short.
  return { reason: 'NotRestorable', message: `${lost}, which cannot be restored. ${remedy} ${reason}: ${message}` };
}

function obstacleOf(
  environment: PythonEnvironment,
  configMapVersion: string | undefined,
): { reason: WaitReason; message: string } | undefined {
  const { metadata, status } = environment;
  const building = { reason: 'EnvironmentBuilding', message: `${metadata.name} is being built.` } as const;
  const condition = status.conditions?.find(({ type }) => type === 'Ready');
  if (!condition || status.observedGeneration !== metadata.generation) return building;
  if (condition.status === 'False') {
    return {
      reason: 'EnvironmentFailed',
      message: `${metadata.name} is not ready (${condition.reason}): ${condition.message}`,
    };
  }
  const current = status.configMapVersion === configMapVersion && !rebuildIsDue(environment);
  return condition.status === 'True' && status.artifact && current ? undefined : building;
}
