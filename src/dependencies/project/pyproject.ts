/** Reads the standard parts of a pyproject.toml: `[project]` (PEP 621) and dependency groups (PEP 735). */

import { posix } from 'node:path';
import { z } from 'zod';
import type { Source, SourceFiles } from '../../api/source.ts';
import type { Dependencies } from '../dependencies.ts';
import { readToml } from '../files/document.ts';
import { boundedFlatMap, checkLimit } from '../files/limits.ts';
import { invalidAt, type Origin } from '../files/origin.ts';
import { beside } from '../files/paths.ts';
import { textOf } from '../files/text.ts';
import { formatReference } from '../requirements/direct-reference.ts';
import {
  fromFolder,
  nameInLine,
  normalName,
  normalSpecifier,
  parseRequirement,
  type Requirement,
  sortedSet,
} from '../requirements/requirement.ts';
import { withLocalProjects } from '../settings/local-projects.ts';
import { type UvProject, UvTable, withUvTable } from '../uv/tool-uv.ts';
import { type Workspace, workspaceOf } from '../uv/workspace.ts';
import { groupLines, listedUnder } from './choices.ts';
import { projectBeside } from './own-project.ts';

const Lines = z.array(z.string());

const Pyproject = z.object({
  project: z
    .object({
      name: z.string().optional(),
      dynamic: Lines.default([]),
      'requires-python': z.string().optional(),
      dependencies: Lines.default([]),
      'optional-dependencies': z.record(z.string(), Lines).default({}),
    })
    .optional(),
  'dependency-groups': z
    .record(z.string(), z.array(z.union([z.string(), z.object({ 'include-group': z.string() })])))
    .default({}),
  tool: z
    .object({
      uv: UvTable,
      // A mistake in these must not stop a build that chooses no group.
      pdm: z
        .object({ 'dev-dependencies': z.record(z.string(), Lines) })
        .optional()
        .catch(undefined),
      rye: z.object({ 'dev-dependencies': Lines }).optional().catch(undefined),
    })
    .prefault({}),
});
type Pyproject = z.infer<typeof Pyproject>;

/** Reads a project that has no lock, together with the sources of the local projects that it needs. */
export function readPep621(entry: string, files: SourceFiles, source: Source): Dependencies {
  const workspace = workspaceOf(posix.dirname(entry), files);
  const memberFolders = new Set(workspace?.members.values());
  const found = readOneProject(entry, files, source, { workspace });
  const placed = new Set(
    found.requirements.flatMap((each) => (formatReference(each) && !each.marker ? each.name : [])),
  );
  const withLocal = withLocalProjects(found, entry, (folder, extras) => {
    const pyproject = posix.join(folder, 'pyproject.toml');
    const isMember = memberFolders.has(folder);
    if (!isMember && !/\bsources\b/.test(textOf(pyproject, files))) return undefined;
    const offered = Object.keys(readToml(pyproject, files, Pyproject).data.project?.['optional-dependencies'] ?? {});
    const known = offered.map(normalName).filter((extra) => extras.includes(extra));
    return readOneProject(pyproject, files, { extras: known }, { placed, workspace: isMember ? workspace : undefined });
  });
  return workspace ? { ...withLocal, members: [...workspace.members.keys()] } : withLocal;
}

/** Reads what a project declares, when a lock says where its packages are. */
export function readLockedPep621(entry: string, files: SourceFiles, source: Source): Dependencies {
  return readOneProject(entry, files, source, { hasLock: true });
}

function uvProjectIn(folder: string, files: SourceFiles): UvProject {
  const { data, find } = readToml(posix.join(folder, 'pyproject.toml'), files, Pyproject);
  return { uv: data.tool.uv, find, folder };
}

interface Reading {
  workspace?: Workspace | undefined;
  hasLock?: true;
  /** The packages whose place the main project gives. A local project's source for one of them is not followed. */
  placed?: Set<string>;
}

function readOneProject(
  entry: string,
  files: SourceFiles,
  source: Source,
  { workspace, hasLock, placed }: Reading,
): Dependencies {
  const { data, find } = readToml(entry, files, Pyproject);
  const { project, tool } = data;
  const folder = posix.dirname(entry);
  const extras = sortedSet((source.extras ?? []).map(normalName));
  const dynamic = isDynamic(project, extras, folder, files);
  const ownName = project?.name === undefined || dynamic ? undefined : normalName(project.name);

  const extrasRead = new Set(extras);

  /** A project may ask for its own extras by its own name. `parents` are the extras that led to these lines. */
  function readLines(lines: string[], parents: string[] = []): Requirement[] {
    return boundedFlatMap(lines, entry, (line) => {
      const requirement = parseRequirement(line, find(line));
      if (!isOwnProject(fromFolder(folder, requirement), ownName, folder)) return [requirement];
      checkLimit('includes', parents.length, entry);
      const unread = requirement.extras.filter((extra) => !parents.includes(extra));
      // The marker is added to one requirement at a time, so that the size limit stops a long marker before it is
      // copied to all of them.
      return boundedFlatMap(readExtras(unread, parents), entry, (each) => [underMarker(each, requirement.marker)]);
    });
  }
  function readExtras(names: string[], parents: string[] = []): Requirement[] {
    const table = project?.['optional-dependencies'] ?? {};
    for (const name of names) extrasRead.add(name);
    return boundedFlatMap(names, entry, (extra) =>
      readLines(listedUnder('extra', extra, table, entry), [...parents, extra]),
    );
  }

  // The readers of PDM's and Rye's locks add those tools' groups themselves.
  const groups = hasLock ? groupsIn(data) : withToolGroups(groupsIn(data), tool);
  const asked = sortedSet((source.groups ?? []).map(normalName));
  const requirements = [
    ...readLines(project?.dependencies ?? []),
    ...readExtras(dynamic ? [] : extras),
    ...readLines(boundedFlatMap(asked, entry, (group) => groupLines(groups, group, entry))),
  ];
  const found = withUvTable(
    requirements
      .filter(({ name, extras }) => extras.length > 0 || !placed?.has(name))
      .map((each) => fromFolder(folder, each)),
    { uv: tool.uv, find, folder },
    {
      hasLock,
      dynamic: dynamic ? { others: optionalNames(data) } : undefined,
      chosen: { extras: [...extrasRead], groups: asked },
      members: workspace?.members,
      root: workspace && workspace.root !== folder ? uvProjectIn(workspace.root, files) : undefined,
    },
  );
  const own = projectBeside(entry, files);
  return {
    ...found,
    requiresPython: pythonRange(project?.['requires-python'], find('requires-python')),
    project: own && { ...own, dynamicExtras: dynamic ? extras : undefined },
  };
}

const DynamicFields = z.object({ project: z.object({ dynamic: z.array(z.string()).default([]) }).optional() });

/**
 * What a pyproject.toml declares, to compare with a lock.
 * Undefined if the file is missing or its dependencies are dynamic.
 */
export function readStaticPyproject(pyproject: string, files: SourceFiles, source: Source): Dependencies | undefined {
  if (!files.has(pyproject)) return undefined;
  const { project } = readToml(pyproject, files, DynamicFields).data;
  const isStatic = project && !project.dynamic.some((field) => field.endsWith('dependencies'));
  return isStatic ? readLockedPep621(pyproject, files, source) : undefined;
}

/** Whether only the build backend can tell the project's dependencies. */
function isDynamic(project: Pyproject['project'], extras: string[], folder: string, files: SourceFiles): boolean {
  if (!project) return ['setup.py', 'setup.cfg'].some((name) => declaresProject(posix.join(folder, name), files));
  const { dynamic } = project;
  return dynamic.includes('dependencies') || (extras.length > 0 && dynamic.includes('optional-dependencies'));
}

/** The names of the packages in all of the project's extras and groups. */
function optionalNames(data: Pyproject): Set<string> {
  const lines = [
    ...Object.values(groupsIn(data)),
    ...Object.values(data.project?.['optional-dependencies'] ?? {}),
  ].flat();
  return new Set(lines.flatMap((line) => (typeof line === 'string' ? nameInLine(line) : [])));
}

/** Adds `tool.uv.dev-dependencies`, which predates PEP 735, to the group `dev`. */
function groupsIn({ 'dependency-groups': groups, tool }: Pyproject): Pyproject['dependency-groups'] {
  const legacy = tool.uv['dev-dependencies'];
  return legacy ? { ...groups, dev: [...(groups.dev ?? []), ...legacy] } : groups;
}

/** Adds the groups in PDM's and Rye's own tables, which predate PEP 735 too. */
function withToolGroups(
  groups: Pyproject['dependency-groups'],
  { pdm, rye }: Pyproject['tool'],
): Pyproject['dependency-groups'] {
  const all = new Map(Object.entries(groups));
  for (const [name, lines] of Object.entries({
    ...(rye && { dev: rye['dev-dependencies'] }),
    ...pdm?.['dev-dependencies'],
  })) {
    all.set(name, [...(all.get(name) ?? []), ...lines.map((line) => line.replace(/^-e\s+/, ''))]);
  }
  return Object.fromEntries(all);
}

/** Whether a requirement means the project in `folder` itself. A package from elsewhere may have the same name. */
export function isOwnProject(requirement: Requirement, name: string | undefined, folder: string): boolean {
  const { path = '' } = requirement;
  // An absolute path is the project's folder on its author's machine.
  const isElsewhere = formatReference(requirement) !== undefined && path !== folder && !path.startsWith('/');
  return requirement.name !== '' && requirement.name === name && !isElsewhere;
}

/**
 * Only the build backend can read a `setup.py` or `setup.cfg`, but a pyproject.toml in the same folder still applies.
 */
export function readSetup(entry: string, files: SourceFiles, source: Source): Dependencies {
  return readPep621(beside(entry, 'pyproject.toml'), files, source);
}

/** Whether a file really describes a project. A `setup.cfg` or pyproject.toml often holds only a linter's settings. */
export function declaresProject(path: string, files: SourceFiles): boolean {
  if (path.endsWith('.py')) return files.has(path);
  return /^[ \t]*\[(metadata|options|project|dependency-groups|tool\.poetry)[\].]|^project\b/m.test(
    textOf(path, files),
  );
}

export function pythonRange(range: string | undefined, origin: Origin): Dependencies['requiresPython'] {
  if (!range) return undefined;
  const specifier = normalSpecifier(range.trim());
  if (specifier !== undefined) return { specifier, origin };
  throw invalidAt(origin, `"${range}" is not a range of versions. Write one such as \`>=3.10\`.`);
}

/**
 * Adds an outer marker to a requirement.
 * `allOf` would spell the result differently, which would change the input hash.
 */
function underMarker(requirement: Requirement, outer: string | undefined): Requirement {
  const inner = requirement.marker;
  return { ...requirement, marker: inner && outer ? `( ${inner} ) and ( ${outer} )` : (inner ?? outer) };
}
