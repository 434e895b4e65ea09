/** What a Spark installation already has on its class path. */
import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { entryNames } from './contents.ts';

/** An artifact that Spark supplies. If its group is unknown, it stands for that name in any group. */
export interface SuppliedArtifact {
  artifact: string;
  version: string;
  group?: string | undefined;
}

/** Many groups use these names: Spark's `annotations` is not the AWS SDK's. A spare jar does less harm than a missing one. */
const COMMON_NAME = /^(annotations?|api|auth|bundle|client|commons?|config|core|json|runtime|stream|utils?)$/;

/** Hadoop's shaded client jars hold the classes of these artifacts. */
const IN_HADOOP_CLIENT = [
  ...['annotations', 'auth', 'client', 'common', 'hdfs-client', 'yarn-api', 'yarn-client', 'yarn-common'],
  ...['mapreduce-client-common', 'mapreduce-client-core', 'mapreduce-client-jobclient'],
].map((name) => `hadoop-${name}`);

/** The names of a Spark's jar files. There are none if the folder holds no Spark. */
export async function sparkJarsIn(sparkHome: string | undefined): Promise<string[]> {
  const names = sparkHome ? await readdir(join(sparkHome, 'jars')).catch(() => []) : [];
  return names.filter((name) => name.endsWith('.jar')).sort();
}

/** Spark's version and Scala's, such as `4.0.1` and `2.13`. */
export interface SparkVersions {
  spark?: string | undefined;
  scala?: string | undefined;
}

/** Reads both versions from the name of the core jar. */
export function versionsOf(sparkJars: string[]): SparkVersions {
  const [, scala, spark] =
    sparkJars.map((name) => /^spark-core_([\d.]+)-(\d+\.\d+\.\d+)/.exec(name)).find(Boolean) ?? [];
  return { spark, scala };
}

/** The version of Scala that an artifact's name, version or file name ends in, as in `delta-spark_2.13`. */
export function scalaSuffixOf(text: string): string | undefined {
  return /_(2\.1\d)(?![\d_]|\.\d)/.exec(text)?.[1];
}

export function suppliedArtifacts(sparkHome: string, sparkJars: string[]): SuppliedArtifact[] {
  const supplied = sparkJars.flatMap((name): SuppliedArtifact[] => {
    // The version starts at the first hyphen and digit, except in names such as log4j-1.2-api and foo-3.5_2.12.
    const [, artifact, version] = /^([\w.-]+?)-(?![\d.]+(?:-api-|_2\.1))(\d[\w.+-]*)\.jar$/.exec(name) ?? [];
    if (!artifact || !version) return [];
    const group = recordedGroup(artifact, join(sparkHome, 'jars', name));
    return group || !COMMON_NAME.test(artifact) ? [{ artifact, version, group }] : [];
  });
  const hadoop = supplied.find(({ artifact }) => artifact === 'hadoop-client-api');
  return [...supplied, ...(hadoop ? IN_HADOOP_CLIENT.map((artifact) => ({ ...hadoop, artifact })) : [])];
}

/** A file's name lacks the group, but a jar that Maven made records it. */
function recordedGroup(artifact: string, path: string): string | undefined {
  return entryNames(path)
    .map((name) => /^META-INF\/maven\/([\w.-]+)\/([^/]+)\/pom\./.exec(name))
    .find((match) => match?.[2] === artifact)?.[1];
}
