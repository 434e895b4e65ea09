/** Decides what the create of a labelled pod stores. */
import type { Artifact } from '../../api/artifact.ts';
import { Failure } from '../../api/failure.ts';
import { REVISION_LABEL, WAIT_LABEL } from '../../api/names.ts';
import type { Spec } from '../../api/spec.ts';
import * as programs from '../../builder/pod/mount-commands.ts';
import type { KubeObject } from '../../kube/resource.ts';
import { type EnvironmentRef, environmentRefOf, waitLabelOf, withEnvironmentRef } from '../../spark/application.ts';
import { refuseClashes } from '../../spark/mount/clashes.ts';
import { configMapsOf, withEnvFromNamed } from '../../spark/mount/env-from.ts';
import { type Mount, mountOf, mountPathOf } from '../../spark/mount/hand-over.ts';
import { completeMount, mountBehindGate, mountInto, refuseZip } from '../../spark/mount/inject.ts';
import {
  type Carried,
  carriedBy,
  isMounted,
  type LabelledPod,
  sparkRoleOf,
  unpackedAliasOf,
} from '../../spark/mount/pod.ts';
import { podWarnings, unmountedWarning } from '../../spark/warnings.ts';
import { buildToMakeWayFor, isReplaceable } from '../builds/room.ts';
import type { ImageVolume } from '../image-volumes/image-volumes.ts';
import type { LookUp } from './look-up.ts';
import { STORE_UNAVAILABLE, type WaitReason } from './readiness.ts';

export type PodLookUp = Omit<LookUp, 'canHold'>;

export interface AdmittedPod {
  pod: LabelledPod;
  warnings: string[];
}

/** Whether a pod can start now. `spec` is absent if the pod was handed its mount. With no `mount`, it cannot even wait. */
export type PodReadiness = { spec?: Spec | undefined } & (
  | { ready: true; mount: Mount; artifact: Artifact; warnings?: string[] }
  | { ready: false; mount?: Mount | undefined; reason: WaitReason; message: string }
);

/** Mounts the environment, or puts the pod behind a scheduling gate. Throws a Failure to refuse it. */
export async function admitPod(pod: LabelledPod, dryRun: boolean, lookUp: PodLookUp): Promise<AdmittedPod> {
  const wanted = environmentRefOf(pod);
  const unpackedAlias = unpackedAliasOf(pod);
  // The environment's alias may have changed since this executor's driver was given the archive.
  if (!wanted || (unpackedAlias && sparkRoleOf(pod) === 'executor')) return { pod, warnings: [] };

  const carried = carriedBy(pod, wanted);
  if (carried && isMounted(pod)) {
    const named = await withConfigMapVariables(pod, carried.mount, lookUp);
    refuseClashes(named, carried.mount);
    return { pod: completeMount(named, carried.mount, programs), warnings: [] };
  }
  const found = await podReadiness(wanted, carried, lookUp);
  if (unpackedAlias && unpackedAlias === (found.mount?.alias ?? unpackedAlias)) {
    return { pod, warnings: [unmountedWarning(pod)] };
  }
  const canMakeWay = !found.ready && isReplaceable(pod as KubeObject);
  const correction = canMakeWay && (await lookUp.origin(pod as KubeObject, found.reason))?.correction;
  if (correction) return admitPod(withEnvironmentRef(pod, correction), dryRun, lookUp);

  // An executor may inherit its application's label, but a refusal would fail a job that is already running.
  const mayWait = (waitLabelOf(pod) ?? true) || (carried !== undefined && sparkRoleOf(pod) === 'executor');
  const warnings = found.spec ? podWarnings(pod, found.spec, found.ready ? found.artifact : undefined) : [];
  if (found.ready) {
    const image = await imageFor(pod, found, lookUp);
    if (image && 'obstacle' in image) warnings.push(`using the init container, because ${image.obstacle}`);
    const named = await withConfigMapVariables(pod, found.mount, lookUp);
    return { pod: mountInto(named, { ...found, image }, programs), warnings: warnings.concat(found.warnings ?? []) };
  }

  const build =
    canMakeWay && found.mount ? buildToMakeWayFor(pod as KubeObject, await lookUp.crowdedBuilds()) : undefined;
  const objection = objectionToGate(pod, mayWait, build);
  if (found.mount && !objection) {
    refuseZip(found.mount, found.spec ?? {});
    if (found.reason !== 'EnvironmentBuilding') warnings.push(`waiting: ${found.message}`);
    const named = await withConfigMapVariables(pod, found.mount, lookUp);
    return { pod: mountBehindGate(named, found.mount, programs), warnings };
  }
  const tooEarly = found.mount ? `${found.message} ${objection}` : found.message;
  // Flux applies nothing of a commit, not even the environment, if one dry run is denied.
  if (dryRun) return { pod, warnings: [...warnings, `this would be refused now: ${tooEarly}`] };
  throw new Failure('NotBuilt', tooEarly);
}

export async function podReadiness(
  wanted: EnvironmentRef,
  carried: Carried | undefined,
  lookUp: Pick<LookUp, 'readiness' | 'artifact'>,
): Promise<PodReadiness> {
  if (carried?.revision) {
    const { mount, revision } = carried;
    const artifact = await lookUp.artifact(revision);
    if (artifact === 'unknown') return { ready: false, mount, ...STORE_UNAVAILABLE };
    if (artifact) return { ready: true, mount, artifact };
    return readinessOfLost(mount, revision, lookUp);
  }
  const readiness = await lookUp.readiness(wanted);
  const { spec, status } = readiness.environment ?? {};
  if (!readiness.ready) return { ...readiness, spec, mount: spec && mountOf(wanted.environment, spec) };
  const artifact = status?.artifact;
  if (!spec || !artifact) throw new Error(`${wanted.environment} has no artifact to mount`);
  return {
    ready: true,
    spec,
    artifact,
    mount: mountOf(wanted.environment, spec, artifact),
    warnings: readiness.warnings,
  };
}

/** A job's pod waits for its lost revision. Looking that up in its environment starts the repair. */
async function readinessOfLost(
  mount: Mount,
  revision: string,
  lookUp: Pick<LookUp, 'readiness'>,
): Promise<PodReadiness> {
  const { environment } = mount;
  const found = await lookUp.readiness({ environment, revision });
  const artifact = found.environment?.status.artifact;
  if (found.ready && artifact) return { ready: true, mount, artifact };
  const lost = `the store has lost revision ${revision} of ${environment}, which this job began with.`;
  if (found.ready || found.reason === 'RevisionNotFound') {
    const message = `${lost} Nothing is left to restore it from. Create the job again, without the label \`${REVISION_LABEL}\`.`;
    return { ready: false, mount, reason: 'NotRestorable', message };
  }
  const gone = `${lost} It cannot be restored, because the environment is deleted. Create the environment again.`;
  return {
    ready: false,
    mount,
    reason: found.reason,
    message: found.reason === 'EnvironmentNotFound' ? gone : found.message,
  };
}

async function withConfigMapVariables(pod: LabelledPod, mount: Mount, lookUp: PodLookUp): Promise<LabelledPod> {
  const keys = new Map<string, string[]>();
  // One at a time, since each can take a megabyte.
  for (const name of configMapsOf(pod)) keys.set(name, await lookUp.configMapKeys(name));
  return withEnvFromNamed(pod, mount, keys);
}

async function imageFor(
  { spec }: LabelledPod,
  { artifact, mount }: { artifact: Artifact; mount: Mount },
  lookUp: PodLookUp,
): Promise<ImageVolume | undefined> {
  const image = await lookUp.imageVolume(artifact.revision, spec.hostUsers);
  if (!image || artifact.format !== 'conda' || artifact.prefix === mountPathOf(mount)) return image;
  const remedy = artifact.prefix ? 'remove `spec.alias`' : 'rebuild it';
  return {
    obstacle: `this conda archive must write ${mountPathOf(mount)} into its files (for an image volume, ${remedy})`,
  };
}

function objectionToGate(
  { spec }: LabelledPod,
  mayWait: boolean,
  crowdedBuild: string | undefined,
): string | undefined {
  if (crowdedBuild)
    return `The pod would wait in the room that the build ${crowdedBuild} needs. Its controller will try again.`;
  const remedy = 'Create it once the environment is Ready.';
  if (!mayWait) return `The label \`${WAIT_LABEL}\` is "false", so the pod does not wait. ${remedy}`;
  return spec.nodeName ? `A pod with a nodeName cannot wait behind a scheduling gate. ${remedy}` : undefined;
}

/** Answers the second of the API server's two calls (see secret-path.ts): the first must have dealt with the pod. */
export function checkPod(pod: LabelledPod, dryRun: boolean): AdmittedPod {
  if (dryRun || !environmentRefOf(pod) || isMounted(pod) || unpackedAliasOf(pod)) return { pod, warnings: [] };
  throw new TryAgain(
    "sparkenv's webhook did not answer its first call, so the pod has no environment. Try again. If this lasts, see the API server's log.",
  );
}

/** A refusal that a client should retry by itself. Spark's does so for a 503, and not for a 422. */
export class TryAgain extends Error {}
