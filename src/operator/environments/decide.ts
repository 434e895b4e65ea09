/** The controller's decision. It is a pure function of the observed state and the time. */
import type { Problem } from '../../api/failure.ts';
import type { StoredBuild } from '../../store/revisions.ts';
import { changeOf, dueCause, isOutdated, refreshHasFailed, type Situation } from './causes.ts';
import type { Decision, ObservedState } from './decision.ts';
import { follow } from './follow.ts';

const SUSPENDED: Problem = {
  reason: 'Suspended',
  message: 'A build is due, but `spec.suspend` is set. Remove it to build.',
};

export function decide({ generation, status, inputs, progress, stored, current }: ObservedState, now: Date): Decision {
  if ('reason' in inputs) return { action: 'reject', problem: inputs };
  const last = status.history?.[0]?.key === inputs.key ? status.history[0] : undefined;
  const reusable = inputs.rebuild?.due ? undefined : stored;
  const situation: Situation = { generation, status, inputs, current, reusable, last, now };

  if (inputs.suspended) return whileSuspended(situation);
  if (last?.result === 'Running' && progress) return follow(last, progress, inputs);
  const cause = dueCause(situation);
  if (cause) return { action: 'start', inputs, cause };
  return reusable && !refreshHasFailed(situation) ? reuse(reusable, situation) : { action: 'rest' };
}

/** A suspended environment keeps its revision. It takes one from the store only if it has none, as after a restore. */
function whileSuspended(situation: Situation): Decision {
  const { current, reusable, status } = situation;
  if (current) return isOutdated(situation) ? { action: 'rest' } : reuse(current, situation);
  const stays = reusable && (!status.artifact || status.artifact.revision === reusable.artifact.revision);
  return stays ? reuse(reusable, situation) : { action: 'reject', problem: SUSPENDED };
}

function reuse(built: StoredBuild, situation: Situation): Decision {
  return { action: 'publish', how: 'Reused', inputs: situation.inputs, built, cause: changeOf(situation) };
}

/** The revision that the environment stays Ready on, if the decision is about a build in the background. */
export function keptRevision({ current }: ObservedState, { action }: Decision): StoredBuild | undefined {
  return action === 'publish' || action === 'reject' ? undefined : current;
}
