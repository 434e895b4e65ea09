/** Tells of a `spec.env` that is too large for a mount, before a pod is refused. `spark.archives` has no such limit. */
import { Failure } from '../../api/failure.ts';
import type { Spec } from '../../api/spec.ts';
import type { Status } from '../../api/status.ts';
import type { KubeEvent } from '../../kube/events.ts';
import { mountOf, sizeConflicts } from '../../spark/mount/hand-over.ts';

const REMEDY = 'Keep it under 32 KiB as JSON, and ship large values as files in `source.scripts`.';

export const LARGE_ENV_WARNING = `\`spec.env\` is too large for a mount, so pods that mount this environment are refused. ${REMEDY}`;

export function checkEnvFitsDelivery(spec: Spec): void {
  // This is the smallest that the mount can be, so nothing stalls that a pod could have used.
  if (spec.delivery !== 'mount' || sizeConflicts(mountOf('', spec, { format: 'venv' })).length === 0) return;
  throw new Failure(
    'InvalidSpec',
    `\`spec.env\` is too large for \`delivery: mount\`. ${REMEDY} Or use \`delivery: http\`.`,
  );
}

export function largeEnvWarning(name: string, spec: Spec | undefined, { artifact }: Status): string | undefined {
  return spec && sizeConflicts(mountOf(name, spec, artifact)).length > 0 ? LARGE_ENV_WARNING : undefined;
}

export function largeEnvEvents(before: Status, after: Status): KubeEvent[] {
  const isNew = after.warnings?.includes(LARGE_ENV_WARNING) && !before.warnings?.includes(LARGE_ENV_WARNING);
  return isNew ? [{ type: 'Warning', reason: 'EnvTooLarge', message: LARGE_ENV_WARNING }] : [];
}
