/**
 * When to build although nothing was edited: `spec.refresh` has passed, or this release reads the source otherwise.
 * Such a build runs in the background. The environment stays Ready on its revision, and a failure is only a warning.
 */
import { createHash } from 'node:crypto';
import { durationSeconds } from '../../api/duration.ts';
import type { PythonEnvironment } from '../../api/environment.ts';
import type { Build, Status } from '../../api/status.ts';
import { LARGE_ENV_WARNING } from './large-env.ts';

/** Each environment's period is longer by its own share of this, so that those created together drift apart. */
const MAX_JITTER = 0.1;

export interface RefreshSchedule {
  periodMs: number;
  /** When the first period begins, in milliseconds since the epoch. */
  createdMs: number;
}

export function refreshScheduleOf({ metadata, spec }: PythonEnvironment): RefreshSchedule | undefined {
  if (!spec.refresh || spec.suspend) return undefined;
  const share = createHash('sha256').update(`${metadata.uid}`).digest().readUInt16BE() / 2 ** 16;
  const periodMs = Math.round(durationSeconds(spec.refresh) * (1 + MAX_JITTER * share)) * 1000;
  return { periodMs, createdMs: Date.parse(`${metadata.creationTimestamp}`) || 0 };
}

/** An edit does not restart the period, because its build keeps the versions that it can. */
export function nextRefresh({ lastRefresh }: Status, schedule: RefreshSchedule | undefined): Date | undefined {
  return schedule && new Date((lastRefresh ? Date.parse(lastRefresh) : schedule.createdMs) + schedule.periodMs);
}

export function refreshIsDue(status: Status, schedule: RefreshSchedule | undefined, now: Date): boolean {
  const next = nextRefresh(status, schedule);
  return next !== undefined && next <= now;
}

export function isBackground(build: Pick<Build, 'cause'> | undefined): boolean {
  return build?.cause === 'Refresh' || build?.cause === 'Upgrade';
}

/** The warning for a background build that has failed, or that cannot start. */
export function failureNotice({ cause, result, reason, message }: Build): string {
  const build = cause === 'Refresh' ? 'The refresh' : 'The build that this release of sparkenv needs';
  return `${build} ${result === 'Running' ? 'cannot start' : 'failed'}, so the revision stays. ${reason}: ${message}`;
}

/** The warnings of the artifact's own build, which `status.warnings` lists after the notice. */
export function buildWarnings({ warnings, notice, breaches }: Status): string[] | undefined {
  return warnings?.filter((each) => ![notice, breaches, LARGE_ENV_WARNING].includes(each));
}
