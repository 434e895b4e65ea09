/**
 * Finds the files of an application that only the environment's jars can open. A driver downloads its files before it
 * loads `spark.jars`, so the jar of their file system must be on its class path from the start.
 */
import type { Artifact } from '../api/artifact.ts';
import type { Application } from './application.ts';
import { LIST_KEYS, listInEffect } from './conf.ts';
import { adapterOf } from './workloads/workloads.ts';

/** The artifacts that hold Hadoop file systems, and the URL schemes of each. */
const FILE_SYSTEMS: Record<string, string[]> = {
  'hadoop-aws': ['s3a', 's3', 's3n'],
  'gcs-connector': ['gs'],
  'hadoop-azure': ['abfs', 'abfss', 'wasb', 'wasbs'],
  'hadoop-azure-datalake': ['adl'],
  'hadoop-aliyun': ['oss'],
  'hadoop-cos': ['cosn'],
  'hadoop-huaweicloud': ['obs'],
};

export interface RemoteFile {
  /** Where the user wrote it. */
  field: string;
  scheme: string;
  /** The artifact that opens it, such as `hadoop-aws`. */
  jar: string;
}

type Jars = Pick<Artifact, 'jarUrls'>;

/** The file systems among an archive's jars. A build leaves out those that the image's Spark has. */
export function fileSystemsIn({ jarUrls = [] }: Jars): string[] {
  return Object.keys(FILE_SYSTEMS).filter((jar) => jarUrls.some((url) => isReleaseOf(jar, url)));
}

/** The entries of `spark.files` and the other lists that need one of the archive's jars. */
export function listedFiles(application: Application, archive: Jars): RemoteFile[] {
  const conf = adapterOf(application).readConf(application);
  return LIST_KEYS.map((key) => listInEffect(conf, key)).flatMap(({ field, entries }) =>
    entries.flatMap((url) => remoteFile(field, url, archive)),
  );
}

/** All that the driver downloads with one of the archive's jars, unless `--packages` brings that jar too. */
export function startupFiles(application: Application, archive: Jars & Pick<Artifact, 'url'>): RemoteFile[] {
  const adapter = adapterOf(application);
  const { mainFile = '', packages } = adapter.runtimeOf(application);
  const coordinates = packages?.join(',') || adapter.readConf(application).settings?.['spark.jars.packages'] || '';
  return [
    ...remoteFile('the main file', mainFile, archive),
    ...listedFiles(application, archive),
    ...remoteFile("the environment's archive", archive.url, archive),
  ].filter(({ jar }) => !isReleaseOf(jar, coordinates));
}

function remoteFile(field: string, url: string, archive: Jars): RemoteFile[] {
  const scheme = /^\s*(\w+):/.exec(url)?.[1] ?? '';
  const jar = fileSystemsIn(archive).find((each) => FILE_SYSTEMS[each]?.includes(scheme));
  return jar ? [{ field, scheme, jar }] : [];
}

/** `text` has a file's name or coordinates. Google's older versions start with `hadoop3-`. */
function isReleaseOf(jar: string, text: string): boolean {
  return new RegExp(`${jar}[-:](hadoop)?\\d`).test(text);
}
