/** Writes a version constraint as a PEP 440 specifier, which is the only notation that the resolver reads. */
import { compare } from '@renovatebot/pep440';
import type { Dependencies } from '../dependencies.ts';
import type { Origin } from '../files/origin.ts';
import { nextSeries } from './constraint.ts';
import { sortedSet } from './requirement.ts';
import type { VersionConstraint } from './versions.ts';

interface Range {
  lower: string;
  upper: string;
  others: string[];
}

/**
 * PEP 440 has no `||`, so alternatives are merged into one range that excludes the gaps between them.
 * Merging starts at the newest alternative, and leaves out any whose gap cannot be written.
 * The result may therefore allow fewer versions than the constraint, but never more.
 */
export function specifierOf(constraint: VersionConstraint): string {
  if (constraint.length === 1) return sortedSet(constraint.flat()).join(',');
  if (constraint.some((clauses) => clauses.length === 0)) return '';
  const ranges = constraint.map(rangeOf).sort((a, b) => compare(boundOf(b.lower), boundOf(a.lower)));
  const { lower, upper, others } = ranges.reduce((newer, older) => {
    const gap = gapBetween(older, newer);
    return gap ? { lower: older.lower, upper: newer.upper, others: [...newer.others, ...older.others, ...gap] } : newer;
  });
  return sortedSet([lower, upper, ...others].filter(Boolean)).join(',');
}

export function requiresPythonOf(pythons: VersionConstraint, origin: Origin): Dependencies['requiresPython'] {
  const specifier = specifierOf(pythons);
  return specifier ? { specifier, origin } : undefined;
}

function boundOf(clause: string): string {
  return clause.replace(/^\D+/, '') || '0';
}

function rangeOf(written: string[]): Range {
  const clauses = written.flatMap((clause) => {
    const prefix = /^==([\d.]+)\.\*$/.exec(clause)?.[1] ?? /^~=([\d.]+)\.\d+$/.exec(clause)?.[1];
    if (prefix) return [`>=${boundOf(clause).replace('.*', '')}`, `<${nextSeries(prefix.split('.').map(Number))}`];
    return /^==[\d.]+$/.test(clause) ? [`>=${boundOf(clause)}`, `<=${boundOf(clause)}`] : [clause];
  });
  const [lower = '', upper = ''] = ['>', '<'].map((sign) => clauses.find((clause) => clause.startsWith(sign)));
  return { lower, upper, others: clauses.filter((clause) => clause !== lower && clause !== upper) };
}

const WIDEST_GAP = 50;

/** The clauses that exclude the versions between two ranges, or undefined if PEP 440 cannot express that gap. */
function gapBetween(older: Range, newer: Range): string[] | undefined {
  // Any clause but `!=` would be lost in the merged range, or would wrongly apply to all of it.
  if ([...older.others, ...newer.others].some((clause) => !clause.startsWith('!='))) return undefined;
  const [from, to] = [boundOf(older.upper), boundOf(newer.lower)];
  const order = older.upper ? compare(from, to) : 1;
  const [openBelow, openAbove] = [!older.upper.startsWith('<='), /^>\d/.test(newer.lower)];
  if (order > 0) return [];
  if (order === 0) return openBelow && openAbove ? [`!=${to}`] : [];
  if (!openBelow || openAbove || !/^[\d.]+$/.test(from + to)) return undefined;
  return seriesBetween(releaseOf(from), releaseOf(to));
}

function releaseOf(bound: string): number[] {
  const parts = bound.replace(/(\.0)+$/, '').split('.');
  return parts.map(Number);
}

/**
 * Clauses such as `!=1.3.*` that exclude every release from `start` up to `end`.
 * They begin with as many parts as `start` has, and get longer as they approach `end`.
 */
function seriesBetween(start: number[], end: number[]): string[] | undefined {
  if (start.slice(0, -1).some((part, at) => part !== end[at])) return undefined;
  const gap: string[] = [];
  for (let at = start.length - 1; at < end.length; at++) {
    for (let part = start[at] ?? 0; part < (end[at] ?? 0); part++) {
      if (gap.push(`!=${[...end.slice(0, at), part].join('.')}.*`) > WIDEST_GAP) return undefined;
    }
  }
  return gap.length > 0 ? gap : undefined;
}
