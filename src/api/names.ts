/** The names that users and other programs see on Kubernetes objects. They never change. */

export const GROUP = 'sparkenv.dev';
export const VERSION = 'v1alpha1';
export const API_VERSION = `${GROUP}/${VERSION}` as const;
export const KIND = 'PythonEnvironment';
export const PLURAL = 'pythonenvironments';

/** On an application: the environment that it runs in. */
export const ENVIRONMENT_LABEL = `${GROUP}/environment`;
/** On an application: the revision to run, in place of the environment's current one. */
export const REVISION_LABEL = `${GROUP}/revision`;
/** On an application whose environment is not ready: `false` refuses the application, and `true` holds it. */
export const WAIT_LABEL = `${GROUP}/wait`;
/** On a pod that a Spark operator or a mounted driver starts: the pod webhook must see it. */
export const MOUNT_LABEL = `${GROUP}/mount`;
/** On what `sparkenv submit` starts: the run's name. */
export const RUN_LABEL = `${GROUP}/run`;
/** On such a run: the revision whose packages it has. */
export const BASE_ANNOTATION = `${GROUP}/base-revision`;
/** On a build's Job and pod: the environment being built. It is not ENVIRONMENT_LABEL, which Spark's pods inherit. */
export const BUILD_LABEL = `${GROUP}/build-of`;

/** On an environment: any new value starts a fresh build. */
export const REBUILD_ANNOTATION = `${GROUP}/rebuild`;
/** On an environment: the time at which the operator deletes it. Each `sparkenv submit` that uses it postpones that. */
export const EXPIRY_ANNOTATION = `${GROUP}/expires`;
/** On an application: the revision and settings that it was given. */
export const PIN_ANNOTATION = `${GROUP}/pin`;
/** On an application: marks it as held until its environment is ready. */
export const HOLD_ANNOTATION = `${GROUP}/hold`;

/** On a pod: the names of the containers that get the environment, between commas. */
export const CONTAINERS_ANNOTATION = `${GROUP}/containers`;
/** On a pod: the alias, variables and image that its job began with. A driver hands it to its executors. */
export const MOUNT_ANNOTATION = `${GROUP}/mount`;
/** On a pod: the revision that it runs. A driver hands it to its executors. */
export const REVISION_ANNOTATION = `${GROUP}/revision`;
/** On a pod: what its init containers need to know about the archive. */
export const ARCHIVE_ANNOTATION = `${GROUP}/archive`;
/** On a pod: how it gets the environment, and why. */
export const MOUNTED_BY_ANNOTATION = `${GROUP}/mounted-by`;

/** The scheduling gate that a pod waits behind until its environment is ready. */
export const SCHEDULING_GATE = `${GROUP}/environment`;

/** Kueue's own label. On an application or a build's Job, it names the queue. */
export const KUEUE_LABEL = 'kueue.x-k8s.io/queue-name';
