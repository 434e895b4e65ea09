/** The table of targets, and the instructions that `build --for` and `conf --for` print for each target. */

import type { Artifact } from '../../api/artifact.ts';
import { Failure } from '../../api/failure.ts';
import { ENVIRONMENT_LABEL } from '../../api/names.ts';
import type { Spec } from '../../api/spec.ts';
import { jobVariables } from '../../api/variables.ts';
import { fileSystemsIn } from '../file-systems.ts';
import { type Settings, settingsFor } from '../settings.ts';
import { pysparkShell, sparkSubmit } from './client-mode.ts';
import { emrServerless } from './emr-serverless.ts';
import { notebook } from './notebook.ts';
import { confArguments } from './shell.ts';
import type { ArchiveRef, Target } from './target.ts';
import { livy, yarn, zeppelin } from './yarn.ts';

export const TARGETS = {
  'spark-submit': sparkSubmit,
  pyspark: pysparkShell,
  notebook,
  yarn,
  livy,
  zeppelin,
  'emr-serverless': emrServerless,
} satisfies Record<string, Target>;
export type TargetName = keyof typeof TARGETS;

const CLUSTER_MODE_USAGE = 'For cluster mode: spark-submit --master k8s://URL --deploy-mode cluster SETTINGS job.py';

export interface Instructions {
  settings: Settings;
  text: string;
  usage: string;
  warnings: string[];
}

type ArtifactLocation = Pick<Artifact, 'url' | 'externalUrl' | 'format' | 'python' | 'jarUrls'>;

export function instructionsFor(name: TargetName, { alias, env }: Spec, artifact: ArtifactLocation): Instructions {
  const { format, python, url, jarUrls, externalUrl } = artifact;
  const target = TARGETS[name];
  const inS3 = /^s3a?:/.test(url);
  const external = target.needsS3 && inS3 ? undefined : externalUrl;
  // The gateway serves all of a revision's files side by side.
  const reachable = (own: string): string => (external ? external.replace(/[^/]*$/, own.replace(/.*\//, '')) : own);
  const archive: ArchiveRef = {
    alias,
    env: jobVariables({ env }, artifact),
    format,
    python,
    url: external ?? url,
    jarUrls: jarUrls?.map(reachable),
  };
  if (/[,#]/.test(archive.url)) {
    throw new Failure(
      'InvalidSpec',
      "The archive's URL has a comma or a #, where Spark would split it. Move the archive.",
    );
  }
  const settings = target.settings(archive);
  const text = target.text(settings, archive);
  const warnings = [...urlWarnings(name, archive.url), ...(target.warnings?.(archive) ?? [])];
  return { settings, text, usage: target.usage(archive), warnings };
}

/** For `spark-submit --deploy-mode cluster` on Kubernetes: `status.sparkConf`, with the URL inside the cluster. */
export function kubernetesInstructions(spec: Spec, artifact: ArtifactLocation): Instructions {
  const settings = settingsFor(spec, artifact);
  const warnings = fileSystemsIn(artifact).map(
    (jar) =>
      `The driver downloads its own files before it loads \`${jar}\`. If they need that jar, set \`delivery: mount\` on the environment, and run this again.`,
  );
  return { settings, text: confArguments(settings), usage: CLUSTER_MODE_USAGE, warnings };
}

/** For the same, where the environment is mounted. The pod webhook does the rest, and gives the current revision. */
export function labelInstructions(environment: string): Instructions {
  const settings = { [`spark.kubernetes.driver.label.${ENVIRONMENT_LABEL}`]: environment };
  return { settings, text: confArguments(settings), usage: CLUSTER_MODE_USAGE, warnings: [] };
}

/** Warns when the target probably cannot open the archive's URL. */
function urlWarnings(name: TargetName, url: string): string[] {
  const host = URL.canParse(url) && url.startsWith('http') ? new URL(url).hostname : '';
  if (TARGETS[name].needsS3 && !/^s3a?:/.test(url)) {
    return [`${name} reads archives from S3. Use \`delivery: s3a\`, or build with \`-o s3://bucket/prefix\`.`];
  }
  if (/\.svc(\.|$)/.test(host)) {
    return [
      `${host} resolves only inside its Kubernetes cluster. From outside, use the chart's Ingress, or \`delivery: s3a\`.`,
    ];
  }
  if (TARGETS[name].remote && url.startsWith('file:')) {
    return [
      `The archive is a file on this machine, and ${name} opens it on its server. Build with \`-o s3://bucket/prefix\`.`,
    ];
  }
  return [];
}
