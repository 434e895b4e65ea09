/** Decides which conda packages go in. */
import { z } from 'zod';
import { Failure } from '../../../api/failure.ts';
import { channelFor, chooseChannels, commercialTerms } from '../../../dependencies/conda/channels.ts';
import type { CondaInputs } from '../../../dependencies/conda/inputs.ts';
import { type CondaSpec, formatCondaSpec } from '../../../dependencies/conda/match-spec.ts';
import { describeOrigin, invalidAt, type Origin } from '../../../dependencies/files/origin.ts';
import { normalName } from '../../../dependencies/requirements/requirement.ts';
import type { Location } from '../../../dependencies/urls/location.ts';
import { type BuildContext, counted } from '../../context.ts';
import type { PackageVersion } from '../../resolve/lock.ts';
import { minorVersion } from '../../target/interpreter.ts';
import { sparkLimitsOf } from '../../target/spark-limits.ts';
import { condaPlatformOf, runRattler } from './rattler.ts';
import { SpecMatch, unmatchedFailure } from './unmatched.ts';

const SolvedPackage = z.object({
  name: z.string(),
  version: z.string(),
  url: z.string(),
  depends: z.array(z.string()).optional(),
  sha256: z
    .string()
    .regex(/^[0-9a-f]+$/)
    .optional(),
  md5: z
    .string()
    .regex(/^[0-9a-f]+$/)
    .optional(),
});
export type SolvedPackage = z.infer<typeof SolvedPackage>;

const Solved = z.object({ matches: z.array(SpecMatch), packages: z.array(SolvedPackage) });

export interface CondaSolution {
  packages: SolvedPackage[];
  channels: Location[];
  /** The names that the user asked for. An explicit list does not say which those are. */
  direct?: string[];
}

type CondaInputsOf<Kind> = Extract<CondaInputs, { kind: Kind }>;

const ONLY_PYTHON: CondaInputsOf<'environment'> = {
  kind: 'environment',
  file: 'spec',
  channels: [],
  specs: [],
  variables: [],
};

/**
 * Conda's pyspark depends on these packages, which are only extras in pip's.
 * Jobs rely on them, so they stay when pyspark is excluded.
 */
const SPARK_EXTRAS = ['numpy', 'pandas', 'pyarrow'];

export async function solveConda(context: BuildContext): Promise<CondaSolution> {
  const conda = context.inputs.conda ?? ONLY_PYTHON;
  return conda.kind === 'explicit' ? fromExplicitList(conda, context) : fromSpecs(conda, context);
}

export function dependencyNames({ depends = [] }: Pick<SolvedPackage, 'depends'>): string[] {
  return depends.map((spec) => /^[\w.-]*/.exec(spec)?.[0] ?? '');
}

async function fromSpecs(conda: CondaInputsOf<'environment'>, context: BuildContext): Promise<CondaSolution> {
  const { inputs, spec, target } = context;
  const asked = [...conda.specs, ...inputs.condaPackages];
  const specs = [...asked, ...pythonSpec(asked, context)];
  const chosen = chooseChannels(conda.file, conda.channels, context.channels);
  for (const warning of chosen.warnings) context.warn(warning);
  const own = specs.map(({ channel, origin }) => {
    const location = channel && channelFor(channel, context.channels);
    if (channel && !location)
      context.warn(`${describeOrigin(origin)}: ${commercialTerms(channel.name)}. It was skipped.`);
    return location;
  });
  const channels = [...chosen.channels, ...own.flatMap((location) => location ?? [])];

  context.progress(`Solving ${counted(specs.length, 'conda requirement')} for ${target.libc}`);
  const isExcluded = (name: string): boolean => inputs.exclude.includes(normalName(name));
  const direct = specs.map(({ name }) => name);
  const request = {
    channels: [...new Set(channels.map(({ url }) => url))],
    specs: specs.map((each, at) => (own[at] ? `${own[at].url}::` : '') + formatCondaSpec(each)),
    // Excluded packages are solved for, so that a pin still selects matching versions of other packages.
    // But no channel has to have them.
    optional: direct.filter(isExcluded),
    limits:
      conda.lockedBuilds ??
      (context.spark ? sparkLimitsOf(context.spark) : []).map(({ name, specifier }) => name + specifier),
    preferred: context.previous?.conda ?? [],
    strict: spec.indexStrategy !== 'BestMatch',
  };
  const places = specs.map(({ origin }) => describeOrigin(origin));
  const { matches, packages } = Solved.parse(
    await runRattler({ command: 'solve', request, channels, places }, context),
  );
  const unmatched = specs
    .map((each, at) => ({ spec: each, match: matches[at] ?? 'found' }))
    .filter((each) => each.match !== 'found' && !isExcluded(each.spec.name));
  if (unmatched.length > 0) throw unmatchedFailure(unmatched, inputs.requirements, condaPlatformOf(target).subdir);
  warnOfPyspark(packages, specs, context);
  return { packages: withoutExcluded(packages, direct, isExcluded), channels, direct };
}

function pythonSpec(specs: CondaSpec[], { spec, target }: BuildContext): CondaSpec[] {
  if (spec.python) return [{ name: 'python', versions: `=${spec.python}`, origin: { file: 'spec.python' } }];
  if (specs.some(({ name }) => name === 'python')) return [];
  return [{ name: 'python', versions: `=3.${minorVersion(target)}`, origin: { file: "the image's Python" } }];
}

function warnOfPyspark(
  packages: PackageVersion[],
  asked: { name: string; origin: Origin }[],
  { spark, warn }: BuildContext,
): void {
  const [version, origin] = [packages.find(isPyspark)?.version, asked.find(isPyspark)?.origin];
  if (!spark || !version || !origin || version.startsWith(spark.replace(/\d+$/, ''))) return;
  warn(
    `${describeOrigin(origin)}: this selects pyspark ${version}, but jobs run on the image's Spark ${spark}. Choose versions for that Spark, or the matching image.`,
  );
}

function isPyspark({ name }: { name: string }): boolean {
  return name === 'pyspark';
}

function withoutExcluded(
  packages: SolvedPackage[],
  direct: string[],
  isExcluded: (name: string) => boolean,
): SolvedPackage[] {
  const reached = new Set(direct);
  for (const name of reached) {
    const needs = dependencyNames(packages.find((each) => each.name === name) ?? {});
    for (const need of needs) if (!isExcluded(name) || SPARK_EXTRAS.includes(need)) reached.add(need);
  }
  return packages.filter(({ name }) => reached.has(name) && !isExcluded(name));
}

function fromExplicitList({ file, packages }: CondaInputsOf<'explicit'>, context: BuildContext): CondaSolution {
  const { subdir } = condaPlatformOf(context.target);
  const foreign = packages.filter((each) => ![subdir, 'noarch'].includes(each.subdir));
  if (foreign[0]) {
    const lines = foreign.map(({ name, origin }) => `${name} (line ${origin.line})`).join(', ');
    throw new Failure(
      'UnsatisfiableRequirement',
      `${file} is for ${foreign[0].subdir}, and the image is ${subdir}. Use the file from conda env export --from-history, ` +
        `or write the list with: conda-lock --kind explicit --platform ${subdir}\nFor another platform: ${lines}.`,
    );
  }
  const python = packages.find(({ name }) => name === 'python');
  if (!python) throw new Failure('InvalidSource', `${file} lists no python. Export an environment that has it.`);
  const wanted = context.spec.python;
  if (wanted && !`${python.version}.`.startsWith(`${wanted}.`)) {
    throw invalidAt(
      python.origin,
      `this is Python ${python.version}, but spec.python is ${wanted}. Remove spec.python.`,
    );
  }
  warnOfPyspark(packages, packages, context);
  const kept = packages
    .filter(({ name }) => !context.inputs.exclude.includes(normalName(name)))
    .map(({ channel: { url, credentials }, ...listed }) => {
      const channel = channelFor({ name: url, credentials }, context.channels);
      if (!channel) throw invalidAt(listed.origin, `${commercialTerms(url)}. List it, or use conda-forge.`);
      return {
        channel,
        chosen: SolvedPackage.parse({ ...listed, url: `${channel.url}/${listed.subdir}/${listed.fileName}` }),
      };
    });
  return { packages: kept.map(({ chosen }) => chosen), channels: kept.map(({ channel }) => channel) };
}
