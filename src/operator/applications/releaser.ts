import { ENVIRONMENT_LABEL } from '../../api/names.ts';
import { WorkQueue } from '../../kube/queue.ts';
import { keyOf, parseKey, type Resource } from '../../kube/resource.ts';
import { Watch } from '../../kube/watch.ts';
import { isHeld } from '../../spark/application.ts';
import type { Workload } from '../../spark/workloads/workload.ts';
import { resourcesOf, WORKLOADS } from '../../spark/workloads/workloads.ts';
import { type OperatorContext, scopesOf } from '../context.ts';
import type { Unparsed } from '../resources.ts';
import { environmentKey, trimForCache } from '../resources.ts';
import { release } from './release.ts';
import { releasePod } from './release-pod.ts';

const CONCURRENCY = 8;

interface Releaser {
  watch: Watch<Unparsed>;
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

/** Watches the labelled objects, whose CRD may be installed later, and releases those that are held. */
function createReleaser(
  releaseOne: typeof release,
  resource: Resource<Unparsed>,
  namespace: string | undefined,
  context: OperatorContext,
): Releaser {
  const { client, log } = context;
  const queue = new WorkQueue((key) => releaseOne(resource, parseKey(key), context), { concurrency: CONCURRENCY, log });
  const watch = new Watch(client, resource, {
    log,
    namespace,
    labelSelector: ENVIRONMENT_LABEL,
    metadataOnly: true,
    trim: trimForCache,
    onChange(application) {
      if (isHeld(application)) queue.add(keyOf(application));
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
