import { type PythonEnvironment, withArtifact } from '../../api/environment.ts';
import { Failure } from '../../api/failure.ts';
import { admitPod } from '../../operator/admission/admit-pod.ts';
import { type Application, environmentRefOf, waitLabelOf } from '../../spark/application.ts';
import { LabelledPod } from '../../spark/mount/pod.ts';
import { asWritten, injectInto } from '../../spark/pin.ts';
import { warningsOf } from '../../spark/warnings.ts';
import { labelledPartOf, parseApplication, parseAs, workloadOf } from '../../spark/workloads/workloads.ts';
import { type ClusterOptions, readEnvironment, withCluster } from '../cluster.ts';
import { environmentsIn, type Manifest, readManifests, sameNamespace } from '../manifests.ts';
import { toYaml } from '../yaml.ts';

/** `sparkenv render FILE...`: prints the manifests as the webhook would leave them. */
export async function render(paths: string[], options: ClusterOptions & { json?: boolean }): Promise<void> {
  const manifests = await readManifests(paths);
  const environments = environmentsIn(manifests);
  const items: object[] = [];
  for (const manifest of manifests) items.push(await mutated(manifest, environments, options));
  if (options.json) return console.log(JSON.stringify({ apiVersion: 'v1', kind: 'List', items }, undefined, 2));
  process.stdout.write(toYaml(items));
}

async function mutated(
  { file, object }: Manifest,
  environments: PythonEnvironment[],
  options: ClusterOptions,
): Promise<object> {
  const wanted = environmentRefOf(object as Application);
  const workload = workloadOf(object);
  if (!wanted || workload?.whenLabelled === 'inherited') return object;
  const where = `${file}: ${object.metadata?.name}`;
  const warn = (message: string): void => console.error(`warning: ${where}: ${message}`);
  if (!workload || workload.whenLabelled === 'templates') {
    const onTemplate = workload && environmentRefOf(labelledPartOf(object));
    const path = workload?.templatePath.join('.') ?? 'spec.template';
    if (!onTemplate) warn(`the label does nothing on a ${object.kind}. Put it on ${path}, for the pods`);
    return object;
  }
  if (workload.whenLabelled === 'forwards')
    return workload.forwarder.forward(parseAs(workload.forwarder.schema, object, file));

  const pod = workload.whenLabelled === 'mounts' ? parseAs(LabelledPod, object, file) : undefined;
  const application = pod ?? parseApplication(object, file);
  const read = async (revision: string | undefined): Promise<PythonEnvironment> =>
    atRevision(await builtEnvironment(wanted.environment, application, environments, options), revision);
  try {
    // The result is unused. The call throws on an invalid label, as the webhook would.
    waitLabelOf(application);
    if (pod) return await mounted(pod, read, warn);
    const environment = await read(wanted.revision);
    const warnings = warningsOf(asWritten(application), environment.spec, environment.status.artifact);
    for (const { message } of warnings) warn(message);
    return injectInto(application, environment);
  } catch (error) {
    throw error instanceof Failure ? new Failure(error.reason, `${where}: ${error.message}`) : error;
  }
}

/** Only the operator knows whether an image volume would work, so this shows the init container. It reads no `envFrom`. */
async function mounted(
  incoming: LabelledPod,
  read: (revision: string | undefined) => Promise<PythonEnvironment>,
  warn: (message: string) => void,
): Promise<LabelledPod> {
  const { pod, warnings } = await admitPod(incoming, false, {
    readiness: async ({ revision }) => ({ ready: true, environment: await read(revision) }),
    artifact: async (revision) => (await read(revision)).status.artifact,
    imageVolume: async () => undefined,
    configMapKeys: async () => [],
    origin: async () => undefined,
    crowdedBuilds: async () => [],
  });
  warnings.forEach(warn);
  return pod;
}

function atRevision(environment: PythonEnvironment, revision: string | undefined): PythonEnvironment {
  const { metadata, status } = environment;
  if (!revision || revision === status.artifact?.revision) return environment;
  const artifact = status.history?.find((build) => build.revision === revision)?.artifact;
  if (artifact) return withArtifact(environment, artifact);
  throw new Failure(
    'NotBuilt',
    `the history of ${metadata.name} has no revision ${revision}. Correct or remove the label.`,
  );
}

/** Finds the environment in the files. If it has no artifact there, its status comes from the cluster. */
async function builtEnvironment(
  name: string,
  application: Application,
  inFiles: PythonEnvironment[],
  options: ClusterOptions,
): Promise<PythonEnvironment> {
  const declared = inFiles.find(
    ({ metadata }) => metadata.name === name && sameNamespace(metadata, application.metadata),
  );
  if (declared?.status.artifact) return declared;

  const namespace = application.metadata.namespace ?? options.namespace;
  const stored = await withCluster({ ...options, namespace }, (client, chosen) =>
    readEnvironment(client, chosen, name),
  ).catch((error: unknown) => {
    if (!(error instanceof Failure)) throw error;
    throw new Failure(
      error.reason,
      `the files have no status.artifact for ${name}, nor did the cluster give one. ${error.message}`,
    );
  });
  if (stored.status.artifact) return { ...(declared ?? stored), status: stored.status };
  throw new Failure('NotBuilt', `the environment ${name} has not been built yet. Wait until it is Ready.`);
}
