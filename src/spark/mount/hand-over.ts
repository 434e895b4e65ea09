/**
 * What a job's pods must agree on, and the Spark settings that hand it from one pod to the next. A pod that was handed a
 * mount needs only the store, so it is the same whatever has happened to the environment since.
 */

import { z } from 'zod';
import type { Artifact } from '../../api/artifact.ts';
import { Failure } from '../../api/failure.ts';
import { ENVIRONMENT_LABEL, MOUNT_ANNOTATION, MOUNT_LABEL, REVISION_ANNOTATION } from '../../api/names.ts';
import { ALIAS, type Spec } from '../../api/spec.ts';
import { jobVariables } from '../../api/variables.ts';
import { buildTolerationsOf } from '../architecture.ts';
import { IMAGE_WORK_DIR, POD_ROLES } from '../pods.ts';
import { Settings } from '../settings.ts';

/** Linux limits a variable to 128 KiB, and SPARK_SUBMIT_OPTS holds the mount twice. */
const MAX_ENCODED_BYTES = 48 * 1024;

/** The parts of an environment's spec that its pods need. Running jobs carry it, so later releases must read it too. */
const Mount = z.object({
  environment: z.string(),
  alias: z.string().regex(ALIAS),
  env: Settings.optional(),
  image: z.string(),
  pullSecrets: z.array(z.string()).optional(),
  hasJars: z.boolean().optional(),
  /** The keys of the taints that the build tolerated. */
  buildTolerations: z.array(z.string()).optional(),
});
export type Mount = z.infer<typeof Mount>;

/** `artifact` is absent while the environment is not ready. */
export function mountOf(environment: string, spec: Spec, artifact?: Pick<Artifact, 'jarUrls' | 'format'>): Mount {
  const jars = artifact ? artifact.jarUrls : spec.jars;
  return {
    environment,
    alias: spec.alias,
    env: jobVariables(spec, artifact),
    image: spec.image,
    pullSecrets: spec.imagePullSecrets?.map(({ name }) => name),
    hasJars: Boolean(jars?.length) || undefined,
    buildTolerations: buildTolerationsOf(spec),
  };
}

/** Where the archive would be unpacked in the official image, so that a main file's path needs no edit. */
export function mountPathOf({ alias }: Pick<Mount, 'alias'>): string {
  return `${IMAGE_WORK_DIR}/${alias}`;
}

export function mountedInterpreterOf(mount: Pick<Mount, 'alias'>): string {
  return `${mountPathOf(mount)}/bin/python`;
}

/** classpath.jar orders the jars, and adds the image's Hadoop. Java passes over it in a revision that has none. */
export function classPathIn(folder: string): string {
  return `${folder}/classpath.jar:${folder}/jars/*`;
}

/** One word that the kubelet, a shell, Spark's launcher and Spark's `{{APP_ID}}` substitution all leave as it is. */
export function encodeMount(mount: Mount): string {
  return Buffer.from(JSON.stringify(mount)).toString('base64url');
}

export function decodeMount(text: string): Mount {
  try {
    return Mount.parse(JSON.parse(Buffer.from(text, 'base64url').toString()));
  } catch {
    throw new Failure('InvalidSpec', `the annotation \`${MOUNT_ANNOTATION}\` is not as sparkenv wrote it. Remove it.`);
  }
}

/** Says why the mount is too large to hand over, if it is. */
export function sizeConflicts(mount: Mount): string[] {
  if (encodeMount(mount).length <= MAX_ENCODED_BYTES) return [];
  return ["the environment's `spec.env` is too large for a mount. Keep it under 32 KiB as JSON."];
}

/**
 * Makes Spark label and annotate the pods that it creates, so that the pod webhook mounts them. Drivers are included
 * because a pod that submits in cluster mode passes its PYSPARK_PYTHON to the new driver.
 */
export function handOverSettings(environment: string, revision: string, encodedMount: string): Settings {
  return Object.fromEntries(
    POD_ROLES.flatMap((role) => [
      [`spark.kubernetes.${role}.label.${ENVIRONMENT_LABEL}`, environment],
      [`spark.kubernetes.${role}.label.${MOUNT_LABEL}`, 'true'],
      [`spark.kubernetes.${role}.annotation.${REVISION_ANNOTATION}`, revision],
      [`spark.kubernetes.${role}.annotation.${MOUNT_ANNOTATION}`, encodedMount],
    ]),
  );
}

/** The settings that make an application's pods mount the artifact. */
export function mountSettings(environment: string, spec: Spec, artifact: Artifact): Settings {
  const mount = mountOf(environment, spec, artifact);
  const python = mountedInterpreterOf(mount);
  return {
    'spark.pyspark.python': python,
    'spark.pyspark.driver.python': python,
    ...handOverSettings(environment, artifact.revision, encodeMount(mount)),
  };
}
