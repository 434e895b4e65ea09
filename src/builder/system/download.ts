/** Downloads over HTTP with the build's credentials, proxy and certificates. */
import { createReadStream, readFileSync } from 'node:fs';
import http, { type IncomingMessage } from 'node:http';
import https, { type RequestOptions } from 'node:https';
import type { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { checkServerIdentity } from 'node:tls';
import { HttpProxyAgent } from 'http-proxy-agent';
import { HttpsProxyAgent } from 'https-proxy-agent';
import { Failure } from '../../api/failure.ts';
import { basicToken, redact } from '../../dependencies/urls/credentials.ts';
import type { BuildContext } from '../context.ts';
import { credentialsFor } from '../resolve/indexes.ts';
import { CHECK_NETWORK } from '../resolve/uv-failure.ts';
import { allEnded } from './all-ended.ts';
import { type ProxyServer, proxyFor } from './proxy.ts';
import { withProxyDiagnosis } from './proxy-failure.ts';

interface Access {
  sources: Pick<BuildContext['sources'], 'all'>;
  inputs: Pick<BuildContext['inputs'], 'trustedHosts'>;
  /** Throws if a redirect to this URL must not be followed. */
  checkRedirect?(url: URL): void;
  /** No retry starts after this time. */
  deadline?: number;
}

const DOWNLOADS_AT_ONCE = 8;
const RETRY_DELAYS_MS = [200, 1000];
const DISK_FAULTS = ['ENOSPC', 'EACCES', 'EROFS', 'EDQUOT'];
const MAX_REDIRECTS = 10;
const IDLE_TIMEOUT_MS = 60_000;

/** A request that failed. After a redirect, `url` is the redirect's target. */
export class RequestError extends Error {
  readonly url: URL;
  /** The HTTP status, if the server answered. */
  readonly status: number | undefined;

  constructor(url: URL, message: string, status?: number) {
    super(message);
    this.url = url;
    this.status = status;
  }
}

/** Runs `download` for each item, a few at a time. The results are in the order of the items. */
export async function downloadEach<Item, Result>(
  items: Item[],
  download: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  const queue = [...items.entries()];
  const worker = async (): Promise<void> => {
    try {
      for (let next = queue.shift(); next; next = queue.shift()) results[next[0]] = await download(next[1]);
    } finally {
      // After a failure, the other workers start no more downloads.
      queue.length = 0;
    }
  };
  await allEnded(Array.from({ length: DOWNLOADS_AT_ONCE }, worker));
  return results;
}

/**
 * Passes the body at a URL to `use`, and tries again after a fault that may pass, such as a cut connection or a 503.
 * It throws a `RequestError` when it gives up. A `Failure` or a fault of the disk is thrown at once, as it is.
 */
export async function readUrl<T>(url: string, access: Access, use: (body: Readable) => Promise<T>): Promise<T> {
  const parsed = URL.parse(url);
  if (!parsed) throw new Failure('InvalidSpec', redact(`${url} is not a URL. Fix its index or repository.`));
  for (let attempt = 0; ; attempt++) {
    try {
      return await use(await openUrl(parsed, access));
    } catch (cause) {
      const { message, code = '', syscall } = cause as NodeJS.ErrnoException;
      if (cause instanceof Failure || (syscall && DISK_FAULTS.includes(code))) throw cause;
      const error = cause instanceof RequestError ? cause : new RequestError(parsed, message || code);
      const mayPass = !error.status || error.status >= 500 || [408, 429].includes(error.status);
      const delay = RETRY_DELAYS_MS[attempt];
      if (!mayPass || delay === undefined || Date.now() >= (access.deadline ?? Infinity)) throw error;
      await sleep(delay);
    }
  }
}

/** Explains a `RequestError` from an index or a repository. Any other error is returned as it is. */
export function downloadFailure(error: unknown, url: string, checkCredentials: string): unknown {
  if (!(error instanceof RequestError)) return error;
  const { href } = error.url;
  const refusal = `${href.replace(/[?#].*/, '')} refused the build's credentials (${error.message}). ${checkCredentials}`;
  const failure = [401, 403].includes(error.status ?? 0)
    ? new Failure('CredentialsRefused', redact(refusal))
    : new Failure('IndexUnavailable', redact(`${url} was not fetched: ${error.message}. ${CHECK_NETWORK}`));
  return withProxyDiagnosis(failure, error.message, 'IndexUnavailable', href);
}

/** Opens the body at a URL. It obeys the same proxy and certificate variables as uv. */
export async function openUrl(url: URL, access: Access, redirects = 0): Promise<Readable> {
  if (url.protocol === 'file:') return createReadStream(url);
  const response = await get(url, access);
  const { statusCode = 0, headers } = response;
  if (statusCode === 200) return response;
  response.destroy();
  if (statusCode >= 300 && statusCode < 400 && headers.location && redirects < MAX_REDIRECTS) {
    const next = new URL(headers.location, url);
    access.checkRedirect?.(next);
    if (/^https?:$/.test(next.protocol)) return openUrl(next, access, redirects + 1);
  }
  throw new RequestError(url, `${statusCode} ${http.STATUS_CODES[statusCode] ?? ''}`.trim(), statusCode);
}

function get(url: URL, { sources, inputs: { trustedHosts } }: Access): Promise<IncomingMessage> {
  const secure = url.protocol === 'https:';
  const credentials = credentialsFor(url, sources.all);
  const proxy = proxyFor(url, process.env);
  const ca = secure || proxy?.url.startsWith('https:') ? certificates() : undefined;
  const tunnel = new AbortController();
  const options: RequestOptions = {
    headers: { 'user-agent': 'sparkenv', ...(credentials && { authorization: `Basic ${basicToken(credentials)}` }) },
    agent: proxy && new (secure ? HttpsProxyAgent : HttpProxyAgent)(httpProxyUrl(proxy), { ca, signal: tunnel.signal }),
    ca,
    // Through a proxy, the agent would check the certificate of an IP address against the name `localhost`.
    checkServerIdentity: (_, certificate) => checkServerIdentity(url.hostname.replace(/[[\]]/g, ''), certificate),
    rejectUnauthorized: !trustedHosts.includes(url.host) && !trustedHosts.includes(url.hostname),
    timeout: IDLE_TIMEOUT_MS,
  };
  // A request's own timeout starts only once it has a socket, and it never gets one from a proxy that does not answer.
  const timer = setTimeout(() => tunnel.abort(), IDLE_TIMEOUT_MS);
  return new Promise<IncomingMessage>((resolve, reject) => {
    const fail = (message: string): void => reject(new RequestError(url, message));
    const request = (secure ? https : http).get(url, options, resolve);
    request.on('error', ({ message, code }: NodeJS.ErrnoException) =>
      fail(tunnel.signal.aborted ? 'timed out' : message || String(code)),
    );
    request.on('timeout', () => request.destroy(new Error('timed out')));
    // The agent would report the proxy's refusal as the server's answer.
    // This is curl's wording, which proxy-failure.ts recognises.
    request.on('proxyConnect', ({ statusCode }: { statusCode: number }) => {
      if (statusCode !== 200) fail(`CONNECT tunnel failed, response ${statusCode}`);
    });
  }).finally(() => clearTimeout(timer));
}

function httpProxyUrl({ name, url }: ProxyServer): string {
  if (/^https?:/.test(name)) return url;
  throw new Failure(
    'IndexUnavailable',
    `Packages cannot be fetched through the proxy ${name}. Set \`HTTPS_PROXY\` and \`HTTP_PROXY\` to an HTTP proxy.`,
  );
}

/** SSL_CERT_FILE replaces the built-in root certificates, as it does in uv. */
function certificates(): Buffer[] | undefined {
  const { SSL_CERT_FILE, NODE_EXTRA_CA_CERTS } = process.env;
  if (!SSL_CERT_FILE) return undefined;
  return [...new Set([SSL_CERT_FILE, NODE_EXTRA_CA_CERTS || SSL_CERT_FILE])].map((path) => readFileSync(path));
}
