/** Decides what `sparkenv find` answers, and formats it. */
import { formatSize } from '../../../api/size.ts';
import { type HeldPackage, isWithin, type PackageRange } from '../../../dependencies/held-packages.ts';
import { normalName } from '../../../dependencies/requirements/requirement.ts';
import { type Row, revisionKey, type Usage } from './usage.ts';

const NO_REVISION = 'These pods do not say which revision they run. Look for its URL in their Spark settings.';
const NO_LINK =
  'No environment or workload has the URL of these revisions. Look inside their pods, or start their jobs again.';

/** What came of reading one SBOM. */
export type Reading = { matches: HeldPackage[] } | { faults: string[] };

export interface Report {
  /** False if `unchecked` or `warnings` has anything. */
  complete: boolean;
  revisions: (Row & { packages?: HeldPackage[] })[];
  /** Revisions that may hold the package. */
  unchecked: (Row & { why: string })[];
  warnings: string[];
}

/** A jar also goes by its artifact alone, so that `log4j-core` does not find nothing. */
export function matchesIn(packages: HeldPackage[], range: PackageRange): HeldPackage[] {
  const artifactOf = (name: string): string => normalName(name.replace(/.*:/, ''));
  return packages.flatMap((held) => {
    if (held.kind !== 'jar') return isWithin(held, range) ? held : [];
    // A jar from within a package has no coordinate. Only its file's name tells what it is.
    const [, inFile, version = held.version] = /([^/]+?)-(\d[^/]*)\.jar$/.exec(held.name) ?? [];
    const byArtifact = inFile !== undefined || !range.name.includes(':');
    const isNamed = byArtifact ? artifactOf(inFile ?? held.name) === artifactOf(range.name) : held.name === range.name;
    return isNamed && isWithin({ ...held, name: range.name, version }, range) ? { ...held, version } : [];
  });
}

export function searchOf({ rows, warnings }: Usage, readings: Map<string, Reading>): Report {
  const revisions: Report['revisions'] = [];
  const unchecked: Report['unchecked'] = [];
  for (const row of rows) {
    // An environment that is not built holds no packages.
    if (!row.revision && row.state !== 'unknown') continue;
    const reading = readings.get(revisionKey(row)) ?? readings.get(revisionKey({ ...row, revision: row.base }));
    if (!reading) unchecked.push({ ...row, why: row.revision ? NO_LINK : NO_REVISION });
    else if ('faults' in reading) {
      unchecked.push({ ...row, why: `Their lists of packages cannot be read. ${reading.faults.join('; ')}` });
    } else if (reading.matches.length > 0) revisions.push({ ...row, packages: reading.matches });
  }
  return { complete: unchecked.length + warnings.length === 0, revisions, unchecked, warnings };
}

/** An older revision is listed only while something uses it. */
export function overviewOf({ rows, warnings }: Usage): Report {
  const revisions = rows.filter(({ state, users }) => state !== 'older' || users.length > 0);
  return { complete: warnings.length === 0, revisions, unchecked: [], warnings };
}

export function formatReport({ complete, revisions }: Report, wanted: string | undefined): string {
  if (revisions.length === 0) {
    const none = wanted === undefined ? 'There is no environment' : `No revision holds ${asText(wanted)}`;
    return complete ? `${none}.` : `${none}, among those that could be checked.`;
  }
  const label = ({ kind, name, version }: HeldPackage): string =>
    `${name} ${version}${kind === 'pip' ? '' : ` (${kind})`}`;
  return wanted === undefined
    ? formatTable(revisions, 'SIZE', ({ size }) => (size === undefined ? '-' : formatSize(size)))
    : formatTable(revisions, 'PACKAGES', ({ packages = [] }) => packages.map(label).join(', '));
}

export function formatGaps({ unchecked, warnings }: Report): string {
  const tables = [...new Set(unchecked.map(({ why }) => why))].map((why) => {
    const table = formatTable(unchecked.filter((row) => row.why === why));
    return `warning: Not checked. ${asText(why)}\n${table.replace(/^/gm, '  ')}`;
  });
  return [...tables, ...warnings.map((text) => `warning: ${asText(text)}`), 'The answer is incomplete.'].join('\n');
}

/** A line for each user. Each line repeats every column, for grep. */
function formatTable<T extends Row>(rows: T[], heading?: string, detail?: (row: T) => string): string {
  const lines = [
    ['NAMESPACE', 'ENVIRONMENT', 'REVISION', 'STATE', ...(heading ? [heading] : []), 'USED BY'],
    ...rows.flatMap((row) => {
      const cells = [row.namespace, row.environment || '-', row.revision || '-', row.state];
      const users = row.users.map(({ kind, namespace, name, state }) =>
        [`${kind}/${name}`, namespace !== row.namespace && `in ${namespace}`, state && `(${state})`]
          .filter(Boolean)
          .join(' '),
      );
      return (users.length > 0 ? users : ['-']).map((user) =>
        [...cells, ...(detail ? [detail(row)] : []), user].map(asText),
      );
    }),
  ];
  const widths: number[] = [];
  for (const cells of lines)
    for (const [at, { length }] of cells.entries()) widths[at] = Math.max(widths[at] ?? 0, length);
  return lines
    .map((cells) =>
      cells
        .map((cell, at) => cell.padEnd(widths[at] ?? 0))
        .join('  ')
        .trimEnd(),
    )
    .join('\n');
}

/** Users write names, versions and states, and a control character in one could hide a line. */
function asText(text: string): string {
  return text.replace(/[\p{Cc}\p{Cf}]/gu, '?');
}
