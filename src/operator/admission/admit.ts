/** Decides what a create or an update of a labelled application stores. */
import { isDeepStrictEqual } from 'node:util';
import { Failure } from '../../api/failure.ts';
import { WAIT_LABEL } from '../../api/names.ts';
import { type Application, environmentRefOf, isHeld, waitLabelOf } from '../../spark/application.ts';
import { refuseConflicts } from '../../spark/conflicts.ts';
import { asWritten, injectInto, pinOf, replay, withoutPin } from '../../spark/pin.ts';
import { warningsOf } from '../../spark/warnings.ts';
import type { Hold } from '../../spark/workloads/workload.ts';
import { adapterOf } from '../../spark/workloads/workloads.ts';
import type { LookUp } from './look-up.ts';

type ApplicationLookUp = Pick<LookUp, 'readiness' | 'canHold'>;

export interface Admitted {
  application: Application;
  warnings: string[];
}

export interface ApplicationWrite {
  incoming: Application;
  /** Absent on a create. */
  old?: Application | undefined;
  dryRun?: boolean | undefined;
}

const PREDATES =
  'this application was labelled before sparkenv was installed, so it is left as it is. Create it again to use its environment';
const ALREADY_HELD = `this application is already held, and \`${WAIT_LABEL}\` does not end a hold. Delete it if it must not run`;

/** Replays the old pin, injects the environment, or holds the application. Throws a Failure to refuse it. */
export async function admit({ incoming, old, dryRun }: ApplicationWrite, lookUp: ApplicationLookUp): Promise<Admitted> {
  const { hold, reruns } = adapterOf(incoming);
  const wanted = environmentRefOf(incoming);
  const oldPin = old && pinOf(old);
  const wasHeld = old !== undefined && isHeld(old);
  const noted = wasHeld && hold ? hold.recordUserSuspend(incoming, old) : incoming;
  // The stored pin's settings are taken out too, since a write can keep them and yet drop or replace the annotation.
  const written = withoutPin(asWritten(noted), oldPin);
  if (!wanted) return { application: written, warnings: [] };

  // The wait label is checked only if this write changes it. A bad value that is already stored must not block a
  // release or a replay.
  const waitChanged = incoming.metadata.labels?.[WAIT_LABEL] !== old?.metadata.labels?.[WAIT_LABEL];
  const newWait = waitChanged ? waitLabelOf(incoming) : undefined;

  const sameLabels = old !== undefined && isDeepStrictEqual(environmentRefOf(old), wanted);
  if (sameLabels && !oldPin && !wasHeld) return { application: incoming, warnings: [PREDATES] };
  if (sameLabels && oldPin && !reruns(withoutPin(old, oldPin), written)) {
    return { application: replay(incoming, old, oldPin), warnings: [] };
  }

  const readiness = await lookUp.readiness(wanted);
  const { environment } = readiness;
  const artifact = readiness.ready ? environment?.status.artifact : undefined;
  const warnings = warningsOf(written, environment?.spec, artifact).map(({ message }) => message);
  // A ready environment does not end a hold by itself. The releaser does, by writing a pin: see `withReleasePin`.
  const isRelease = wasHeld && pinOf(incoming) !== undefined && hold?.isSafeToRelease(old);
  const staysHeld = wasHeld && hold !== undefined && !isRelease;
  if (readiness.ready && !staysHeld) {
    return {
      application: injectInto(written, readiness.environment),
      warnings: warnings.concat(readiness.warnings ?? []),
    };
  }

  refuseConflicts(written, environment?.spec);
  if (wasHeld && newWait === false) warnings.push(ALREADY_HELD);
  // The environment is ready, but the application stays held until the releaser writes.
  if (readiness.ready) return { application: hold?.add(written) ?? written, warnings };

  const objection = await objectionToHold(incoming, hold, wasHeld, lookUp);
  if (hold && !objection) {
    if (readiness.reason !== 'EnvironmentBuilding') warnings.push(`held: ${readiness.message}`);
    return { application: hold.add(written), warnings };
  }
  const tooEarly = `${readiness.message} ${objection}`;
  // Flux applies nothing of a commit, not even the environment, if one dry run is denied.
  if (dryRun) return { application: incoming, warnings: [...warnings, `this would be refused now: ${tooEarly}`] };
  throw new Failure('NotBuilt', tooEarly);
}

/** Why the application must be refused and not held, and what to do instead. */
async function objectionToHold(
  application: Application,
  hold: Hold | undefined,
  wasHeld: boolean,
  lookUp: ApplicationLookUp,
): Promise<string | undefined> {
  if (!hold || !(await lookUp.canHold(application))) {
    return `A ${application.apiVersion} application cannot be held, so apply it once the environment is Ready.`;
  }
  // Refusing an update would not end a hold that has begun.
  if (wasHeld) return undefined;
  const wait = waitLabelOf(application);
  if (wait === undefined) return hold.objection(application);
  return wait
    ? undefined
    : `The label \`${WAIT_LABEL}\` is "false", so the application is not held. Submit it once the environment is Ready.`;
}

const UNANSWERED = new Failure(
  'NotBuilt',
  "sparkenv's webhook did not answer its first call, so the application has no environment. Try again. If this lasts, see the API server's log.",
);
const NO_LOOK_UP: ApplicationLookUp = {
  readiness: () => Promise.reject(UNANSWERED),
  canHold: () => Promise.reject(UNANSWERED),
};

/**
 * Answers the second of the API server's two calls (see secret-path.ts). Anyone can make it, so it looks nothing up.
 * It runs `admit` with a look-up that always fails. If `admit` needs the look-up, the write passes only if the first
 * call has already held or pinned it.
 */
export async function checkSecondCall(write: ApplicationWrite): Promise<Admitted> {
  const { incoming, dryRun } = write;
  try {
    return await admit(write, NO_LOOK_UP);
  } catch (error) {
    // The first call passes a dry run unchanged where it would refuse the real write.
    if (error === UNANSWERED && (dryRun || isHeldOrPinned(incoming))) return { application: incoming, warnings: [] };
    throw error;
  }
}

function isHeldOrPinned(application: Application): boolean {
  const pin = pinOf(application);
  const { hold } = adapterOf(application);
  // The releaser's write has both a hold and a pin, and the first call removes the hold. If both are still here, the
  // first call did not run.
  if (hold && isHeld(application)) return !pin && hold.isStopped(application);
  const wanted = environmentRefOf(application);
  if (!pin || pin.environment !== wanted?.environment) return false;
  return wanted.revision === undefined || wanted.revision === pin.revision;
}
