/** Reports the losses that the store and the gateway meet. Every replica runs one. */
import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { Status } from '../../api/status.ts';
import type { KubeObject } from '../../kube/resource.ts';
import { Watch } from '../../kube/watch.ts';
import type { DownloadLink } from '../../store/revisions.ts';
import { type OperatorContext, scopesOf } from '../context.ts';
import { ENVIRONMENTS, trimForCache, type Unparsed } from '../resources.ts';
import { readKeptRequest } from './kept-request.ts';
import { isNews, reportLoss, tokensOf } from './report.ts';

/** However many requests meet a loss, a replica reports it at most this often. */
const QUIET_MS = 2_000;
/** How long a download waits for the environments to be listed, after a start. */
const SYNC_MS = 5_000;

type Clients = Pick<OperatorContext, 'client' | 'revisions' | 'namespaces' | 'log'>;
type Link = Omit<DownloadLink, 'name'>;

interface CachedEnvironment extends KubeObject, Pick<Status, 'losses'> {
  tokens?: Record<string, string>;
}

/** It answers from a cache of the environments, so a request with a wrong token costs the API server nothing. */
export class LossReporter {
  readonly #clients: Clients;
  readonly #watches: Watch<CachedEnvironment>[];
  readonly #quiet = new Set<string>();
  #synced: Promise<unknown> | undefined;
  /** The hash of each link that a status has. It is made again after any change. */
  #links: Set<string> | undefined;

  constructor(clients: Clients) {
    this.#clients = clients;
    const onChange = (): void => {
      this.#links = undefined;
    };
    this.#watches = scopesOf(clients).map(
      (namespace) => new Watch(clients.client, ENVIRONMENTS, { log: clients.log, namespace, trim, onChange }),
    );
  }

  async run(signal: AbortSignal): Promise<void> {
    const synced = Promise.all(this.#watches.map((watch) => watch.synced));
    this.#synced = Promise.race([synced, sleep(SYNC_MS, undefined, { ref: false })]);
    await Promise.all(this.#watches.map((watch) => watch.run(signal)));
  }

  /** For a revision that the store has no record of: reports its loss, if an environment's status has this link. */
  async onUnknown(link: Link): Promise<boolean> {
    await this.#synced;
    this.#links ??= new Set(this.#environments().flatMap(linksOf).map(hashOf));
    // Looking up a hash takes no longer for a token that is nearly right.
    if (!this.#links.has(hashOf(link))) return false;
    this.onLoss(link.namespace, link.revision);
    return true;
  }

  onLoss(namespace: string, revision: string): void {
    const key = `${namespace}/${revision}`;
    if (this.#quiet.has(key)) return;
    this.#quiet.add(key);
    this.#report(namespace, revision)
      .catch((error) => this.#clients.log.warn({ err: error, namespace, revision }, 'cannot report a lost revision'))
      .finally(() => setTimeout(() => this.#quiet.delete(key), QUIET_MS).unref());
  }

  /** The tokens of all of a namespace's environments, since any of them may be the first to build a revision again. */
  tokensIn(namespace: string): Record<string, string> {
    return Object.assign({}, ...this.#environments(namespace).map(({ tokens }) => tokens));
  }

  async #report(namespace: string, revision: string): Promise<void> {
    await this.#synced;
    const { client, revisions } = this.#clients;
    const environments = this.#environments(namespace);
    let owner = environments.find(({ tokens }) => tokens?.[revision]);
    if (!owner) {
      // A job may still use a revision that has left the history.
      const name = (await readKeptRequest(revisions, namespace, revision))?.name;
      owner = environments.find(({ metadata }) => metadata?.name === name);
    }
    const name = owner?.metadata?.name;
    if (owner && name && isNews(owner, revision)) await reportLoss(client, { namespace, name }, revision);
  }

  #environments(namespace?: string): CachedEnvironment[] {
    const all = this.#watches.flatMap((watch) => watch.values());
    return all.filter(({ metadata }) => namespace === undefined || metadata?.namespace === namespace);
  }
}

function trim(object: Unparsed): CachedEnvironment {
  const status = Status.safeParse(object.status).data ?? { observedGeneration: -1 };
  const losses = status.losses?.map(({ revision }) => ({ revision }));
  return { ...trimForCache(object), tokens: tokensOf(status), losses };
}

function linksOf({ metadata: { namespace = '' } = {}, tokens = {} }: CachedEnvironment): Link[] {
  return Object.entries(tokens).map(([revision, token]) => ({ namespace, revision, token }));
}

function hashOf({ namespace, revision, token }: Link): string {
  return createHash('sha256').update(`${namespace}/${revision}/${token}`).digest('base64');
}
