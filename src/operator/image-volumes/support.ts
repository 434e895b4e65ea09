/** Follows whether the cluster can mount image volumes: its API server, its nodes, and their relays. */
import type { V1PodTemplate } from '@kubernetes/client-node';
import type { Logger } from 'pino';
import type { Client } from '../../kube/client.ts';
import { PODS, type Resource } from '../../kube/resource.ts';
import { pause } from '../../kube/waiting.ts';
import { Watch } from '../../kube/watch.ts';
import type { ImageVolumesConfig } from './config.ts';
import {
  type NodeFacts,
  nodeFacts,
  nodesObstacle,
  type RelayFacts,
  relayFacts,
  userNamespaceObstacle,
} from './obstacles.ts';

const NODES: Resource<NodeFacts> = { apiVersion: 'v1', kind: 'Node', plural: 'nodes' };
const POD_TEMPLATES: Resource<V1PodTemplate> = { apiVersion: 'v1', kind: 'PodTemplate', plural: 'podtemplates' };

const DRY_RUN_MS = 60_000;
const DRY_RUN_RETRY_MS = 5_000;
/** A decision reads every node, so admissions share one for this long. */
const DECISION_MS = 1_000;

export class ClusterSupport {
  /** Resolves once the API server, the nodes and the relays have all been read. */
  readonly known: Promise<unknown>;
  readonly #client: Client;
  readonly #namespace: string;
  readonly #log: Logger;
  readonly #nodes: Watch<NodeFacts>;
  readonly #relays: { daemonSet: string; watch: Watch<RelayFacts> } | undefined;
  readonly #dryRunEnded = Promise.withResolvers<void>();
  #keepsVolumes: boolean | undefined;
  #isKnown = false;
  #obstacle: string | undefined = "the operator has not yet read the cluster's nodes (its log says why, if this lasts)";

  /** `namespace` is the operator's own. */
  constructor(client: Client, namespace: string, { relay }: ImageVolumesConfig, log: Logger) {
    this.#client = client;
    this.#namespace = namespace;
    this.#log = log;
    const polled = { log, onChange: (): void => {} };
    this.#nodes = new Watch<NodeFacts>(client, NODES, { ...polled, trim: nodeFacts });
    this.#relays = relay && {
      daemonSet: `${relay.namespace}/${relay.name}`,
      watch: new Watch<RelayFacts>(client, PODS, {
        ...polled,
        namespace: relay.namespace,
        labelSelector: relay.selector,
        trim: relayFacts,
      }),
    };
    this.known = Promise.all([this.#nodes.synced, this.#relays?.watch.synced, this.#dryRunEnded.promise]).then(() => {
      this.#isKnown = true;
      this.#decide();
    });
  }

  /** Why no pod can have an image volume now, if none can. */
  get obstacle(): string | undefined {
    return this.#obstacle;
  }

  /** Any further reason why a pod with `hostUsers: false` cannot have an image volume. */
  get userNamespaceObstacle(): string | undefined {
    return userNamespaceObstacle(this.#nodes.values());
  }

  async run(signal: AbortSignal): Promise<void> {
    const repeatDryRuns = async (): Promise<void> => {
      while (await pause((await this.#dryRun()) ? DRY_RUN_MS : DRY_RUN_RETRY_MS, signal));
    };
    const repeatDecisions = async (): Promise<void> => {
      while (await pause(DECISION_MS, signal)) if (this.#isKnown) this.#decide();
    };
    await Promise.all([this.#nodes.run(signal), this.#relays?.watch.run(signal), repeatDryRuns(), repeatDecisions()]);
  }

  #decide(): void {
    const relays = this.#relays && { daemonSet: this.#relays.daemonSet, pods: this.#relays.watch.values() };
    const obstacle = apiServerObstacle(this.#keepsVolumes) ?? nodesObstacle(this.#nodes.values(), relays, Date.now());
    if (obstacle === this.#obstacle) return;
    this.#obstacle = obstacle;
    if (obstacle) this.#log.warn(`Pods get the init container, because ${obstacle}.`);
    else this.#log.info('Pods get image volumes.');
  }

  /**
   * With the feature off, the API server drops an image volume and its mounts in silence. It treats a PodTemplate as it
   * does a pod, and the right to create one runs nothing. If the dry run fails, the last answer stands.
   */
  async #dryRun(): Promise<boolean> {
    const spec = {
      containers: [{ name: 'check', image: 'sparkenv' }],
      volumes: [{ name: 'check', image: { reference: 'sparkenv' } }],
    };
    const metadata = { namespace: this.#namespace, generateName: 'image-volume-check-' };
    try {
      const { template } = await this.#client.create(POD_TEMPLATES, { metadata, template: { spec } }, { dryRun: true });
      this.#keepsVolumes = template?.spec?.volumes?.some(({ image }) => image) ?? false;
      return true;
    } catch (error) {
      this.#log.warn({ err: error }, 'cannot check whether the API server keeps image volumes');
      return false;
    } finally {
      this.#dryRunEnded.resolve();
    }
  }
}

function apiServerObstacle(keepsVolumes: boolean | undefined): string | undefined {
  if (keepsVolumes === undefined) return "the dry run of an image volume failed (the operator's log says why)";
  return keepsVolumes ? undefined : 'the API server drops image volumes (its ImageVolume feature gate is off)';
}
