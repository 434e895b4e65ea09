/** Sets up the folder that stands for the driver pod's working folder. */
import { mkdir, symlink, writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { isZip } from '../../../api/artifact.ts';
import { WORKING_DIR_VARIABLE } from '../../../api/job-files.ts';
import { unpackArchive } from '../../../builder/archive/unpack.ts';
import type { LocalBuild } from '../../../builder/local.ts';
import type { CommandLine } from '../../../spark/command-line.ts';
import type { DriverFolders, Submission } from '../../../spark/submit.ts';

/**
 * On Kubernetes, Spark unpacks the archive before the driver's Python starts. In client mode it does not.
 * A job that was named after `--` runs in `folder`, and an application beside the archive.
 */
export async function prepareDriver(
  { path, facts }: LocalBuild,
  alias: string,
  scratch: string,
  folder: string | undefined,
): Promise<DriverFolders> {
  const workDir = join(scratch, 'driver');
  await mkdir(workDir);
  if (!isZip(facts)) await unpackArchive(path, join(workDir, alias));
  if (!folder) return { workDir, caller: process.cwd(), startsIn: 'workDir' };
  const launcher = join(scratch, 'python');
  await writeFile(launcher, workerLauncher(alias), { mode: 0o755 });
  return { workDir, caller: folder, startsIn: 'caller', launcher };
}

/**
 * Spark starts workers with one command, on the executor and also on the driver, to plan a query. The caller's folder
 * has no `./<alias>`, or has someone else's, so this script chooses the copy by where it runs.
 */
function workerLauncher(alias: string): string {
  return `#!/bin/sh
scratch=$(CDPATH= cd -P -- "$(dirname -- "$0")" && pwd -P) || exit
case $(pwd -P) in
  "$scratch"/spark/work/*) exec ./${alias}/bin/python "$@" ;;
  *) exec "$scratch"/driver/${alias}/bin/python "$@" ;;
esac
`;
}

/** Spark looks for Python data sources with the Python in this variable, whatever its settings say. */
export function withLauncher(submission: Submission, folders: DriverFolders): Submission {
  if (folders.startsIn === 'workDir' || !submission.env.PYSPARK_PYTHON?.startsWith('./')) return submission;
  return { ...submission, env: { ...submission.env, PYSPARK_PYTHON: folders.launcher } };
}

/**
 * Starts the executor's Python in the job's folder too, as `submit` does. A job that is given `--files` or `--archives`
 * may open them by their names, so its executor stays beside them.
 */
export function withWorkingDir(submission: Submission, folders: DriverFolders, { conf }: CommandLine): Submission {
  if (folders.startsIn === 'workDir' || conf['spark.files'] || conf['spark.archives']) return submission;
  return { ...submission, env: { ...submission.env, [WORKING_DIR_VARIABLE]: folders.caller } };
}

/** A driver pod has the files of `spark.files` in its working folder. */
export async function linkFiles(files: string[], workDir: string): Promise<void> {
  for (const file of files.filter((path) => dirname(path) !== workDir)) {
    await symlink(file, join(workDir, basename(file))).catch((error: NodeJS.ErrnoException) => {
      // Spark itself reports two files of one name.
      if (error.code !== 'EEXIST') throw error;
    });
  }
}
