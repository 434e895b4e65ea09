/** The built-in Kubernetes resources that sparkenv uses, and how objects are named in keys and API paths. */
import type {
  CoreV1Event,
  V1ConfigMap,
  V1Job,
  V1MutatingWebhookConfiguration,
  V1ObjectMeta,
  V1OwnerReference,
  V1Pod,
  V1Secret,
  V1SubjectAccessReview,
  V1TokenReview,
} from '@kubernetes/client-node';

/** Objects travel as plain JSON, so a time that the models type as a Date arrives as a string. */
export interface KubeObject {
  apiVersion?: string;
  kind?: string;
  metadata?: Omit<V1ObjectMeta, 'deletionTimestamp'> & { deletionTimestamp?: Date | string };
}

/** A kind of object, with what is needed to build its API paths. */
export interface Resource<T> {
  apiVersion: string;
  kind: string;
  plural: string;
  /** This field is never set. It only carries the object's type for TypeScript. */
  readonly type?: T;
}

/** Names one object. A cluster-scoped object has no namespace. */
export interface Ref {
  namespace?: string;
  name: string;
}

export const JOBS: Resource<V1Job> = { apiVersion: 'batch/v1', kind: 'Job', plural: 'jobs' };
export const PODS: Resource<V1Pod> = { apiVersion: 'v1', kind: 'Pod', plural: 'pods' };
export const CONFIG_MAPS: Resource<V1ConfigMap> = { apiVersion: 'v1', kind: 'ConfigMap', plural: 'configmaps' };
export const SECRETS: Resource<V1Secret> = { apiVersion: 'v1', kind: 'Secret', plural: 'secrets' };
export const SERVICE_ACCOUNTS: Resource<KubeObject> = {
  apiVersion: 'v1',
  kind: 'ServiceAccount',
  plural: 'serviceaccounts',
};
export const EVENTS: Resource<CoreV1Event> = { apiVersion: 'v1', kind: 'Event', plural: 'events' };
export const TOKEN_REVIEWS: Resource<V1TokenReview> = {
  apiVersion: 'authentication.k8s.io/v1',
  kind: 'TokenReview',
  plural: 'tokenreviews',
};
export const ACCESS_REVIEWS: Resource<V1SubjectAccessReview> = {
  apiVersion: 'authorization.k8s.io/v1',
  kind: 'SubjectAccessReview',
  plural: 'subjectaccessreviews',
};
export const MUTATING_WEBHOOKS: Resource<V1MutatingWebhookConfiguration> = {
  apiVersion: 'admissionregistration.k8s.io/v1',
  kind: 'MutatingWebhookConfiguration',
  plural: 'mutatingwebhookconfigurations',
};

export function hasEnded({ status }: V1Job): boolean {
  return (
    status?.conditions?.some(({ type, status }) => status === 'True' && ['Complete', 'Failed'].includes(type)) ?? false
  );
}

export function controllerOf({ metadata }: KubeObject): V1OwnerReference | undefined {
  return metadata?.ownerReferences?.find(({ controller }) => controller);
}

export function refOf({ metadata }: KubeObject): Ref {
  return { namespace: metadata?.namespace, name: metadata?.name ?? '' };
}

/** The object's key in caches and queues: `namespace/name`. */
export function keyOf({ metadata }: KubeObject): string {
  return `${metadata?.namespace ?? ''}/${metadata?.name ?? ''}`;
}

export function parseKey(key: string): Required<Ref> {
  const [namespace = '', name = ''] = key.split('/');
  return { namespace, name };
}

export function collectionPath({ apiVersion, plural }: Resource<unknown>, namespace: string | undefined): string {
  const root = apiVersion.includes('/') ? 'apis' : 'api';
  return `/${root}/${apiVersion}${namespace ? `/namespaces/${segment(namespace)}` : ''}/${plural}`;
}

export function objectPath(resource: Resource<unknown>, { namespace, name }: Ref): string {
  return `${collectionPath(resource, namespace)}/${segment(name)}`;
}

/** Escapes a name for a path. Names come from users, and an empty name would address the whole collection. */
function segment(name: string): string {
  if (/^\.{0,2}$/.test(name)) throw new Error(`"${name}" is not the name of a Kubernetes object`);
  return encodeURIComponent(name);
}
