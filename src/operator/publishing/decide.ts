/** How `status.publication` changes, and what follows from it. A push never changes whether an environment is Ready. */
import { createHash } from 'node:crypto';
import type { Problem } from '../../api/failure.ts';
import type { Publish } from '../../api/release.ts';
import type { Publication, Status } from '../../api/status.ts';
import type { KubeEvent } from '../../kube/events.ts';
import type { BuildProgress } from '../builds/progress.ts';
import { type ConditionText, conditionOf } from '../environments/conditions.ts';
import { rootCause } from '../environments/follow.ts';
import { type EnvironmentIdentity, jobName, retryTime } from '../environments/history.ts';

const PUBLISHED = 'Published';
/** Otherwise `kubectl wait` would return just after an edit, and a pipeline would promote the image from before it. */
const AWAITS_BUILD: ConditionText = {
  status: 'Unknown',
  reason: 'NotReady',
  message: 'The environment is not Ready. `status.published` is the image of its last good revision.',
};

export interface ObservedPush {
  owner: EnvironmentIdentity;
  status: Status;
  publish: Publish | undefined;
  /** Why the administrator does not allow it. */
  refusal: Problem | undefined;
  /** How the running push is going, if there is one. */
  progress: BuildProgress | undefined;
}

export function publicationAfter(observed: ObservedPush, now: Date): Publication | undefined {
  const { owner, status, publish, refusal } = observed;
  if (!publish || !status.artifact) return undefined;
  // A rebuild pushes again, in case the registry has deleted the image.
  const parts = [status.artifact.revision, publish.repository, status.lastHandledRebuild];
  const key = createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 16);
  const last = status.publication?.key === key ? followed(status.publication, observed.progress, now) : { key };
  if (last.result === 'Succeeded') return last;
  if (refusal) return { key, result: 'Failed', ...refusal };

  // An edit may have removed the cause of a failure.
  const { observedGeneration: generation } = status;
  const isRetry = last.generation === generation;
  if (isRetry && !(last.retryAt && new Date(last.retryAt) <= now)) return last;
  const attempt = isRetry ? (last.attempt ?? 0) + 1 : 1;
  const job = jobName(owner, 'publish', `${key}/${attempt}/${now.getTime()}`);
  // While a retry runs, the condition keeps showing why the last try failed.
  return {
    key,
    result: 'Running',
    generation,
    attempt,
    job,
    ...(isRetry && { reason: last.reason, message: last.message }),
  };
}

function followed(last: Publication, progress: BuildProgress | undefined, now: Date): Publication {
  if (last.result !== 'Running') return last;
  switch (progress?.state) {
    case 'blocked':
      return progress.problem.reason === last.reason ? last : { ...last, ...progress.problem };
    case 'failed':
      return failed(last, rootCause(progress.problem, last), now);
    case 'succeeded':
      return { key: last.key, result: 'Succeeded', job: last.job };
    default:
      return last;
  }
}

/** Every failure is tried again, since what is wrong is usually in the registry or a Secret, where no edit shows it. */
function failed(publication: Publication, problem: Problem, now: Date): Publication {
  return { ...publication, result: 'Failed', ...problem, retryAt: retryTime(publication.attempt ?? 1, now) };
}

/** The status after the cluster has refused the push's Job. */
export function pushFailed(status: Status, problem: Problem, now: Date): Status {
  return statusWith(status, status.publication && failed(status.publication, problem, now), undefined, now);
}

/** `pushed` is the image that a push has just reported. */
export function statusWith(
  status: Status,
  publication: Publication | undefined,
  pushed: string | undefined,
  now: Date,
): Status {
  const published = publication?.result === 'Succeeded' ? (pushed ?? status.published) : undefined;
  const conditions = status.conditions?.filter(({ type }) => type !== PUBLISHED);
  if (publication) {
    const isReady = conditions?.some(({ type, status }) => type === 'Ready' && status === 'True');
    const text = published && !isReady ? AWAITS_BUILD : textOf(publication, published);
    conditions?.push(conditionOf(PUBLISHED, text, status.conditions, status.observedGeneration, now));
  }
  const history = status.history?.map((build) =>
    published && build.revision === status.artifact?.revision ? { ...build, published } : build,
  );
  // Drops what is undefined, so that the result compares equal to what the API server stores.
  return JSON.parse(JSON.stringify({ ...status, conditions, history, publication, published }));
}

function textOf({ result, job, reason, message, retryAt }: Publication, published: string | undefined): ConditionText {
  if (result === 'Succeeded') return { status: 'True', reason: PUBLISHED, message: `Published as ${published}.` };
  if (reason) return { status: 'False', reason, message: `${message}${retryAt ? ` (Next try at ${retryAt}.)` : ''}` };
  if (result === 'Running')
    return { status: 'Unknown', reason: 'Publishing', message: `Job ${job} is pushing the revision.` };
  return { status: 'Unknown', reason: 'Queued', message: 'Waiting for its turn among the builds.' };
}

export function publicationEvents(before: Status, after: Status): KubeEvent[] {
  const { published, publication } = after;
  if (published && published !== before.published) {
    return [
      {
        type: 'Normal',
        reason: PUBLISHED,
        message: `Revision ${after.artifact?.revision} is published as ${published}.`,
      },
    ];
  }
  if (!publication?.reason || publication.reason === before.publication?.reason) return [];
  return [{ type: 'Warning', reason: 'PublishFailed', message: `${publication.reason}: ${publication.message}` }];
}
