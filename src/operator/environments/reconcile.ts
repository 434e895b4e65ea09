import { isDeepStrictEqual } from 'node:util';
import { atImage } from '../../api/release.ts';
import type { Spec } from '../../api/spec.ts';
import type { Build, Status } from '../../api/status.ts';
import { JOBS, type KubeObject, keyOf, type Ref } from '../../kube/resource.ts';
import type { StoredBuild } from '../../store/revisions.ts';
import { launchBuild } from '../builds/launch.ts';
import type { OperatorContext } from '../context.ts';
import { failed, lossEvents, runningRestore } from '../losses/decide.ts';
import { encodeKeptRequest } from '../losses/kept-request.ts';
import { launchRestore, withLosses } from '../losses/restore.ts';
import { publicationEvents, pushFailed } from '../publishing/decide.ts';
import { launchPush, withPublication } from '../publishing/publish.ts';
import { ENVIRONMENTS, type Unparsed } from '../resources.ts';
import type { SourceCache } from '../sources/cache.ts';
import { breachEvents, readBreaches } from './breaches.ts';
import { decide } from './decide.ts';
import type { Decision } from './decision.ts';
import { untilExpiry } from './expiry.ts';
import { runningBuild } from './follow.ts';
import { largeEnvEvents } from './large-env.ts';
import { observe } from './observe.ts';
import { type ResolvedSpec, resolveSpec } from './resolve-spec.ts';
import { needsSlot, publishSlot, restoreSlot, type Slots } from './slots.ts';
import { buildsEnded, eventsBetween, requeueAfter, statusAfter } from './status.ts';

/** What a leader keeps from one pass to the next. A new leader can start without it. */
interface LeaderState {
  slots: Slots;
  sources: SourceCache;
}

/**
 * Reconciles an environment, and returns the milliseconds until the next pass. `jobs` are the Jobs that it owns.
 * A build is written to the status before its Job is made, so no crash or second writer can start it twice.
 */
export async function reconcile(
  ref: Required<Ref>,
  jobs: KubeObject[],
  { slots, sources }: LeaderState,
  context: OperatorContext,
): Promise<number | undefined> {
  const object = await context.client.get(ENVIRONMENTS, ref);
  const key = keyOf({ metadata: ref });
  const expiresIn = object && untilExpiry(object, new Date());
  if (!object || object.metadata?.deletionTimestamp || expiresIn === 0) {
    // Deletes only the version that was read, since `sparkenv submit` may just have postponed the expiry.
    if (expiresIn === 0) await context.client.delete(ENVIRONMENTS, ref, object?.metadata?.resourceVersion);
    for (const slot of [key, restoreSlot(key), publishSlot(key)]) slots.free(slot);
    sources.forget(key);
    return undefined;
  }
  const { resolved, sourceRead } = await resolveSpec(object, sources, context);
  const now = new Date();
  const observed = { ...(await observe(object, resolved, context, now)), sourceRead };
  const wanted = decide(observed, now);
  const wantsSlot = needsSlot(wanted, now);
  const decision: Decision =
    wantsSlot && !slots.take(key, observed.current !== undefined) ? { action: 'queue', limits: slots.limits } : wanted;

  if (decision.action === 'publish' && decision.how === 'Succeeded' && !('reason' in resolved)) {
    await record(decision.built, resolved, context);
  }
  const spec = 'reason' in resolved ? undefined : resolved.environment.spec;
  const gateway = (object.spec as Spec | undefined)?.source?.upload && context.gatewayUrl;
  const { artifact } = decision.action === 'publish' ? decision.built : observed.status;
  const breaches = await readBreaches(ref.namespace, artifact?.revision, context);
  const subject = { name: ref.name, uid: object.metadata?.uid ?? '', spec, gateway, breaches };
  const decided = statusAfter(observed, decision, subject, now);
  const healed = await withLosses(object, decided, resolved, slots, context, now);
  const status = await withPublication(object, healed, slots, context, now);
  let saved = await save(object, observed.status, status, context);
  await removeOldJobs(jobs, status, context);

  const build = runningBuild(status);
  if (!wantsSlot) slots.free(key);
  if (build && !('reason' in resolved) && isUnstarted(decision)) {
    const problem = await launchBuild(build, resolved, context, decision.action === 'start' && decision.usesNodeImage);
    const after = problem && statusAfter({ ...observed, status }, { action: 'fail', problem }, subject, now);
    if (after) saved = await save(saved, status, after, context);
  }
  const restore = runningRestore(status);
  const problem = restore && (await launchRestore(restore, object, resolved, sources, context));
  if (problem) {
    const losses = status.losses?.map((loss) => (loss === restore ? failed(loss, problem, status, now) : loss));
    saved = await save(saved, saved.status, { ...saved.status, losses }, context);
  }
  const refusal = await launchPush(saved, context);
  if (refusal) saved = await save(saved, saved.status, pushFailed(saved.status, refusal, now), context);
  const wait = requeueAfter(decision, saved.status, now);
  return expiresIn === undefined ? wait : Math.min(wait ?? expiresIn, expiresIn);
}

/** Keeps in the store which revision the inputs gave, and what a restore of that revision would need. */
async function record(
  { artifact: { revision }, ...about }: StoredBuild,
  { environment: { metadata, spec }, inputHash, files, architecture }: ResolvedSpec,
  { revisions }: OperatorContext,
): Promise<void> {
  const { namespace = '', name } = metadata;
  const request = encodeKeptRequest({ name, spec: atImage(spec, about), files, architecture, commit: about.commit });
  await revisions.recordRequest(namespace, revision, request);
  await revisions.recordInputs(namespace, inputHash, { revision, ...about });
}

function isUnstarted(decision: Decision): boolean {
  return decision.action === 'start' || (decision.action === 'follow' && decision.progress.state !== 'running');
}

async function save(
  object: Unparsed,
  before: Status,
  status: Status,
  context: OperatorContext,
): Promise<Unparsed & { status: Status }> {
  if (isDeepStrictEqual(object.status, status)) return { ...object, status };
  const saved = await context.client.replaceStatus(ENVIRONMENTS, { ...object, status });
  for (const build of buildsEnded(before, status)) context.metrics.buildEnded(build);
  for (const event of [
    ...lossEvents(before, status),
    ...largeEnvEvents(before, status),
    ...breachEvents(before, status),
    ...eventsBetween(before, status),
    ...publicationEvents(before, status),
  ]) {
    context.log[event.reason === 'ArchiveLost' ? 'warn' : 'info'](
      { environment: keyOf(object), reason: event.reason },
      event.message,
    );
    await context.recorder.record(saved, event);
  }
  return { ...saved, status };
}

/** Keeps the running Job, the last one that ended, for its log, and those of restores and of the push. Deleting a Job stops its build. */
async function removeOldJobs(
  jobs: KubeObject[],
  { history, losses = [], publication }: Status,
  { client }: OperatorContext,
): Promise<void> {
  const lastWith = (...results: Build['result'][]): string | undefined =>
    history?.find(({ result }) => results.includes(result))?.job;
  const kept = [
    lastWith('Running'),
    lastWith('Succeeded', 'Failed'),
    ...losses.map(({ job }) => job),
    publication?.job,
  ];
  for (const { metadata: { namespace, name = '', deletionTimestamp } = {} } of jobs) {
    if (!kept.includes(name) && !deletionTimestamp) await client.delete(JOBS, { namespace, name });
  }
}
