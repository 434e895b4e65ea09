/** Installs conda's packages, and reads what rattler recorded of each. */
import { readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { z } from 'zod';
import { withoutCondaToken } from '../../../dependencies/conda/channels.ts';
import { type BuildContext, counted } from '../../context.ts';
import { compareNames } from '../../resolve/lock.ts';
import { PLACEHOLDER_PREFIX } from './launcher.ts';
import { runRattler } from './rattler.ts';
import { type CondaSolution, dependencyNames } from './solution.ts';

const PathRecord = z.object({
  _path: z.string(),
  original_path: z.string().nullish(),
  path_type: z.string(),
  size_in_bytes: z.number().nullish(),
  prefix_placeholder: z.string().nullish(),
  file_mode: z.string().nullish(),
});

const PrefixRecord = z.object({
  name: z.string(),
  version: z.string(),
  build: z.string(),
  build_number: z.number(),
  subdir: z.string(),
  depends: z.array(z.string()).default([]),
  license: z.string().nullish(),
  sha256: z.string(),
  extracted_package_dir: z.string(),
  paths_data: z.object({ paths: z.array(PathRecord) }),
});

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
  /** The folder in the cache that has the package's unmodified files. */
  extracted: string;
  paths: z.infer<typeof PathRecord>[];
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
  await runRattler(
    { command: 'install', request: { packages: files, root, prefix: PLACEHOLDER_PREFIX }, channels },
    context,
  );

  const records = await readAndNormalizeRecords(join(root, 'conda-meta'));
  const dependedOn = new Set(records.flatMap(dependencyNames));
  return records.map(({ license, extracted_package_dir, paths_data: { paths }, ...record }) => ({
    ...record,
    url: withoutCondaToken(packages.find(({ name }) => name === record.name)?.url ?? ''),
    license: license ?? undefined,
    requires: dependencyNames(record),
    direct: solution.direct?.includes(record.name) ?? !dependedOn.has(record.name),
    bytes: paths.reduce((sum, path) => sum + (path.size_in_bytes ?? 0), 0),
    extracted: extracted_package_dir,
    paths,
  }));
}

/**
 * Reads the records in `conda-meta`, and rewrites them without the cache path, channel and time, which differ between
 * builds.
 */
async function readAndNormalizeRecords(folder: string): Promise<z.infer<typeof PrefixRecord>[]> {
  const records = [];
  for (const name of await readdir(folder)) {
    const path = join(folder, name);
    if (!name.endsWith('.json')) {
      await rm(path, { recursive: true });
      continue;
    }
    const record = PrefixRecord.parse(JSON.parse(await readFile(path, 'utf8')));
    record.paths_data.paths.sort((a, b) => (a._path < b._path ? -1 : 1));
    const { extracted_package_dir: _, paths_data, ...kept } = record;
    await writeFile(path, JSON.stringify({ ...kept, files: paths_data.paths.map(({ _path }) => _path) }));
    records.push(record);
  }
  return records.sort(compareNames);
}
