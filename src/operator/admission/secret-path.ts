/**
 * How the webhook tells the API server from a tenant's pod, where the API server has no client certificate.
 *
 * The configuration has its entries in pairs. The first has a random path, and only that path looks environments up. It has
 * `failurePolicy: Ignore`, because with `Fail` the API server would show the secret URL in its error. The second, at
 * /mutate, has `Fail`: it refuses what the first did not handle, and reveals nothing.
 */
import { randomBytes } from 'node:crypto';
import type { V1MutatingWebhookConfiguration } from '@kubernetes/client-node';
import type { Logger } from 'pino';
import type { Client } from '../../kube/client.ts';
import { reconcileNamed } from '../../kube/reconcile-named.ts';
import { MUTATING_WEBHOOKS } from '../../kube/resource.ts';

/** The first entry of the applications' pair. Those of the other pairs have names that end with it. */
const ENTRY = 'inject.sparkenv.dev';
/**
 * The entry that only warns, and what its path has after the secret. A replica of an earlier release would refuse its
 * kinds, so it must not know that path.
 */
const WARN_ENTRY = 'warn.sparkenv.dev';
export const WARN_SUFFIX = '/warn';
const SECRET_PATH = /^\/inject\/[0-9a-f]{48}$/;

/**
 * Keeps the secret path in the MutatingWebhookConfiguration, where every replica reads it. The chart renders no path,
 * so GitOps tools see no drift.
 */
export class SecretPath {
  readonly #client: Client;
  readonly #name: string;
  readonly #log: Logger;
  #path: string | undefined;

  constructor(client: Client, { name }: { name: string }, log: Logger) {
    this.#client = client;
    this.#name = name;
    this.#log = log;
  }

  get path(): string | undefined {
    return this.#path;
  }

  /** Resolves once the API server has the path, and keeps it set until the signal aborts. */
  async start(signal: AbortSignal): Promise<void> {
    const reconcile = async (markReady: () => void): Promise<undefined> => {
      const configuration = await this.#client.get(MUTATING_WEBHOOKS, { name: this.#name });
      if (!configuration) return;
      await this.#reconcile(configuration);
      markReady();
    };
    const objects = [{ resource: MUTATING_WEBHOOKS, name: this.#name }];
    await reconcileNamed(this.#client, { objects, reconcile, log: this.#log }, signal);
  }

  async #reconcile(configuration: V1MutatingWebhookConfiguration): Promise<void> {
    const { webhooks = [] } = configuration;
    const service = webhooks.find(({ name }) => name === ENTRY)?.clientConfig.service;
    const path = SECRET_PATH.test(service?.path ?? '') ? service?.path : `/inject/${randomBytes(24).toString('hex')}`;
    const outdated = webhooks.flatMap(({ name, clientConfig: { service } }) => {
      const isFirstOfPair = name === ENTRY || name.endsWith(`.${ENTRY}`);
      const wanted = name === WARN_ENTRY ? `${path}${WARN_SUFFIX}` : isFirstOfPair && path;
      return service && wanted && service.path !== wanted ? [{ service, wanted }] : [];
    });
    if (outdated.length > 0) {
      for (const { service, wanted } of outdated) service.path = wanted;
      // If replicas race, all but one get a conflict and read again.
      await this.#client.replace(MUTATING_WEBHOOKS, configuration);
      this.#log.info("set the webhook's secret path");
    }
    if (!service) this.#log.warn(`the webhook has no entry ${ENTRY}, so it injects nothing: upgrade the chart`);
    this.#path = service?.path;
  }
}
