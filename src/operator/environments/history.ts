/** How each decision changes the list of builds. Backoff lives here, in the status, so that it survives a restart. */
import { createHash } from 'node:crypto';
import { isStalled } from '../../api/failure.ts';
import { provenanceOf } from '../../api/release.ts';
import type { Spec } from '../../api/spec.ts';
import type { Build } from '../../api/status.ts';
import type { BuildInputs, Decision, ObservedState } from './decision.ts';
import { isBackground } from './refresh.ts';

const FIRST_RETRY_SECONDS = 10;
const LONGEST_RETRY_SECONDS = 300;
/** No job waits for a background build, so its retries may be far apart. */
const LONGEST_BACKGROUND_RETRY_SECONDS = 6 * 3600;
const KEPT_REVISIONS = 5;
const KEPT_FAILURES = 5;
/** Fifty revisions with hundreds of jars each would make the object too large to store. */
const KEPT_JAR_URLS = 2048;

export interface EnvironmentIdentity {
  name: string;
  uid: string;
}

export function timestamp(time: Date): string {
  return time.toISOString().replace(/\.\d+Z$/, 'Z');
}

export function historyAfter(
  observed: ObservedState,
  decision: Decision,
  owner: EnvironmentIdentity & { spec?: Pick<Spec, 'image'> },
  now: Date,
): Build[] {
  const history = observed.status.history ?? [];
  const [last, ...earlier] = history;
  const amended = (change: Partial<Build>): Build[] => (last ? [{ ...last, ...change }, ...earlier] : []);
  const ended = (change: Partial<Build>): Build[] => {
    const seconds = Math.max(0, Math.round((now.getTime() - Date.parse(last?.startedAt ?? '')) / 1000));
    return amended({ seconds, reason: undefined, message: undefined, ...change });
  };
  const superseded = last?.result === 'Running' ? ended({ result: 'Superseded' }) : history;
  const next = ({ inputs, cause }: { inputs: BuildInputs; cause: string }): Omit<Build, 'result'> => ({
    number: (last?.number ?? 0) + 1,
    cause,
    key: inputs.key,
    generation: observed.generation,
    startedAt: timestamp(now),
  });

  switch (decision.action) {
    case 'rest':
    case 'queue':
    case 'reject':
      return superseded;
    case 'follow': {
      // An obstacle that has gone must not be blamed for a later time-out.
      if (decision.progress.state === 'running') return amended({ reason: undefined, message: undefined });
      // The kubelet alternates between messages for one obstacle. Keeping the first stops the status from flickering.
      const problem = decision.progress.state === 'blocked' ? decision.progress.problem : undefined;
      return problem && problem.reason !== last?.reason ? amended(problem) : history;
    }
    case 'fail': {
      const longest = observed.current ? LONGEST_BACKGROUND_RETRY_SECONDS : LONGEST_RETRY_SECONDS;
      const retryAt = isStalled(decision.problem.reason) ? undefined : retryTime(last?.attempt ?? 1, now, longest);
      return ended({ result: 'Failed', ...decision.problem, retryAt });
    }
    case 'start': {
      const build = next(decision);
      // A background build keeps its cause when it is tried again.
      const isRetry = build.cause === 'Retry' || (build.cause === last?.cause && isBackground(build) && last.retryAt);
      const tries = last?.attempt ?? 1;
      const nextAttempt = isRetry ? tries + 1 : 1;
      const attempt = decision.usesNodeImage ? tries : nextAttempt;
      return [{ ...build, result: 'Running', attempt, job: jobName(owner, build.number, build.key) }, ...superseded];
    }
    case 'publish': {
      const { artifact } = decision.built;
      const built = {
        revision: artifact.revision,
        artifact,
        image: owner.spec?.image,
        ...provenanceOf(decision.built),
      };
      if (decision.how === 'Succeeded') return ended({ result: 'Succeeded', ...built });
      if (last?.revision === built.revision) {
        return amended({ ...built, key: decision.inputs.key, generation: observed.generation });
      }
      return [{ ...next(decision), result: 'Reused', seconds: 0, ...built }, ...superseded];
    }
  }
}

export function retryTime(attempt: number, now: Date, longestSeconds = LONGEST_RETRY_SECONDS): string {
  const seconds = Math.min(FIRST_RETRY_SECONDS * 2 ** (attempt - 1), longestSeconds);
  return timestamp(new Date(now.getTime() + seconds * 1000));
}

/** The hash makes the name unique when a long name is shortened, or an environment is deleted and created again. */
export function jobName(
  { name, uid }: EnvironmentIdentity,
  number: number | 'restore' | 'publish',
  key: string,
): string {
  const suffix = createHash('sha256').update(`${uid}/${key}`).digest('hex').slice(0, 6);
  return `${name.slice(0, 44).replaceAll('.', '-')}-${number}-${suffix}`;
}

/** Drops the oldest builds. Failures have a limit of their own, so that many of them cannot push a revision out. */
export function withinLimit(history: Build[], limit = KEPT_REVISIONS): Build[] {
  const revisions = new Set<string>();
  let failures = 0;
  const kept = history.filter(({ revision }) => {
    if (!revision) return ++failures <= KEPT_FAILURES;
    if (revisions.has(revision)) return false;
    revisions.add(revision);
    // The limit does not count the current revision.
    return revisions.size <= limit + 1;
  });
  // A build that loses its artifact keeps its revision, so the store keeps it too and a label can still name it.
  let jarUrls = 0;
  return kept.map((build) => {
    const count = build.artifact?.jarUrls?.length ?? 0;
    jarUrls += count;
    return count > 0 && jarUrls > KEPT_JAR_URLS ? { ...build, artifact: undefined } : build;
  });
}
