import { z } from 'zod';
import { type Artifact, isZip } from '../api/artifact.ts';
import type { Spec } from '../api/spec.ts';
import { jobVariables } from '../api/variables.ts';

export const Settings = z.record(z.string(), z.string());
export type Settings = z.infer<typeof Settings>;

/** An archive's URL, format and jars, and the folder that Spark unpacks it into. */
type Archive = Pick<Spec, 'alias'> & Pick<Artifact, 'url' | 'format' | 'jarUrls'>;

export function interpreterOf({ alias }: Pick<Spec, 'alias'>): string {
  return `./${alias}/bin/python`;
}

export function prefixed(prefix: string, settings: Settings = {}): Settings {
  return Object.fromEntries(Object.entries(settings).map(([name, value]) => [`${prefix}.${name}`, value]));
}

/** The setting that makes Spark fetch the archive. YARN has a `key` of its own. */
export function fetchSetting(archive: Archive, key = 'spark.archives'): [key: string, value: string] {
  return isZip(archive) ? ['spark.submit.pyFiles', archive.url] : [key, `${archive.url}#${archive.alias}`];
}

/** Spark copies `local:` jars before it unpacks archives, so it cannot take them from the archive. */
export function jarSettings({ jarUrls }: Pick<Artifact, 'jarUrls'>): Settings {
  return jarUrls?.length ? { 'spark.jars': jarUrls.join(',') } : {};
}

/** The settings that fetch the archive and its jars, and choose its interpreter. PYSPARK_PYTHON alone would lose to a cluster's own. */
export function archiveSettings(
  archive: Archive,
  { key, driverPython }: { key?: string; driverPython?: string } = {},
): Settings {
  const fetching = { ...Object.fromEntries([fetchSetting(archive, key)]), ...jarSettings(archive) };
  if (isZip(archive)) return fetching;
  const python = interpreterOf(archive);
  return { ...fetching, 'spark.pyspark.python': python, 'spark.pyspark.driver.python': driverPython ?? python };
}

/** Escapes text for a pod's variable or command, in which the kubelet expands $(NAME) and $$. */
export function forKubelet(text: string): string {
  return /\$[$(]/.test(text) ? text.replaceAll('$', '$$$$') : text;
}

/** The settings that make an application on Kubernetes fetch the archive and run in it. */
export function settingsFor({ alias, env }: Spec, { url, format, jarUrls }: Omit<Archive, 'alias'>): Settings {
  const archive = { alias, url, format, jarUrls };
  const settings = archiveSettings(archive);
  const variables = {
    ...(!isZip(archive) && { PYSPARK_PYTHON: interpreterOf(archive) }),
    ...jobVariables({ env }, archive),
  };
  for (const [name, value] of Object.entries(variables)) {
    settings[`spark.kubernetes.driverEnv.${name}`] = forKubelet(value);
    // Python workers get their variables from Spark, which expands nothing.
    settings[`spark.executorEnv.${name}`] = value;
  }
  return settings;
}
