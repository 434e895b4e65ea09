/** Follows a run to its end: what its driver waits for, the driver's log, and the executors that fail. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { V1Pod } from '@kubernetes/client-node';
import { Failure } from '../../../api/failure.ts';
import { hasStatus } from '../../../kube/api-error.ts';
import type { Client } from '../../../kube/client.ts';
import { EVENTS, PODS, type Ref, type Resource, refOf } from '../../../kube/resource.ts';
import { pause } from '../../../kube/waiting.ts';
import type { Unparsed } from '../../../operator/resources.ts';
import { LabelledPod, mainContainer } from '../../../spark/mount/pod.ts';
import { JobFailure } from '../../exit.ts';
import type { ProgressDisplay } from '../../progress.ts';
import { DriverLog } from './driver-log.ts';
import { troubleOf } from './pod-trouble.ts';
import { runKindOf } from './run-kinds.ts';

const POLL_MS = 300;
/** The pause after a broken connection. */
const RETRY_MS = 1_000;
/** How often the log of a driver that has ended is asked for, before its node is given up. */
const LAST_READS = 5;

interface Run {
  client: Client;
  resource: Resource<Unparsed>;
  ref: Required<Ref>;
  display: ProgressDisplay;
}

/** Returns if the job succeeds. It outlasts a lost connection to the cluster, since the job goes on meanwhile. */
export async function followRun(
  client: Client,
  resource: Resource<Unparsed>,
  ref: Required<Ref>,
  display: ProgressDisplay,
  print: (line: string) => void,
): Promise<void> {
  const run = { client, resource, ref, display };
  const log = new DriverLog(client, print);
  const ended = new AbortController();
  let [isWatching, lastReads] = [false, 0];
  display.stage(`Starting ${ref.name}`);

  /** Returns true once the job has succeeded. */
  async function step(): Promise<boolean> {
    const driver = await driverOf(run);
    const container = driver && mainContainer(LabelledPod.parse(driver), { image: '' }).name;
    const { running, terminated } =
      driver?.status?.containerStatuses?.find(({ name }) => name === container)?.state ?? {};
    if (!driver || !container || !(running ?? terminated)) return beforeDriver(run, driver);
    display.end();
    if (running && !isWatching) void watchExecutors(run, driver, ended.signal);
    isWatching = true;
    const isWhole = await log.catchUp(refOf(driver), container);
    if (!terminated || (!isWhole && ++lastReads < LAST_READS)) return sleep(isWhole ? 0 : RETRY_MS, false);
    if (!isWhole) display.warn("The driver's node did not give the end of its log.");
    if (terminated.exitCode === 0) return true;
    throw new JobFailure(`The driver of ${ref.name} ${troubleOf(driver)}`, terminated.exitCode);
  }

  try {
    for (; ; await sleep(POLL_MS)) {
      try {
        if (await step()) return;
      } catch (error) {
        if (error instanceof Failure || hasStatus(error, 400, 401, 403, 404)) throw error;
        display.warn(`Cannot reach ${client.server}, and trying again. The job goes on.`);
        await sleep(RETRY_MS);
      }
    }
  } finally {
    ended.abort();
  }
}

/** The newest, if the run has been started again. */
async function driverOf({ client, resource, ref }: Run): Promise<V1Pod | undefined> {
  const selection = runKindOf(resource).driverOf(ref.name, resource.apiVersion.replace(/\/.*/, ''));
  const createdAt = ({ metadata }: V1Pod): string => String(metadata?.creationTimestamp);
  const pods = await client.list(PODS, { ...selection, namespace: ref.namespace });
  return pods.sort((a, b) => createdAt(a).localeCompare(createdAt(b))).at(-1);
}

/** Says why no driver runs. Returns true if the job succeeded and its pod has gone, and throws if none will run. */
async function beforeDriver({ client, resource, ref, display }: Run, driver: V1Pod | undefined): Promise<boolean> {
  const trouble = driver && troubleOf(driver);
  if (driver?.status?.phase === 'Failed') throw new JobFailure(`The driver of ${ref.name} ${trouble}`);
  if (trouble) display.warn(`The driver ${trouble}`);

  const object = await client.get(resource, ref);
  if (!object) throw new JobFailure(`${ref.name} was deleted before it ended.`);
  const end = driver ? undefined : runKindOf(resource).endOf(Object(object.status));
  if (end?.failure) throw new JobFailure(`${ref.name} has failed: ${end.failure}`);
  if (end) display.say(`${ref.name} has succeeded. Its driver's pod has gone, and so has its log.`);
  if (!driver && Object(object.spec).suspend) display.warn(`${ref.name} is suspended.`);

  // Only Events tell of a quota, a policy or a volume that holds the pod up.
  const fieldSelector = `involvedObject.uid=${(driver ?? object).metadata?.uid},type=Warning,reason!=FailedScheduling`;
  const events = end ? [] : await client.list(EVENTS, { namespace: ref.namespace, fieldSelector });
  // A Job names another pod at each try.
  for (const { reason, message = '' } of events)
    display.warn(`${reason}: ${message.replace(/pods "\S+" is/, 'the pod is')}`);
  return end !== undefined;
}

/** Spark deletes an executor's pod as soon as it fails, so only a watch sees why. It never rejects. */
async function watchExecutors({ client, ref, display }: Run, driver: V1Pod, signal: AbortSignal): Promise<void> {
  const selection = { namespace: ref.namespace, labelSelector: 'spark-role=executor' };
  while (!signal.aborted) {
    try {
      for await (const { object } of client.changes(PODS, selection, { resourceVersion: '', seconds: 300, signal })) {
        const { ownerReferences = [], deletionTimestamp } = object.metadata ?? {};
        const isOurs = ownerReferences.some(({ uid }) => uid === driver.metadata?.uid);
        const trouble = isOurs && !deletionTimestamp && troubleOf(object);
        if (trouble) display.warn(`An executor ${trouble}`);
      }
    } catch {
      await pause(RETRY_MS, signal);
    }
  }
}
