/** Names the proxy when a download through it fails. */
import { Failure, type Reason } from '../../api/failure.ts';
import { proxyFor } from './proxy.ts';

interface Diagnosis {
  /** Matches the error as Node, uv, rattler and git each word it. */
  pattern: RegExp;
  /**
   * Set if the diagnosis does not apply to HTTPS, where a status always comes from the server and not from the proxy.
   */
  onlyPlainHttp?: true;
  message(proxy: string, url: URL): string;
}

const PROXY_SETTINGS = "`HTTPS_PROXY` or `HTTP_PROXY` (on a cluster, the chart's `build.proxy`)";

const DIAGNOSES: Diagnosis[] = [
  {
    pattern: /407 Proxy Auth|(error:|response|HTTP code) 407|proxy auth\w+ required/i,
    message: (proxy, { host }) =>
      `The proxy ${proxy} wants a login for ${host}, or refused the one given (407). ` +
      `Write it as http://user:password@host:port in ${PROXY_SETTINGS}.`,
  },
  {
    pattern: /tunnel error: unsuccessful|CONNECT tunnel failed|from proxy after CONNECT|Proxy CONNECT aborted/,
    message: (proxy, url) => `The proxy ${proxy} would not connect to ${url.host}. ${allowOrBypass(url)}`,
  },
  {
    pattern:
      /tcp connect error|dns error|Failed to connect to|Could not resolve proxy|(connect|getaddrinfo) E[A-Z]+|ECONNREFUSED/,
    message: (proxy, { host }) =>
      `The proxy ${proxy} cannot be reached, so neither can ${host}. Check that it is up, and its address in ${PROXY_SETTINGS}.`,
  },
  {
    pattern: /403 Forbidden|error: 403/,
    onlyPlainHttp: true,
    message: (proxy, url) =>
      `The proxy ${proxy} answered 403 for ${url.host}. ${allowOrBypass(url)} ` +
      "Over plain HTTP the answer may also be the server's: if the proxy allows it, check the login in its `secretRef`.",
  },
];

function allowOrBypass({ hostname }: URL): string {
  return `Have the proxy allow it, or add ${hostname.replace(/[[\]]/g, '')} to \`NO_PROXY\` (on a cluster, the chart's \`build.proxy.noProxy\`).`;
}

export function isDownloadFailure({ reason }: Failure): boolean {
  return ['CredentialsRefused', 'IndexUnavailable', 'RepositoryUnavailable'].includes(reason);
}

/** The URL that uv, rattler or git failed to get. After a redirect, it is the redirect's target. */
function failedUrlIn(output: string): string | undefined {
  const named = /(?:for url \(|unable to access '|An index(?: URL)? \()(https?:\/\/[^\s)']+)/.exec(output)?.[1];
  return named ?? /https?:\/\/[^\s)`']+/.exec(output)?.[0];
}

/**
 * If a failed download went through a proxy, returns a failure that names the proxy.
 * Any other failure is returned unchanged. `output` is the downloader's own error text.
 */
export function withProxyDiagnosis(
  failure: Failure,
  output: string,
  reason: Reason = 'IndexUnavailable',
  address: string = failedUrlIn(output) ?? '',
): Failure {
  if (!isDownloadFailure(failure) || !URL.canParse(address)) return failure;
  const url = new URL(address);
  const proxy = proxyFor(url, process.env);
  if (!proxy) return failure;
  const found = DIAGNOSES.find(
    ({ pattern, onlyPlainHttp }) => pattern.test(output) && (!onlyPlainHttp || url.protocol === 'http:'),
  );
  if (found) return new Failure(reason, found.message(proxy.name, url));
  if (failure.reason === 'CredentialsRefused') return failure;
  return new Failure(
    failure.reason,
    `${failure.message}\nThe request to ${url.host} went through the proxy ${proxy.name}.`,
  );
}
