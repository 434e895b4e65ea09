/** Parses a conda match specification just far enough to know its package and channel. The solver reads the rest. */

import { invalidAt, type Origin } from '../files/origin.ts';
import type { Credentials } from '../urls/credentials.ts';
import { locationOf, withoutEndSlash } from '../urls/location.ts';

export interface NamedChannel {
  /** A name such as `conda-forge`, or a URL with no password in it. */
  name: string;
  credentials?: Credentials | undefined;
  origin?: Origin;
}

export interface CondaSpec {
  channel?: NamedChannel | undefined;
  name: string;
  /** Everything after the name, such as `>=2.2` or `=1.26.4=py311_0`. */
  versions: string;
  origin: Origin;
}

const SPEC = /^(?:(\S+?)(?:\/(?:noarch|linux-\w+))?::)?(\w[\w.-]*)((?:\s+[\w*<>=!~([]|[<>=!~([])[ -~]*)?$/;

export function parseCondaSpec(text: string, origin: Origin): CondaSpec {
  const [, channel, name, rest = ''] = SPEC.exec(text.trim()) ?? [];
  if (!name || /[;@/$]|\b(channel|url)\s*=/.test(rest)) {
    const advice = text.includes('://')
      ? 'List the channel under channels, and name only the package here.'
      : 'Write one conda package and its versions, such as `pandas>=2.2` or `conda-forge::numpy=1.26`.';
    throw invalidAt(origin, `cannot use "${text}". ${advice}`);
  }
  const versions = rest
    .replace(/\s*([<>=!~,|]+)\s*/g, '$1')
    .replace(/\s+/g, ' ')
    .trim();
  return { channel: channel ? parseChannel(channel, origin) : undefined, name: name.toLowerCase(), versions, origin };
}

export function formatCondaSpec({ name, versions }: Pick<CondaSpec, 'name' | 'versions'>): string {
  return /^[\w*]/.test(versions) ? `${name} ${versions}` : name + versions;
}

/** The same versions as pip writes them, such as `==3.5.*` for `=3.5`. Undefined if pip has no plain way to say it. */
export function pipSpecifierOf({ versions }: Pick<CondaSpec, 'versions'>): string | undefined {
  // A build string may follow the version.
  const clauses = versions
    .replace(/(?<=[\d*])[ =].*/, '')
    .split(',')
    .map((clause) => {
      const [, operator = '', number, star] = /^([<>=!~]=|[<>=])?(\d+(?:\.\d+)*)(\.?\*)?$/.exec(clause) ?? [];
      if (!number || (operator === '~=' && !number.includes('.'))) return undefined;
      // Tools disagree on whether a bare version is exact, so it is read as the wider `=`.
      if (operator === '' || operator === '=') return `==${number}.*`;
      if (!star) return operator + number;
      return ['==', '!='].includes(operator) ? `${operator}${number}.*` : undefined;
    });
  return clauses.every(Boolean) ? clauses.join(',') : undefined;
}

export function parseChannel(text: string, origin: Origin): NamedChannel {
  const bare = withoutEndSlash(text.trim());
  if (/\$\{?\w/.test(bare)) {
    throw invalidAt(origin, 'variables are not expanded. List the channel in `spec.channels` with a `secretRef`.');
  }
  if (/^\w[\w.-]*(\/\w[\w.-]*)*$/.test(bare)) return { name: bare, origin };
  if (/^https?:\/\/\S+$/.test(bare) && URL.canParse(bare)) {
    const { url, credentials } = locationOf(bare);
    return { name: withoutEndSlash(url), credentials, origin };
  }
  throw invalidAt(origin, `"${text}" is not a channel that a build can reach. Write a name or an http(s) URL.`);
}
