import type { Artifact } from '../../api/artifact.ts';
import { isStalled } from '../../api/failure.ts';
import type { Build, Condition } from '../../api/status.ts';
import type { Decision } from './decision.ts';
import { timestamp } from './history.ts';

export type ConditionText = Pick<Condition, 'status' | 'reason' | 'message'>;

/**
 * The conditions as kstatus reads them: Reconciling and Stalled appear only while true, and never together.
 * `kept` is the artifact that stays in use whatever becomes of a build in the background.
 */
export function conditionsAfter(
  before: Condition[] | undefined,
  decision: Decision,
  history: Build[],
  observedGeneration: number,
  now: Date,
  kept?: Artifact,
): Condition[] {
  const condition = (type: string, text: ConditionText): Condition =>
    conditionOf(type, text, before, observedGeneration, now);
  const published = before?.filter(({ type }) => type === 'Published') ?? [];
  const wasBuilt = before?.some(({ type, reason }) => type === 'Ready' && reason === 'Built') ?? false;
  const ready = kept ? builtText(kept, wasBuilt) : readyText(decision, history);
  if (ready.status === 'True') return [condition('Ready', ready), ...published];
  const abnormal = isStalled(ready.reason) ? 'Stalled' : 'Reconciling';
  return [condition('Ready', ready), condition(abnormal, { ...ready, status: 'True' }), ...published];
}

export function conditionOf(
  type: string,
  text: ConditionText,
  before: Condition[] | undefined,
  observedGeneration: number,
  now: Date,
): Condition {
  const unchanged = before?.find((other) => other.type === type && other.status === text.status);
  return { type, ...text, observedGeneration, lastTransitionTime: unchanged?.lastTransitionTime ?? timestamp(now) };
}

function builtText({ revision, packageCount, python }: Artifact, wasBuilt: boolean): ConditionText {
  const message = `Revision ${revision}: ${packageCount} ${packageCount === 1 ? 'package' : 'packages'} for Python ${python}.`;
  return { status: 'True', reason: wasBuilt ? 'Built' : 'Reused', message };
}

function readyText(decision: Decision, [last, ...earlier]: Build[]): ConditionText {
  const failed = (build: Pick<Build, 'reason' | 'message'> | undefined, note = ''): ConditionText => ({
    status: 'False',
    reason: build?.reason ?? 'BuildFailed',
    message: `${build?.message}${note}`,
  });
  switch (decision.action) {
    case 'reject':
      return failed(decision.problem);
    case 'fail':
    case 'rest':
      return failed(last, last?.retryAt ? ` (Next try at ${last.retryAt}.)` : '');
    case 'publish':
      return builtText(decision.built.artifact, last?.result === 'Succeeded');
    case 'queue': {
      const { builds, buildsPerNamespace } = decision.limits;
      const message = `Waiting for its turn: at most ${buildsPerNamespace} builds run at once in a namespace, and ${builds} in all.`;
      return { status: 'Unknown', reason: 'Queued', message };
    }
    case 'start':
    case 'follow': {
      const progress = decision.action === 'follow' ? decision.progress : undefined;
      if (progress?.state === 'blocked') return failed(last);
      // While a retry runs, the condition keeps showing why the last try failed.
      const previous = earlier.find(({ result }) => result === 'Failed');
      if (last?.cause === 'Retry' && previous) return failed(previous, ` (Try ${last.attempt} is running.)`);
      const where = progress?.state === 'running' ? `is at its ${progress.step} step` : 'is starting';
      return { status: 'Unknown', reason: 'Building', message: `Job ${last?.job} ${where}.` };
    }
  }
}
