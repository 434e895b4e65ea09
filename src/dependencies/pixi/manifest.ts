/** Reads what a `pixi.toml`, or `[tool.pixi]` in a pyproject.toml, asks for. The packages come only from pixi's lock. */
import { z } from 'zod';
import { Failure } from '../../api/failure.ts';
import type { SourceFiles } from '../../api/source.ts';
import type { Declared } from '../conda/lock.ts';
import { readToml } from '../files/document.ts';
import { beside } from '../files/paths.ts';
import { tableByName } from '../requirements/fields.ts';
import { nameInLine, normalName, normalSpecifier } from '../requirements/requirement.ts';

const Versions = z.union([
  z.string(),
  z.object({ version: z.string().default('*') }).transform(({ version }) => version),
]);
const Packages = z.record(z.string(), Versions).default({});
const Tables = z.object({
  dependencies: Packages,
  'pypi-dependencies': Packages,
  activation: z.object({ env: z.object({}).optional() }).optional(),
});
const Feature = Tables.extend({ target: z.record(z.string(), Tables).default({}) });

const Names = z.array(z.string());
const Environment = z.object({ features: Names.default([]), 'no-default-feature': z.boolean().default(false) });
const Manifest = Feature.extend({
  feature: tableByName(Feature),
  environments: tableByName(z.union([Names.transform((features) => Environment.parse({ features })), Environment])),
});

const Lines = z.array(z.unknown());
const Pyproject = z.object({
  project: z.object({ dependencies: Lines.default([]), 'optional-dependencies': tableByName(Lines) }).prefault({}),
  'dependency-groups': tableByName(Lines),
  tool: z.object({ pixi: Manifest }),
});

const HasPixi = z.object({ tool: z.object({ pixi: z.unknown().optional() }).optional() });

export function hasPixiTable(pyproject: string, files: SourceFiles): boolean {
  return readToml(pyproject, files, HasPixi).data.tool?.pixi !== undefined;
}

export function refuseUnlockedPixi(file: string): never {
  throw new Failure(
    'InvalidSource',
    `${file} lists its packages for pixi, and has no pixi.lock beside it. Run \`pixi lock\`, and add that file to the source.`,
  );
}

/** What the manifest beside a lock asks for in one environment. Throws a Failure if there is none that can be read. */
export function declaredForPixi(lock: string, environment: string, files: SourceFiles): Declared {
  const own = beside(lock, 'pixi.toml');
  const { data, find } = files.has(own)
    ? readToml(
        own,
        files,
        Manifest.transform((pixi) => ({ ...Pyproject.parse({ tool: { pixi: {} } }), tool: { pixi } })),
      )
    : readToml(beside(lock, 'pyproject.toml'), files, Pyproject);
  const { pixi } = data.tool;
  const chosen = pixi.environments.get(environment) ?? Environment.parse({});
  const names = chosen.features.map(normalName);
  const hasDefault = !chosen['no-default-feature'];
  const features = [hasDefault ? pixi : [], ...names.map((name) => pixi.feature.get(name) ?? [])].flat();
  // pixi makes a feature of each of the project's extras and groups.
  const lines = [
    hasDefault ? data.project.dependencies : [],
    ...names.map(
      (name) => data.project['optional-dependencies'].get(name) ?? data['dependency-groups'].get(name) ?? [],
    ),
  ].flat();

  // A table for one platform may replace the versions that the general table asks for.
  const targets = features.flatMap(({ target }) => Object.values(target));
  const targeted = targets.flatMap((each) => Object.keys({ ...each.dependencies, ...each['pypi-dependencies'] }));
  const listed = (table: 'dependencies' | 'pypi-dependencies'): Declared['conda'] =>
    features
      .flatMap((each) => Object.entries(each[table]))
      .filter(([name]) => !targeted.includes(name))
      .map(([name, versions]) => ({
        name: name.toLowerCase(),
        versions: versions.replace(/(?<=[<>=!~,]) +| +(?=,)/g, ''),
        origin: find(`${name} =`),
      }));
  return {
    conda: listed('dependencies'),
    pip: listed('pypi-dependencies').map(({ name, versions, origin }) => ({
      name: normalName(name),
      specifier: normalSpecifier(versions) ?? '',
      extras: [],
      hashes: [],
      origin,
    })),
    others: [...targeted, ...lines.flatMap((line) => (typeof line === 'string' ? nameInLine(line) : []))],
    variables: [...features, ...targets].some(({ activation }) => activation?.env) ? [find('activation')] : [],
  };
}
