import { specOfRevision } from '../../api/environment.ts';
import { provenanceOf } from '../../api/release.ts';
import { formatSize } from '../../api/size.ts';
import type { Spec } from '../../api/spec.ts';
import type { Build, Loss, Status } from '../../api/status.ts';
import type { KubeEvent } from '../../kube/events.ts';
import { deliverySettings } from '../../spark/delivery.ts';
import type { StoredBuild } from '../../store/revisions.ts';
import { conditionsAfter } from './conditions.ts';
import { keptRevision } from './decide.ts';
import type { Decision, ObservedState } from './decision.ts';
import { runningBuild } from './follow.ts';
import { type EnvironmentIdentity, historyAfter, timestamp, withinLimit } from './history.ts';
import { largeEnvWarning } from './large-env.ts';
import { buildWarnings, failureNotice, isBackground, nextRefresh, refreshIsDue } from './refresh.ts';

/** The one place that makes a status. `spec` is absent when it does not parse. */
export function statusAfter(
  observed: ObservedState,
  decision: Decision,
  subject: EnvironmentIdentity & { spec?: Spec; gateway?: string | undefined; breaches?: string | undefined },
  now: Date,
): Status {
  // If the spec does not parse, its historyLimit is unknown, so every revision is kept.
  const limit = subject.spec ? subject.spec.historyLimit : Number.POSITIVE_INFINITY;
  const history = withinLimit(historyAfter(observed, decision, subject, now), limit);
  const kept = keptRevision(observed, decision);
  const status: Status = {
    ...observed.status,
    observedGeneration: observed.generation,
    conditions: conditionsAfter(
      observed.status.conditions,
      decision,
      history,
      observed.generation,
      now,
      kept?.artifact,
    ),
    history,
    sourceRead: observed.sourceRead,
    gateway: subject.gateway,
    breaches: subject.breaches,
  };
  if (decision.action === 'publish') {
    const { artifact, imageDigest } = decision.built;
    const { inputHash, configMapVersion } = decision.inputs;
    const displaySize = formatSize(artifact.size);
    Object.assign(status, {
      artifact,
      displaySize,
      inputHash,
      configMapVersion,
      imageDigest,
      ...provenanceOf(decision.built),
    });
    status.upgradeInputHash = undefined;
  }
  const inputs = 'reason' in observed.inputs ? undefined : observed.inputs;
  if (kept) Object.assign(status, { artifact: kept.artifact, configMapVersion: inputs?.configMapVersion });
  if (kept && inputs?.inputHash !== status.inputHash) status.upgradeInputHash = inputs?.inputHash;
  const standing = [subject.breaches, largeEnvWarning(subject.name, subject.spec, status)];
  Object.assign(status, warningsAfter(observed, decision, kept, history, standing));

  const rebuild = inputs?.rebuild;
  if (rebuild && (!rebuild.due || decision.action === 'publish')) status.lastHandledRebuild = rebuild.request;
  if (endsRefresh(observed, decision, now)) status.lastRefresh = timestamp(now);
  const next = nextRefresh(status, inputs?.refresh);
  status.nextRefresh = next && timestamp(next);
  if (subject.spec && status.artifact) {
    const spec = specOfRevision(subject.spec, status, status.artifact.revision);
    status.sparkConf = deliverySettings(subject.name, spec, status.artifact);
  }
  // Drops what is undefined, so that the result compares equal to what the API server stores.
  return JSON.parse(JSON.stringify(status));
}

/** `standing` are the warnings that come from no build, and are worked out again on each pass. */
function warningsAfter(
  { status, sourceRead }: ObservedState,
  decision: Decision,
  kept: StoredBuild | undefined,
  history: Build[],
  standing: (string | undefined)[],
): Pick<Status, 'notice' | 'warnings' | 'displayWarnings'> {
  const built = decision.action === 'publish' ? decision.built : kept;
  const ofBuild = built ? built.warnings : buildWarnings(status);
  // While a background build is tried again, the notice keeps showing why the last try failed.
  const last = kept && history.find(({ reason, revision }) => reason ?? revision);
  const notice = sourceRead?.warning ?? (last?.reason && isBackground(last) ? failureNotice(last) : undefined);
  const warnings = [notice, ...(ofBuild ?? []), ...standing].filter((each) => each !== undefined);
  return warnings.length > 0
    ? { notice, warnings, displayWarnings: warnings.length }
    : { notice, warnings: undefined, displayWarnings: undefined };
}

/** Whether a new period of `spec.refresh` begins. A failure begins one too, or the same build would follow at once. */
function endsRefresh({ status, inputs }: ObservedState, decision: Decision, now: Date): boolean {
  if ('reason' in inputs) return false;
  if (decision.action === 'fail') return refreshIsDue(status, inputs.refresh, now);
  if (decision.action !== 'publish' || decision.how !== 'Succeeded') return false;
  return Boolean(inputs.rebuild?.due) || isBackground(runningBuild(status));
}

/** The Events for a change of status. A build that only moves to its next step gets none. */
export function eventsBetween(before: Status, after: Status): KubeEvent[] {
  const headline = ({ conditions, history }: Status): string =>
    [conditions?.[0]?.reason, history?.[0]?.number, history?.[0]?.result].join();
  const ready = after.conditions?.[0];
  const [build] = after.history ?? [];
  const isKept = ready?.status === 'True' && isBackground(build) && !build?.revision;
  if (!ready || isKept || headline(before) === headline(after)) {
    const { notice } = after;
    return notice && notice !== before.notice ? [{ type: 'Warning', reason: 'RevisionKept', message: notice }] : [];
  }
  const warnings = ready.status === 'True' ? (after.warnings ?? []) : [];
  return [
    { type: ready.status === 'False' ? 'Warning' : 'Normal', reason: ready.reason, message: ready.message },
    ...warnings.map((message): KubeEvent => ({ type: 'Warning', reason: 'BuildWarning', message })),
  ];
}

export function buildsEnded(before: Status, after: Status): Build[] {
  const known = before.history?.find(({ result }) => result !== 'Running')?.number ?? 0;
  return (after.history ?? []).filter(({ number, result }) => number > known && result !== 'Running');
}

const PENDING_POLL_MS = 5_000;
/** Often enough for a build that cannot start to give up its slot within a minute. */
const RUNNING_POLL_MS = 15_000;
/** How often a Ready environment checks that the store still has its archive. */
const ARCHIVE_POLL_MS = 600_000;

/** When to reconcile again. No watch reports a lost archive, a due retry or refresh, or a pod that cannot be made. */
export function requeueAfter(decision: Decision, status: Status, now: Date): number | undefined {
  const waits = [
    ...waitsOfBuild(decision, status, now),
    ...(status.losses ?? []).map(waitOfLoss),
    ...waitsOfPublication(status, now),
  ];
  return waits.length > 0 ? Math.min(...waits) : undefined;
}

function waitsOfPublication({ publication }: Status, now: Date): number[] {
  if (publication?.retryAt) return [Math.max(0, Date.parse(publication.retryAt) - now.getTime())];
  return publication?.result === 'Running' ? [PENDING_POLL_MS] : [];
}

function waitOfLoss({ result, retryAt }: Loss): number {
  return result === 'Running' || retryAt ? PENDING_POLL_MS : ARCHIVE_POLL_MS;
}

function waitsOfBuild(decision: Decision, status: Status, now: Date): number[] {
  if (decision.action === 'start') return [PENDING_POLL_MS];
  if (decision.action === 'follow') return [decision.progress.state === 'pending' ? PENDING_POLL_MS : RUNNING_POLL_MS];
  // Garbage collection may make room in the namespace's quota.
  if (decision.action === 'reject') return decision.problem.reason === 'LimitExceeded' ? [ARCHIVE_POLL_MS] : [];
  const waits = status.conditions?.[0]?.status === 'True' ? [ARCHIVE_POLL_MS] : [];
  const due = status.history?.[0]?.retryAt ?? status.nextRefresh;
  if (due && decision.action !== 'queue') {
    waits.push(Math.max(0, Date.parse(due) - now.getTime()));
  }
  return waits;
}
