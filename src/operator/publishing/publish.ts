/** Pushes an environment's revision to `spec.publish`, in a Job that runs beside its builds. */
import { posix } from 'node:path';
import { PythonEnvironment } from '../../api/environment.ts';
import { Failure, type Problem } from '../../api/failure.ts';
import { RevisionManifest } from '../../api/manifest.ts';
import { provenanceOf } from '../../api/release.ts';
import type { Spec } from '../../api/spec.ts';
import type { Status } from '../../api/status.ts';
import { enforcePublishPolicy } from '../../dependencies/policy.ts';
import { keyOf } from '../../kube/resource.ts';
import { chartSettings, type Launch, launch } from '../builds/launch.ts';
import { progressOf } from '../builds/progress.ts';
import type { OperatorContext } from '../context.ts';
import { readBuild } from '../environments/observe.ts';
import { isActive, publishSlot, type Slots } from '../environments/slots.ts';
import type { Unparsed } from '../resources.ts';
import { publicationAfter, statusWith } from './decide.ts';

/** The status with its publication brought up to date. A push that is to run has a slot. */
export async function withPublication(
  object: Unparsed,
  status: Status,
  slots: Slots,
  context: OperatorContext,
  now: Date,
): Promise<Status> {
  const { namespace = '', name = '', uid = '' } = object.metadata ?? {};
  const isConcerned = status.publication ?? (object.spec as Spec | undefined)?.publish;
  if (!isConcerned) return status;
  const spec = PythonEnvironment.shape.spec.safeParse(object.spec).data;
  const job = runningPush(status);
  const progress = job ? progressOf(await readBuild(name, { namespace, name: job }, context), now) : undefined;
  const refusal = spec && refusalOf(spec, context);
  let publication = publicationAfter({ owner: { name, uid }, status, publish: spec?.publish, refusal, progress }, now);

  const slot = publishSlot(keyOf(object));
  const idleSince = publication?.job === job && progress && 'idleSince' in progress ? progress.idleSince : undefined;
  if (publication?.result !== 'Running' || !isActive(idleSince, now)) slots.free(slot);
  else if (!slots.take(slot)) publication = { key: publication.key };
  return statusWith(status, publication, progress?.state === 'succeeded' ? progress.published : undefined, now);
}

function runningPush({ publication }: Status): string | undefined {
  return publication?.result === 'Running' ? publication.job : undefined;
}

function refusalOf(spec: Spec, { config }: OperatorContext): Problem | undefined {
  try {
    if (spec.publish) enforcePublishPolicy(config, spec, spec.publish);
    return undefined;
  } catch (error) {
    if (error instanceof Failure) return error.problem;
    throw error;
  }
}

/** Makes the Job of the push that is running, unless it exists. Returns the problem if that fails. */
export async function launchPush(
  object: Unparsed & { status: Status },
  context: OperatorContext,
): Promise<Problem | undefined> {
  const job = runningPush(object.status);
  if (!job) return undefined;
  const { namespace = '' } = object.metadata ?? {};
  const prepare = async (): Promise<Launch> => {
    const environment = PythonEnvironment.parse(object);
    const { metadata, spec, status } = environment;
    const revision = status.artifact?.revision ?? '';
    const { revisions } = context;
    const [record, artifact] = await Promise.all([
      revisions.manifest(namespace, revision),
      revisions.artifact(namespace, revision),
    ]);
    if (!artifact?.lockUrl)
      throw new Failure('UploadFailed', `The store has lost revision ${revision}, which must be restored first.`);
    // Parsing drops the record's download token.
    const push = { ...RevisionManifest.parse(record), ...provenanceOf(status) };
    const architecture = spec.architecture ?? context.architecture;
    const request = { name: metadata.name, spec, files: new Map(), architecture, ...chartSettings(context), push };
    return { environment, request, inputHash: '', pushes: true, previous: posix.dirname(artifact.lockUrl) };
  };
  return launch({ namespace, name: job }, prepare, context);
}
