import { isZip } from '../../api/artifact.ts';
import { type PythonEnvironment, specOfRevision } from '../../api/environment.ts';
import { Failure } from '../../api/failure.ts';
import { API_VERSION, KIND, REVISION_LABEL } from '../../api/names.ts';
import { architectureOfPlatform, Spec } from '../../api/spec.ts';
import { type ClusterOptions, readEnvironment, withCluster } from '../cluster.ts';
import { type Revision, revisionNamed } from '../revisions.ts';
import { toYaml } from '../yaml.ts';

/** `sparkenv promote NAME [REVISION]`: prints the environment that takes a published revision into the next stage. */
export async function promote(
  name: string,
  start: string | undefined,
  flags: ClusterOptions & { json?: boolean },
): Promise<void> {
  const environment = await withCluster(flags, (client, namespace) => readEnvironment(client, namespace, name));
  const { manifest, revision, warnings } = promotionOf(environment, start);
  for (const warning of warnings) console.error(`warning: ${warning}`);
  console.error(`An existing application keeps its revision, until you label it \`${REVISION_LABEL}: "${revision}"\`.`);
  process.stdout.write(flags.json ? `${JSON.stringify(manifest, undefined, 2)}\n` : toYaml([manifest]));
}

export function promotionOf(
  environment: PythonEnvironment,
  start?: string,
): { manifest: object; revision: string; warnings: string[] } {
  const { metadata, status } = environment;
  const chosen = revisionNamed(environment, start);
  const spec = specOfRevision(environment.spec, status, chosen.revision);
  const { image, env, alias, delivery, fallback, verify, publish } = spec;
  // These fields say where a pod can run, and the next stage needs a pod to copy the revision.
  const { nodeSelector, tolerations, securityContext, resources, labels, annotations } = spec.build;
  const build = { nodeSelector, tolerations, securityContext, resources, labels, annotations };
  const secrets = new Set([...(spec.imagePullSecrets ?? []), publish?.secretRef ?? []].flat().map(({ name }) => name));
  const promoted = {
    image,
    from: { image: publishedImageOf(chosen, environment) },
    imagePullSecrets: secrets.size > 0 ? [...secrets].map((name) => ({ name })) : undefined,
    architecture: isZip(chosen) ? undefined : architectureOfPlatform(chosen.platform),
    alias: alias === Spec.shape.alias.parse(undefined) ? undefined : alias,
    env,
    delivery,
    fallback,
    verify,
    build: Object.values(build).some(Boolean) ? build : undefined,
  };
  const ready = status.conditions?.find(({ type }) => type === 'Ready');
  const isCurrent = chosen.revision === status.artifact?.revision;
  const isSettled = ready?.status === 'True' && status.observedGeneration === metadata.generation;
  if (!start && !isSettled) {
    throw new Failure(
      'NotBuilt',
      `${metadata.name} is not Ready, so revision ${chosen.revision} may be from before its last edit. ` +
        `Wait for its condition \`Published\`, or name that revision after \`${metadata.name}\`.`,
    );
  }
  const warnings = [
    !(isCurrent && isSettled) &&
      `${metadata.name} has changed since revision ${chosen.revision}. Check env, alias and verify, which are as they are now.`,
    secrets.size > 0 &&
      `the next stage needs Secrets of its own, named ${[...secrets].join(' and ')}. One that can only pull is enough.`,
  ].filter((warning) => warning !== false);
  const manifest = { apiVersion: API_VERSION, kind: KIND, metadata: { name: metadata.name }, spec: promoted };
  // Drops what is undefined.
  return { manifest: JSON.parse(JSON.stringify(manifest)), revision: chosen.revision, warnings };
}

function publishedImageOf(
  { revision, published, from }: Revision,
  { metadata, spec, status }: PythonEnvironment,
): string {
  const image = published ?? from;
  if (image) return image;
  const state = status.conditions?.find(({ type }) => type === 'Published')?.message ?? 'Try again in a moment.';
  const why =
    revision !== status.artifact?.revision
      ? 'Only the current revision is pushed, so return to its source first.'
      : spec.publish
        ? state
        : 'Set `spec.publish.repository`, which pushes it and builds nothing.';
  throw new Failure('NotBuilt', `Revision ${revision} of ${metadata.name} is not published. ${why}`);
}
