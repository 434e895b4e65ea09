/** Finds and runs a real Spark on this machine. It listens only on loopback, and writes only to a scratch folder. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { cp, mkdir, readdir, symlink, writeFile } from 'node:fs/promises';
import { delimiter, join, resolve } from 'node:path';
import { Failure } from '../../../api/failure.ts';
import { pythonFile } from '../../../builder/python.ts';
import { runChild } from '../../../builder/system/child.ts';
import { pythonTool } from '../../../builder/system/tools.ts';
import type { Submission } from '../../../spark/submit.ts';
import { JobFailure } from '../../exit.ts';

const DEFAULTS = `spark.ui.enabled false
spark.ui.showConsoleProgress false
spark.executor.defaultJavaOptions -XX:-UsePerfData
`;

const LOGGING = `rootLogger.level = error
rootLogger.appenderRef.console.ref = console
appender.console.type = Console
appender.console.name = console
appender.console.target = SYSTEM_ERR
appender.console.layout.type = PatternLayout
appender.console.layout.pattern = %p %c{1}: %m%n%ex
`;

/** Returns Spark's folder: SPARK_HOME if it is set, or else the pyspark package, which includes all of Spark. */
export async function findSpark(wanted: string, onInstall: (what: string) => void): Promise<string> {
  const { SPARK_HOME } = process.env;
  if (SPARK_HOME) {
    if (!existsSync(join(SPARK_HOME, 'bin', 'spark-submit'))) {
      throw new Failure(
        'SparkNotFound',
        `\`SPARK_HOME\` is ${SPARK_HOME}, which has no bin/spark-submit. Fix or unset it.`,
      );
    }
    await checkJava(8);
    return resolve(SPARK_HOME);
  }
  // Vendors add a suffix, as in 3.5.1-amzn-0, and some people leave out the last number.
  const [, minor, patch = '.*'] = /^v?(\d+\.\d+)(\.\d+)?/.exec(wanted) ?? [];
  if (!minor)
    throw new Failure('SparkNotFound', `sparkVersion is "${wanted}". Write a version, or set \`SPARK_HOME\`.`);
  await checkJava(minor.startsWith('3.') ? 8 : 17);
  const requirement = `pyspark==${minor}${patch}`;
  return join(await pythonTool(requirement, () => onInstall(requirement)), 'pyspark');
}

async function checkJava(oldest: number): Promise<void> {
  const { JAVA_HOME } = process.env;
  const java = await runChild(JAVA_HOME ? join(JAVA_HOME, 'bin', 'java') : 'java', ['-version']).catch(() => undefined);
  const version = Number(/version "(?:1\.)?(\d+)/.exec(java?.stderr ?? '')?.[1]);
  if (java?.ok && !(version < oldest)) return;
  const found = java?.ok ? `this is Java ${version}` : `there is none ${JAVA_HOME ? 'in JAVA_HOME' : 'on the PATH'}`;
  throw new Failure(
    'SparkNotFound',
    `Spark needs Java ${oldest} or later, and ${found}. Install it, or set \`JAVA_HOME\`.`,
  );
}

/** Runs spark-submit until it exits, and passes its output through. */
export async function submit(spark: string, { args, env, cwd }: Submission, scratch: string): Promise<void> {
  const home = await privateSparkHome(spark, join(scratch, 'spark'));
  const temporary = join(scratch, 'spark-tmp');
  await mkdir(temporary);
  const startup = join(scratch, 'startup');
  await cp(pythonFile('stop_spark.py'), join(startup, 'sitecustomize.py'));
  // These variables are dropped, because this machine's packages would hide what the archive lacks.
  const { PYTHONPATH, PYTHONHOME, PYSPARK_DRIVER_PYTHON, SPARK_REMOTE, ...inherited } = process.env;
  const child = spawn(join(home, 'bin', 'spark-submit'), args, {
    cwd,
    env: {
      ...inherited,
      PYTHONUNBUFFERED: '1',
      ...env,
      PYTHONPATH: [startup, env.PYTHONPATH || []].flat().join(delimiter),
      SPARK_HOME: home,
      SPARK_CONF_DIR: join(home, 'conf'),
      SPARK_LOCAL_IP: '127.0.0.1',
      SPARK_LOCAL_HOSTNAME: '127.0.0.1',
      SPARK_LOCAL_DIRS: temporary,
      SPARK_SUBMIT_OPTS: `${inherited.SPARK_SUBMIT_OPTS ?? ''} -XX:-UsePerfData "-Djava.io.tmpdir=${temporary}"`,
      TMPDIR: temporary,
    },
    stdio: ['ignore', 'inherit', 'inherit'],
    // A separate process group lets the driver and the executor be killed together.
    detached: true,
  });
  const killGroup = (): void => {
    try {
      if (child.pid) process.kill(-child.pid, 'SIGKILL');
    } catch {
      // The processes have already ended.
    }
  };
  // This handler must run before the scratch folder is removed, or Spark would create the folder again.
  process.prependOnceListener('exit', killGroup);
  const [status, killedBy] = await once(child, 'exit');
  process.off('exit', killGroup);
  killGroup();
  if (status !== 0) {
    throw new JobFailure(
      `spark-submit ended with ${killedBy ?? `status ${status}`}. Its output is above.`,
      status ?? 1,
    );
  }
}

/**
 * Makes a private SPARK_HOME of symlinks. A local cluster keeps its executors' folders in SPARK_HOME, and the real one
 * may be shared, read-only or configured for a cluster.
 */
async function privateSparkHome(spark: string, home: string): Promise<string> {
  await mkdir(join(home, 'conf'), { recursive: true });
  await writeFile(join(home, 'conf', 'spark-defaults.conf'), DEFAULTS);
  await writeFile(join(home, 'conf', 'log4j2.properties'), LOGGING);
  for (const name of await readdir(spark)) {
    if (!['conf', 'work', 'logs'].includes(name)) await symlink(join(spark, name), join(home, name));
  }
  return home;
}
