import type { PythonEnvironment } from '../../../src/api/environment.ts';
import { API_VERSION, KIND } from '../../../src/api/names.ts';
import type { Condition } from '../../../src/api/status.ts';
import { get, IMAGES, waitUntil } from './kubectl.ts';

export function environment(name: string, spec: object): object {
  return { apiVersion: API_VERSION, kind: KIND, metadata: { name }, spec: { image: IMAGES.spark, ...spec } };
}

/** A condition, if it describes the current generation. */
export function condition({ metadata, status }: PythonEnvironment, type: string): Condition | undefined {
  return status?.conditions?.find((each) => each.type === type && each.observedGeneration === metadata.generation);
}

/** Fails at once if the environment stalls. */
export function untilReady(namespace: string, name: string): Promise<PythonEnvironment> {
  return waitUntil(
    () => get<PythonEnvironment>(namespace, `pyenv/${name}`),
    (found) => {
      const stalled = condition(found, 'Stalled');
      if (stalled?.status === 'True') throw new Error(`${name} stalled: ${stalled.reason}: ${stalled.message}`);
      return condition(found, 'Ready')?.status === 'True';
    },
  );
}

/** Waits for the reason that `kubectl get pyenv` shows. */
export function untilReason(namespace: string, name: string, reason: string): Promise<PythonEnvironment> {
  return waitUntil(
    () => get<PythonEnvironment>(namespace, `pyenv/${name}`),
    (found) => condition(found, 'Ready')?.reason === reason,
  );
}

/** Waits until the environment is Ready, and its revision is published. */
export async function untilPublished(namespace: string, name: string): Promise<PythonEnvironment> {
  await untilReady(namespace, name);
  return waitUntil(
    () => get<PythonEnvironment>(namespace, `pyenv/${name}`),
    (found) => condition(found, 'Published')?.status === 'True',
  );
}
