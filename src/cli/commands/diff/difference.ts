/** Compares the SBOMs of two revisions, and formats the result. */
import { z } from 'zod';
import { formatSize } from '../../../api/size.ts';
import { kindOfPurl } from '../../../dependencies/held-packages.ts';
import type { Revision } from '../../revisions.ts';

const Component = z.object({
  group: z.string().optional(),
  name: z.string(),
  version: z.string(),
  purl: z.string(),
  hashes: z.array(z.object({ content: z.string().optional() })).optional(),
});
type Component = z.infer<typeof Component>;

export const Sbom = z.object({ components: z.array(Component) });
export type Sbom = z.infer<typeof Sbom>;

type Facts = Pick<Revision, 'revision' | 'repository' | 'commit' | 'python' | 'platform' | 'size' | 'unpackedSize'>;
export type RevisionContents = Facts & Sbom;

/** `from` and `to` are versions. They are equal when a package kept its version but came from a different file. */
interface Change {
  name: string;
  kind: 'pip' | 'conda' | 'jar' | 'data';
  from?: string;
  to?: string;
}

interface Difference {
  from: Facts;
  to: Facts;
  sizeChange: number;
  added: Change[];
  removed: Change[];
  changed: Change[];
}

export function differenceOf(from: RevisionContents, to: RevisionContents): Difference {
  const [before, after] = [byKey(from), byKey(to)];
  const changes = [...new Map([...before, ...after])]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .flatMap(([key, component]): Change[] => {
      const [old, now] = [before.get(key), after.get(key)];
      if (identity(old) === identity(now)) return [];
      return [{ name: nameOf(component), kind: kindOfPurl(component.purl), from: old?.version, to: now?.version }];
    });
  return {
    from: factsOf(from),
    to: factsOf(to),
    sizeChange: to.size - from.size,
    added: changes.filter((each) => each.from === undefined),
    removed: changes.filter((each) => each.to === undefined),
    changed: changes.filter((each) => each.from !== undefined && each.to !== undefined),
  };
}

/** A jar from Maven is named by its coordinate without the version, and one from a package by its path. */
function nameOf({ group, name, purl }: Component): string {
  const classifier = /\?classifier=([^&]+)/.exec(purl)?.[1];
  return [group, name, classifier].filter(Boolean).join(':');
}

function byKey({ components }: RevisionContents): Map<string, Component> {
  return new Map(components.map((each) => [`${nameOf(each)} ${kindOfPurl(each.purl)}`, each]));
}

function identity(component: Component | undefined): string {
  return JSON.stringify([component?.purl, component?.hashes]);
}

/** Copies only these fields, because an artifact's URLs hold its download token. */
function factsOf({ revision, repository, commit, python, platform, size, unpackedSize }: Facts): Facts {
  return { revision, repository, commit, python, platform, size, unpackedSize };
}

export function formatDifference({ from, to, sizeChange, added, removed, changed }: Difference): string {
  const label = ({ name, kind }: Change): string => (kind === 'pip' ? name : `${name} (${kind})`);
  const width = Math.max(...[...added, ...removed, ...changed].map((each) => label(each).length));
  const row = (mark: string, change: Change, text?: string): string =>
    `${mark} ${label(change).padEnd(width)}  ${text}`;
  const ifChanged = (what: string, old: string, now: string): string[] =>
    old === now ? [] : [`${what} ${old} -> ${now}`];
  const ifKnown = (what: string, old?: string, now?: string): string[] =>
    old && old === now ? [`${what} ${old}`] : ifChanged(what, old ?? 'none', now ?? 'none');
  const sign = sizeChange < 0 ? '-' : '+';
  return [
    `Revision ${from.revision} -> ${to.revision}`,
    ...ifKnown('Repository', from.repository, to.repository),
    ...ifKnown('Commit', from.commit, to.commit),
    ...ifChanged('Python', from.python, to.python),
    ...ifChanged('Platform', from.platform, to.platform),
    ...added.map((each) => row('+', each, each.to)),
    ...removed.map((each) => row('-', each, each.from)),
    ...changed.map((each) =>
      row('~', each, each.from === each.to ? `${each.to}, another build` : `${each.from} -> ${each.to}`),
    ),
    `${added.length} added, ${removed.length} removed, ${changed.length} changed`,
    `Size ${formatSize(from.size)} -> ${formatSize(to.size)} (${sign}${formatSize(Math.abs(sizeChange))})`,
  ].join('\n');
}
