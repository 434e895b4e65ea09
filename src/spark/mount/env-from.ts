/** A variable in `env` hides one from `envFrom`, so a mount must know which of its variables a ConfigMap sets. */
import type { Mount } from './hand-over.ts';
import { chosenContainers, type LabelledPod, type PodContainer, sparkRoleOf, withContainers } from './pod.ts';
import { listEntriesOf, withMountVariables } from './variables.ts';

/** Bounds the reads that one admission can cause. */
const MAX_CONFIG_MAPS = 16;

export function configMapsOf(pod: LabelledPod): string[] {
  const sources = chosenContainers(pod).flatMap(({ envFrom = [] }) => envFrom);
  return [...new Set(sources.flatMap(({ configMapRef }) => configMapRef?.name ?? []))].slice(0, MAX_CONFIG_MAPS);
}

/** Names those variables in `env`, where the mount treats them as the container's own. `keys` has each ConfigMap's. */
export function withEnvFromNamed(pod: LabelledPod, mount: Mount, keys: Map<string, string[]>): LabelledPod {
  const ours = new Set(withMountVariables([], mount, sparkRoleOf(pod) === 'driver').map(({ name }) => name));
  const entries = listEntriesOf(mount);
  return withContainers(pod, (container): PodContainer => {
    const { env = [] } = container;
    // A later webhook may add `envFrom`, and this then runs again. By then the first admission has set variables such as
    // PYTHONPATH. One that holds only the mount's entry was not set by the user, so it must not hide the ConfigMap's.
    const own = env.filter(({ name, value }) => !entries.some((each) => each.name === name && each.entry === value));
    // A later source wins.
    const named = new Map<string, Record<string, unknown>>();
    for (const { configMapRef, prefix = '' } of container.envFrom ?? []) {
      for (const key of keys.get(configMapRef?.name ?? '') ?? []) {
        const name = `${prefix}${key}`;
        if (ours.has(name) && !own.some((each) => each.name === name))
          named.set(name, { name: configMapRef?.name, key });
      }
    }
    const added = [...named].map(([name, configMapKeyRef]) => ({ name, valueFrom: { configMapKeyRef } }));
    return { ...container, env: [...added, ...env.filter(({ name }) => !named.has(name))] };
  });
}
