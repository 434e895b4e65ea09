/** Reads a `pylock.toml` (PEP 751). */

import { posix } from 'node:path';
import { z } from 'zod';
import type { Source, SourceFiles } from '../../api/source.ts';
import { type Dependencies, type LockedPackage, noDependencies } from '../dependencies.ts';
import { OptionalText, readToml } from '../files/document.ts';
import type { Origin } from '../files/origin.ts';
import { beside, sourcePath } from '../files/paths.ts';
import { textOf } from '../files/text.ts';
import { asDirectRequirement, isProjectOf, sortLocked } from '../locks/locked-package.ts';
import { refuseStale, unmetRequirements } from '../locks/stale.ts';
import { logicalLines } from '../pip/lines.ts';
import { readRequirementsFile } from '../pip/requirements-file.ts';
import { checkedChoices } from '../project/choices.ts';
import { readStaticPyproject } from '../project/pyproject.ts';
import { parsePythonConstraint } from '../requirements/constraint.ts';
import type { DirectReference } from '../requirements/direct-reference.ts';
import { gitReference, Hash, Name, pathReference, urlReference, Version } from '../requirements/fields.ts';
import { normalMarker } from '../requirements/marker.ts';
import { evaluateExtras, markerOf } from '../requirements/marker-logic.ts';
import { normalName } from '../requirements/requirement.ts';
import { requiresPythonOf } from '../requirements/specifier.ts';
import { OwnTables, readOwnTables } from './own-tables.ts';

const Names = z.array(Name).default([]);

/** Only in this format may a marker test `extras` and `dependency_groups`. */
const Marker = z
  .string()
  .refine((text) => normalMarker(text.replace(/\b(extras|dependency_groups)\b/g, 'extra')), 'not a marker')
  .transform((text) => text.replace(/"[^"]*"|'([^']*)'/g, (quoted, single) => (single ? `"${single}"` : quoted)));

const File = z.object({
  url: OptionalText,
  path: OptionalText,
  subdirectory: OptionalText,
  hashes: z
    .record(z.string(), z.string())
    .default({})
    .transform((hashes) =>
      Object.entries(hashes).flatMap(([kind, hex]) => (/^(sha\d+|md5)$/i.test(kind) ? `${kind}:${hex}` : [])),
    )
    .pipe(z.array(Hash)),
});

const Package = z.object({
  name: Name,
  version: Version.default(''),
  marker: Marker.optional(),
  dependencies: z.array(z.object({ name: Name })).optional(),
  wheels: z.array(File).default([]),
  sdist: File.optional(),
  archive: File.optional(),
  directory: z.object({ path: z.string(), subdirectory: OptionalText }).optional(),
  vcs: z
    .object({
      type: z.literal('git', 'only git is supported'),
      url: z.string(),
      'commit-id': z.string(),
      subdirectory: OptionalText,
    })
    .optional(),
});

const Lock = z.object({
  'lock-version': z.string().regex(/^1\./, 'only version 1 is known'),
  'requires-python': z.string().default('*'),
  extras: Names,
  'dependency-groups': Names,
  'default-groups': Names,
  packages: z.array(Package).default([]),
  tool: z.object({ sparkenv: OwnTables.optional() }).optional(),
});

const REMEDY = 'uv export --format pylock.toml -o pylock.toml';

export function readPylock(entry: string, files: SourceFiles, source: Source): Dependencies {
  if (holdsRequirements(textOf(entry, files))) {
    checkedChoices('extra', source.extras, [], entry);
    checkedChoices('group', source.groups, [], entry);
    return readRequirementsFile(entry, files);
  }
  const { data, at } = readToml(entry, files, Lock, 'Export it again.');
  const extra = checkedChoices('extra', source.extras, data.extras, entry);
  const defaults = data['default-groups'];
  const group = [
    ...defaults,
    ...checkedChoices('group', source.groups, [...data['dependency-groups'], ...defaults], entry),
  ];
  const packages = data.packages.flatMap((each, position): LockedPackage[] => {
    const when = evaluateExtras(each.marker ?? true, (name, kind) =>
      ({ extra, group })[kind].includes(normalName(name)),
    );
    if (when === false) return [];
    const { name, version, wheels, sdist, archive } = each;
    const origin = at('packages', position, 'name');
    const hashes = [...wheels, sdist, archive].flatMap((file) => file?.hashes ?? []);
    const dependencies = each.dependencies?.map(({ name }) => name).sort();
    return [
      { name, version, marker: markerOf(when), hashes, dependencies, origin, ...referenceOf(each, files, origin) },
    ];
  });
  const locked = sortLocked(packages.filter((each) => !isProjectOf(entry, each)));

  // A named lock, such as pylock.docs.toml, need not match the project, so it is not checked for staleness.
  const isMain = posix.basename(entry) === 'pylock.toml';
  const declared = isMain ? readStaticPyproject(beside(entry, 'pyproject.toml'), files, {}) : undefined;
  // A lock for Spark often leaves out the packages that Spark provides, as sparkenv's own locks do.
  const provided = ['pyspark', 'py4j', ...(data.tool?.sparkenv?.conda ?? []).map(({ name }) => normalName(name))];
  const expected = declared?.requirements.filter(({ name }) => !provided.includes(name)) ?? [];
  // The lock may record a requirement's URL as an index's file or as a path, so URLs are not compared.
  const byVersion = expected.map(({ url: _, ...each }) => each);
  refuseStale(entry, unmetRequirements(byVersion, locked), REMEDY);

  const needed = locked.flatMap(({ dependencies }) => dependencies ?? []);
  const isDirect = ({ name }: LockedPackage): boolean =>
    declared ? declared.requirements.some((each) => each.name === name) : !needed.includes(name);
  const origin = at('requires-python');
  return {
    ...(declared ?? noDependencies()),
    ...(data.tool?.sparkenv && readOwnTables(data.tool.sparkenv, entry, at)),
    constraints: [],
    requirements: locked.filter(isDirect).map(asDirectRequirement),
    locked,
    requiresPython: requiresPythonOf(parsePythonConstraint(data['requires-python'], origin), origin),
  };
}

/**
 * Older versions of uv export the requirements format even to this file name.
 * TOML would start with a key or a table.
 */
function holdsRequirements(text: string): boolean {
  const first = logicalLines(text)[0]?.text;
  return first !== undefined && !/^(\[|<{7}|["']?[\w.-]+["']?\s*=(?!=))/.test(first);
}

/**
 * A file from an index gets no direct reference.
 * It is found by name, version and hash, so that a mirror can serve it.
 */
function referenceOf(entry: z.infer<typeof Package>, files: SourceFiles, origin: Origin): DirectReference {
  const { vcs, directory, archive, wheels, sdist } = entry;
  if (vcs) return gitReference(vcs.url, vcs['commit-id'], vcs.subdirectory, origin);
  if (directory) return pathReference(posix.join(directory.path, directory.subdirectory ?? '.'), origin);
  if (archive) return urlReference(archive.path ?? archive.url ?? '', archive.subdirectory, origin);
  const [only, second] = [...wheels, sdist ?? []].flat();
  const path = only?.path && !second ? sourcePath(only.path, posix.dirname(origin.file)) : undefined;
  return path && files.has(path) ? { path } : {};
}
