/** Which edits make Kubeflow run an application again. */

import { withoutKueueEdits } from './kueue.ts';
import type { KubeflowApplication } from './schema.ts';

/**
 * Whether an update sets or changes a value for which Kubeflow runs the application again.
 * A value that is merely absent does not count: another webhook may be about to fill it in.
 * Nor does what Kueue sets, since it only starts or stops the run that was asked for.
 */
export function reruns(before: KubeflowApplication, after: KubeflowApplication): boolean {
  const { suspend: _suspend, timeToLiveSeconds: _ttl, ...spec } = withoutKueueEdits(before, after);
  return !isWithin(spec, before.spec, '');
}

/** Whether every value in `part` is in `whole` too, at the same place. `path` has the keys that lead there, a line each. */
function isWithin(part: unknown, whole: unknown, path: string): boolean {
  if (part === undefined || part === null || part === whole) return true;
  if (Array.isArray(part)) return isSubsequence(part, Array.isArray(whole) ? whole : [], path);
  if (typeof part === 'object') {
    return Object.entries(part).every(([key, value]) =>
      isWithin(value, (whole as Record<string, unknown>)?.[key], `${path}\n${key}`),
    );
  }
  // Kubeflow's webhook writes the object back through Go types, which drop zero values and respell quantities.
  if (whole === undefined) return !part;
  return QUANTITY_FIELDS.some((field) => field.test(path)) && quantity(part) === quantity(whole);
}

/** The fields whose Go type is Quantity. `coreRequest`, `memory` and the like are strings, which Kubeflow compares as text. */
const QUANTITY_FIELDS = [
  /\nresources\n(limits|requests)\n.+$/,
  /\nbatchSchedulerOptions\nresources\n.+$/,
  /\ntemplate\nspec\noverhead\n.+$/,
  /\nemptyDir\nsizeLimit$/,
  /\nresourceFieldRef\ndivisor$/,
];

const DECIMAL_UNITS = ['n', 'u', 'm', '', 'k', 'M', 'G', 'T', 'P', 'E'];
const BINARY_UNITS = ['Ki', 'Mi', 'Gi', 'Ti', 'Pi', 'Ei'];

/** A Kubernetes quantity in one spelling. Any other value is returned unchanged. */
function quantity(value: unknown): unknown {
  const [, number, unit = ''] =
    /^\+?([\d.]{1,32}(?:[eE][-+]?\d{1,2})?)([numkMGTPE]|[KMGTPE]i)?$/.exec(String(value)) ?? [];
  if (!number) return value;
  const factor = unit.endsWith('i')
    ? 1024 ** (BINARY_UNITS.indexOf(unit) + 1)
    : 1000 ** (DECIMAL_UNITS.indexOf(unit) - 3);
  // Fewer digits than a double holds, so that its rounding errors do not count.
  return (Number(number) * factor).toPrecision(14);
}

function isSubsequence(part: unknown[], whole: unknown[], path: string): boolean {
  let matched = 0;
  for (const item of whole) if (matched < part.length && isWithin(part[matched], item, path)) matched++;
  return matched === part.length;
}
