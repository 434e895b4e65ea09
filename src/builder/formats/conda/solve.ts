/** Decides which conda packages go in. */
import { z } from 'zod';
import { channelFor, chooseChannels, commercialTerms } from '../../../dependencies/conda/channels.ts';
import { type CondaSpec, formatCondaSpec } from '../../../dependencies/conda/match-spec.ts';
import { describeOrigin } from '../../../dependencies/files/origin.ts';
import { normalName } from '../../../dependencies/requirements/requirement.ts';
import { type BuildContext, counted } from '../../context.ts';
import { minorVersion } from '../../target/interpreter.ts';
import { sparkLimitsOf } from '../../target/spark-limits.ts';
import { lockedSolution } from './locked.ts';
import { condaPlatformOf, runRattler } from './rattler.ts';
import { type CondaInputsOf, type CondaSolution, dependencyNames, SolvedPackage, warnOfPyspark } from './solution.ts';
import { SpecMatch, unmatchedFailure } from './unmatched.ts';

const Solved = z.object({ matches: z.array(SpecMatch), packages: z.array(SolvedPackage) });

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
  return conda.kind === 'explicit' ? lockedSolution(conda, context) : fromSpecs(conda, context);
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
      inputs.lockedCondaBuilds ??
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
