import { Failure } from '../../api/failure.ts';
import { ApiError } from '../../kube/api-error.ts';
import type { KubeEvent } from '../../kube/events.ts';
import type { Ref, Resource } from '../../kube/resource.ts';
import { environmentRefOf, isHeld, withEnvironmentRef } from '../../spark/application.ts';
import { pinOf, withReleasePin } from '../../spark/pin.ts';
import { warningsOf } from '../../spark/warnings.ts';
import { adapterOf, parseApplication } from '../../spark/workloads/workloads.ts';
import { readReadiness } from '../admission/look-up.ts';
import type { WaitReason } from '../admission/readiness.ts';
import type { OperatorContext } from '../context.ts';
import type { Unparsed } from '../resources.ts';
import { type Origin, readOrigin } from './origin.ts';

export const RECHECK_MS = 15_000;
/** These are polled, since no watch reports that the store answers again, or that it has a revision now. */
const POLLED_REASONS: WaitReason[] = [
  'StoreUnavailable',
  'ArchiveLost',
  'NotRestorable',
  'LimitExceeded',
  'RevisionNotFound',
];

/** No watch reports an edit of a run's origin, so a run that has one is polled too. */
export function recheckAfter(reason: WaitReason, origin: Origin | undefined): number | undefined {
  return POLLED_REASONS.includes(reason) || origin ? RECHECK_MS : undefined;
}

/** Tells a schedule's owner, who would not look at each run. The recorder drops the repeats, so it names no run. */
export async function tellOrigin(
  origin: Origin | undefined,
  { reason, message }: { reason: string; message: string },
  { recorder }: Pick<OperatorContext, 'recorder'>,
): Promise<void> {
  if (origin)
    await recorder.record(origin.object, { type: 'Warning', reason, message: `A run is waiting: ${message}` });
}

/**
 * Releases a held application if its environment is ready, and otherwise says in an Event why it waits.
 * sparkenv writes to an application only this once, because a write during its submission would fail it.
 */
export async function release(
  resource: Resource<Unparsed>,
  ref: Required<Ref>,
  context: OperatorContext,
): Promise<number | undefined> {
  const { client, recorder, log } = context;
  const object = await client.get(resource, ref);
  if (!object) return;
  const recordEvent = (type: KubeEvent['type'], reason: string, message: string): Promise<void> =>
    recorder.record(object, { type, reason, message });
  try {
    const stored = parseApplication(object, ref.name);
    const labelled = environmentRefOf(stored);
    const { hold } = adapterOf(stored);
    if (!labelled || !hold || !isHeld(stored)) return;

    const own = await readReadiness(context, ref.namespace, labelled);
    const origin = own.ready ? undefined : await readOrigin(client, ref.namespace, object, own.reason);
    const wanted = origin?.correction ?? labelled;
    const application = origin?.correction ? withEnvironmentRef(stored, wanted) : stored;
    const readiness = origin?.correction ? await readReadiness(context, ref.namespace, wanted) : own;
    if (!readiness.ready) {
      const type = readiness.reason === 'EnvironmentBuilding' ? 'Normal' : 'Warning';
      await recordEvent(type, readiness.reason, `Held: ${readiness.message}`);
      if (type === 'Warning') await tellOrigin(origin, readiness, context);
      return recheckAfter(readiness.reason, origin);
    }
    if (!hold.isSafeToRelease(application)) {
      const { event, recheckMs } = hold.explainDelay(application, Date.now());
      if (event) await recorder.record(object, event);
      return recheckMs;
    }

    // The write carries the resourceVersion that was read, so it fails if the application has changed since.
    const request = withReleasePin(application, readiness.environment) as Unparsed;
    const written = parseApplication(await client.replace(resource, request), ref.name);
    const pin = pinOf(written);
    // The webhook may have seen a newer edit of the environment, and held the application again.
    if (!pin || isHeld(written)) return RECHECK_MS;
    log.info({ application: `${ref.namespace}/${ref.name}`, revision: pin.revision }, 'released');
    await recordEvent('Normal', 'Released', `Released with revision ${pin.revision} of ${wanted.environment}.`);
    const { spec, status } = readiness.environment;
    for (const { reason, message } of warningsOf(application, spec, status.artifact)) {
      await recordEvent('Warning', reason, `Released, although ${message}.`);
    }
  } catch (error) {
    if (error instanceof Failure)
      return void (await recordEvent('Warning', 'EnvironmentConflict', `Held: ${error.message}`));
    if (error instanceof ApiError && error.status !== 409) await recordEvent('Warning', 'ReleaseFailed', error.message);
    throw error;
  }
}
