import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { formatSize } from '../../../api/size.ts';
import { counted } from '../../../builder/context.ts';
import { buildLocally, type LocalBuild, type LocalOptions } from '../../../builder/local.ts';
import { inNewFolder } from '../../../builder/system/folders.ts';
import { parseCommandLine } from '../../../spark/command-line.ts';
import { refuseConflicts } from '../../../spark/conflicts.ts';
import { asWritten, injectInto } from '../../../spark/pin.ts';
import { type Settings, settingsFor } from '../../../spark/settings.ts';
import { localJars, localSubmission, withClassPath } from '../../../spark/submit.ts';
import { applyFlags, type SpecFlags } from '../../build-request.ts';
import { exitOnInterruption } from '../../exit.ts';
import { withProgress } from '../../progress.ts';
import { linkFiles, prepareDriver, withLauncher, withWorkingDir } from './driver.ts';
import { withLocalGateway } from './gateway.ts';
import { runRequestOf } from './request.ts';
import { findSpark, submit } from './spark.ts';

type RunFlags = Omit<LocalOptions, 'output' | 'sparkHome' | 'findSpark' | 'progress'> &
  SpecFlags & { image?: string; file?: string };

/**
 * `sparkenv run FILE... [-- spark-submit arguments]`: builds an environment, then runs a job in it on a local Spark.
 * Only the job writes to stdout.
 */
export async function run(paths: string[], args: string[], flags: RunFlags): Promise<void> {
  const line = parseCommandLine(args);
  const {
    environment: declared,
    files,
    application,
    sparkVersion,
    folder,
  } = await runRequestOf(paths, line, flags.file);
  // There are no pods here to mount into, so Spark fetches the archive.
  const { spec, options } = applyFlags(
    { ...declared.spec, image: flags.image ?? declared.spec.image, delivery: undefined },
    flags,
  );
  const environment = { ...declared, spec };
  const asDeclared = { ...spec, delivery: declared.spec.delivery };
  // Conflicts are checked first, so that the user does not wait for a build that cannot be used.
  refuseConflicts(asWritten(application), spec);

  exitOnInterruption();
  await inNewFolder(tmpdir(), 'sparkenv-run-', async (scratch) => {
    let sparkHome = '';
    const built = await withProgress(({ stage: progress }) =>
      buildLocally(
        { spec: asDeclared, files, sparkVersion },
        {
          ...options,
          output: join(scratch, 'built'),
          progress,
          async findSpark(version) {
            sparkHome = await findSpark(version, (what) => progress(`Installing ${what}, once`));
            return sparkHome;
          },
        },
      ),
    );

    await withLocalGateway(built, join(scratch, 'store'), async (served) => {
      const folders = await prepareDriver(built, spec.alias, scratch, folder);
      const { artifact, classPath } = localJars(application, asDeclared, served, folders);
      const injected = injectInto(application, { ...environment, status: { ...environment.status, artifact } });
      const submission = withClassPath(
        localSubmission(injected, folders, line.options),
        classPath,
        process.env.SPARK_DIST_CLASSPATH,
      );
      await linkFiles(submission.files, folders.workDir);
      await rm(built.folder, { recursive: true });
      console.error(summary(built, settingsFor(spec, artifact)));
      await submit(sparkHome, withWorkingDir(withLauncher(submission, folders), folders, line), scratch);
    });
  });
}

function summary({ revision, facts, warnings }: LocalBuild, settings: Settings): string {
  const { packageCount, python, platform, size, digest } = facts;
  return [
    ...warnings.map((warning) => `warning: ${warning}`),
    '',
    `Archive ${revision}`,
    `  ${counted(packageCount, 'package')} for Python ${python} on ${platform}: ${formatSize(size)}`,
    `  ${digest}`,
    '',
    'Injected settings',
    ...Object.entries(settings).map(([key, value]) => `  ${key}=${value}`),
    '',
    'Running on Spark, with one executor in a process of its own',
  ].join('\n');
}
