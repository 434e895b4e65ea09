import type { AgentOptions, RequestOptions } from 'node:https';
import type { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Cluster, KubeConfig } from '@kubernetes/client-node';
import { Agent, type Dispatcher, ProxyAgent } from 'undici';
import { Failure } from '../api/failure.ts';
import { ApiError } from './api-error.ts';

const DEADLINE_MS = 30_000;
const ATTEMPTS = 5;
/** The server that client-node falls back on when it finds no configuration at all. */
const NO_CLUSTER = 'http://localhost:8080';
// HTTP/2 is off, because one silent connection would stall every request and watch together.
const POOL = { allowH2: false, keepAliveTimeout: 30_000 };

export interface ApiRequest {
  method: 'GET' | 'POST' | 'PUT' | 'DELETE';
  path: string;
  query?: Record<string, string | number | boolean | undefined>;
  accept?: string;
  headers?: Record<string, string>;
  /** It is sent as JSON. */
  body?: object;
  /** Gives a body of bytes, for each try. */
  stream?: () => Readable;
  /** The time limit for the whole call, including retries and reading the response. */
  deadlineMs?: number;
  signal?: AbortSignal;
}

/** Authenticated HTTP to one API server, over connections that are kept open. */
export class Connection {
  readonly namespace: string;
  readonly #config: KubeConfig;
  readonly #server: URL;
  readonly #dispatcher: Dispatcher;

  private constructor(config: KubeConfig, cluster: Cluster, tls: RequestOptions) {
    const route = config.createDispatcherOptions(cluster, tls as AgentOptions);
    this.namespace = config.getContextObject(config.getCurrentContext())?.namespace ?? 'default';
    this.#config = config;
    this.#server = new URL(cluster.server);
    this.#dispatcher =
      'uri' in route
        ? new ProxyAgent({ ...POOL, uri: route.uri, requestTls: route.requestTls })
        : new Agent({ ...POOL, connect: route.type === 'agent' ? route.connect : undefined });
  }

  static async open(context: string | undefined): Promise<Connection> {
    const config = new KubeConfig();
    try {
      config.loadFromDefault();
    } catch (cause) {
      // Only the first line is kept. A YAML error goes on to quote the file, which holds credentials.
      const detail = String((cause as Error).message).split('\n')[0];
      throw new Failure('ClusterNotFound', `Cannot read the kubeconfig: ${detail}. Check \`KUBECONFIG\`.`);
    }
    if (context) config.setCurrentContext(context);
    const cluster = config.getCurrentCluster();
    if (!cluster || (cluster.server === NO_CLUSTER && !cluster.skipTLSVerify)) {
      const missing = context ? `The kubeconfig has no context "${context}"` : 'No cluster is configured';
      throw new Failure('ClusterNotFound', `${missing}. Check \`KUBECONFIG\` and \`kubectl config get-contexts\`.`);
    }
    if (!URL.canParse(cluster.server)) {
      throw new Failure(
        'ClusterNotFound',
        `The server of the cluster "${cluster.name}" is no URL. Check \`KUBECONFIG\`.`,
      );
    }
    return new Connection(config, cluster, await credentials(config));
  }

  get server(): string {
    return this.#server.origin;
  }

  /** Returns the body of a successful response. Any other response throws an ApiError. */
  async send(call: ApiRequest): Promise<Dispatcher.ResponseData['body']> {
    const deadline = AbortSignal.timeout(call.deadlineMs ?? DEADLINE_MS);
    const signal = call.signal ? AbortSignal.any([call.signal, deadline]) : deadline;
    for (let attempt = 1; ; attempt++) {
      const response = await this.#request(call, signal).catch((error) => {
        // The server may close an idle connection just as it is reused. Only a read is safe to repeat.
        if (call.method === 'GET' && ['UND_ERR_SOCKET', 'ECONNRESET', 'EPIPE'].includes(error.code)) {
          return this.#request(call, signal);
        }
        throw error;
      });
      if (response.statusCode < 300) return response.body;
      const error = ApiError.from(response.statusCode, await response.body.text());
      if (response.statusCode !== 429 || attempt === ATTEMPTS) throw error;
      const seconds = Number(response.headers['retry-after']);
      await sleep(1000 * (seconds >= 0 ? Math.min(seconds, 5) : 1), undefined, { signal });
    }
  }

  async close(): Promise<void> {
    await this.#dispatcher.destroy();
  }

  async #request(
    { method, path, query, accept, headers: added, body, stream }: ApiRequest,
    signal: AbortSignal,
  ): Promise<Dispatcher.ResponseData> {
    // Credentials are fetched for each request, because tokens expire and the KubeConfig renews them.
    const { headers, auth } = await credentials(this.#config);
    return this.#dispatcher.request({
      origin: this.#server.origin,
      path: this.#server.pathname.replace(/\/$/, '') + path,
      query: query && Object.fromEntries(Object.entries(query).filter(([, value]) => value !== undefined)),
      method,
      headers: {
        ...(headers as Record<string, string> | undefined),
        ...(auth && { authorization: `Basic ${Buffer.from(auth).toString('base64')}` }),
        ...(body && { 'content-type': 'application/json' }),
        ...added,
        accept: accept ?? 'application/json',
        // The API server derives the field manager's name from the user agent.
        'user-agent': 'sparkenv',
      },
      body: stream?.() ?? (body && JSON.stringify(body)),
      signal,
    });
  }
}

async function credentials(config: KubeConfig): Promise<RequestOptions> {
  const options: RequestOptions = {};
  await config.applyToHTTPSOptions(options).catch((cause: Error) => {
    // A SyntaxError quotes the credential plugin's output, which may be a token.
    const detail = cause instanceof SyntaxError ? 'its plugin printed no JSON' : cause.message.trim().split('\n')[0];
    throw new Failure('ClusterNotFound', `Cannot use the kubeconfig: ${detail}. Fix it, or log in again.`);
  });
  return options;
}
