import { BUILD_LABEL } from '../../api/names.ts';
import type { Spec } from '../../api/spec.ts';
import type { Status } from '../../api/status.ts';
import { CONFIG_MAPS, JOBS, type KubeObject, keyOf, PODS } from '../../kube/resource.ts';
import { Watch } from '../../kube/watch.ts';
import type { OperatorContext } from '../context.ts';
import { runningRestore } from '../losses/decide.ts';
import { ENVIRONMENTS, environmentKey, trimForCache, type Unparsed } from '../resources.ts';
import { runningBuild } from './follow.ts';
import { publishSlot, restoreSlot } from './slots.ts';

interface CachedEnvironment extends Unparsed {
  configMap?: string;
  slots?: string[];
  breaksRules?: boolean;
}

interface EnvironmentWatches {
  watches: Pick<Watch<KubeObject>, 'run' | 'silenceMs'>[];
  /** Resolves once the environments are known. */
  synced: Promise<void>;
  /** The keys of the slots that running builds and restores need, by the environments' status. */
  building(): string[];
  /** How many environments have a revision that breaks a package rule. */
  breakingRules(): number;
  jobsOf(key: string): KubeObject[];
}

/**
 * Calls `enqueue` with an environment's key when it, its ConfigMap, its Job or its pod changes.
 * When the environment itself changes, it calls `changed` too.
 */
export function watchEnvironments(
  namespace: string | undefined,
  { client, log }: OperatorContext,
  enqueue: (key: string) => void,
  changed: (key: string) => void,
): EnvironmentWatches {
  const environments = new Watch<CachedEnvironment>(client, ENVIRONMENTS, {
    log,
    namespace,
    trim: (environment) => ({
      ...trimForCache(environment),
      configMap: (environment.spec as Spec).source?.configMap?.name,
      slots: slotsOf(keyOf(environment), environment.status as Status),
      breaksRules: Boolean((environment.status as Status).breaches),
    }),
    onChange: (environment) => {
      enqueue(keyOf(environment));
      changed(keyOf(environment));
    },
  });
  const metadataOptions = { log, namespace, metadataOnly: true, trim: trimForCache };
  const configMaps = new Watch(client, CONFIG_MAPS, {
    ...metadataOptions,
    onChange: ({ metadata }) => {
      for (const each of environments.values()) {
        if (each.configMap === metadata?.name && each.metadata?.namespace === metadata?.namespace) enqueue(keyOf(each));
      }
    },
  });
  const buildOptions = {
    ...metadataOptions,
    labelSelector: BUILD_LABEL,
    onChange: (object: KubeObject): void => enqueue(environmentKey(object, BUILD_LABEL)),
  };
  const jobs = new Watch(client, JOBS, buildOptions);

  return {
    watches: [environments, configMaps, jobs, new Watch(client, PODS, buildOptions)],
    synced: environments.synced,
    building: () => environments.values().flatMap(({ slots }) => slots ?? []),
    breakingRules: () => environments.values().filter(({ breaksRules }) => breaksRules).length,
    jobsOf(key) {
      const uid = environments.get(key)?.metadata?.uid;
      return jobs.values().filter(({ metadata }) => metadata?.ownerReferences?.some((owner) => owner.uid === uid));
    },
  };
}

function slotsOf(key: string, status: Status): string[] {
  return [
    ...(runningBuild(status) ? [key] : []),
    ...(runningRestore(status) ? [restoreSlot(key)] : []),
    ...(status.publication?.result === 'Running' ? [publishSlot(key)] : []),
  ];
}
