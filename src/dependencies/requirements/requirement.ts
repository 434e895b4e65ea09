/** Parses and formats a requirement (PEP 508). It is normalised, so that two spellings of it are equal. */
import { posix } from 'node:path';
import { validRange } from '@renovatebot/pep440';
import { invalidAt, type Origin } from '../files/origin.ts';
import { type DirectReference, formatReference, isReference, parseReference } from './direct-reference.ts';
import { normalMarker } from './marker.ts';

export interface Requirement extends DirectReference {
  /** Empty for a folder, a repository or a source distribution whose name only its build backend knows. */
  name: string;
  extras: string[];
  /** Such as `<3,>=2.2`; empty for any version. */
  specifier: string;
  marker?: string | undefined;
  /** Each as `sha256:<hex>`. */
  hashes: string[];
  origin: Origin;
}

const NAME = '[A-Za-z0-9](?:[A-Za-z0-9._-]*[A-Za-z0-9])?';
const HEAD = new RegExp(`^(${NAME})\\s*(?:\\[([^\\]]*)\\])?\\s*(.*)$`, 's');
const WHEEL_NAME = /(?:^|[\\/])([\w.]+)-[^\s/?#]+\.whl(?=$|[?#])/;
const EGG = /[#&]egg=([\w.-]+?)(?:-\d[\w.]*)?(\[[^\]]*\])?(?=&|$)/;

export function normalName(name: string): string {
  return name.toLowerCase().replace(/[-_.]+/g, '-');
}

export function sortedSet(values: Iterable<string>): string[] {
  return [...new Set(values)].sort();
}

export function parseRequirement(text: string, origin: Origin, hashes: string[] = []): Requirement {
  const refuse = (advice: string): never => {
    throw invalidAt(origin, `cannot use "${text}". ${advice}`);
  };
  const parts = isReference(text) ? splitUnnamed(text) : HEAD.exec(text)?.slice(1);
  const [name = '', extraList = '', rest = ''] = parts ?? refuse(EXAMPLE);
  const extras = extraList.split(',').flatMap((extra) => extra.trim() || []);
  if (!extras.every((extra) => new RegExp(`^${NAME}$`).test(extra)))
    refuse('Write extras as in `pyspark[sql,connect]`.');

  // A URL may hold a semicolon, so after a URL only a semicolon with a space beside it starts the marker.
  const split = rest.search(rest.startsWith('@') ? /\s;|;\s/ : /;/);
  const target = (split < 0 ? rest : rest.slice(0, split)).trim();
  const marker = split < 0 ? undefined : (normalMarker(rest.slice(split).replace(';', '')) ?? refuse(MARKER_EXAMPLE));
  const reference = target.startsWith('@') ? parseReference(target.slice(1).trim(), origin) : undefined;
  if (typeof reference === 'string') return refuse(reference);
  const specifier = reference ? '' : normalSpecifier(target);
  if (specifier === undefined) return refuse(/^=[^=]/.test(target) ? 'Write == for =.' : EXAMPLE);
  return {
    name: normalName(name),
    extras: sortedSet(extras.map(normalName)),
    specifier,
    ...reference,
    marker,
    hashes,
    origin,
  };
}

/**
 * Splits a line that starts with a URL or path into name, extras and rest, as if it were `name[extras] @ reference`.
 */
function splitUnnamed(text: string): string[] {
  const split = text.search(text.includes('://') ? /\s;|;\s|$/ : /;|$/);
  const written = text.slice(0, split).trim();
  const [, extras = ''] = /\[([^\]]*)\](?=$|&)/.exec(written) ?? [];
  const reference = written.replace(/\s*\[[^\]]*\]$/, '');
  const name = WHEEL_NAME.exec(reference)?.[1] ?? EGG.exec(written)?.[1] ?? '';
  return [name, extras, `@ ${reference} ${text.slice(split)}`];
}

const EXAMPLE = 'Write one package and its versions, such as `pandas>=2.2`.';
const MARKER_EXAMPLE = 'After the semicolon comes a marker, such as `sys_platform == "linux"`.';

export function normalSpecifier(text: string): string | undefined {
  const clauses = text
    .replace(/^\((.*)\)$/, '$1')
    .split(',')
    .flatMap((clause) => clause.trim().replace(/^([<>=!~]+)\s+/, '$1') || []);
  const valid = clauses.every((clause) => /^[<>=!~]+[\w.*+!-]+$/.test(clause) && validRange(clause.toLowerCase()));
  return valid ? sortedSet(clauses.map((clause) => clause.toLowerCase())).join(',') : undefined;
}

/** The requirement as a line for a resolver, without its hashes. */
export function formatRequirement(requirement: Requirement): string {
  const { name, extras, specifier, marker } = requirement;
  const list = extras.length > 0 ? `[${extras.join(',')}]` : '';
  const reference = formatReference(requirement);
  const head = name ? `${name}${list}${reference ? ` @ ${reference}` : specifier}` : `${reference}${list}`;
  return marker ? `${head} ; ${marker}` : head;
}

/** The normalised name that a requirement line starts with. The rest of the line is not checked. */
export function nameInLine(line: string): string {
  return normalName(line.replace(/[^\w.-].*/s, ''));
}

/** Makes a path that starts from `folder` relative to the root of the source. */
export function fromFolder(folder: string, requirement: Requirement): Requirement {
  const { path } = requirement;
  const isRelative = path !== undefined && !/^(\/|~|\w:)/.test(path);
  return isRelative ? { ...requirement, path: posix.join(folder, path) } : requirement;
}
