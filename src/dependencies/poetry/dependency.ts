/** One dependency as Poetry writes it. The notation is the same in pyproject.toml and poetry.lock. */

import { z } from 'zod';
import { OptionalText } from '../files/document.ts';
import type { Origin } from '../files/origin.ts';
import { parsePythonConstraint, pythonCondition } from '../requirements/constraint.ts';
import type { DirectReference } from '../requirements/direct-reference.ts';
import { gitReference, Marker, Name, pathReference, urlReference } from '../requirements/fields.ts';
import { allOf, anyOf, type MarkerCondition } from '../requirements/marker-logic.ts';

const Variant = z.object({
  version: z.string().default('*'),
  extras: z.array(Name).default([]),
  optional: z.boolean().default(false),
  markers: Marker.default(true),
  python: OptionalText,
  platform: z
    .string()
    .regex(/^[\w\s|,!=*.-]*$/, 'not a platform')
    .optional(),
  source: OptionalText,
  'allow-prereleases': z.boolean().optional().catch(undefined),
  git: OptionalText,
  branch: OptionalText,
  tag: OptionalText,
  rev: OptionalText,
  subdirectory: OptionalText,
  url: OptionalText,
  path: OptionalText,
  file: OptionalText,
});
type Variant = z.infer<typeof Variant>;

/** A dependency is a bare constraint, a table, or a list of tables for different machines. Each is read as a list. */
export const PoetryDependency = z.preprocess(
  (value) => [value].flat().map((each) => (typeof each === 'string' ? { version: each } : each)),
  z.array(Variant),
);

export function poetryCondition({ markers, python, platform }: Variant, origin: Origin): MarkerCondition {
  const pythons = python === undefined || pythonCondition(parsePythonConstraint(python, origin));
  return allOf([markers, pythons, platformCondition(platform ?? '')]);
}

function platformCondition(text: string): MarkerCondition {
  const comparisons = (alternative: string): string[] =>
    [...alternative.matchAll(/(!=)?\s*([\w.-]+)/g)].map(([, not, name]) => `sys_platform ${not ?? '=='} "${name}"`);
  return anyOf(text.split(/\|\|?/).map((alternative) => allOf(comparisons(alternative))));
}

export function poetryReference(
  { git, rev, tag, branch, subdirectory, url, path, file }: Variant,
  origin: Origin,
): DirectReference {
  if (git) return gitReference(git, rev ?? tag ?? branch, subdirectory, origin);
  if (url) return urlReference(url, subdirectory, origin);
  const local = path ?? file;
  return local === undefined ? {} : pathReference(local, origin);
}
