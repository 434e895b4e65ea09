/** What to do about a build that is under way. */
import type { Problem } from '../../api/failure.ts';
import type { Build, Status } from '../../api/status.ts';
import type { BuildInputs, Decision, ObservedState } from './decision.ts';

export function runningBuild({ history }: Status): Build | undefined {
  return history?.[0]?.result === 'Running' ? history[0] : undefined;
}

/** A rebuild or a refresh pulls the image, in case its tag has moved. */
export function alwaysPulls({ cause }: Build, { rebuild }: BuildInputs): boolean {
  return Boolean(rebuild?.due) || cause === 'Refresh';
}

export function follow(build: Build, progress: NonNullable<ObservedState['progress']>, inputs: BuildInputs): Decision {
  if (progress.state === 'succeeded') return { action: 'publish', how: 'Succeeded', inputs, built: progress.built };
  if (progress.state === 'failed') return { action: 'fail', problem: rootCause(progress.problem, build) };
  const cannotPull = progress.state === 'blocked' && progress.problem.reason === 'ImagePullFailed';
  if (cannotPull && !progress.usesNodeImage && alwaysPulls(build, inputs)) {
    // Some nodes have the image and can reach no registry. A pod's pull policy is fixed, so it takes another Job.
    return { action: 'start', inputs, cause: build.cause, usesNodeImage: true };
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
