/** Installs conda's packages. */
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { withoutCondaToken } from '../../../dependencies/conda/channels.ts';
import { type BuildContext, counted } from '../../context.ts';
import { settleClobbers } from './clobbers.ts';
import { USUAL_PREFIX } from './launcher.ts';
import { runRattler } from './rattler.ts';
import { type PrefixRecord, readAndNormalizeRecords } from './records.ts';
import { type CondaSolution, dependencyNames } from './solution.ts';

/** rattler's own files, and bytecode that holds its source's timestamp. */
export const NOT_PACKED = /^(CACHEDIR\.TAG|\.guard|__clobbers__)(\/|$)|\/__pycache__(\/|$)/;

export interface CondaPackage {
  name: string;
  version: string;
  build: string;
  subdir: string;
  url: string;
  sha256: string;
  license?: string | undefined;
  requires: string[];
  direct: boolean;
  /** The size once unpacked. */
  bytes: number;
  /** Its files and links that are packed. */
  paths: PrefixRecord['paths_data']['paths'];
}

/** Returns the packages sorted by name. */
export async function installConda(
  solution: CondaSolution,
  root: string,
  context: BuildContext,
): Promise<CondaPackage[]> {
  const { packages, channels } = solution;
  context.progress(`Installing ${counted(packages.length, 'conda package')}`);
  const files = packages.map((each) =>
    each.url.startsWith('file:') ? { ...each, path: fileURLToPath(each.url) } : each,
  );
  await runRattler({ command: 'install', request: { packages: files, root, prefix: USUAL_PREFIX }, channels }, context);

  const records = await readAndNormalizeRecords(join(root, 'conda-meta'));
  for (const warning of await settleClobbers(root, records)) context.warn(warning);
  const dependedOn = new Set(records.flatMap(dependencyNames));
  const asked = context.inputs.condaPackages.map(({ name }) => name);
  return records.map(({ license, timestamp: _, paths_data, ...record }) => {
    const paths = paths_data.paths.filter(({ _path }) => !NOT_PACKED.test(_path));
    return {
      ...record,
      url: withoutCondaToken(packages.find(({ name }) => name === record.name)?.url ?? ''),
      license: license ?? undefined,
      requires: dependencyNames(record),
      direct: solution.direct?.includes(record.name) ?? (asked.includes(record.name) || !dependedOn.has(record.name)),
      // A link's record has the size of the file that it leads to.
      bytes: paths.reduce((sum, path) => sum + (path.path_type === 'softlink' ? 0 : (path.size_in_bytes ?? 0)), 0),
      paths,
    };
  });
}
