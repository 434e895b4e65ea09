/** What rattler recorded in `conda-meta` of each package that it installed. */
import { readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { compareNames } from '../../resolve/lock.ts';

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
  timestamp: z.number().nullish(),
  paths_data: z.object({ paths: z.array(PathRecord) }),
});
export type PrefixRecord = z.infer<typeof PrefixRecord>;

const NormalRecord = PrefixRecord.pick({ name: true, depends: true }).extend({ files: z.array(z.string()) });

/** Reads the records as an archive has them. */
export async function readRecords(folder: string): Promise<z.infer<typeof NormalRecord>[]> {
  const names = (await readdir(folder)).filter((name) => name.endsWith('.json')).sort();
  const texts = await Promise.all(names.map((name) => readFile(join(folder, name), 'utf8')));
  return texts.map((text) => NormalRecord.parse(JSON.parse(text)));
}

/**
 * Reads the records in `conda-meta`, and rewrites them without the cache path, channel and time, which differ between
 * builds.
 */
export async function readAndNormalizeRecords(folder: string): Promise<PrefixRecord[]> {
  const records = [];
  for (const name of await readdir(folder)) {
    const path = join(folder, name);
    if (!name.endsWith('.json')) {
      await rm(path, { recursive: true });
      continue;
    }
    const record = PrefixRecord.parse(JSON.parse(await readFile(path, 'utf8')));
    record.paths_data.paths.sort((a, b) => (a._path < b._path ? -1 : 1));
    const { timestamp: _, paths_data, ...kept } = record;
    await writeFile(path, JSON.stringify({ ...kept, files: paths_data.paths.map(({ _path }) => _path) }));
    records.push(record);
  }
  return records.sort(compareNames);
}
