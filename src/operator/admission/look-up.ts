/** What admission reads from the cluster and the store. */
import type { V1CustomResourceDefinition } from '@kubernetes/client-node';
import type { Artifact } from '../../api/artifact.ts';
import { type PythonEnvironment, parseEnvironment } from '../../api/environment.ts';
import { Failure } from '../../api/failure.ts';
import { REVISION_LABEL } from '../../api/names.ts';
import type { Client } from '../../kube/client.ts';
import { CONFIG_MAPS, type KubeObject, type Resource } from '../../kube/resource.ts';
import type { Application, EnvironmentRef } from '../../spark/application.ts';
import { workloadOf } from '../../spark/workloads/workloads.ts';
import { type Origin, readOrigin } from '../applications/origin.ts';
import { type CrowdedBuild, readCrowdedBuilds } from '../builds/room.ts';
import type { OperatorContext } from '../context.ts';
import { readBreaches } from '../environments/breaches.ts';
import type { ImageVolume } from '../image-volumes/image-volumes.ts';
import { isNews, reportLoss } from '../losses/report.ts';
import { ENVIRONMENTS } from '../resources.ts';
import { type Readiness, readinessOf, STORE_UNAVAILABLE, type WaitReason } from './readiness.ts';
import { sharedReads } from './shared-reads.ts';

/**
 * Half of the webhook's timeout. If the store is slow, there is still time to hold the application, whereas a timeout
 * would refuse it.
 */
const STORE_TIMEOUT_MS = 5_000;

const CRDS: Resource<V1CustomResourceDefinition> = {
  apiVersion: 'apiextensions.k8s.io/v1',
  kind: 'CustomResourceDefinition',
  plural: 'customresourcedefinitions',
};

export interface LookUp {
  readiness(wanted: EnvironmentRef): Promise<Readiness>;
  /** Whether the application's CRD has the field that a hold sets. */
  canHold(application: Application): Promise<boolean>;
  /** A revision in the store, whatever has become of its environment. `unknown` if the store does not answer. */
  artifact(revision: string): Promise<Artifact | 'unknown' | undefined>;
  imageVolume(revision: string, hostUsers?: boolean): Promise<ImageVolume | undefined>;
  /** Empty if there is no such ConfigMap. */
  configMapKeys(name: string): Promise<string[]>;
  origin(run: KubeObject, reason: WaitReason): Promise<Origin | undefined>;
  crowdedBuilds(): Promise<CrowdedBuild[]>;
}

type Clients = Pick<OperatorContext, 'client' | 'revisions'>;

/** Gives the look-ups for one namespace. Concurrent admissions share their reads. */
export function createLookUp(
  clients: Clients & Pick<OperatorContext, 'imageVolumes' | 'config'>,
): (namespace: string) => LookUp {
  const shared = sharedReads<Readiness>();
  const sharedArtifacts = sharedReads<Artifact | 'unknown' | undefined>();
  const sharedKeys = sharedReads<string[]>();
  const sharedBuilds = sharedReads<CrowdedBuild[]>();
  const canHold = holdSupport(clients.client);
  return (namespace) => ({
    readiness: (wanted) =>
      shared(JSON.stringify([namespace, wanted]), () => readWithBreaches(clients, namespace, wanted)),
    canHold,
    artifact: (revision) =>
      sharedArtifacts(`${namespace}/${revision}`, () => readArtifact(clients, namespace, revision)),
    configMapKeys: (name) =>
      sharedKeys(`${namespace}/${name}`, async () =>
        Object.keys((await clients.client.get(CONFIG_MAPS, { namespace, name }))?.data ?? {}),
      ),
    imageVolume: (revision, hostUsers) => clients.imageVolumes.find(namespace, revision, hostUsers),
    origin: (run, reason) => readOrigin(clients.client, namespace, run, reason),
    crowdedBuilds: () => sharedBuilds(namespace, () => readCrowdedBuilds(clients.client, namespace)),
  });
}

/** The status has only the current revision's breaches, so a named revision is checked against the rules here. */
async function readWithBreaches(
  clients: Clients & Pick<OperatorContext, 'config'>,
  namespace: string,
  wanted: EnvironmentRef,
): Promise<Readiness> {
  const remedy = `The job still gets it. Change the label \`${REVISION_LABEL}\` to a revision that obeys the rules.`;
  const [readiness, breaches] = await Promise.all([
    readReadiness(clients, namespace, wanted),
    wanted.revision && orUnknown(readBreaches(namespace, wanted.revision, clients, remedy)),
  ]);
  return readiness.ready && breaches && breaches !== 'unknown' ? { ...readiness, warnings: [breaches] } : readiness;
}

/** Uses no cache, so that an edit earlier in the same `kubectl apply` is not mistaken for ready. */
export async function readReadiness(
  { client, revisions }: Clients,
  namespace: string,
  wanted: EnvironmentRef,
): Promise<Readiness> {
  const object = await client.get(ENVIRONMENTS, { namespace, name: wanted.environment });
  if (!object) return readinessOf(wanted, {});
  let environment: PythonEnvironment;
  try {
    environment = parseEnvironment(object, wanted.environment);
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    return { ready: false, reason: 'EnvironmentFailed', message: error.message };
  }

  const { source } = environment.spec;
  const revision = wanted.revision ?? environment.status.artifact?.revision;
  const [configMap, stored] = await Promise.all([
    source?.configMap && client.get(CONFIG_MAPS, { namespace, ...source.configMap }, { metadataOnly: true }),
    revision ? orUnknown(readStored(revisions, namespace, environment, revision)) : { isLost: false },
  ]);
  if (stored === 'unknown') return { ready: false, environment, ...STORE_UNAVAILABLE };
  if ('noRoom' in stored) return { ready: false, environment, reason: 'LimitExceeded', message: stored.noRoom };
  if (revision && stored.isLost && isNews(environment.status, revision)) {
    // The application or pod must be held even if this fails. Its releaser then reports the loss again.
    await orUnknown(reportLoss(client, { namespace, name: wanted.environment }, revision));
  }
  return readinessOf(wanted, { environment, ...stored, configMapVersion: configMap?.metadata?.resourceVersion });
}

async function readStored(
  revisions: Clients['revisions'],
  namespace: string,
  { spec, status }: PythonEnvironment,
  revision: string,
): Promise<{ artifact?: Artifact | undefined; isLost?: boolean } | { noRoom: string }> {
  try {
    const artifact = await revisions.artifact(namespace, revision, spec.delivery);
    if (artifact) return { artifact };
  } catch (error) {
    if (error instanceof Failure) return { noRoom: error.message };
    throw error;
  }
  const state = await revisions.state(namespace, revision);
  // A revision that neither the store nor the status knows is more likely mistyped than lost.
  const isKnown = [status.artifact, status.history, status.losses].flat().some((each) => each?.revision === revision);
  return { isLost: state === 'incomplete' || (state === 'absent' && isKnown) };
}

export function readArtifact(
  { revisions }: Clients,
  namespace: string,
  revision: string,
): ReturnType<LookUp['artifact']> {
  return orUnknown(revisions.artifact(namespace, revision));
}

/** The store's answer, unless it fails or is late. */
async function orUnknown<T>(answer: Promise<T>): Promise<T | 'unknown'> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<'unknown'>((resolve) => {
    timer = setTimeout(resolve, STORE_TIMEOUT_MS, 'unknown');
  });
  return Promise.race([answer.catch(() => 'unknown' as const), late]).finally(() => clearTimeout(timer));
}

function holdSupport(client: Client): LookUp['canHold'] {
  // A CRD is most of a megabyte, so each version of it is read once.
  const cache = new Map<string, { resourceVersion?: string; answer: Promise<boolean> }>();

  return async (application) => {
    const workload = workloadOf(application);
    const field = workload?.whenLabelled === 'injects' && workload.adapter.hold?.field;
    if (!field) return false;
    const [group, version] = application.apiVersion.split('/');
    const ref = { name: `${workload.plural}.${group}` };
    const key = `${ref.name}/${version}`;
    const resourceVersion = (await client.get(CRDS, ref, { metadataOnly: true }))?.metadata?.resourceVersion;
    const cached = cache.get(key);
    if (cached && cached.resourceVersion === resourceVersion) return cached.answer;

    const answer = client.get(CRDS, ref).then((crd) => {
      const schema = crd?.spec.versions.find(({ name }) => name === version)?.schema?.openAPIV3Schema;
      return schema?.properties?.spec?.properties?.[field] !== undefined;
    });
    cache.set(key, { resourceVersion, answer });
    answer.catch(() => cache.delete(key));
    return answer;
  };
}
