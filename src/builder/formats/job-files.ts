/** The runner of entry points, and the file that gives activation `spec.workingDir`. */
import { stat, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { isZip } from '../../api/artifact.ts';
import { Failure } from '../../api/failure.ts';
import { JOB_RUNNER, WORKING_DIR_FILE } from '../../api/job-files.ts';
import type { ArchiveEntry } from '../archive/tree.ts';
import type { BuildContext } from '../context.ts';
import { pythonFile } from '../python.ts';

export function checkWorkingDir({ spec, inputs }: Pick<BuildContext, 'spec' | 'inputs'>): void {
  const { workingDir, data = [] } = spec;
  if (workingDir === undefined) return;
  if (isZip(spec)) {
    const message = '`spec.workingDir` is set, but Spark does not unpack the format pyfiles. Set `format: venv`.';
    throw new Failure('UnsuitableFormat', message);
  }
  const paths = [...inputs.scripts.map((name) => `scripts/${name}`), ...data.map(({ name }) => `data/${name}/`)];
  if (paths.some((path) => path.startsWith(`${workingDir}/`))) return;
  throw new Failure(
    'InvalidSpec',
    `spec.workingDir: the archive has no folder \`${workingDir}\`. Name \`scripts\` or a folder in it, which ` +
      '`source.scripts` fills, or `data/<name>`.',
  );
}

export async function jobFiles({ spec, work }: BuildContext): Promise<ArchiveEntry[]> {
  if (isZip(spec)) return [];
  const runner = await fileEntry(JOB_RUNNER, pythonFile('run_job.py'));
  if (spec.workingDir === undefined) return [runner];
  const path = join(work, 'working-dir');
  await writeFile(path, `${spec.workingDir}\n`);
  return [runner, await fileEntry(WORKING_DIR_FILE, path)];
}

async function fileEntry(name: string, path: string): Promise<ArchiveEntry> {
  return { type: 'File', name, path, size: (await stat(path)).size, executable: false };
}
