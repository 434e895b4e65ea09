import { type PythonEnvironment, parseEnvironment } from '../../api/environment.ts';
import { Failure } from '../../api/failure.ts';
import { type Readiness, readinessOf, type Wanted } from '../../api/readiness.ts';
import { CONFIG_MAPS } from '../../kube/resource.ts';
import type { Context } from '../context.ts';
import { ENVIRONMENTS } from '../resources.ts';

/** Half of what the API server allows the webhook, so that an application is held and not refused. */
const STORE_PATIENCE_MS = 5_000;
/** Enough for a burst of applications, and little memory even if each environment is as large as can be. */
const MOST_REMEMBERED = 16;

type Sources = Pick<Context, 'client' | 'revisions'>;

/** The environments that were last read, by `namespace/name`. */
export type Remembered = Map<string, PythonEnvironment>;

/**
 * Reads afresh, so that an edit earlier in the same `kubectl apply` is not mistaken for ready.
 * A remembered environment only lets the reads go side by side: what follows from it counts if it proves unchanged.
 */
export async function readReadiness(
  sources: Sources,
  namespace: string,
  wanted: Wanted,
  remembered: Remembered = new Map(),
): Promise<Readiness> {
  const key = `${namespace}/${wanted.environment}`;
  const last = remembered.get(key);
  const reading = sources.client.get(ENVIRONMENTS, { namespace, name: wanted.environment });
  const ifUnchanged = last && readinessWith(last, sources, namespace, wanted);
  ifUnchanged?.catch(() => {});
  const object = await reading;
  if (!object) return readinessOf(wanted, {});
  const { uid, resourceVersion } = object.metadata ?? {};
  if (ifUnchanged && uid === last.metadata.uid && resourceVersion === last.metadata.resourceVersion) return ifUnchanged;
  try {
    const environment = parseEnvironment(object, wanted.environment);
    remembered.set(key, environment);
    for (const old of [...remembered.keys()].slice(0, -MOST_REMEMBERED)) remembered.delete(old);
    return await readinessWith(environment, sources, namespace, wanted);
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    return { ready: false, reason: 'EnvironmentFailed', message: error.message };
  }
}

async function readinessWith(
  environment: PythonEnvironment,
  { client, revisions }: Sources,
  namespace: string,
  wanted: Wanted,
): Promise<Readiness> {
  const { source, delivery } = environment.spec;
  const revision = wanted.revision ?? environment.status.artifact?.revision;
  const [configMap, artifact] = await Promise.all([
    source?.configMap && client.get(CONFIG_MAPS, { namespace, ...source.configMap }, { metadataOnly: true }),
    revision ? orUnknown(revisions.artifact(namespace, revision, delivery)) : undefined,
  ]);
  if (artifact === 'unknown') {
    return { ready: false, environment, reason: 'StoreUnavailable', message: "sparkenv's store does not answer." };
  }
  return readinessOf(wanted, { environment, artifact, configMapVersion: configMap?.metadata?.resourceVersion });
}

/** The store's answer, unless it fails or is late. */
async function orUnknown<T>(answer: Promise<T>): Promise<T | 'unknown'> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<'unknown'>((resolve) => {
    timer = setTimeout(resolve, STORE_PATIENCE_MS, 'unknown');
  });
  return Promise.race([answer.catch(() => 'unknown' as const), late]).finally(() => clearTimeout(timer));
}
