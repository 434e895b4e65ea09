import type { Logger } from 'pino';
import type { Architecture } from '../api/spec.ts';
import type { Client } from '../kube/client.ts';
import type { EventRecorder } from '../kube/events.ts';
import type { Revisions } from '../store/revisions.ts';
import type { Store } from '../store/store.ts';
import type { BuildConfig } from './builds/config.ts';
import type { BuildLimits } from './environments/decision.ts';
import type { ImageVolumes } from './image-volumes/image-volumes.ts';
import type { Metrics } from './metrics.ts';

/** The clients and settings that the controller works with. */
export interface OperatorContext {
  client: Client;
  recorder: EventRecorder;
  store: Store;
  revisions: Revisions;
  imageVolumes: ImageVolumes;
  config: BuildConfig;
  gatewayUrl: string;
  /** The CPU to build for when an environment names none. */
  architecture: Architecture;
  /** The API groups that have Kubeflow's API: its own, and vendors'. */
  kubeflowGroups: string[];
  /** The namespaces to work in. Empty: all. */
  namespaces: string[];
  /** `buildTimeout` caps `spec.build.timeout`. */
  limits: BuildLimits & { buildTimeout?: string; archiveBytes?: number };
  /** Starts the process that reads sources. */
  readerCommand: string[];
  metrics: Metrics;
  log: Logger;
}

/** The namespaces to list or watch one by one, since RBAC may allow no more. `undefined` stands for all of them. */
export function scopesOf({ namespaces }: Pick<OperatorContext, 'namespaces'>): (string | undefined)[] {
  return namespaces.length > 0 ? namespaces : [undefined];
}
