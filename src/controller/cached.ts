/** What the controller's caches keep of an object, and how they are keyed. */
import { HOLD_ANNOTATION } from '../api/names.ts';
import type { KubeObject } from '../kube/resource.ts';

/** The key of the environment that a label names. */
export function environmentKey({ metadata }: KubeObject, label: string): string {
  return `${metadata?.namespace}/${metadata?.labels?.[label]}`;
}

/** Annotations and managed fields often hold a whole copy of an object, which the caches have no use for. */
export function slim({ metadata = {} }: KubeObject): KubeObject {
  const { annotations, managedFields: _, ...rest } = metadata;
  const hold = annotations?.[HOLD_ANNOTATION];
  return { metadata: { ...rest, annotations: hold === undefined ? undefined : { [HOLD_ANNOTATION]: hold } } };
}
