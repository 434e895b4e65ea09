/** Reads `[tool.sparkenv]`, where the lock that is stored with an archive lists its conda packages, jars and data. */
import picomatch from 'picomatch';
import { z } from 'zod';
import type { Spec } from '../../api/spec.ts';
import { lockedPackageAt } from '../conda/explicit.ts';
import { Digests } from '../conda/lock.ts';
import type { Dependencies } from '../dependencies.ts';
import { type Document, OptionalText } from '../files/document.ts';
import { formatCoordinate } from '../jars.ts';

const Jar = z.object({
  group: z.string(),
  artifact: z.string(),
  version: z.string(),
  classifier: OptionalText,
  direct: z.boolean(),
});

export const OwnTables = z.object({
  conda: z.array(Digests.extend({ name: z.string(), url: z.string() })).default([]),
  data: z.array(z.object({ name: z.string() })).default([]),
  maven: z.array(Jar).default([]),
  'packaged-jars': z.array(z.object({ path: z.string() })).default([]),
});

export function readOwnTables(
  tables: z.infer<typeof OwnTables>,
  file: string,
  at: Document<unknown>['at'],
): Pick<Dependencies, 'conda' | 'stored'> {
  const listed = tables.conda.map((each, position) =>
    lockedPackageAt(each.url, each, at('tool', 'sparkenv', 'conda', position)),
  );
  const platform = listed.find(({ subdir }) => subdir !== 'noarch')?.subdir;
  const packages = listed.map((each) => ({ ...each, platform }));
  const addPlatform = 'Build from the files that this lock was made from.';
  const jars = [
    ...tables.maven.filter(({ direct }) => direct).map(formatCoordinate),
    ...tables['packaged-jars'].map(({ path }) => path),
  ];
  return {
    ...(packages.length > 0 && { conda: { kind: 'explicit', file, packages, addPlatform } }),
    stored: { file, jars, data: tables.data.map(({ name }) => name) },
  };
}

/** Warns of what a stored lock lists and the spec leaves out: jars, data, or conda's packages under another format. */
export function fitStoredLock({ stored, ...found }: Dependencies, spec: Spec): Dependencies {
  if (!stored) return found;
  const { format = 'conda' } = spec;
  const asked = spec.jars?.map((jar) => jar.trim()).filter(Boolean) ?? [];
  const jars = stored.jars.filter(
    (entry) => !asked.some((jar) => (jar.includes(':') ? jar === entry : picomatch.isMatch(entry, jar))),
  );
  const data = stored.data.filter((name) => !spec.data?.some((entry) => entry.name === name));
  const dropsConda = found.conda && format !== 'conda';
  const faults = [
    dropsConda ? `conda packages, which the format ${format} leaves out. To install them, remove \`format\`.` : [],
    jars.length > 0 ? `jars, which only the spec can add. Add to the spec: jars: ${JSON.stringify(jars)}` : [],
    data.length > 0 ? `data (${data.join(', ')}), but not how to make it. Copy those entries to \`spec.data\`.` : [],
  ].flat();
  const { conda: _, ...withoutConda } = found;
  const warnings = [...(found.warnings ?? []), ...faults.map((fault) => `${stored.file} lists ${fault}`)];
  return { ...(dropsConda ? withoutConda : found), warnings };
}
