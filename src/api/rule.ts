import type { z } from 'zod';

interface Rule<T> {
  /** The check in CEL, which the API server runs. */
  cel: string;
  /** The same check in TypeScript, for manifests that are read from files. */
  holds: (value: T) => boolean;
  message: string;
}

/** Adds validation rules in both forms, because a zod refinement cannot be exported to the CRD. */
export function withRule<S extends z.ZodType>(schema: S, ...rules: Rule<z.output<S>>[]): S {
  const meta = schema.meta();
  const earlier = (meta?.['x-kubernetes-validations'] ?? []) as unknown[];
  const added = rules.map(({ cel, message }) => ({ rule: cel, message }));
  return rules
    .reduce((refined, { holds, message }) => refined.refine(holds, message), schema)
    .meta({ ...meta, 'x-kubernetes-validations': [...earlier, ...added] });
}
