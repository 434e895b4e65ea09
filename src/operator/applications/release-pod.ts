import { Failure } from '../../api/failure.ts';
import { ApiError } from '../../kube/api-error.ts';
import type { KubeEvent } from '../../kube/events.ts';
import { controllerOf, JOBS, PODS, type Ref, type Resource, refOf } from '../../kube/resource.ts';
import { environmentRefOf, isHeld } from '../../spark/application.ts';
import { hasGainedJars, isOutdated, withoutGate } from '../../spark/mount/inject.ts';
import { carriedBy, isMounted, LabelledPod } from '../../spark/mount/pod.ts';
import { parseAs } from '../../spark/workloads/workloads.ts';
import { podReadiness } from '../admission/admit-pod.ts';
import { readArtifact, readReadiness } from '../admission/look-up.ts';
import type { WaitReason } from '../admission/readiness.ts';
import { buildToMakeWayFor, isReplaceable, readCrowdedBuilds } from '../builds/room.ts';
import type { OperatorContext } from '../context.ts';
import type { Unparsed } from '../resources.ts';
import { readOrigin } from './origin.ts';
import { noticeFor, recordNotice } from './pod-notices.ts';
import { RECHECK_MS, recheckAfter, tellOrigin } from './release.ts';

/** A Job counts a deleted pod as a failure, unless the pod has lost this finalizer first. */
const JOB_TRACKING = 'batch.kubernetes.io/job-tracking';

/**
 * Takes a pod's scheduling gate away if its environment is ready, and otherwise says in an Event why it waits.
 * Where a new pod would do better, and a controller will create one, it deletes the pod instead.
 */
export async function releasePod(
  resource: Resource<Unparsed>,
  ref: Required<Ref>,
  context: OperatorContext,
): Promise<number | undefined> {
  const { client, recorder, log } = context;
  const object = await client.get(resource, ref);
  if (!object || object.metadata?.deletionTimestamp) return;
  const recordEvent = (type: KubeEvent['type'], reason: string, message: string): Promise<void> =>
    recorder.record(object, { type, reason, message });
  try {
    const pod = parseAs(LabelledPod, object, ref.name);
    const wanted = environmentRefOf(pod);
    const carried = wanted && isHeld(pod) && isMounted(pod) ? carriedBy(pod, wanted) : undefined;
    if (!wanted || !carried) return;
    if (isUntracked(object)) return await replace(object, 'its replacement was interrupted', context);

    const found = await podReadiness(wanted, carried, {
      readiness: (environment) => readReadiness(context, ref.namespace, environment),
      artifact: (revision) => readArtifact(context, ref.namespace, revision),
    });
    if (!found.ready) return await keepWaiting(pod, found, context);
    // Any other controller may fail its job instead, which is still better than a wait that cannot end.
    const isStale = isReplaceable(object) ? isOutdated : controllerOf(object) && hasGainedJars;
    if (isStale?.(carried.mount, found.mount)) {
      return await replace(object, `${wanted.environment} has changed in a way that a pod cannot`, context);
    }
    const { revision } = found.artifact;
    await client.replace(resource, withoutGate(pod, carried.mount, found.mount, found.artifact) as Unparsed);
    log.info({ pod: `${ref.namespace}/${ref.name}`, revision }, 'released');
    await recordEvent('Normal', 'Released', `Released with revision ${revision} of ${wanted.environment}.`);
  } catch (error) {
    if (error instanceof Failure)
      return void (await recordEvent('Warning', 'EnvironmentConflict', `Waiting: ${error.message}`));
    if (error instanceof ApiError && error.status !== 409) await recordEvent('Warning', 'ReleaseFailed', error.message);
    throw error;
  }
}

async function keepWaiting(
  pod: LabelledPod,
  wait: { reason: WaitReason; message: string },
  context: OperatorContext,
): Promise<number | undefined> {
  const { client, recorder } = context;
  const object = pod as Unparsed;
  const { namespace = '' } = pod.metadata;
  const [reason, message] = [wait.reason, `Waiting: ${wait.message}`];
  if (reason === 'EnvironmentBuilding') await recorder.record(object, { type: 'Normal', reason, message });
  else await recordNotice(object, noticeFor(pod, reason, message), context);
  if (!isReplaceable(object)) return recheckAfter(reason, undefined);

  const origin = await readOrigin(client, namespace, object, reason);
  if (origin?.correction) return replace(object, `the labels in its ${origin.object.kind} have changed`, context);
  await tellOrigin(origin, wait, context);
  const build = buildToMakeWayFor(object, await readCrowdedBuilds(client, namespace));
  // Any environment's build may come to need the pod's room.
  return build ? replace(object, `the build ${build} needs its room`, context) : RECHECK_MS;
}

function isUntracked(pod: Unparsed): boolean {
  return (
    isReplaceable(pod) && controllerOf(pod)?.kind === JOBS.kind && !pod.metadata?.finalizers?.includes(JOB_TRACKING)
  );
}

/** Each write carries the version that was read, so a pod that has been released meanwhile is left alone. */
async function replace(pod: Unparsed, cause: string, { client, recorder, log }: OperatorContext): Promise<undefined> {
  const { metadata = {} } = pod;
  const finalizers = metadata.finalizers?.filter((each) => each !== JOB_TRACKING);
  const isTracked = finalizers?.length !== metadata.finalizers?.length;
  const untracked = isTracked
    ? await client.replace<Unparsed>(PODS as Resource<Unparsed>, { ...pod, metadata: { ...metadata, finalizers } })
    : pod;
  await client.delete(PODS, refOf(pod), untracked.metadata?.resourceVersion);
  const message = `Deleted before it started, because ${cause}. Its ${controllerOf(pod)?.kind} may create it again.`;
  log.info({ pod: `${metadata.namespace}/${metadata.name}` }, message);
  await recorder.record(pod, { type: 'Normal', reason: 'Replaced', message });
}
