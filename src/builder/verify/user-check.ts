/** Runs `spec.verify.run` in the finished archive. */
import { readdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Failure } from '../../api/failure.ts';
import { redact } from '../../dependencies/urls/credentials.ts';
import { type ChildResult, lastLines, runChild } from '../system/child.ts';
import type { ArchivePython } from './imports.ts';

const LIMIT_SECONDS = 300;
/** The code's file has the field's name, so that a traceback names the field. */
const FILE = 'spec.verify.run';
/** Lines that would push Python's error out of the message: Java's stack frames, Spark's log, and marks under code. */
const NOISE = /^([ \t]+at \S+\(.*|[ \t]+\.\.\. \d+ more|\d\d\/\d\d\/\d\d [\d:]+ [A-Z]+ .*|[ ~^]+)$/gm;

/**
 * The variables that make a SparkSession local, private to this machine, and able to use the archive's Python and jars.
 * `root` is the unpacked archive.
 */
export async function localSparkVariables(root: string, { python, cwd }: ArchivePython): Promise<NodeJS.ProcessEnv> {
  const names = await readdir(join(root, 'jars')).catch(() => []);
  const jars = names.filter((name) => name.endsWith('.jar')).map((name) => join(root, 'jars', name));
  const settings = [
    'spark.ui.enabled=false',
    'spark.ui.showConsoleProgress=false',
    'spark.driver.host=127.0.0.1',
    'spark.driver.bindAddress=127.0.0.1',
    // The default is in the home, which may not exist.
    `spark.jars.ivy=${join(cwd, '.ivy')}`,
  ];
  const args = [
    ...['--master', 'local[1]', '--deploy-mode', 'client'],
    ...settings.flatMap((setting) => ['--conf', setting]),
    ...(jars.length > 0 ? ['--jars', jars.sort().join(',')] : []),
    'pyspark-shell',
  ];
  return {
    PYSPARK_SUBMIT_ARGS: args.map((arg) => `'${arg.replaceAll("'", "'\\''")}'`).join(' '),
    PYSPARK_PYTHON: python,
    PYSPARK_DRIVER_PYTHON: python,
    SPARK_LOCAL_IP: '127.0.0.1',
    SPARK_LOCAL_HOSTNAME: '127.0.0.1',
    SPARK_LOCAL_DIRS: cwd,
  };
}

export async function runUserCheck(
  code: string,
  { python, cwd, env }: ArchivePython,
  seconds = LIMIT_SECONDS,
): Promise<ChildResult & { failure?: Failure }> {
  await writeFile(join(cwd, FILE), code);
  const result = await runChild(python, ['-B', '-u', join(cwd, FILE)], { cwd, env, limitMs: seconds * 1000 });
  if (result.ok) return result;
  const output = redact((result.stderr.trim() ? result.stderr : result.stdout).replaceAll(`${cwd}/`, ''));
  const message = `${summaryOf(result, output, seconds)}\n${endOfTraceback(output)}`.trim();
  return { ...result, failure: new Failure('VerifyFailed', message) };
}

function summaryOf({ timedOut, signal }: ChildResult, output: string, seconds: number): string {
  if (timedOut) return `${FILE} did not finish in ${seconds} seconds. Make it do less, and wait for nothing.`;
  const line = [...output.matchAll(/File "spec\.verify\.run", line (\d+)/g)].at(-1)?.[1];
  const what = `${FILE}${line ? ` line ${line}` : ''} ${signal ? `crashed with ${signal}` : 'failed'} in the finished archive.`;
  if (/No module named '(pyspark|py4j)'/.test(output)) {
    return `${what} It needs Spark: set \`SPARK_HOME\` to a Spark installation, or use \`sparkenv run\`.`;
  }
  return `${what} Correct the packages, or the check.`;
}

function endOfTraceback(output: string): string {
  const start = output.indexOf('Traceback (most recent call last)');
  return lastLines(start < 0 ? output : output.slice(start).replace(NOISE, ''), 14);
}
