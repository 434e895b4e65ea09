import { EXPIRY_ANNOTATION } from '../../api/names.ts';
import type { KubeObject } from '../../kube/resource.ts';

/** A timer cannot be set much more than three weeks ahead. */
const LONGEST_WAIT_MS = 24 * 3_600_000;

/** How long to wait before an environment that expires is looked at again. It is 0 once the time has come. */
export function untilExpiry({ metadata }: KubeObject, now: Date): number | undefined {
  const text = metadata?.annotations?.[EXPIRY_ANNOTATION] ?? '';
  // Date.parse would take almost any text for a time long past.
  const time = /^\d{4}-\d\d-\d\dT/.test(text) ? Date.parse(text) : Number.NaN;
  return Number.isNaN(time) ? undefined : Math.min(Math.max(time - now.getTime(), 0), LONGEST_WAIT_MS);
}
