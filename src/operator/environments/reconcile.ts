import { isDeepStrictEqual } from 'node:util';
import type { Build, Status } from '../../api/status.ts';
import { JOBS, type KubeObject, keyOf, type Ref } from '../../kube/resource.ts';
import { launch } from '../builds/launch.ts';
import type { OperatorContext } from '../context.ts';
import { ENVIRONMENTS, type Unparsed } from '../resources.ts';
import type { SourceCache } from '../sources/cache.ts';
import { decide } from './decide.ts';
import type { Decision } from './decision.ts';
import { runningBuild } from './follow.ts';
import { observe } from './observe.ts';
import { resolveSpec } from './resolve-spec.ts';
import { needsSlot, type Slots } from './slots.ts';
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
  if (!object || object.metadata?.deletionTimestamp) {
    slots.free(key);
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

  if (decision.action === 'publish' && decision.how === 'Succeeded') {
    const { artifact, ...rest } = decision.built;
    await context.revisions.recordInputs(ref.namespace, decision.inputs.inputHash, {
      revision: artifact.revision,
      ...rest,
    });
  }
  const spec = 'reason' in resolved ? undefined : resolved.environment.spec;
  const subject = { name: ref.name, uid: object.metadata?.uid ?? '', spec };
  const saved = await save(object, observed.status, statusAfter(observed, decision, subject, now), context);
  await removeOldJobs(jobs, saved.status, context);

  const build = runningBuild(saved.status);
  if (!wantsSlot) slots.free(key);
  if (build && !('reason' in resolved) && isUnstarted(decision)) {
    const problem = await launch(build, resolved, context);
    if (problem) {
      const failed = statusAfter({ ...observed, status: saved.status }, { action: 'fail', problem }, subject, now);
      await save(saved, saved.status, failed, context);
    }
  }
  return requeueAfter(decision, saved.status, now);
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
  for (const event of eventsBetween(before, status)) {
    context.log.info({ environment: keyOf(object), reason: event.reason }, event.message);
    await context.recorder.record(saved, event);
  }
  return { ...saved, status };
}

/** Keeps the running Job, and the last one that ended, for its log. Deleting a superseded Job stops its build. */
async function removeOldJobs(jobs: KubeObject[], { history }: Status, { client }: OperatorContext): Promise<void> {
  const lastWith = (...results: Build['result'][]): string | undefined =>
    history?.find(({ result }) => results.includes(result))?.job;
  const kept = [lastWith('Running'), lastWith('Succeeded', 'Failed')];
  for (const { metadata: { namespace, name = '', deletionTimestamp } = {} } of jobs) {
    if (!kept.includes(name) && !deletionTimestamp) await client.delete(JOBS, { namespace, name });
  }
}
