/** The administrator's package rules: which versions a build may hold. */
import { z } from 'zod';
import { DURATION } from '../api/duration.ts';
import { Failure } from '../api/failure.ts';
import { REBUILD_ANNOTATION } from '../api/names.ts';
import { describeOrigin, type Origin } from './files/origin.ts';
import {
  type HeldPackage,
  isNamedBy,
  isWithin,
  type PackageRange,
  parseRange,
  RANGE_EXAMPLE,
} from './held-packages.ts';

const Ranges = z.array(z.string().refine((text) => parseRange(text), `must be ${RANGE_EXAMPLE}`)).default([]);

export const Rules = z.strictObject({
  constraints: Ranges,
  blockedPackages: Ranges,
  minimumReleaseAge: z.string().regex(DURATION).optional(),
});
export type Rules = z.infer<typeof Rules>;

interface Rule extends PackageRange {
  list: 'constraints' | 'blockedPackages';
  text: string;
}

export interface Breach {
  held: HeldPackage;
  rule: Rule;
}

const OPPOSITES: Record<string, string> = { '<': '>=', '<=': '>', '>': '<=', '>=': '<', '==': '!=', '!=': '==' };
/** No release is below this, not even a pre-release of version 0. */
const NO_VERSION = '<0.dev0';
const BREACHES_SHOWN = 5;

function listed(rules: Rules): Rule[] {
  return (['constraints', 'blockedPackages'] as const).flatMap((list) =>
    rules[list].flatMap((text) => {
      const range = parseRange(text);
      return range ? { ...range, list, text } : [];
    }),
  );
}

export function breachesOf(rules: Rules | undefined, packages: HeldPackage[]): Breach[] {
  const all = rules ? listed(rules) : [];
  return packages.flatMap((held) => {
    const rule = all.find(
      (each) => isNamedBy(held, each) && isWithin(held, each) === (each.list === 'blockedPackages'),
    );
    return rule ? { held, rule } : [];
  });
}

/** The versions that a rule leaves. Undefined if they lie on both sides of it, which no specifier can say. */
function allowedBy({ list, specifier }: Rule): string | undefined {
  if (list === 'constraints') return specifier;
  const [, operator = '', version] = /^([<>=!]+)([^,]+)$/.exec(specifier) ?? [];
  return specifier ? OPPOSITES[operator]?.concat(version ?? '') : NO_VERSION;
}

/** What to tell pip's or conda's resolver, so that it chooses around the rules. */
export function boundsOf(rules: Rules | undefined): PackageRange[] {
  return (rules ? listed(rules) : []).flatMap((rule) => {
    const specifier = allowedBy(rule);
    return specifier && !rule.name.includes(':') ? { name: rule.name, specifier } : [];
  });
}

/** The bounds that steer a resolver past the versions that it has just chosen, where `boundsOf` has none for the rule. */
export function detoursAround(breaches: Breach[]): PackageRange[] {
  return breaches
    .filter(({ rule }) => !allowedBy(rule))
    .map(({ held }) => ({ name: held.name, specifier: `!=${held.version}` }));
}

/** `asked` has the lines that name packages, of a lock or a dependency file. */
export function describeBreaches(breaches: Breach[], asked: { name: string; origin: Origin }[] = []): string {
  const sentences = breaches.slice(0, BREACHES_SHOWN).map(({ held, rule }) => {
    const origin = asked.find(({ name }) => name === held.name)?.origin;
    const where = origin ? `${describeOrigin(origin)}: ` : '';
    return `${where}${held.name} ${held.version.slice(0, 64)} breaks the rule \`${rule.text}\` in the chart's \`build.${rule.list}\`.`;
  });
  const more = breaches.length - sentences.length;
  return [...sentences, ...(more > 0 ? [`So do ${more} more.`] : [])].join('\n');
}

export const RULE_CHANGE = `If the administrator changes the rule instead, set the annotation \`${REBUILD_ANNOTATION}\`.`;

/** Throws a Failure if there is a breach. */
export function refuseBreaches(breaches: Breach[], remedy: string, asked?: { name: string; origin: Origin }[]): void {
  if (breaches.length > 0)
    throw new Failure('NotAllowed', `${describeBreaches(breaches, asked)}\n${remedy} ${RULE_CHANGE}`);
}
