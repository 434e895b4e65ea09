/** Runs uv's resolver. */
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { formatRequirement, type Requirement } from '../../dependencies/requirements/requirement.ts';
import { boundsOf } from '../../dependencies/rules.ts';
import type { BuildContext } from '../context.ts';
import type { ChildResult } from '../system/child.ts';
import { isDownloadFailure } from '../system/proxy-failure.ts';
import { platformOptions, runUv } from '../system/uv.ts';
import { type PylockPackage, parsePylock } from './lock.ts';
import { peekMetadata } from './metadata.ts';
import { withPins } from './pins.ts';
import { preferenceOptions } from './preferences.ts';
import { withReleaseAge } from './release-age.ts';
import { withLocalUrl } from './source-trees.ts';
import { uvFailure } from './uv-failure.ts';

export type Lists = Record<'requirements' | 'constraints' | 'overrides', Requirement[]>;

/**
 * How the resolver sees the excluded packages:
 * - `stubbed`, at first. The package has versions but no dependencies, so pinning pyspark still selects the matching
 *   delta-spark, and pyspark's 400 MB are not downloaded.
 * - `absent`, if no index has it.
 * - `peeked`, if it is wanted with an extra. The extra's dependencies are read from the start of its archive.
 *   If that fails, the package is resolved in full.
 */
interface Exclusion {
  stubbed: string[];
  absent: string[];
  peeked: { name: string; version: string }[];
}

/** Resolves everything that the requirements need, including the excluded packages. */
export function resolveOnce(lists: Lists, context: BuildContext): Promise<PylockPackage[]> {
  const { inputs, policy } = context;
  const bounds = boundsOf(policy?.rules)
    .filter(({ name }) => !inputs.exclude.includes(name))
    .map((bound) => ({ ...bound, extras: [], hashes: [], origin: { file: "the chart's rules" } }));
  return attempt(
    { ...lists, constraints: [...lists.constraints, ...bounds] },
    context,
    { stubbed: inputs.exclude, absent: [], peeked: [] },
    [],
  );
}

async function attempt(
  lists: Lists,
  context: BuildContext,
  exclusion: Exclusion,
  redirected: Requirement[],
): Promise<PylockPackage[]> {
  const { stubbed, absent, peeked } = exclusion;
  const metadata = [...stubbed.map((name) => ({ name })), ...peeked];
  const overrides = [
    ...lists.overrides,
    ...redirected.filter(({ name }) => !lists.overrides.some((each) => each.name === name)),
  ];
  const excludes = [...absent, ...(context.inputs.omitted ?? [])];
  const { ok, stdout, stderr } = await uvCompile(context, { ...lists, overrides, excludes }, metadata);
  const stubbedMatching = (pattern: (name: string) => string): string[] =>
    stubbed.filter((name) => new RegExp(pattern(name)).test(stderr));
  const without = (names: string[]): string[] => stubbed.filter((name) => !names.includes(name));
  const again = (change: Partial<Exclusion>): Promise<PylockPackage[]> =>
    attempt(lists, context, { ...exclusion, ...change }, redirected);
  if (ok) {
    const resolved = parsePylock(stdout);
    const names = stubbedMatching((name) => `\`${name}(==| @ )[^\`]*\` does not have an extra`);
    const wanted = resolved.find(({ name }) => names.includes(name));
    if (!wanted) return resolved;
    const known = peeked.some(({ name, version }) => name === wanted.name && version === wanted.version);
    const entry = known ? undefined : await peekMetadata(wanted, context);
    return again(entry ? { peeked: [...peeked, entry] } : { stubbed: without([wanted.name]) });
  }
  const { 'exclude-newer': cutoff, 'exclude-newer-package': cutoffs, ...undated } = context.inputs.resolver ?? {};
  // Many mirrors give no dates, and uv then finds no file at all.
  if ((cutoff || cutoffs) && stderr.includes('is missing an upload date')) {
    context.warn(
      'exclude-newer is not applied, because an index gives no upload dates. Use a lock to hold versions back.',
    );
    return attempt(lists, { ...context, inputs: { ...context.inputs, resolver: undated } }, exclusion, redirected);
  }
  // A package may depend on a repository that the user names too. An override then makes both use the build's checkout.
  const checkouts = lists.requirements.filter(({ name, repository }) => name && repository);
  if (redirected.length < checkouts.length && /git\+/.test(stderr))
    return attempt(lists, context, exclusion, checkouts);
  const failure = uvFailure(stderr, context);
  const missing = stubbedMatching(
    (name) => ` ${name}(\\[\\S*\\])?([<>=]\\S*)? (was not found|ha(s|ve) no)|(no versions? of|only) ${name}(?![\\w-])`,
  );
  // A missing package cannot be dropped if it is wanted with an extra, because the extra's dependencies would be lost.
  const needed = lists.requirements.some(({ name, extras }) => missing.includes(name) && extras.length > 0);
  if (missing.length === 0 || needed || isDownloadFailure(failure)) throw failure;
  return again({ stubbed: without(missing), absent: [...absent, ...missing] });
}

/** Runs `uv pip compile` once. `metadata` replaces what uv would read from the packages that it names. */
export async function uvCompile(
  context: BuildContext,
  lists: Partial<Lists> & { excludes?: string[] },
  metadata: object[],
  options: string[] = [],
): Promise<ChildResult> {
  const { inputs, work } = context;
  const lineOf = async (each: Requirement | string): Promise<string> =>
    typeof each === 'string' ? each : formatRequirement(await withLocalUrl(each, work));
  for (const [name, list] of Object.entries(lists)) {
    await writeFile(
      join(work, `${name}.in`),
      (await Promise.all((list as (Requirement | string)[]).map(lineOf))).join('\n'),
    );
  }
  const args = [
    ...[
      'pip',
      'compile',
      '--format=pylock.toml',
      '--no-header',
      ...options,
      ...platformOptions(context),
      ...(await preferenceOptions(context)),
    ],
    ...Object.keys(lists).map((name) => (name === 'requirements' ? 'requirements.in' : `--${name}=${name}.in`)),
    ...inputs.noBinary.map((name) => `--no-binary=${name}`),
    ...inputs.onlyBinary.map((name) => `--only-binary=${name}`),
    ...(inputs.prereleases ? ['--prerelease=allow'] : []),
  ];
  const { 'index-strategy': _, 'dependency-metadata': given = [], ...passedOn } = inputs.resolver ?? {};
  const settings = { ...passedOn, 'dependency-metadata': [...metadata, ...(given as object[])] };
  return withReleaseAge(settings, context, (dated) =>
    withPins(lists.requirements ?? [], context, (more) => runUv(context, [...args, ...more], dated)),
  );
}
