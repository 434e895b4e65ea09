import { ApiError, hasStatus } from './api-error.ts';
import { type ApiRequest, Connection } from './connection.ts';
import { ListParser } from './list-parser.ts';
import {
  collectionPath,
  type KubeObject,
  objectPath,
  PODS,
  type Ref,
  type Resource,
  refOf,
  SERVICE_ACCOUNTS,
} from './resource.ts';

const PAGE_SIZE = 500;
/** A page of large objects is slow to read, so its timeout matches the API server's own request timeout. */
const PAGE_TIMEOUT_MS = 60_000;
/** A watch's connection counts as dead after this multiple of the watch's requested duration. */
const WATCH_TIMEOUT_FACTOR = 1.25;
const LOG_TIMEOUT_MS = 3_600_000;
const SERVICES: Resource<unknown> = { apiVersion: 'v1', kind: 'Service', plural: 'services' };

export interface Selection {
  /** If absent, every namespace is selected. */
  namespace?: string;
  labelSelector?: string;
  fieldSelector?: string;
  metadataOnly?: boolean;
}

interface Batch<T> {
  items: T[];
  /** Set only on the last batch of each page. */
  resourceVersion?: string;
}

interface Change<T> {
  type: 'ADDED' | 'MODIFIED' | 'DELETED' | 'BOOKMARK';
  object: T;
}

/** Reads and writes objects as plain JSON. client-node's typed calls would drop the fields that they do not know. */
export class Client {
  readonly #connection: Connection;

  private constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** Uses the kubeconfig, or else the pod's service account. */
  static async connect({ context }: { context?: string } = {}): Promise<Client> {
    return new Client(await Connection.open(context));
  }

  /** The namespace of the kubeconfig's context. */
  get namespace(): string {
    return this.#connection.namespace;
  }

  /** The API server's origin. */
  get server(): string {
    return this.#connection.server;
  }

  async get<T extends KubeObject>(
    resource: Resource<T>,
    ref: Ref,
    { metadataOnly }: { metadataOnly?: boolean } = {},
  ): Promise<T | undefined> {
    const accept = metadataOnly ? acceptHeaderFor('PartialObjectMetadata') : undefined;
    const object = await this.#json<T>({ method: 'GET', path: objectPath(resource, ref), accept }).catch(ifMissing);
    return object && withKind(resource, object);
  }

  /** Loads every object into memory. Where users control the number of objects, use `find` or `pages`. */
  async list<T extends KubeObject>(resource: Resource<T>, selection: Selection = {}): Promise<T[]> {
    const objects: T[] = [];
    for await (const { items } of this.pages(resource, selection)) objects.push(...items);
    return objects;
  }

  /** Returns the first object that matches. It stops reading there, and keeps no other object in memory. */
  async find<T extends KubeObject>(
    resource: Resource<T>,
    selection: Selection,
    matches: (object: T) => unknown,
  ): Promise<T | undefined> {
    for await (const { items } of this.pages(resource, selection)) {
      const found = items.find(matches);
      if (found) return found;
    }
    return undefined;
  }

  /** Streams a whole list in small batches, as its bytes arrive. Throws if the list is cut short. */
  async *pages<T extends KubeObject>(
    resource: Resource<T>,
    { namespace, labelSelector, fieldSelector, metadataOnly }: Selection,
    signal?: AbortSignal,
  ): AsyncGenerator<Batch<T>> {
    let next: string | undefined;
    do {
      const body = await this.#connection.send({
        method: 'GET',
        path: collectionPath(resource, namespace),
        query: { labelSelector, fieldSelector, limit: PAGE_SIZE, continue: next },
        accept: metadataOnly ? acceptHeaderFor('PartialObjectMetadataList') : undefined,
        deadlineMs: PAGE_TIMEOUT_MS,
        signal,
      });
      const parser = new ListParser<T>();
      for await (const chunk of body) {
        const items = parser.push(chunk).map((item) => withKind(resource, item));
        if (items.length > 0) yield { items };
      }
      const metadata = parser.end();
      yield { items: [], resourceVersion: metadata.resourceVersion };
      next = metadata.continue;
    } while (next);
  }

  /** Watches for changes after `resourceVersion`. The server ends the watch after `seconds`. */
  async *changes<T extends KubeObject>(
    resource: Resource<T>,
    { namespace, labelSelector, fieldSelector, metadataOnly }: Selection,
    { resourceVersion, seconds, signal }: { resourceVersion: string; seconds: number; signal: AbortSignal },
  ): AsyncGenerator<Change<T>> {
    const body = await this.#connection.send({
      method: 'GET',
      path: collectionPath(resource, namespace),
      query: {
        labelSelector,
        fieldSelector,
        resourceVersion,
        watch: true,
        allowWatchBookmarks: true,
        timeoutSeconds: seconds,
      },
      accept: metadataOnly ? acceptHeaderFor('PartialObjectMetadata') : undefined,
      deadlineMs: seconds * 1000 * WATCH_TIMEOUT_FACTOR,
      signal,
    });
    for await (const line of lines(body)) {
      if (!line) continue;
      const { type, object } = JSON.parse(line);
      if (type === 'ERROR') throw ApiError.from(500, JSON.stringify(object));
      yield { type, object: withKind(resource, object) };
    }
  }

  /** Streams a container's log until the container ends. With `since`, each line starts with its time. */
  async *log(pod: Ref, container: string, since?: Date): AsyncGenerator<string> {
    const path = `${objectPath(PODS, pod)}/log`;
    const times = since && { timestamps: true, sinceTime: since.toISOString().replace(/\.\d+/, '') };
    const query = { container, follow: true, ...times };
    const unended = yield* lines(
      await this.#connection.send({ method: 'GET', path, query, accept: '*/*', deadlineMs: LOG_TIMEOUT_MS }),
    );
    // The kubelet's own errors have no line feed either, and only a time tells the container's last words from them.
    if (unended && since) yield unended;
  }

  /** Calls a Service through the API server's proxy, for callers outside the cluster's network. */
  async throughProxy(
    { namespace, name }: Ref,
    port: number,
    path: string,
    call?: Partial<ApiRequest>,
  ): Promise<string> {
    const service = objectPath(SERVICES, { namespace, name: `${name}:${port}` });
    return (
      await this.#connection.send({ method: 'GET', accept: '*/*', ...call, path: `${service}/proxy${path}` })
    ).text();
  }

  /** Makes a token of a service account that lasts ten minutes, the least that Kubernetes allows. */
  async token(account: Ref, audience: string): Promise<string> {
    const body = { spec: { audiences: [audience], expirationSeconds: 600 } };
    const path = `${objectPath(SERVICE_ACCOUNTS, account)}/token`;
    return (await this.#json<{ status: { token: string } }>({ method: 'POST', path, body })).status.token;
  }

  /** Whether a service account may do this in its own namespace. It asks as that account, as `kubectl auth can-i --as` does. */
  async allows({ namespace, name }: Ref, verb: string, resource: string): Promise<boolean> {
    const { status } = await this.#json<{ status: { allowed: boolean } }>({
      method: 'POST',
      path: '/apis/authorization.k8s.io/v1/selfsubjectaccessreviews',
      headers: { 'impersonate-user': `system:serviceaccount:${namespace}:${name}` },
      body: { spec: { resourceAttributes: { namespace, verb, resource } } },
    });
    return status.allowed;
  }

  create<T extends KubeObject>(resource: Resource<T>, object: T, { dryRun }: { dryRun?: boolean } = {}): Promise<T> {
    const path = collectionPath(resource, object.metadata?.namespace);
    const query = { dryRun: dryRun ? 'All' : undefined };
    return this.#json({ method: 'POST', path, query, body: withKind(resource, object) });
  }

  /** Fails with 409 if the object has changed since its `resourceVersion`. */
  async replace<T extends KubeObject>(resource: Resource<T>, object: T): Promise<T> {
    return this.#json({ method: 'PUT', path: objectPath(resource, refOf(object)), body: withKind(resource, object) });
  }

  async replaceStatus<T extends KubeObject>(resource: Resource<T>, object: T): Promise<T> {
    const path = `${objectPath(resource, refOf(object))}/status`;
    return this.#json({ method: 'PUT', path, body: withKind(resource, object) });
  }

  /** Deletes the object, if it exists, and lets the cluster delete what it owns. It fails with 409 at another version. */
  async delete(resource: Resource<unknown>, ref: Ref, resourceVersion?: string): Promise<void> {
    const query = { propagationPolicy: 'Background' };
    // The API server ignores the query if there is a body.
    const body = resourceVersion ? { ...query, preconditions: { resourceVersion } } : undefined;
    await this.#json({ method: 'DELETE', path: objectPath(resource, ref), query, body }).catch(ifMissing);
  }

  close(): Promise<void> {
    return this.#connection.close();
  }

  async #json<T>(call: ApiRequest): Promise<T> {
    return (await (await this.#connection.send(call)).json()) as T;
  }
}

/** Sets apiVersion and kind. A list's items lack them, and metadata-only responses have the wrong kind. */
function withKind<T extends KubeObject>({ apiVersion, kind }: Resource<T>, object: T): T {
  return { ...object, apiVersion, kind };
}

function acceptHeaderFor(kind: string): string {
  return `application/json;as=${kind};g=meta.k8s.io;v=v1`;
}

function ifMissing(error: unknown): undefined {
  if (!hasStatus(error, 404)) throw error;
}

/**
 * Yields complete lines, and returns what follows the last. Unlike readline, it passes on the stream's error, and
 * splits only on line feeds.
 */
async function* lines(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<string, string> {
  const decoder = new TextDecoder();
  let rest = '';
  for await (const chunk of chunks) {
    const parts = decoder.decode(chunk, { stream: true }).split('\n');
    parts[0] = rest + parts[0];
    rest = parts.pop() ?? '';
    yield* parts;
  }
  return rest;
}
