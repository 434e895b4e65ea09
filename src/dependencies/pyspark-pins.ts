/** Finds the versions of pyspark that a source asks for. Where no image says which Spark will run, they do. */
import type { SourceFiles } from '../api/source.ts';
import { type CondaSpec, pipSpecifierOf } from './conda/match-spec.ts';
import type { Dependencies } from './dependencies.ts';
import { textOf } from './files/text.ts';
import type { Requirement } from './requirements/requirement.ts';

export type PysparkPin = Pick<Requirement, 'specifier' | 'marker' | 'origin'>;

/** An entry as uv, Poetry, PDM and pylock.toml write it. */
const LOCK_ENTRY = /^name = "pyspark"\nversion = "([\w.]+)"$/m;

/** `entry` is the file that `dependencies` were read from. */
export function pysparkPinsOf(
  { requirements, constraints, overrides = [], locked = [], conda }: Dependencies,
  condaPackages: CondaSpec[],
  entry: string | undefined,
  files: SourceFiles,
): PysparkPin[] {
  const exact = [...locked, ...(conda?.kind === 'explicit' ? conda.packages : [])];
  const specs = [...(conda?.kind === 'environment' ? conda.specs : []), ...condaPackages];
  // The first of these that names a version decides, as it does for the installer.
  const ranked: (PysparkPin & { name: string })[][] = [
    exact.map((each) => ({ ...each, specifier: each.version && `==${each.version}` })),
    overrides,
    [...specs.map((each) => ({ ...each, specifier: pipSpecifierOf(each) ?? '' })), ...requirements, ...constraints],
  ];
  const pins = ranked
    .map((listed) => listed.filter(({ name, specifier }) => name === 'pyspark' && specifier))
    .find((listed) => listed.length > 0);
  return pins ?? (entry && /\.(lock|toml)$/.test(entry) ? anywhereInLock(entry, files) : []);
}

/** Spark brings its own pyspark, so many projects lock it only in a development group, which is not installed. */
function anywhereInLock(file: string, files: SourceFiles): PysparkPin[] {
  const text = textOf(file, files);
  const found = LOCK_ENTRY.exec(text);
  if (!found) return [];
  return [{ specifier: `==${found[1]}`, origin: { file, line: text.slice(0, found.index).split('\n').length } }];
}
