/** Reads a uv.lock: selects the packages for the chosen extras and groups, and refuses a stale lock. */
import { posix } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { Failure } from '../../api/failure.ts';
import type { Source, SourceFiles } from '../../api/source.ts';
import { type Dependencies, type LockedPackage, noDependencies } from '../dependencies.ts';
import { invalidAt } from '../files/origin.ts';
import { type Edge, reachablePackages } from '../locks/graph.ts';
import { asDirectRequirement, sortLocked } from '../locks/locked-package.ts';
import { refuseStale } from '../locks/stale.ts';
import { checkedChoices } from '../project/choices.ts';
import { readStaticPyproject } from '../project/pyproject.ts';
import { parsePythonConstraint } from '../requirements/constraint.ts';
import { evaluateExtras, type MarkerCondition, markerOf } from '../requirements/marker-logic.ts';
import { normalName, sortedSet } from '../requirements/requirement.ts';
import { requiresPythonOf } from '../requirements/specifier.ts';
import {
  folderOf,
  parseUvLock,
  type UvDependency,
  type UvLock,
  type UvPackage,
  uvLockedVersion,
} from './lock-schema.ts';
import { uvDifferences } from './stale.ts';
import { workspaceOf } from './workspace.ts';

/** `folder` holds the project to build. It is the lock's own folder, or that of a member of the lock's workspace. */
export function readUvLock(entry: string, files: SourceFiles, source: Source, folder: string): Dependencies {
  const lock = parseUvLock(entry, files);
  const path = posix.relative(`/${posix.dirname(entry)}`, `/${folder}`) || '.';
  const root = lock.packages.find((each) => folderOf(each) === path);
  if (!root && path !== '.') refuseStale(entry, [`it lacks the workspace member in ${folder}`], 'uv lock');
  // If a workspace's root is not a project, all its members are installed.
  const projects = root ? [root] : lock.packages.filter(({ name }) => lock.manifest.members.includes(name));
  const declared = root && readStaticPyproject(posix.join(folder, 'pyproject.toml'), files, source);
  // If there is a pyproject.toml, `readStaticPyproject` has checked the chosen extras and groups, so they are accepted
  // here. If the lock lacks one, it is reported below as stale.
  const offered = declared ? source : offeredBy(projects);
  const extras = checkedChoices('extra', source.extras, offered.extras ?? [], entry);
  const groups = checkedChoices('group', source.groups, offered.groups ?? [], entry);
  const active = activeChoices(entry, lock, projects, extras, groups);

  const edges = (links: UvDependency[], from: UvPackage): Edge<UvPackage>[] =>
    links.map((link) => ({
      to: target(link, from, lock),
      extras: link.extra,
      when: evaluateExtras(link.marker, (name) => active.includes(name)),
    }));
  const rootEdges = projects.flatMap((to) => [
    { to, extras, when: true },
    ...groups.flatMap((group) => edges(to['dev-dependencies'].get(group) ?? [], to)),
  ]);
  const direct = new Set(rootEdges.map(({ to }) => to));
  const wantedByExtra = new Set<UvPackage>();
  const reached = reachablePackages(rootEdges, (from, extra) => {
    const next = edges(extra ? (from['optional-dependencies'].get(extra) ?? []) : from.dependencies, from);
    // A virtual member is not installed, so its dependencies count as direct requirements.
    const needsAreDirect = projects.includes(from) || from.source.virtual !== undefined;
    for (const { to } of next) {
      if (needsAreDirect) direct.add(to);
      else if (extra) wantedByExtra.add(to);
    }
    return next;
  });

  const pythons = parsePythonConstraint(lock['requires-python'], lock.pythonOrigin);
  const differences = [...reached.keys()].flatMap((each) => {
    const own = each === root ? declared : declaredBy(each, files);
    return own ? uvDifferences(own.requirements, each, each === root ? { extras, groups } : {}, lock, pythons) : [];
  });
  const members = workspaceOf(folder, files)?.members;
  const fromIndex = [...reached.keys()]
    .filter((each) => each.source.registry !== undefined && members?.has(each.name))
    .map(({ name }) => `it takes ${name} from an index, and that is now a workspace member`);
  refuseStale(entry, [...differences, ...fromIndex], 'uv lock');

  const lockedOf = (packages: UvPackage[]): LockedPackage[] =>
    sortLocked(packages.map((each) => lockedPackage(each, reached.get(each) ?? true, wantedByExtra.has(each))));
  const installed = [...reached.keys()].filter((each) => each !== root && each.source.virtual === undefined);
  const origins = new Map(declared?.requirements.map(({ name, origin }) => [name, origin]));
  return {
    ...(declared ?? noDependencies()),
    constraints: [],
    requirements: lockedOf(installed.filter((each) => direct.has(each))).map((each) =>
      asDirectRequirement({ ...each, origin: origins.get(each.name) ?? each.origin }),
    ),
    locked: lockedOf(installed),
    requiresPython: requiresPythonOf(pythons, lock.pythonOrigin),
  };
}

function lockedPackage(entry: UvPackage, when: MarkerCondition, wantedByExtra: boolean): LockedPackage {
  const { requestedRef: _, ...locked } = uvLockedVersion(entry);
  const dependencies = sortedSet(entry.dependencies.map(({ name }) => name));
  return { ...locked, marker: markerOf(when), dependencies, ...(wantedByExtra && { wantedByExtra }) };
}

/** What a package's own pyproject.toml declares, if it is a folder of the source. */
function declaredBy(entry: UvPackage, files: SourceFiles): Dependencies | undefined {
  const folder = folderOf(entry) === undefined ? undefined : uvLockedVersion(entry).path;
  return folder ? readStaticPyproject(posix.join(folder, 'pyproject.toml'), files, {}) : undefined;
}

function offeredBy(projects: UvPackage[]): Pick<Source, 'extras' | 'groups'> {
  return {
    extras: projects.flatMap((each) => [...each['optional-dependencies'].keys(), ...each.metadata['provides-extras']]),
    groups: projects.flatMap((each) => [...each['dev-dependencies'].keys(), ...each.metadata['requires-dev'].keys()]),
  };
}

function target({ name, version, source }: UvDependency, from: UvPackage, { packages }: UvLock): UvPackage {
  const found = packages.find(
    (each) =>
      each.name === name &&
      (!version || each.version === version) &&
      (!source || isDeepStrictEqual(each.source, source)),
  );
  if (found) return found;
  throw invalidAt(from.origin, `${from.name} needs ${name}, which the lock lacks. Run \`uv lock\`.`);
}

/**
 * The chosen projects, extras and groups, spelt as in the markers that uv writes for declared conflicts.
 * Throws a Failure if two of the choices conflict.
 */
function activeChoices(
  entry: string,
  lock: UvLock,
  projects: UvPackage[],
  extras: string[],
  groups: string[],
): string[] {
  const spell = (project: string, extra?: string, group?: string): string => {
    const name = `${project.length}-${normalName(project)}`;
    if (extra) return `extra-${name}-${extra}`;
    return group ? `group-${name}-${group}` : `project-${name}`;
  };
  const active = projects.flatMap(({ name }) => [
    spell(name),
    ...extras.map((extra) => spell(name, extra)),
    ...groups.map((group) => spell(name, undefined, group)),
  ]);
  for (const conflict of lock.conflicts) {
    const both = conflict.filter((each) => active.includes(spell(each.package, each.extra, each.group)));
    if (both.length < 2) continue;
    const names = both.map((each) => each.extra ?? each.group ?? each.package).join(' and ');
    throw new Failure('InvalidSource', `${entry} says that ${names} conflict. Ask for only one of them.`);
  }
  return active;
}
