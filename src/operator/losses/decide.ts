/** How `status.losses` changes. These are pure functions of what was observed, and the time. */
import { revisionOf } from '../../api/artifact.ts';
import { isStalled, type Problem } from '../../api/failure.ts';
import type { Loss, Status } from '../../api/status.ts';
import type { KubeEvent } from '../../kube/events.ts';
import type { BuildProgress } from '../builds/progress.ts';
import { rootCause } from '../environments/follow.ts';
import { type EnvironmentIdentity, jobName, retryTime, timestamp } from '../environments/history.ts';

/**
 * After this long, the loss of a revision that has left the history is forgotten. Whatever still needs it reports it
 * again.
 */
const FORGET_MS = 24 * 3_600_000;

export interface ObservedLosses {
  owner: EnvironmentIdentity;
  status: Status;
  /** The reported revisions that the store still lacks. */
  lost: Loss[];
  /** The revision that the environment's own build is to replace. It needs no restore beside that. */
  rebuilt: string | undefined;
  suspended: boolean;
  /** How the running restore is going, if there is one. */
  progress: BuildProgress | undefined;
}

const SUSPENDED: Problem = { reason: 'Suspended', message: '`spec.suspend` is set. Remove it to build.' };

export function runningRestore({ losses }: Pick<Status, 'losses'>): Loss | undefined {
  return losses?.find(({ result }) => result === 'Running');
}

/** An environment restores one revision at a time. */
export function lossesAfter(observed: ObservedLosses, now: Date): Loss[] {
  const { owner, status, lost, rebuilt } = observed;
  const losses = lost
    .filter((loss) => !isForgotten(loss, status, now))
    .map((loss) => followed({ noticedAt: timestamp(now), ...loss }, observed, now));
  const isDue = ({ revision, result, retryAt }: Loss): boolean =>
    revision !== rebuilt && (!result || (retryAt !== undefined && new Date(retryAt) <= now));
  const next = runningRestore({ losses }) ? undefined : losses.find(isDue);
  if (!next) return losses;
  const attempt = (next.attempt ?? 0) + 1;
  const job = jobName(owner, 'restore', `${next.revision}/${attempt}/${now.getTime()}`);
  const { revision, noticedAt } = next;
  return losses.with(losses.indexOf(next), { revision, noticedAt, result: 'Running', attempt, job });
}

function isForgotten({ revision, result, noticedAt }: Loss, { history }: Status, now: Date): boolean {
  const isOld = noticedAt !== undefined && now.getTime() - Date.parse(noticedAt) > FORGET_MS;
  return isOld && result !== 'Running' && !history?.some((build) => build.revision === revision);
}

function followed(loss: Loss, { status, rebuilt, suspended, progress }: ObservedLosses, now: Date): Loss {
  // An edit may have removed the cause of a failure.
  const isEdited = loss.result === 'Failed' && loss.generation !== status.observedGeneration;
  if (loss.revision === rebuilt || (isEdited && !suspended)) return waiting(loss);
  if (suspended) return failed(loss, SUSPENDED, status, now);
  if (loss.result !== 'Running' || !progress) return loss;
  switch (progress.state) {
    case 'pending':
      return loss;
    case 'running':
      return { ...loss, reason: undefined, message: undefined };
    case 'blocked':
      return progress.problem.reason === loss.reason ? loss : { ...loss, ...progress.problem };
    case 'failed':
      return failed(loss, rootCause(progress.problem, loss), status, now);
    case 'succeeded':
      return failed(loss, whyStillLost(loss.revision, revisionOf(progress.facts.digest)), status, now);
  }
}

function whyStillLost(lost: string, built: string): Problem {
  if (built === lost) return { reason: 'UploadFailed', message: 'It was uploaded, but the store has lost it again.' };
  const message =
    'Building it again gave other bytes. The image, a package that is compiled from source, a data entry, ' +
    'or the release of sparkenv has changed since it was built.';
  return { reason: 'NotRestorable', message };
}

/** The loss as it is while it waits for its turn. */
export function waiting({ revision, noticedAt }: Loss): Loss {
  return { revision, noticedAt };
}

export function failed(loss: Loss, problem: Problem, { observedGeneration }: Status, now: Date): Loss {
  const retryAt = isStalled(problem.reason) ? undefined : retryTime(loss.attempt ?? 1, now);
  return { ...loss, result: 'Failed', ...problem, generation: observedGeneration, retryAt };
}

export function lossEvents(before: Status, after: Status): KubeEvent[] {
  const events: KubeEvent[] = [];
  const warn = (reason: string, message: string): unknown => events.push({ type: 'Warning', reason, message });
  for (const { revision, result, reason, message, retryAt } of after.losses ?? []) {
    const old = before.losses?.find((loss) => loss.revision === revision);
    if (!old?.noticedAt) warn('ArchiveLost', `The store has lost revision ${revision}, or a part of it.`);
    if (result === 'Failed' && old?.result !== 'Failed') {
      const outcome = retryAt ? 'is not restored yet' : 'cannot be restored';
      warn('RestoreFailed', `Revision ${revision} ${outcome}. ${reason}: ${message}`);
    }
  }
  const revision = runningRestore(before)?.revision;
  if (revision && !after.losses?.some((loss) => loss.revision === revision)) {
    events.push({ type: 'Normal', reason: 'Restored', message: `Revision ${revision} is in the store again.` });
  }
  return events;
}
