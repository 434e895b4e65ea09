/** Parses a version constraint: PEP 440's notation, and Poetry's additions to it, such as `^2.2` or `1.* || 3.*`. */
import { validRange } from '@renovatebot/pep440';
import { invalidAt, type Origin } from '../files/origin.ts';
import { allOf, anyOf, type MarkerCondition } from './marker-logic.ts';
import type { VersionConstraint } from './versions.ts';

export function parseConstraint(text: string, origin: Origin): VersionConstraint {
  return text.split(/\|\|?/).map((alternative) => {
    const words = alternative.replace(/([<>=~^])\s+/g, '$1').match(/[^\s,]+/g) ?? [];
    const clauses = words.flatMap((word) => clausesOf(word.toLowerCase()));
    if (clauses.every((clause) => /^[<>=!~]+\d[\w.*+!-]*$/.test(clause) && validRange(clause))) return clauses;
    throw invalidAt(origin, `"${text}" is not a version constraint. Write one such as \`^2.2\` or \`>=2.2,<3\`.`);
  });
}

function clausesOf(word: string): string[] {
  if (/^(==)?[*x](\.[*x])*$/.test(word)) return [];
  const [, operator = '', written = ''] = /^([<>=!~^]*)v?(.*)$/.exec(word) ?? [];
  const version = written.replace(/(\.[*x])+$/, '.*');
  if (['', '=', '=='].includes(operator)) return [`==${version}`];
  if (operator === '!=' || operator === '<>') return [`!=${version}`];
  // Old packages have metadata such as `>=3.6.*`.
  const plain = version.replace(/\.\*$/, '');
  if (operator !== '^' && operator !== '~') return [operator + plain];
  const [, epoch = '', digits = ''] = /^(\d+!)?(\d+(?:\.\d+)*)?/.exec(plain) ?? [];
  const release = digits.split('.').map(Number);
  // `^` fixes every part up to the first that is not zero. `~` fixes the first two parts.
  const firstNonZero = release.findIndex((part, at) => part > 0 || at === 2 || at === release.length - 1);
  return [`>=${plain}`, `<${epoch}${nextSeries(release.slice(0, operator === '^' ? firstNonZero + 1 : 2))}`];
}

/** The first release after a series: 1.3 for 1.2. */
export function nextSeries(release: number[]): string {
  return release.map((part, at) => (at === release.length - 1 ? part + 1 : part)).join('.');
}

/** Parses a constraint on Python itself, where a bare `3.9` means any 3.9 release. */
export function parsePythonConstraint(text: string, origin: Origin): VersionConstraint {
  const widened = (clause: string): string => clause.replace(/^[=!]=\d+(\.\d+)?$/, '$&.*');
  return parseConstraint(text, origin).map((clauses) => clauses.map(widened));
}

export function pythonCondition(pythons: VersionConstraint): MarkerCondition {
  const comparison = (clause: string): string => clause.replace(/^(\D+)(.*)$/, 'python_full_version $1 "$2"');
  return anyOf(pythons.map((clauses) => allOf(clauses.map(comparison))));
}
