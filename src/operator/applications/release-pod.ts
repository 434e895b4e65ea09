import { Failure } from '../../api/failure.ts';
import { ApiError } from '../../kube/api-error.ts';
import type { KubeEvent } from '../../kube/events.ts';
import type { Ref, Resource } from '../../kube/resource.ts';
import { environmentRefOf, isHeld } from '../../spark/application.ts';
import { withoutGate } from '../../spark/mount/inject.ts';
import { carriedBy, isMounted, LabelledPod } from '../../spark/mount/pod.ts';
import { parseAs } from '../../spark/workloads/workloads.ts';
import { podReadiness } from '../admission/admit-pod.ts';
import { readArtifact, readReadiness } from '../admission/look-up.ts';
import type { OperatorContext } from '../context.ts';
import type { Unparsed } from '../resources.ts';
import { recheckAfter } from './release.ts';

/** Takes a pod's scheduling gate away if its environment is ready, and otherwise says in an Event why it waits. */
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

    const found = await podReadiness(wanted, carried, {
      readiness: (environment) => readReadiness(context, ref.namespace, environment),
      artifact: (revision) => readArtifact(context, ref.namespace, revision),
    });
    if (!found.ready) {
      const type = found.reason === 'EnvironmentBuilding' ? 'Normal' : 'Warning';
      await recordEvent(type, found.reason, `Waiting: ${found.message}`);
      return recheckAfter(found.reason);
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
