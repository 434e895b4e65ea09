/** Reads a pdm.lock: selects the packages for the chosen extras and groups, and refuses a stale lock. */
import { z } from 'zod';
import { Failure } from '../../api/failure.ts';
import type { Source, SourceFiles } from '../../api/source.ts';
import { type Dependencies, type LockedPackage, noDependencies } from '../dependencies.ts';
import { readToml } from '../files/document.ts';
import { describeOrigin } from '../files/origin.ts';
import { beside } from '../files/paths.ts';
import { readDeclared } from '../locks/declared.ts';
import { asDirectRequirement, isProjectOf, sortLocked } from '../locks/locked-package.ts';
import { refuseStale, unmetRequirements } from '../locks/stale.ts';
import { readStaticPyproject } from '../project/pyproject.ts';
import { parsePythonConstraint } from '../requirements/constraint.ts';
import { formatReference } from '../requirements/direct-reference.ts';
import { tableByName } from '../requirements/fields.ts';
import { markerOf } from '../requirements/marker-logic.ts';
import { normalName, type Requirement, sortedSet } from '../requirements/requirement.ts';
import { requiresPythonOf } from '../requirements/specifier.ts';
import type { VersionConstraint } from '../requirements/versions.ts';
import { groupedByName, walkPdmLock } from './lock-graph.ts';
import { type PdmLock, type PdmNeed, type PdmPackage, parsePdmLock, pdmLockedVersion } from './lock-schema.ts';

const Resolution = z.object({ overrides: tableByName(z.unknown()), excludes: z.array(z.string()).default([]) });
const Pdm = z.object({ 'dev-dependencies': tableByName(z.array(z.string())), resolution: Resolution.prefault({}) });
const Pyproject = z.object({ tool: z.object({ pdm: Pdm.prefault({}) }).prefault({}) });

/** A lock need not hold dependencies that only a build backend knows, so such a project's lock is used only if named. */
export function isPdmLock(lock: string, files: SourceFiles): boolean {
  return readStaticPyproject(beside(lock, 'pyproject.toml'), files, {}) !== undefined;
}

export function readPdmLock(entry: string, files: SourceFiles, source: Source): Dependencies {
  const pyproject = beside(entry, 'pyproject.toml');
  const { pdm } = readToml(pyproject, files, Pyproject).data.tool;
  const declared = readDeclared(pyproject, files, source, pdm['dev-dependencies']);
  const lock = parsePdmLock(entry, files);
  if (!declared && lock.packages.some(({ groups }) => !groups)) {
    const remedy = `Add a ${pyproject} that lists the dependencies, or run \`pdm lock --strategy inherit_metadata\`.`;
    throw new Failure('InvalidSource', `${entry} does not say which packages the project needs. ${remedy}`);
  }

  // To PDM, an extra is one more group.
  const chosen = ['default', ...(source.extras ?? []), ...(source.groups ?? [])].map(normalName);
  const unlocked = chosen.filter((group) => lock.groups && !lock.groups.includes(group));
  refuseStale(
    entry,
    unlocked.map((group) => `it was made without the group ${group}`),
    'pdm lock -G :all',
  );
  const excluded = pdm.resolution.excludes.map(normalName);
  const packages = lock.packages.filter(
    ({ name, groups }) => !excluded.includes(name) && (groups?.some((group) => chosen.includes(group)) ?? true),
  );

  const wanted = declared?.requirements.filter(({ name }) => !excluded.includes(name));
  const checked = wanted?.filter(({ name }) => !pdm.resolution.overrides.has(name)) ?? [];
  const pythons = pythonsOf(lock, declared);
  // A lock for some platforms only may lack any requirement that has a marker.
  refuseStale(entry, differences(checked, packages, lock.isCrossPlatform ? pythons : undefined), 'pdm lock');

  const roots = wanted?.map((each) => needOf(each, packages)) ?? packages;
  const reached = walkPdmLock(roots, packages, entry);
  const wantedByExtra = new Set([...reached.keys()].flatMap((each) => (each.extras.length > 0 ? needsOf(each) : [])));
  const installed = [...reached].flatMap(([each, when]): LockedPackage[] => {
    if (each.extras.length > 0) return [];
    const { requestedRef: _, ...locked } = pdmLockedVersion(each);
    const more = wantedByExtra.has(each.name) && { wantedByExtra: true };
    // A package in another folder may have the project's name.
    const isOwn = formatReference(locked) ? isProjectOf(entry, locked) : each.name === declared?.project?.name;
    return isOwn ? [] : [{ ...locked, marker: markerOf(when), dependencies: needsOf(each), ...more }];
  });
  const locked = sortLocked(installed);

  const direct = new Set(roots.map(({ name }) => name));
  if (!wanted) for (const name of packages.flatMap(needsOf)) direct.delete(name);
  return {
    ...(declared ?? noDependencies()),
    constraints: [],
    requirements: locked.filter(({ name }) => direct.has(name)).map(asDirectRequirement),
    locked,
    requiresPython: lock.targets.length > 0 ? requiresPythonOf(pythons, lock.targetsOrigin) : declared?.requiresPython,
    warnings: [...(declared?.warnings ?? []), ...platformWarnings(entry, lock)],
  };
}

function needOf({ name, extras, marker, path }: Requirement, packages: PdmPackage[]): PdmNeed {
  const atPath = name || !path ? undefined : packages.find((each) => each.path && pdmLockedVersion(each).path === path);
  return { name: atPath?.name ?? name, extras, marker: marker ?? true };
}

/** The entry for a package's extras lists the package itself as a dependency, which is left out here. */
function needsOf({ name, dependencies }: PdmPackage): string[] {
  return sortedSet(dependencies.map((each) => each.name).filter((each) => each !== name && each !== ''));
}

function differences(declared: Requirement[], packages: PdmPackage[], pythons?: VersionConstraint): string[] {
  const byName = groupedByName(packages);
  const extras = declared.flatMap(({ name, extras, marker, origin }) =>
    extras
      .filter((extra) => !marker && byName.get(name)?.every((each) => !each.extras.includes(extra)))
      .map((extra) => `${describeOrigin(origin)} asks for ${name}[${extra}], and the lock lacks that extra`),
  );
  const names = new Set(declared.map(({ name }) => name));
  const versions = packages.filter(({ name, extras }) => names.has(name) && extras.length === 0).map(pdmLockedVersion);
  return [...unmetRequirements(declared, versions, pythons), ...extras];
}

/** The versions of Python that the lock was made for. Before version 4.5, they are the project's. */
function pythonsOf({ targets, targetsOrigin }: PdmLock, declared: Dependencies | undefined): VersionConstraint {
  const ranges =
    targets.length > 0 ? targets.map((each) => each.requires_python) : [declared?.requiresPython?.specifier];
  return ranges.flatMap((range) => parsePythonConstraint(range || '*', targetsOrigin));
}

function platformWarnings(entry: string, { targets }: PdmLock): string[] {
  if (targets.length === 0 || targets.some(({ platform }) => !platform || platform.includes('linux'))) return [];
  return [`${entry} was not made for Linux, so it may lack packages. Run \`pdm lock --platform linux --append\`.`];
}
