import { Failure } from '../../api/failure.ts';
import { ApiError } from '../../kube/api-error.ts';
import type { Happening } from '../../kube/events.ts';
import type { Ref, Resource } from '../../kube/resource.ts';
import { parseApplication, wantedBy } from '../../spark/application.ts';
import { imageWarnings } from '../../spark/conflicts.ts';
import { isAtRest, isHeld } from '../../spark/hold.ts';
import { releaseRequest } from '../../spark/inject.ts';
import { pinOf } from '../../spark/pin.ts';
import type { Context } from '../context.ts';
import type { Unparsed } from '../resources.ts';
import { readReadiness } from './readiness.ts';

/** For what no watch announces: the store answering again, or another environment building the wanted revision. */
const RECHECK_MS = 15_000;

/**
 * Releases a held application if its environment is ready, and otherwise says in an Event why it waits.
 * This is the only write that sparkenv makes to an application: another, during submission, would fail it.
 */
export async function release(
  resource: Resource<Unparsed>,
  ref: Required<Ref>,
  context: Context,
): Promise<number | undefined> {
  const { client, recorder, log } = context;
  const object = await client.get(resource, ref);
  if (!object) return;
  const tell = (type: Happening['type'], reason: string, message: string): Promise<void> =>
    recorder.record(object, { type, reason, message });
  try {
    const application = parseApplication(object, ref.name);
    const wanted = wantedBy(application);
    if (!wanted || !isHeld(application)) return;

    const readiness = await readReadiness(context, ref.namespace, wanted);
    if (!readiness.ready) {
      const type = readiness.reason === 'EnvironmentBuilding' ? 'Normal' : 'Warning';
      await tell(type, readiness.reason, `Held: ${readiness.message}`);
      return readiness.reason.startsWith('Environment') ? undefined : RECHECK_MS;
    }
    if (!isAtRest(application)) return;

    // The object carries the resourceVersion at which it was seen at rest.
    const request = releaseRequest(application, readiness.environment) as Unparsed;
    const written = parseApplication(await client.replace(resource, request), ref.name);
    const pin = pinOf(written);
    // The webhook may have seen a newer edit of the environment, and held the application again.
    if (!pin || isHeld(written)) return RECHECK_MS;
    log.info({ application: `${ref.namespace}/${ref.name}`, revision: pin.revision }, 'released');
    await tell('Normal', 'Released', `Released with revision ${pin.revision} of ${wanted.environment}.`);
    for (const warning of imageWarnings(application, readiness.environment.spec)) {
      await tell('Warning', 'ImageMismatch', `Released, although ${warning}.`);
    }
  } catch (error) {
    if (error instanceof Failure) return void (await tell('Warning', 'EnvironmentConflict', `Held: ${error.message}`));
    if (error instanceof ApiError && error.status !== 409) await tell('Warning', 'ReleaseFailed', error.message);
    throw error;
  }
}
