import { z } from 'zod';

/** A Go-style duration that is not zero: `90s`, `1h30m`, `24h0m0s`. The chart's `durations.yaml` has the same pattern. */
export const DURATION = /^(0[hms]){0,2}[1-9][0-9]{0,4}[hms]([0-9]{1,5}[hms]){0,2}$/;

/** Whether the field is a duration, in CEL. */
export const IS_DURATION = `self.matches('${DURATION.source}')`;

const message =
  'must be a duration above zero in whole hours, minutes and seconds, such as 1h30m. For a day, write 24h';

/** The CRD has the rule in place of the pattern, since the API server would only print the pattern. */
export const Duration = z
  .string()
  .max(64)
  .regex(DURATION, message)
  .meta({ 'x-kubernetes-validations': [{ rule: IS_DURATION, message }] });

const UNIT_SECONDS: Record<string, number> = { h: 3600, m: 60, s: 1 };

export function durationSeconds(duration: string): number {
  return [...duration.matchAll(/(\d+)([hms])/g)].reduce(
    (sum, [, count, unit]) => sum + Number(count) * (UNIT_SECONDS[unit ?? ''] ?? 0),
    0,
  );
}
