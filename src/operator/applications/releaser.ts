import type { V1Pod } from '@kubernetes/client-node';
import { ENVIRONMENT_LABEL } from '../../api/names.ts';
import { WorkQueue } from '../../kube/queue.ts';
import { keyOf, PODS, parseKey, type Resource } from '../../kube/resource.ts';
import { Watch } from '../../kube/watch.ts';
import { isHeld } from '../../spark/application.ts';
import type { Workload } from '../../spark/workloads/workload.ts';
import { resourcesOf, WORKLOADS } from '../../spark/workloads/workloads.ts';
import { type OperatorContext, scopesOf } from '../context.ts';
import type { Unparsed } from '../resources.ts';
import { environmentKey, trimForCache } from '../resources.ts';
import { type Notice, noticeOf, recordNotice } from './pod-notices.ts';
import { release } from './release.ts';
import { releasePod } from './release-pod.ts';

const CONCURRENCY = 8;

type Cached = Unparsed & { notice?: Notice | undefined };

interface Releaser {
  watch: Watch<Cached>;
  queue: WorkQueue;
  held(): number;
  environmentChanged(key: string): void;
}

/** One releaser for each watched namespace and each resource whose objects can wait for a build. */
export function createReleasers(context: OperatorContext): Releaser[] {
  return WORKLOADS.flatMap((workload) => {
    const releaseOne = releaseFor(workload);
    if (!releaseOne) return [];
    return resourcesOf(workload, context.kubeflowGroups).flatMap((resource) =>
      scopesOf(context).map((scope) => createReleaser(releaseOne, resource, scope, context)),
    );
  });
}

function releaseFor(workload: Workload): typeof release | undefined {
  if (workload.whenLabelled === 'mounts') return releasePod;
  return workload.whenLabelled === 'injects' && workload.adapter.hold ? release : undefined;
}

/** Watches the labelled objects, whose CRD may be installed later, releases those that are held, and records pods' notices. */
function createReleaser(
  releaseOne: typeof release,
  resource: Resource<Unparsed>,
  namespace: string | undefined,
  context: OperatorContext,
): Releaser {
  const { client, log } = context;
  const isPods = resource.kind === PODS.kind;
  /** The pods that have a notice to record. One may be gone from the cache by then. */
  const unrecorded = new Map<string, Cached>();
  const pass = async (key: string): Promise<number | undefined> => {
    const pod = unrecorded.get(key);
    unrecorded.delete(key);
    if (pod?.notice) await recordNotice({ ...pod, apiVersion: PODS.apiVersion, kind: PODS.kind }, pod.notice, context);
    return isHeld(watch.get(key) ?? {}) ? releaseOne(resource, parseKey(key), context) : undefined;
  };
  const queue = new WorkQueue(pass, { concurrency: CONCURRENCY, log });
  const watch = new Watch<Cached>(client, resource, {
    log,
    namespace,
    labelSelector: ENVIRONMENT_LABEL,
    metadataOnly: !isPods,
    // A part of a string keeps the whole in memory, unless it is copied.
    trim: (object) => ({
      ...trimForCache(object),
      notice: isPods ? structuredClone(noticeOf(object as V1Pod)) : undefined,
    }),
    onChange(object) {
      if (object.notice) unrecorded.set(keyOf(object), object);
      if (object.notice || isHeld(object)) queue.add(keyOf(object));
    },
  });
  const held = (): Unparsed[] => watch.values().filter(isHeld);
  return {
    watch,
    queue,
    held: () => held().length,
    environmentChanged(key) {
      for (const application of held()) {
        if (environmentKey(application, ENVIRONMENT_LABEL) === key) queue.add(keyOf(application));
      }
    },
  };
}
