/** The packages that a revision holds, and the ranges by which a rule or a search names some of them. */
import { valid } from '@renovatebot/pep440';
import { z } from 'zod';
import { normalName, normalSpecifier } from './requirements/requirement.ts';
import { allows } from './requirements/versions.ts';

export interface HeldPackage {
  kind: 'pip' | 'conda' | 'jar';
  /** A jar's is `group:artifact`, or its path if it came within a package. */
  name: string;
  version: string;
}

const Sbom = z.object({
  components: z.array(
    z.object({ group: z.string().optional(), name: z.string(), version: z.string(), purl: z.string() }),
  ),
});

export function kindOfPurl(purl: string): HeldPackage['kind'] | 'data' {
  if (purl.startsWith('pkg:generic/data/')) return 'data';
  if (/^pkg:maven\/|^pkg:generic\/[^@]+\.jar\?/.test(purl)) return 'jar';
  return purl.startsWith('pkg:conda/') ? 'conda' : 'pip';
}

/** Throws if the text is no SBOM. */
export function packagesIn(sbom: string): HeldPackage[] {
  return Sbom.parse(JSON.parse(sbom)).components.flatMap(({ group, name, version, purl }) => {
    const kind = kindOfPurl(purl);
    return kind === 'data' ? [] : { kind, name: group ? `${group}:${name}` : name, version };
  });
}

export interface PackageRange {
  /** Normalised, unless it is a jar's `group:artifact`. */
  name: string;
  /** Empty for every version. */
  specifier: string;
}

export const RANGE_EXAMPLE =
  'a name, or a name and its versions, such as pyarrow<14.0.1 or org.apache.logging.log4j:log4j-core<2.17';

export function parseRange(text: string): PackageRange | undefined {
  const [, name, versions = ''] = /^\s*([A-Za-z0-9][\w.-]*(?::[\w.-]+)?)(.*)$/.exec(text) ?? [];
  const specifier = normalSpecifier(versions);
  if (!name || specifier === undefined) return undefined;
  return { name: name.includes(':') ? name : normalName(name), specifier };
}

/** A name with no colon stands for the wheel, and for the conda package that holds the same code. */
export function isNamedBy({ kind, name }: HeldPackage, range: PackageRange): boolean {
  if (kind === 'jar') return name === range.name;
  return (kind === 'conda' ? pipNamesOf(name) : [normalName(name)]).includes(range.name);
}

export function isWithin(held: HeldPackage, range: PackageRange): boolean {
  // Maven and conda have versions such as 4.1.100.Final and 9e, which count by their first numbers.
  const version = valid(held.version) ? held.version : (/^\d+(\.\d+)*/.exec(held.version)?.[0] ?? held.version);
  return isNamedBy(held, range) && allows([range.specifier.split(',').filter(Boolean)], version);
}

/** The names that pip may know a conda package by. The true name is known only once the package is installed. */
export function pipNamesOf(condaName: string): string[] {
  const name = normalName(condaName);
  return [name, name.replace(/^(python|py)-|-(python|base|core)$/, '')];
}
