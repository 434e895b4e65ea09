/** Reads a pyproject.toml that has `[tool.poetry]`, either alone or, since Poetry 2, together with `[project]`. */

import { posix } from 'node:path';
import { z } from 'zod';
import type { Source, SourceFiles } from '../../api/source.ts';
import { type Dependencies, type IndexPin, noDependencies, type PackageIndex } from '../dependencies.ts';
import { type Document, readToml } from '../files/document.ts';
import { boundedFlatMap } from '../files/limits.ts';
import { describeOrigin, invalidAt } from '../files/origin.ts';
import { beside } from '../files/paths.ts';
import type { DeclaredRequirement } from '../locks/stale.ts';
import { checkedChoices } from '../project/choices.ts';
import { readLockedPep621, readPep621 } from '../project/pyproject.ts';
import { parseConstraint, parsePythonConstraint } from '../requirements/constraint.ts';
import { Name, tableByName } from '../requirements/fields.ts';
import { allOf, evaluateExtras, markerOf } from '../requirements/marker-logic.ts';
import { normalName, sortedSet } from '../requirements/requirement.ts';
import { requiresPythonOf, specifierOf } from '../requirements/specifier.ts';
import { locationOf } from '../urls/location.ts';
import { PoetryDependency, poetryCondition, poetryReference } from './dependency.ts';

const Table = z.record(z.string(), PoetryDependency).default({});

const Index = z.object({
  name: z.string(),
  url: z.url({ protocol: /^https?$/ }).optional(),
  priority: z.string().default('primary'),
  secondary: z.boolean().default(false),
});

const Poetry = z.object({
  name: Name.optional().catch(undefined),
  'package-mode': z.boolean().optional(),
  dependencies: Table,
  'dev-dependencies': Table.optional(),
  group: z
    .record(z.string(), z.object({ dependencies: Table, 'include-groups': z.array(Name).default([]) }))
    .default({}),
  extras: tableByName(z.array(z.string().transform((text) => normalName(text.replace(/[^\w.-].*/, ''))))),
  source: z.array(Index).default([]),
});

const Pyproject = z.object({
  project: z
    .object({
      name: Name.optional().catch(undefined),
      dependencies: z.array(z.unknown()).optional(),
      'optional-dependencies': tableByName(z.unknown()),
      'requires-python': z.string().optional(),
    })
    .prefault({}),
  'dependency-groups': tableByName(z.unknown()),
  tool: z.object({ poetry: Poetry.prefault({}) }).prefault({}),
});
type Pyproject = Document<z.infer<typeof Pyproject>>;

interface PoetryRequirement extends DeclaredRequirement {
  optional?: boolean;
  /** The name of the index that the package must come from. */
  source?: string | undefined;
  allowsPrereleases?: true;
}

interface PoetryProject extends Dependencies {
  requirements: PoetryRequirement[];
}

export function readPoetryTable(entry: string, files: SourceFiles, source: Source): PoetryProject {
  const document = readToml(entry, files, Pyproject);
  const { project, tool, 'dependency-groups': standardGroups } = document.data;
  const standardExtras = project['optional-dependencies'];
  const tables = groupTables(document);
  const tablesOf = (group: string): GroupTable[] => tables.filter(({ name }) => name === group);
  const extras = checkedChoices(
    'extra',
    source.extras,
    [...standardExtras.keys(), ...tool.poetry.extras.keys()],
    entry,
  );
  const known = ['main', ...standardGroups.keys(), ...tables.map(({ name }) => name)];
  const groups = new Set(checkedChoices('group', source.groups, known, entry));
  // A Set's loop also visits what is added meanwhile, so this follows includes to any depth.
  for (const group of groups) {
    for (const name of tablesOf(group).flatMap(({ includes }) => includes)) groups.add(name);
  }

  const standard = {
    extras: extras.filter((name) => standardExtras.has(name)),
    groups: [...groups].filter((name) => standardGroups.has(name)),
  };
  const usesStandard = project.dependencies || standard.extras.length + standard.groups.length > 0;
  const isLocked = files.has(beside(entry, 'poetry.lock'));
  const readStandard = isLocked ? readLockedPep621 : readPep621;
  const base = usesStandard ? readStandard(entry, files, { ...source, ...standard }) : noDependencies();
  const main = requirementsIn(document, ['dependencies'], tool.poetry.dependencies, extras);
  const optional = extras.flatMap((extra) => tool.poetry.extras.get(extra) ?? []);
  const requirements = [
    ...boundedFlatMap(base.requirements, entry, (wanted) => withPoetryDetails(wanted, main)),
    ...(project.dependencies?.length ? [] : main.filter((each) => !each.optional || optional.includes(each.name))),
    ...[...groups].flatMap(tablesOf).flatMap(({ path, table }) => requirementsIn(document, path, table, extras)),
  ];
  const path = posix.dirname(entry);
  const name = project.name ?? tool.poetry.name;
  const early = requirements.flatMap((each: PoetryRequirement) =>
    each.allowsPrereleases ? [[each.name, 'allow']] : [],
  );
  return {
    ...base,
    ...(early.length > 0 && !isLocked && { resolver: { 'prerelease-package': Object.fromEntries(early) } }),
    ...indexesOf(document, requirements, base, isLocked),
    requirements,
    requiresPython: requiredPython(document),
    project: { path, name, isPackage: tool.poetry['package-mode'], origin: document.at('tool', 'poetry') },
  };
}

interface GroupTable {
  name: string;
  path: string[];
  table: z.infer<typeof Table>;
  includes: string[];
}

function groupTables({ data }: Pyproject): GroupTable[] {
  const { group, 'dev-dependencies': old } = data.tool.poetry;
  const tables = Object.entries(group).map(([name, { dependencies, 'include-groups': includes }]) => ({
    name: normalName(name),
    path: ['group', name, 'dependencies'],
    table: dependencies,
    includes,
  }));
  return old ? [{ name: 'dev', path: ['dev-dependencies'], table: old, includes: [] }, ...tables] : tables;
}

function requirementsIn(
  { at }: Pyproject,
  path: string[],
  table: z.infer<typeof Table>,
  extras: string[],
): PoetryRequirement[] {
  return Object.entries(table).flatMap(([written, variants]) => {
    const origin = at('tool', 'poetry', ...path, written);
    const name = Name.safeParse(written).data;
    if (!name) throw invalidAt(origin, `"${written}" is not a package's name. Correct it.`);
    return (name === 'python' ? [] : variants).flatMap((variant) => {
      const when = evaluateExtras(poetryCondition(variant, origin), (extra) => extras.includes(normalName(extra)));
      if (when === false) return [];
      const reference = poetryReference(variant, origin);
      const constraint = Object.keys(reference).length > 0 ? [[]] : parseConstraint(variant.version, origin);
      const { optional, source } = variant;
      const versions = { constraint, specifier: specifierOf(constraint), marker: markerOf(when) };
      return {
        name,
        extras: sortedSet(variant.extras),
        ...versions,
        ...reference,
        hashes: [],
        origin,
        optional,
        source,
        ...(variant['allow-prereleases'] && { allowsPrereleases: true as const }),
      };
    });
  });
}

/** Adds to a requirement from `[project]` the details, such as its index, that only `[tool.poetry]` can express. */
function withPoetryDetails(wanted: DeclaredRequirement, main: PoetryRequirement[]): PoetryRequirement[] {
  const details = main.filter(({ name }) => name === wanted.name);
  if (details.length === 0) return [wanted];
  return details.map(({ constraint: _, ...detail }) => {
    const hasReference = detail.url ?? detail.repository ?? detail.path;
    const clauses = hasReference
      ? []
      : [wanted, detail].flatMap(({ specifier }) => specifier.split(',').filter(Boolean));
    const marker = markerOf(allOf([wanted.marker ?? true, detail.marker ?? true]));
    return { ...wanted, ...detail, extras: wanted.extras, specifier: sortedSet(clauses).join(','), marker };
  });
}

function requiredPython({ data, at }: Pyproject): Dependencies['requiresPython'] {
  const own = data.tool.poetry.dependencies.python?.[0]?.version;
  const origin = own ? at('tool', 'poetry', 'dependencies', 'python') : at('project', 'requires-python');
  return requiresPythonOf(parsePythonConstraint(own ?? data.project['requires-python'] ?? '*', origin), origin);
}

/** Poetry's primary sources replace the default index, unless the file also lists PyPI, as a source with no URL. */
function indexesOf(
  { data, at }: Pyproject,
  wanted: PoetryRequirement[],
  base: Dependencies,
  isLocked: boolean,
): Pick<Dependencies, 'index' | 'extraIndexes' | 'pins' | 'warnings'> {
  const listed = data.tool.poetry.source.map(({ name, url, priority, secondary }, position) => {
    const isPrimary = !secondary && ['primary', 'default'].includes(priority);
    const role: PackageIndex['role'] = isPrimary ? undefined : priority === 'explicit' ? 'explicit' : 'supplemental';
    const origin = at('tool', 'poetry', 'source', position, 'url');
    return { name: name.toLowerCase(), role, origin, index: url ? { ...locationOf(url), origin, role } : undefined };
  });
  const primary = listed.filter(({ role }) => !role);
  const named = listed.filter(({ name, role }) => role && wanted.some(({ source }) => source?.toLowerCase() === name));
  const supplemental = listed.filter((each) => each.role === 'supplemental' && !named.includes(each));
  // This order is part of the input hash of a project that has a lock.
  const indexes = [...named, ...primary, ...supplemental].flatMap(({ index }) => index ?? []);
  const replacesDefault = primary.length > 0 && listed.every(({ index, role }) => index || role === 'explicit');
  const index = replacesDefault ? indexes.pop() : base.index;

  const warnings = [...(base.warnings ?? [])];
  const pins = wanted.flatMap(({ name, source, marker, origin }): IndexPin[] => {
    if (!source) return [];
    const found = listed.find((each) => each.name === source.toLowerCase());
    if (found || source.toLowerCase() === 'pypi') return [{ packages: name, index: found?.index, marker, origin }];
    if (isLocked) return [];
    throw invalidAt(origin, `${name} has source = "${source}", and no [[tool.poetry.source]] has that name. Add it.`);
  });
  if (primary[1] && !isLocked) {
    warnings.push(
      `${describeOrigin(primary[1].origin)}: Poetry takes the newest version in any source of primary priority. ` +
        'Here the first that has a package supplies it, unless `spec.indexStrategy` is BestMatch.',
    );
  }
  // A project may have moved to uv, and kept Poetry's table only for its build backend.
  const extraIndexes = listed.length > 0 || isLocked ? indexes : base.extraIndexes;
  return {
    extraIndexes,
    ...(index && { index }),
    pins: [...pins, ...(base.pins ?? [])],
    ...(warnings.length > 0 && { warnings }),
  };
}
