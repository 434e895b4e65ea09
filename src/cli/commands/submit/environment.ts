/** Makes a run's environment, and waits until it is built. */
import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Artifact, isZip } from '../../../api/artifact.ts';
import { type PythonEnvironment, parseEnvironment, rebuildIsDue } from '../../../api/environment.ts';
import { Failure, isStalled, Problem } from '../../../api/failure.ts';
import { EXPIRY_ANNOTATION } from '../../../api/names.ts';
import type { Spec } from '../../../api/spec.ts';
import type { Condition } from '../../../api/status.ts';
import { hasStatus } from '../../../kube/api-error.ts';
import { PODS, refOf } from '../../../kube/resource.ts';
import { runningBuild } from '../../../operator/environments/follow.ts';
import { ENVIRONMENTS } from '../../../operator/resources.ts';
import { readEnvironment } from '../../cluster.ts';
import type { ProgressDisplay } from '../../progress.ts';
import { failureOf } from '../logs/build-log.ts';
import { PodLog } from '../logs/pod-log.ts';
import type { Packages } from './packages.ts';
import { type Destination, uploadLayers } from './upload.ts';

const DAY_MS = 24 * 3_600_000;
const LIFETIME_MS = 7 * DAY_MS;
const POLL_MS = 250;
const FLAG_OF_FIELD = { 'build.image': '--build-image', condaPackages: '--conda-package', 'source.file': '--file' };

export type Sender = Omit<Destination, 'gateway'>;
export type Built = PythonEnvironment & { status: { artifact: Artifact } };

/** Waits for an environment: the one with this name, or the one that these packages have in the namespace. */
export async function builtEnvironment(sender: Sender, wanted: string | Packages): Promise<Built> {
  const { client, account, display } = sender;
  let build: { job?: string | undefined; log: PodLog } | undefined;
  for (let isFirst = true; ; isFirst = false) {
    const environment =
      typeof wanted === 'string'
        ? await readEnvironment(client, account.namespace, wanted)
        : await ownEnvironment(sender, wanted, isFirst);
    const { metadata, status } = environment;
    const { artifact, warnings = [] } = status;
    const ready = readyConditionOf(environment);
    if (ready?.status === 'True' && artifact && !rebuildIsDue(environment)) {
      for (const warning of warnings) if (!isFirst || warning === status.breaches) display.warn(warning);
      return { ...environment, status: { ...status, artifact } };
    }
    if (ready?.status === 'False' && isStalled(ready.reason)) {
      throw failureOf(typeof wanted === 'string' ? ready : { ...ready, message: withFlags(ready.message) });
    }

    if (isFirst) display.stage(`Waiting for the environment ${metadata.name}`);
    if (ready?.reason === 'Queued') display.stage(ready.message);
    const isUploading = ready?.reason === 'UploadNotFound' && typeof wanted !== 'string';
    if (ready?.status === 'False' && !isUploading) display.warn(`${ready.reason}: ${ready.message}`);
    const job = runningBuild(status)?.job;
    if (job !== build?.job) build = { job, log: new PodLog(client, stagesUntilFailure(display)) };
    const [pod] = job
      ? await client.list(PODS, { namespace: account.namespace, labelSelector: `job-name=${job}` })
      : [];
    if (pod) await build?.log.catchUp(refOf(pod));
    await sleep(POLL_MS);
  }
}

/** A failed build's log ends with its failure, which is reported from the environment's status. */
function stagesUntilFailure(display: ProgressDisplay): (step: string, line: string) => void {
  let hasFailed = false;
  return (_step, line) => {
    hasFailed ||= Problem.shape.reason.safeParse(line.split(': ')[0]).success;
    if (hasFailed) return;
    // The status repeats the log's warnings, and `warn` prints each only once.
    if (line.startsWith('warning: ')) display.warn(line.slice('warning: '.length));
    else display.stage(line);
  };
}

/** A build's remedies name the fields of a manifest, which this user may not have. */
function withFlags(message: string): string {
  const flags = Object.entries(FLAG_OF_FIELD).filter(([field]) => message.includes(field));
  const hints = flags.map(([field, flag]) => `With \`sparkenv submit\`, \`${field}\` is \`${flag}\`.`);
  const general =
    'To set a field of the spec, put a manifest in the folder: `sparkenv init --no-install-project > environment.yaml`.';
  return [message, ...(hints.length === 0 && /\bspec\./.test(message) ? [general] : hints)].join('\n');
}

function readyConditionOf({ metadata, status }: PythonEnvironment): Condition | undefined {
  return status.conditions?.find(
    ({ type, observedGeneration }) => type === 'Ready' && observedGeneration === metadata.generation,
  );
}

/** It is named after its spec and never edited, so runs that need other packages cannot disturb each other. */
async function ownEnvironment(sender: Sender, packages: Packages, isFirst: boolean): Promise<PythonEnvironment> {
  const { client, account } = sender;
  const { spec, upload } = packages;
  const ref = { namespace: account.namespace, name: nameOf(spec) };
  const annotations = { [EXPIRY_ANNOTATION]: new Date(Date.now() + LIFETIME_MS).toISOString() };
  try {
    const object = await client.get(ENVIRONMENTS, ref);
    if (!object)
      return parseEnvironment(await client.create(ENVIRONMENTS, { metadata: { ...ref, annotations }, spec }), ref.name);

    const environment = parseEnvironment(object, ref.name);
    const { metadata, status } = environment;
    const ready = readyConditionOf(environment);
    // The cause of an earlier run's failure may have gone, and a new build chooses around a new package rule.
    if (isFirst && (status.breaches || (ready?.status === 'False' && isStalled(ready.reason)))) {
      await client.delete(ENVIRONMENTS, ref, metadata.resourceVersion);
      return await ownEnvironment(sender, packages, false);
    }
    const gateway = ready?.reason === 'UploadNotFound' && status.gateway;
    if (gateway && upload) await uploadLayers({ ...sender, gateway }, [upload]);
    const leftMs = Date.parse(metadata.annotations?.[EXPIRY_ANNOTATION] ?? '') - Date.now();
    // The write also makes the operator look for the upload again.
    if (gateway || leftMs < LIFETIME_MS - DAY_MS) {
      await client.replace(ENVIRONMENTS, {
        ...object,
        metadata: { ...object.metadata, annotations: { ...metadata.annotations, ...annotations } },
      });
    }
    return environment;
  } catch (error) {
    // Another run, or the operator, wrote first.
    if (hasStatus(error, 409)) return ownEnvironment(sender, packages, false);
    if (hasStatus(error, 404)) return readEnvironment(client, ref.namespace, ref.name);
    const isTooOld = hasStatus(error, 422) && upload && /exactly one of/.test(error.message);
    if (isTooOld)
      throw new Failure('UploadFailed', 'The sparkenv in this cluster is too old to take a folder. Upgrade its chart.');
    throw hasStatus(error, 422) ? new Failure('InvalidSpec', error.message) : error;
  }
}

function nameOf(spec: Spec): string {
  return `submit-${createHash('sha256').update(JSON.stringify(spec)).digest('hex').slice(0, 12)}`;
}

export function refuseOneLayer(name: string, { format }: Pick<Artifact, 'format'>): void {
  if (format !== 'pex' && !isZip({ format })) return;
  throw new Failure(
    'UnsuitableFormat',
    `${name} has the format ${format}, to which no folder can be added. Use venv or conda.`,
  );
}
