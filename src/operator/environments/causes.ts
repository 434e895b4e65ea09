/** Why a build is due. Each cause is one function, and the first that applies is recorded in the history. */
import { isStalled } from '../../api/failure.ts';
import type { Build, Status } from '../../api/status.ts';
import type { StoredBuild } from '../../store/revisions.ts';
import type { BuildInputs } from './decision.ts';
import { isBackground, refreshIsDue } from './refresh.ts';

export interface Situation {
  generation: number;
  status: Status;
  inputs: BuildInputs;
  /** The environment's own revision, if it can stay in use while a build runs in the background. */
  current: StoredBuild | undefined;
  /** What the store holds for these inputs, unless a rebuild is requested. */
  reusable: StoredBuild | undefined;
  /** The last build, if it had the same inputs and settings that one would have now. */
  last: Build | undefined;
  now: Date;
}

type Cause = (situation: Situation) => string | undefined;

/** The cause of the build that should start now, if one should. */
export function dueCause(situation: Situation): string | undefined {
  const { current, reusable } = situation;
  const inBackground = refresh(situation) ?? refreshRetry(situation) ?? upgrade(situation);
  if (inBackground || current || reusable) return inBackground;
  // A lost archive is rebuilt from its lock, so a refresh's failure says nothing about that build.
  const isRepair = archiveLost(situation) && isBackground(situation.last);
  return mayRetry(situation) || isRepair ? changeOf(situation) : undefined;
}

/** Why the environment needs another revision than it has, whether that is built or found in the store. */
export function changeOf(situation: Situation): string {
  const causes: Cause[] = [created, retry, resumed, rebuildRequested, archiveLost, reusedUpgrade, sourceChanged];
  return causes.map((cause) => cause(situation)).find(Boolean) ?? 'SpecChanged';
}

/** Whether the environment is Ready, and its last refresh failed. That stays in the notice until one succeeds. */
export function refreshHasFailed(situation: Situation): boolean {
  const { current, inputs, last } = situation;
  return Boolean(current && inputs.refresh && last?.cause === 'Refresh' && hasFailed(last) && !isOutdated(situation));
}

/** A refresh also tries a stalled build again, since the branch or a package may have been fixed. */
function refresh({ current, reusable, last, status, inputs, now }: Situation): string | undefined {
  const hasStalled = hasFailed(last) && !last?.retryAt && !reusable;
  return (current || hasStalled) && refreshIsDue(status, inputs.refresh, now) ? 'Refresh' : undefined;
}

function refreshRetry(situation: Situation): string | undefined {
  return refreshHasFailed(situation) && mayRetry(situation) ? 'Refresh' : undefined;
}

/** Nothing was edited, but this release of sparkenv reads the source differently. */
function upgrade(situation: Situation): string | undefined {
  return !situation.reusable && mayRetry(situation) ? reusedUpgrade(situation) : undefined;
}

function reusedUpgrade(situation: Situation): string | undefined {
  return situation.current && isOutdated(situation) ? 'Upgrade' : undefined;
}

function created({ status }: Situation): string | undefined {
  return status.history?.length ? undefined : 'Created';
}

function retry({ last }: Situation): string | undefined {
  return hasFailed(last) && !isBackground(last) ? 'Retry' : undefined;
}

/** The last build was stopped because no slot was free, and this one takes its place. */
function resumed({ last }: Situation): string | undefined {
  return last?.result === 'Superseded' && !isBackground(last) ? last.cause : undefined;
}

function rebuildRequested({ inputs }: Situation): string | undefined {
  return inputs.rebuild?.due ? 'RebuildRequested' : undefined;
}

function archiveLost(situation: Situation): string | undefined {
  return situation.current || isOutdated(situation) ? undefined : 'ArchiveLost';
}

function sourceChanged(situation: Situation): string | undefined {
  const { generation, status } = situation;
  return isOutdated(situation) && generation === status.history?.[0]?.generation ? 'SourceChanged' : undefined;
}

/** Whether the artifact was built from other inputs. */
export function isOutdated({ status, inputs }: Situation): boolean {
  return status.inputHash !== inputs.inputHash;
}

function hasFailed(build: Build | undefined): boolean {
  return build?.result === 'Failed';
}

function mayRetry({ last, now }: Situation): boolean {
  return !hasFailed(last) || (!isStalled(last?.reason ?? '') && now >= new Date(last?.retryAt ?? now));
}
