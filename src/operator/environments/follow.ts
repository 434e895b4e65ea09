/** What to do about a build that is under way. */
import type { Problem } from '../../api/failure.ts';
import type { Build, Status } from '../../api/status.ts';
import type { BuildInputs, Decision, ObservedState } from './decision.ts';

export function runningBuild({ history }: Status): Build | undefined {
  return history?.[0]?.result === 'Running' ? history[0] : undefined;
}

/** A rebuild pulls the image, in case its tag has moved. Its retries do not, since some nodes can reach no registry. */
export function alwaysPulls({ cause, attempt = 1 }: Build): boolean {
  return cause === 'RebuildRequested' || (cause === 'Refresh' && attempt === 1);
}

export function follow(build: Build, progress: NonNullable<ObservedState['progress']>, inputs: BuildInputs): Decision {
  if (progress.state === 'succeeded') return { action: 'publish', how: 'Succeeded', inputs, built: progress.built };
  if (progress.state === 'failed') return { action: 'fail', problem: rootCause(progress.problem, build) };
  if (progress.state === 'blocked' && progress.problem.reason === 'ImagePullFailed' && alwaysPulls(build)) {
    const message = `${progress.problem.message}. The next try uses the node's copy, if it has one.`;
    return { action: 'fail', problem: { ...progress.problem, message } };
  }
  return { action: 'follow', progress };
}

/**
 * If a build timed out while it waited for a Secret, an image or a node, that obstacle is reported and not the timeout,
 * so that the build is retried.
 */
export function rootCause(problem: Problem, { reason, message }: Pick<Build, 'reason' | 'message'>): Problem {
  return problem.reason === 'BuildTimedOut' && reason && message ? ({ reason, message } as Problem) : problem;
}
