/**
 * Works out which packages of a poetry.lock are needed, and under which markers, from each package's dependencies.
 * Locks before version 2.1 do not record this.
 */

import { compare, valid } from '@renovatebot/pep440';
import { budget } from '../files/limits.ts';
import { EDGE_BYTES, type Edge, reachablePackages } from '../locks/graph.ts';
import { constraintOf, type DeclaredRequirement } from '../locks/stale.ts';
import { parseConstraint, parsePythonConstraint, pythonCondition } from '../requirements/constraint.ts';
import { allOf, anyOf, evaluateExtras, type MarkerCondition, negate } from '../requirements/marker-logic.ts';
import { normalName } from '../requirements/requirement.ts';
import { allows, type VersionConstraint } from '../requirements/versions.ts';
import { poetryCondition } from './dependency.ts';
import type { PoetryPackage } from './lock-schema.ts';

interface Need {
  name: string;
  extras: string[];
  when: MarkerCondition;
  /** Parsed only if the lock has several versions to choose from, because packages' own metadata can be malformed. */
  constraint(): VersionConstraint;
}

/** The packages that `[package.extras]` lists for an extra, in entries such as `coverage[toml] (>=5.0.2)`. */
export function packagesOfExtra(from: PoetryPackage, extra: string): { name: string; extras: string[] }[] {
  return (from.extras.get(extra) ?? []).map((text) => {
    const [, name = '', extras = ''] = /^([\w.-]*)\s*(?:\[(.*?)\])?/.exec(text) ?? [];
    return { name: normalName(name), extras: (extras.match(/[\w.-]+/g) ?? []).map(normalName) };
  });
}

/** The dependencies that one extra of a package adds. For the extra '', the package's plain dependencies. */
export function needsOf(from: PoetryPackage, extra: string): Need[] {
  const listed = packagesOfExtra(from, extra);
  const needs = [...from.dependencies].flatMap(([name, variants]) => {
    const isListed = listed.some((each) => each.name === name);
    const under = (isChosen: (name: string) => boolean): Need[] =>
      variants
        .filter(({ optional, markers }) => /\bextra\b/.test(`${markers}`) || (extra ? optional && isListed : !optional))
        .map((variant) => ({
          name,
          extras: variant.extras,
          when: evaluateExtras(poetryCondition(variant, from.origin), isChosen),
          constraint: () => parseConstraint(variant.version, from.origin),
        }))
        .filter(({ when }) => when !== false);
    const exact = under((each) => normalName(each) === extra);
    // When several extras share a package, old locks name only one of those extras in its marker.
    return exact.length === 0 && isListed ? under(() => true) : exact;
  });
  const own = listed.filter(({ name }) => name === from.name);
  return [...needs, ...own.map((each) => ({ ...each, when: true, constraint: () => [[]] }))];
}

/** The choice of one package's version can depend on another's. Such chains are followed this many steps at most. */
const PASSES = 5;

interface WalkResult {
  reached: Map<PoetryPackage, MarkerCondition>;
  wantedByExtra: Set<string>;
}

/**
 * The packages that the declared requirements lead to. If a package is locked in several versions, each version gets a
 * gate: the condition under which that version is installed. Gates depend on which packages are reached, so the walk
 * repeats until the gates stop changing.
 */
export function walkPoetryLock(declared: DeclaredRequirement[], packages: PoetryPackage[]): WalkResult {
  const versions = new Map<string, PoetryPackage[]>();
  const newestFirst = (a: PoetryPackage, b: PoetryPackage): number =>
    valid(a.version) && valid(b.version) ? compare(b.version, a.version) : 0;
  for (const each of packages) versions.set(each.name, [...(versions.get(each.name) ?? []), each].sort(newestFirst));
  const roots = declared.map((each) => ({ ...each, when: each.marker ?? true, constraint: () => constraintOf(each) }));

  let gates = new Map<PoetryPackage, MarkerCondition>();
  for (let pass = 1; ; pass++) {
    const spend = budget('graph', packages[0]?.origin.file ?? 'The lock');
    const wantedByExtra = new Set<string>();
    const refusals: { of: PoetryPackage; by: PoetryPackage | undefined; when: MarkerCondition }[] = [];
    const edges = (needs: Need[], by?: PoetryPackage): Edge<PoetryPackage>[] =>
      needs.flatMap(({ name, extras, when, constraint }) =>
        (versions.get(name) ?? []).flatMap((to, _, all) => {
          spend(EDGE_BYTES + `${when}${gates.get(to)}`.length);
          if (all.length > 1 && !allows(constraint(), to.version)) {
            refusals.push({ of: to, by, when });
            return [];
          }
          return { to, extras, when: allOf([when, gates.get(to) ?? true]) };
        }),
      );
    const reached = reachablePackages(edges(roots), (from, extra) => {
      const needs = needsOf(from, extra);
      for (const { name } of extra ? needs : []) wantedByExtra.add(name);
      return edges(needs, from);
    });
    const refused = (version: PoetryPackage): MarkerCondition =>
      anyOf(
        refusals.flatMap(({ of, by, when }) => (of === version ? allOf([when, (by && reached.get(by)) ?? true]) : [])),
      );
    const next = new Map([...versions.values()].flatMap((all) => (all.length > 1 ? newestThatFits(all, refused) : [])));
    const settled = [...next].every(([each, gate]) => gates.get(each) === gate);
    if (settled || pass === PASSES) return { reached, wantedByExtra };
    gates = next;
  }
}

/**
 * The gate of each version.
 * Like Poetry, it takes the newest version that suits the Python and that no dependant refuses.
 */
function newestThatFits(
  versions: PoetryPackage[],
  refused: (version: PoetryPackage) => MarkerCondition,
): [PoetryPackage, MarkerCondition][] {
  const fits = versions.map((each, at) => {
    if (at === versions.length - 1) return true;
    return allOf([pythonCondition(parsePythonConstraint(each['python-versions'], each.origin)), negate(refused(each))]);
  });
  return versions.map((each, at) => [each, allOf([fits[at] ?? true, negate(anyOf(fits.slice(0, at)))])]);
}
