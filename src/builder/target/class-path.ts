/** Finds what an image adds to Spark's class path. In an image of Spark without Hadoop, that is Hadoop. */
import { existsSync } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { basename, dirname, isAbsolute, join } from 'node:path';
import { lastLines, runChild } from '../system/child.ts';

const HADOOP_SECONDS = 60;

export interface ImageClassPath {
  /** Absolute, and without wildcards. A folder ends in a slash. */
  paths: string[];
  /** Why the paths are unknown. It matters only to an environment that has jars. */
  warning?: string;
}

/** Does what the official entrypoint does. `env` has the image's variables. */
export async function findImageClassPath(image: string, env: NodeJS.ProcessEnv): Promise<ImageClassPath> {
  if (env.SPARK_DIST_CLASSPATH) return { paths: await expanded(env.SPARK_DIST_CLASSPATH) };
  const hadoop = env.HADOOP_HOME && join(env.HADOOP_HOME, 'bin/hadoop');
  // Many images set HADOOP_HOME only for the native libraries.
  if (!hadoop || !existsSync(hadoop)) return { paths: [] };
  const { ok, timedOut, stdout, stderr } = await runChild(hadoop, ['classpath'], {
    env,
    limitMs: HADOOP_SECONDS * 1000,
  }).catch((error: Error) => ({ ok: false, timedOut: false, stdout: '', stderr: error.message }));
  // Hadoop's settings are shell scripts, which may print lines of their own first.
  if (ok) return { paths: await expanded(stdout.trim().split('\n').at(-1) ?? '') };
  const cause = timedOut ? `no answer in ${HADOOP_SECONDS} s` : lastLines(stderr, 1) || 'no message';
  return {
    paths: [],
    warning:
      `\`${hadoop} classpath\` failed in ${image} (${cause}), so a pod that mounts this environment will not find the image's Hadoop. ` +
      'Set `SPARK_DIST_CLASSPATH` in the image or in `spec.env`.',
  };
}

/** A relative entry is left out, since it depends on the folder that a job starts in. */
async function expanded(classPath: string): Promise<string[]> {
  const paths = await Promise.all(classPath.split(':').filter(isAbsolute).map(pathsOf));
  return [...new Set(paths.flat())];
}

async function pathsOf(entry: string): Promise<string[]> {
  if (basename(entry) === '*') {
    const names = await readdir(dirname(entry)).catch(() => []);
    const jars = names.filter((name) => /\.(jar|JAR)$/.test(name));
    return jars.sort().map((name) => join(dirname(entry), name));
  }
  // What is missing now may be a volume in the job's pod, as Hadoop's folder of settings often is.
  const found = await stat(entry).catch(() => undefined);
  const isFolder = found?.isDirectory() ?? !/\.(jar|zip)$/i.test(entry);
  return [join(entry, isFolder ? '/' : '')];
}
