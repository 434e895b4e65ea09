/** Reads `[tool.sparkenv]`, where the lock that is stored with an archive lists its conda packages and its jars. */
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
  maven: z.array(Jar).default([]),
  'packaged-jars': z.array(z.object({ path: z.string() })).default([]),
});

export function readOwnTables(
  tables: z.infer<typeof OwnTables>,
  file: string,
  at: Document<unknown>['at'],
): Pick<Dependencies, 'conda' | 'lockedJars'> {
  const listed = tables.conda.map((each, position) =>
    lockedPackageAt(each.url, each, at('tool', 'sparkenv', 'conda', position)),
  );
  const platform = listed.find(({ subdir }) => subdir !== 'noarch')?.subdir;
  const packages = listed.map((each) => ({ ...each, platform }));
  const addPlatform = 'Build from the files that this lock was made from.';
  const entries = [
    ...tables.maven.filter(({ direct }) => direct).map(formatCoordinate),
    ...tables['packaged-jars'].map(({ path }) => path),
  ];
  return {
    ...(packages.length > 0 && { conda: { kind: 'explicit', file, packages, addPlatform } }),
    ...(entries.length > 0 && { lockedJars: { entries, file } }),
  };
}

/** Warns of what a stored lock lists and the spec leaves out: jars, or conda's packages under another format. */
export function fitStoredLock(found: Dependencies, { format = 'conda', jars = [] }: Spec): Dependencies {
  const { conda, ...withoutConda } = found;
  const dropsConda = format !== 'conda' && conda?.file.endsWith('.toml');
  const isAsked = (entry: string): boolean =>
    jars.some((jar) => (jar.includes(':') ? jar.trim() === entry : jar.trim() && picomatch.isMatch(entry, jar.trim())));
  const missing = found.lockedJars?.entries.filter((entry) => !isAsked(entry)) ?? [];
  const warnings = [
    dropsConda
      ? `${conda?.file} lists conda packages, which the format ${format} leaves out. To install them, remove \`format\`.`
      : [],
    missing.length > 0
      ? `${found.lockedJars?.file} lists jars, which only the spec can add. Add to the spec: jars: ${JSON.stringify(missing)}`
      : [],
  ].flat();
  if (warnings.length === 0) return found;
  return { ...(dropsConda ? withoutConda : found), warnings: [...(found.warnings ?? []), ...warnings] };
}
