import { revisionOf } from '../../api/artifact.ts';
import { Failure, type Problem } from '../../api/failure.ts';
import { BUILD_LABEL } from '../../api/names.ts';
import { provenanceOf } from '../../api/release.ts';
import { architectureOfPlatform } from '../../api/spec.ts';
import { Status } from '../../api/status.ts';
import { hasMovableRef } from '../../dependencies/hash.ts';
import { JOBS, type KubeObject, PODS, type Ref } from '../../kube/resource.ts';
import type { StoredBuild } from '../../store/revisions.ts';
import { type BuildObjects, progressOf } from '../builds/progress.ts';
import { readCrowding, readRefusal } from '../builds/room.ts';
import type { OperatorContext } from '../context.ts';
import type { Unparsed } from '../resources.ts';
import { readyInputHash } from '../sources/cache.ts';
import { readBreaches } from './breaches.ts';
import type { ObservedState } from './decision.ts';
import { runningBuild } from './follow.ts';
import { buildWarnings, isBackground } from './refresh.ts';
import type { ResolvedSpec } from './resolve-spec.ts';

/** Gathers what the decision needs. It reads from the API server, not from the caches, which may be stale. */
export async function observe(
  object: Unparsed,
  inputs: ResolvedSpec | Problem,
  context: OperatorContext,
  now: Date,
): Promise<ObservedState> {
  // A status that does not parse is ignored, and then made again from the store.
  const status = Status.safeParse(object.status).data ?? { observedGeneration: -1 };
  const observed = { generation: object.metadata?.generation ?? 0, status, inputs };
  if ('reason' in inputs) return observed;
  try {
    return await observeBuilds(observed, inputs, context, now);
  } catch (error) {
    // With `delivery: s3a` the store joins a revision's layers into files, for which the quota may have no room.
    if (!(error instanceof Failure)) throw error;
    if (runningBuild(status)?.key !== inputs.key) return { ...observed, inputs: error.problem };
    return { ...observed, progress: { state: 'failed', problem: error.problem } };
  }
}

async function observeBuilds(
  observed: ObservedState,
  inputs: ResolvedSpec,
  context: OperatorContext,
  now: Date,
): Promise<ObservedState> {
  const { status } = observed;
  const { namespace = '', name } = inputs.environment.metadata;
  const running = runningBuild(status);
  if (!running?.job || running.key !== inputs.key) {
    const own = await ownRevision(inputs, status, context);
    const stored = (status.inputHash === inputs.inputHash && own) || (await builtBefore(inputs, context));
    // `format: venv` and no format have the same input hash. But with no format, a repository that has a conda file
    // gives a conda archive. So a stored build is reused only if its format matches.
    const { format } = inputs.environment.spec;
    const fits = !format || format === ((stored ?? own)?.artifact.format ?? 'venv');
    return fits ? { ...observed, stored, current: inputs.rebuild?.due ? undefined : own } : observed;
  }
  const current =
    isBackground(running) && !inputs.rebuild?.due ? await ownRevision(inputs, status, context) : undefined;
  const progress = progressOf(await readBuild(name, { namespace, name: running.job }, context), now);
  if (progress.state !== 'succeeded') return { ...observed, current, progress };

  const { state, facts, published: _, ...about } = progress;
  const artifact = await context.revisions.artifact(
    namespace,
    revisionOf(facts.digest),
    inputs.environment.spec.delivery,
  );
  if (artifact) {
    const built = { artifact, ...about };
    const isSame =
      current && status.inputHash === inputs.inputHash && (await isSameResult(current, built, namespace, context));
    return {
      ...observed,
      current,
      progress: { state, built: isSame ? { ...built, artifact: current.artifact } : built },
    };
  }
  const problem: Problem = {
    reason: 'UploadFailed',
    message: 'The archive was uploaded, but the store has lost it since.',
  };
  return { ...observed, current, progress: { state: 'failed', problem } };
}

/**
 * The environment's own revision, unless an edit has outdated it or the store has lost it.
 * It is preferred even if another environment has since built the same inputs again.
 */
async function ownRevision(
  inputs: ResolvedSpec,
  status: Status,
  { revisions }: OperatorContext,
): Promise<StoredBuild | undefined> {
  const { metadata, spec } = inputs.environment;
  const { artifact: own, imageDigest, commit } = status;
  if (!own) return undefined;
  // With no edit and the same CPU, only a new release of sparkenv can have changed the input hash.
  const isUnedited =
    readyInputHash(inputs) !== undefined && architectureOfPlatform(own.platform) === inputs.architecture;
  if (![status.inputHash, status.upgradeInputHash].includes(inputs.inputHash) && !isUnedited) return undefined;
  const artifact = await revisions.artifact(metadata.namespace ?? '', own.revision, spec.delivery);
  // Earlier releases recorded the commit alone.
  const repository = status.repository ?? (commit && spec.source?.git?.url);
  return (
    artifact && { artifact, imageDigest, ...provenanceOf({ ...status, repository }), warnings: buildWarnings(status) }
  );
}

/** A revision that breaks a package rule is not reused. A build then chooses around the rule, or says why it cannot. */
async function builtBefore(
  { environment: { metadata, spec }, inputHash }: ResolvedSpec,
  context: OperatorContext,
): Promise<StoredBuild | undefined> {
  const { namespace = '' } = metadata;
  const built = hasMovableRef(spec)
    ? undefined
    : await context.revisions.builtFrom(namespace, inputHash, spec.delivery);
  return (await readBreaches(namespace, built?.artifact.revision, context)) ? undefined : built;
}

/**
 * Compares the locks and not the archives, whose bytes can differ because a package was compiled from source, or a
 * later release packs them differently. A lock names only Python's minor version, so the whole version is compared too.
 */
async function isSameResult(
  a: StoredBuild,
  b: StoredBuild,
  namespace: string,
  { revisions }: OperatorContext,
): Promise<boolean> {
  if (
    a.commit !== b.commit ||
    a.from !== b.from ||
    a.imageDigest !== b.imageDigest ||
    a.artifact.python !== b.artifact.python
  )
    return false;
  const [first, second] = await Promise.all([a, b].map(({ artifact }) => revisions.lock(namespace, artifact.revision)));
  return first !== undefined && first === second;
}

export async function readBuild(environment: string, ref: Ref, { client }: OperatorContext): Promise<BuildObjects> {
  const job = await client.get(JOBS, ref);
  if (!job) return {};
  const { namespace, uid } = job.metadata ?? {};
  const pods = { namespace, labelSelector: `${BUILD_LABEL}=${environment}` };
  const isOwn = ({ metadata }: KubeObject): unknown => metadata?.ownerReferences?.some((owner) => owner.uid === uid);
  // A Job that was suspended and resumed may still have its old pod, on the way out.
  const pod =
    (await client.find(PODS, pods, (each) => isOwn(each) && !each.metadata?.deletionTimestamp)) ??
    (await client.find(PODS, pods, isOwn));
  if (pod) return { job, pod };
  const refusal = await readRefusal(client, job);
  return { job, refusal, crowding: await readCrowding(client, job, refusal) };
}
