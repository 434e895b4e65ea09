import { createReadStream, readFileSync } from 'node:fs';
import http, { type IncomingMessage } from 'node:http';
import https, { type RequestOptions } from 'node:https';
import type { Readable } from 'node:stream';
import { checkServerIdentity } from 'node:tls';
import { HttpProxyAgent } from 'http-proxy-agent';
import { HttpsProxyAgent } from 'https-proxy-agent';
import { getProxyForUrl } from 'proxy-from-env';
import { Failure } from '../../api/failure.ts';
import { basicToken, redact } from '../../inputs/credentials.ts';
import { CHECK_CREDENTIALS } from '../advice/uv-failure.ts';
import type { Context } from '../context.ts';
import { credentialsFor } from './indexes.ts';

type Access = Pick<Context, 'sources' | 'inputs'>;

const MOST_REDIRECTS = 10;
const SILENCE_MS = 60_000;

/** The body at a URL, by way of the same proxy and certificate variables that uv reads. */
export async function openUrl(url: URL, access: Access, redirects = 0): Promise<Readable> {
  if (url.protocol === 'file:') return createReadStream(url);
  const response = await get(url, access);
  const { statusCode = 0, statusMessage, headers } = response;
  if (statusCode === 200) return response;
  response.destroy();
  if (statusCode >= 300 && statusCode < 400 && headers.location && redirects < MOST_REDIRECTS) {
    const next = new URL(headers.location, url);
    if (/^https?:$/.test(next.protocol)) return openUrl(next, access, redirects + 1);
  }
  if (statusCode === 401 || statusCode === 403) {
    throw new Failure(
      'CredentialsRefused',
      `${redact(url.origin + url.pathname)} refused the build's credentials. ${CHECK_CREDENTIALS}`,
    );
  }
  throw new Error(`${statusCode} ${statusMessage}`);
}

function get(url: URL, { sources, inputs: { trustedHosts } }: Access): Promise<IncomingMessage> {
  const secure = url.protocol === 'https:';
  const credentials = credentialsFor(url, sources.all);
  const proxy = getProxyForUrl(url.href);
  const ca = secure ? certificates() : undefined;
  const options: RequestOptions = {
    headers: { 'user-agent': 'sparkenv', ...(credentials && { authorization: `Basic ${basicToken(credentials)}` }) },
    agent: proxy ? new (secure ? HttpsProxyAgent : HttpProxyAgent)(proxy, { ca }) : undefined,
    ca,
    // Through a proxy, the agent would check an address's certificate against `localhost`.
    checkServerIdentity: (_, certificate) => checkServerIdentity(url.hostname.replace(/[[\]]/g, ''), certificate),
    rejectUnauthorized: !trustedHosts.includes(url.host) && !trustedHosts.includes(url.hostname),
    timeout: SILENCE_MS,
  };
  return new Promise((resolve, reject) => {
    const request = (secure ? https : http).get(url, options, resolve).on('error', reject);
    request.on('timeout', () => request.destroy(new Error('timed out')));
  });
}

/** As for uv, SSL_CERT_FILE replaces the built-in roots. */
function certificates(): Buffer[] | undefined {
  const { SSL_CERT_FILE, NODE_EXTRA_CA_CERTS } = process.env;
  if (!SSL_CERT_FILE) return undefined;
  return [...new Set([SSL_CERT_FILE, NODE_EXTRA_CA_CERTS || SSL_CERT_FILE])].map((path) => readFileSync(path));
}
