/**
 * Builds a lost revision again, from its lock and its kept request. A restore runs beside the environment's own build,
 * and changes neither its conditions nor its revision.
 */
import { PythonEnvironment } from '../../api/environment.ts';
import { Failure, type Problem } from '../../api/failure.ts';
import type { Loss, Status } from '../../api/status.ts';
import { keyOf } from '../../kube/resource.ts';
import { chartSettings, type Launch, launch } from '../builds/launch.ts';
import { progressOf } from '../builds/progress.ts';
import type { OperatorContext } from '../context.ts';
import { readBuild } from '../environments/observe.ts';
import type { ResolvedSpec } from '../environments/resolve-spec.ts';
import { isActive, restoreSlot, type Slots } from '../environments/slots.ts';
import type { Unparsed } from '../resources.ts';
import type { SourceCache } from '../sources/cache.ts';
import { lossesAfter, runningRestore, waiting } from './decide.ts';
import { readKeptRequest, sourceToRestore } from './kept-request.ts';
import { isNews } from './report.ts';

/** The status with its losses brought up to date. A restore that is to run has a slot. */
export async function withLosses(
  object: Unparsed,
  status: Status,
  resolved: ResolvedSpec | Problem,
  slots: Slots,
  context: OperatorContext,
  now: Date,
): Promise<Status> {
  const { namespace = '', name = '', uid = '' } = object.metadata ?? {};
  const { losses: reported = [], ...rest } = status;
  // The Job is read before the store, or a restore that ends in between would seem to have left its revision lost.
  const job = runningRestore(status)?.job;
  const progress = job ? progressOf(await readBuild(name, { namespace, name: job }, context), now) : undefined;

  const isUnedited = !('reason' in resolved) && resolved.inputHash === status.inputHash && !resolved.rebuild?.due;
  const rebuilt = isUnedited && status.conditions?.[0]?.status !== 'True' ? status.artifact?.revision : undefined;
  // The controller may be the first to meet the loss of the current revision.
  const isSuspect = rebuilt && isNews(status, rebuilt);
  const lost: Loss[] = [];
  for (const loss of isSuspect ? [...reported, { revision: rebuilt }] : reported) {
    if (['incomplete', 'absent'].includes(await context.revisions.state(namespace, loss.revision))) lost.push(loss);
  }
  const suspended = PythonEnvironment.safeParse(object).data?.spec.suspend ?? false;
  let losses = lossesAfter({ owner: { name, uid }, status, lost, rebuilt, suspended, progress }, now);

  const running = runningRestore({ losses });
  const slot = restoreSlot(keyOf(object));
  const idleSince = running?.job === job && progress && 'idleSince' in progress ? progress.idleSince : undefined;
  if (!running || !isActive(idleSince, now)) slots.free(slot);
  else if (!slots.take(slot)) losses = losses.with(losses.indexOf(running), waiting(running));
  // Drops what is undefined, so that the result compares equal to what the API server stores.
  return losses.length > 0 ? { ...rest, losses: JSON.parse(JSON.stringify(losses)) } : rest;
}

/** Makes a restore's Job, unless it exists. Returns the problem if that fails. */
export function launchRestore(
  { revision, job = '' }: Loss,
  object: Unparsed,
  resolved: ResolvedSpec | Problem,
  sources: SourceCache,
  context: OperatorContext,
): Promise<Problem | undefined> {
  const { revisions } = context;
  const { namespace = '' } = object.metadata ?? {};
  const prepare = async (): Promise<Launch> => {
    const kept = await readKeptRequest(revisions, namespace, revision);
    if (!kept) {
      const message =
        'The store has no copy of its source: that was lost too, or an earlier release of sparkenv built the revision.';
      throw new Failure('NotRestorable', message);
    }
    const environment = PythonEnvironment.safeParse(object).data;
    if (!environment) throw new Failure('InvalidSpec', "The environment's spec is not valid. Correct it first.");
    const now = { spec: environment.spec, files: 'reason' in resolved ? new Map() : resolved.files };
    const source = { ...sourceToRestore(kept, now), architecture: kept.architecture };
    const inputHash = await sources.check(keyOf(object), source);
    const lock = await revisions.lock(namespace, revision);
    const request = {
      name: environment.metadata.name,
      ...source,
      ...chartSettings(context),
      lock,
      commit: kept.commit,
    };
    return { environment: { ...environment, spec: source.spec }, request, inputHash };
  };
  return launch({ namespace, name: job }, prepare, context);
}
