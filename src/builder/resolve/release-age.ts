/** Applies the chart's `build.minimumReleaseAge` through uv's `exclude-newer`. */
import { durationSeconds } from '../../api/duration.ts';
import { normalName } from '../../dependencies/requirements/requirement.ts';
import type { BuildContext } from '../context.ts';
import type { ChildResult } from '../system/child.ts';

type Settings = Record<string, unknown>;

const HOURS: Record<string, number> = { w: 168, d: 24, h: 1 };

/**
 * uv takes a file with no date for too new, and many private indexes give none. Only such packages are exempted, so
 * that one private index does not turn the rule off for the public one.
 */
export async function withReleaseAge(
  settings: Settings,
  { policy, warn }: BuildContext,
  compile: (settings: Settings) => Promise<ChildResult>,
): Promise<ChildResult> {
  const age = policy?.rules?.minimumReleaseAge;
  if (!age) return compile(settings);
  const now = Date.now();
  const undated = new Set<string>();
  for (;;) {
    const result = await compile(withCutoff(settings, now - durationSeconds(age) * 1000, [...undated], now));
    const before = undated.size;
    for (const [, name = ''] of result.stderr.matchAll(/([\w.-]+?)-\d\S* is missing an upload date/g))
      undated.add(normalName(name));
    if (undated.size > before) continue;
    if (before > 0)
      warn(
        "Some packages are not held to the chart's `build.minimumReleaseAge`, because their index gives no upload dates.",
      );
    return result;
  }
}

/** A project's own cutoffs count where they are earlier. */
export function withCutoff(settings: Settings, cutoff: number, undated: string[], now: number): Settings {
  const earlier = (own: unknown): unknown => (timeOf(own, now) < cutoff ? own : new Date(cutoff).toISOString());
  const ofPackages = Object.entries(settings['exclude-newer-package'] ?? {}).map(([name, own]) => [name, earlier(own)]);
  return {
    ...settings,
    'exclude-newer': earlier(settings['exclude-newer']),
    'exclude-newer-package': Object.fromEntries([...ofPackages, ...undated.map((name) => [name, false])]),
  };
}

/** uv takes a date, or a time ago such as `2 weeks` or `P14D`. Anything else counts as now. */
function timeOf(cutoff: unknown, now: number): number {
  const text = cutoff instanceof Date ? cutoff.toISOString() : String(cutoff);
  if (/^\d{4}-/.test(text)) return Date.parse(text);
  const parts = [...text.toLowerCase().matchAll(/(\d+) *([wdh])/g)];
  return parts.reduce((time, [, count, unit = '']) => time - Number(count) * (HOURS[unit] ?? 0) * 3_600_000, now);
}
