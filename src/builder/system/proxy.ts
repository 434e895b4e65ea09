/** Which proxy a request goes through, by curl's rules. */
import { BlockList, isIP } from 'node:net';
import { unescape as decode } from 'node:querystring';
import { Failure } from '../../api/failure.ts';

export interface ProxyServer {
  /** The scheme, host and port. It holds no login, so a message may show it. */
  name: string;
  /** The full URL, with the login. */
  url: string;
}

const VARIABLE = /^(https?|all|no)_proxy$/i;
const DEFAULT_PORTS: Record<string, number> = { 'http:': 80, 'https:': 443 };
const SOCKS_PORT = 1080;

export function proxyFor({ protocol, hostname }: URL, env: NodeJS.ProcessEnv): ProxyServer | undefined {
  if (protocol !== 'http:' && protocol !== 'https:') return undefined;
  const host = hostname.replace(/^\[|[\].]$/g, '');
  return exemptions(env).some((entry) => covers(entry, host)) ? undefined : configured(protocol.slice(0, -1), env);
}

/**
 * Rewrites the proxy variables for a program that downloads. uv, git, pip and rattler each read unusual values in their
 * own way, so they get only the plain form, which they all read as `proxyFor` does.
 */
export function withPlainProxies(env: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  const exempt = exemptions(env);
  // uv does not apply NO_PROXY=* to IP addresses, so the proxy is left out instead.
  const urlFor = (scheme: string): string | undefined =>
    exempt.includes('*') ? undefined : configured(scheme, env)?.url;
  const plain = { http_proxy: urlFor('http'), https_proxy: urlFor('https'), no_proxy: exempt.join() };
  return Object.fromEntries([
    ...Object.entries(env).filter(([name]) => !VARIABLE.test(name)),
    ...Object.entries(plain).flatMap(([name, value]) =>
      value ? [name, name.toUpperCase()].map((spelling) => [spelling, value]) : [],
    ),
  ]);
}

function configured(scheme: string, env: NodeJS.ProcessEnv): ProxyServer | undefined {
  const names = [`${scheme}_proxy`, 'all_proxy'].flatMap((name) => [name, name.toUpperCase()]);
  const variable = names.find((name) => env[name]?.trim());
  return variable ? parseProxy(env[variable]?.trim() ?? '', variable) : undefined;
}

function parseProxy(value: string, variable: string): ProxyServer {
  const text = /^\w+:\/\//.test(value) ? value : `http://${value}`;
  // After an unescaped `/`, `?` or `#` in a password, part of the login would be taken for the host, and shown.
  if (!URL.canParse(text) || /:\/\/.*[/?#\\].*@/.test(text)) {
    throw new Failure(
      'IndexUnavailable',
      `${variable} (on a cluster, the chart's \`build.proxy\`) is not a proxy's address. ` +
        'Write http://host:port or http://user:password@host:port, with the password percent-encoded.',
    );
  }
  const { protocol, username, password, hostname, port } = new URL(text);
  const address = `${hostname}:${port || (DEFAULT_PORTS[protocol] ?? SOCKS_PORT)}`;
  // The login is encoded again, because a stray `%` would make the proxy agent throw.
  const login =
    username || password ? `${[username, password].map((part) => encodeURIComponent(decode(part))).join(':')}@` : '';
  return { name: `${protocol}//${address}`, url: `${protocol}//${login}${address}` };
}

/**
 * The entries of NO_PROXY that can match a host. In curl, an entry that contains a port or a wildcard matches nothing.
 */
function exemptions({ no_proxy, NO_PROXY }: NodeJS.ProcessEnv): string[] {
  return (no_proxy || NO_PROXY || '')
    .toLowerCase()
    .split(/[\s,]+/)
    .map((entry) => entry.replace(/^\.|\.$/g, ''))
    .filter((entry) => /^(\*|[\w-][\w.-]*)$/.test(entry) || rangeOf(entry));
}

function covers(entry: string, host: string): boolean {
  if (entry === '*') return true;
  if (!isIP(host)) return `.${host}`.endsWith(`.${entry}`);
  return rangeOf(entry)?.check(host, isIP(host) === 4 ? 'ipv4' : 'ipv6') ?? false;
}

/** The addresses that an entry stands for, if it is an address or a CIDR range. */
function rangeOf(entry: string): BlockList | undefined {
  const [, address = '', prefix] = /^([\da-f.:]+)(?:\/(\d+))?$/.exec(entry) ?? [];
  const bits = isIP(address) === 4 ? 32 : 128;
  if (!isIP(address) || Number(prefix) > bits) return undefined;
  const range = new BlockList();
  range.addSubnet(address, Number(prefix ?? bits), bits === 32 ? 'ipv4' : 'ipv6');
  return range;
}
