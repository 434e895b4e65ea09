/** Decides which conda packages go in. */
import { z } from 'zod';
import { durationSeconds } from '../../../api/duration.ts';
import { channelFor, chooseChannels, commercialTerms } from '../../../dependencies/conda/channels.ts';
import type { ExplicitPackage } from '../../../dependencies/conda/inputs.ts';
import { type CondaSpec, formatCondaSpec } from '../../../dependencies/conda/match-spec.ts';
import { describeOrigin } from '../../../dependencies/files/origin.ts';
import type { PackageRange } from '../../../dependencies/held-packages.ts';
import { normalName } from '../../../dependencies/requirements/requirement.ts';
import { type Breach, boundsOf, breachesOf, detoursAround, refuseBreaches } from '../../../dependencies/rules.ts';
import { type BuildContext, counted } from '../../context.ts';
import { MAX_DETOURS } from '../../resolve/within-rules.ts';
import { minorVersion } from '../../target/interpreter.ts';
import { sparkLimitsOf } from '../../target/spark-limits.ts';
import { lockedSolution } from './locked.ts';
import { type Limit, limitsFromPip } from './pip-versions.ts';
import { condaPlatformOf, runRattler } from './rattler.ts';
import { type CondaInputsOf, type CondaSolution, dependencyNames, SolvedPackage, warnOfPyspark } from './solution.ts';
import { SpecMatch, unmatchedFailure } from './unmatched.ts';

const Solved = z.object({ matches: z.array(SpecMatch), packages: z.array(SolvedPackage) });

type CondaFile = Pick<CondaInputsOf<'environment'>, 'file' | 'channels' | 'specs'>;

const NO_FILE: CondaFile = { file: 'spec', channels: [], specs: [] };

/**
 * Conda's pyspark depends on these packages, which are only extras in pip's.
 * Jobs rely on them, so they stay when pyspark is excluded.
 */
const SPARK_EXTRAS = ['numpy', 'pandas', 'pyarrow'];

const JAVA = 'openjdk';

export async function solveConda(context: BuildContext): Promise<CondaSolution> {
  const solution = await lockedOrSolved(withImagesJava(context));
  const { conda, condaPackages } = context.inputs;
  const asked = [...(conda?.kind === 'explicit' ? conda.packages : (conda?.specs ?? [])), ...condaPackages];
  const remedy = 'Allow or lock another version, or remove the package and whatever needs it.';
  refuseBreaches(breachesIn(solution.packages, context), remedy, asked);
  return solution;
}

function breachesIn(packages: SolvedPackage[], { policy }: BuildContext): Breach[] {
  return breachesOf(
    policy?.rules,
    packages.map(({ name, version }) => ({ kind: 'conda', name, version })),
  );
}

async function lockedOrSolved(context: BuildContext): Promise<CondaSolution> {
  const { conda, condaPackages } = context.inputs;
  if (conda?.kind !== 'explicit') return solve(conda ?? NO_FILE, [], context);
  const locked = lockedSolution(conda, context);
  if (condaPackages.length === 0) return locked;
  const added = await solve({ ...NO_FILE, file: conda.file }, locked.packages, context);
  return {
    packages: [...locked.packages, ...added.packages],
    channels: [...locked.channels, ...added.channels],
    direct: locked.direct && [...locked.direct, ...added.direct],
  };
}

/** Conda's Java would replace the image's, on which the image's Spark must run. So it is left out with conda's pyspark. */
function withImagesJava(context: BuildContext): BuildContext {
  const { inputs, warn } = context;
  const { conda, condaPackages, exclude } = inputs;
  const isJava = ({ name }: { name: string }): boolean => name === JAVA;
  if (!exclude.includes('pyspark') || exclude.includes(JAVA) || condaPackages.some(isJava)) return context;
  const listed: CondaSpec[] | ExplicitPackage[] = (conda?.kind === 'explicit' ? conda.packages : conda?.specs) ?? [];
  // A lock lists Java without anyone asking for it, if it has a pyspark that needs it.
  const isImplied = conda?.kind === 'explicit' && listed.some(({ name }) => name === 'pyspark');
  const asked = isImplied ? undefined : listed.find(isJava);
  if (asked) {
    warn(
      `${describeOrigin(asked.origin)}: ${JAVA} is left out, because Spark runs on the image's Java. To keep it, add \`condaPackages: [${JAVA}]\`.`,
    );
  }
  return { ...context, inputs: { ...inputs, exclude: [...exclude, JAVA] } };
}

/** Solves for the file's specs and `spec.condaPackages`. The result fits the `locked` packages, and does not list them. */
async function solve(
  conda: CondaFile,
  locked: SolvedPackage[],
  context: BuildContext,
): Promise<Required<CondaSolution>> {
  const { inputs, spec, target } = context;
  const rules = context.policy?.rules;
  const asked = [...conda.specs, ...inputs.condaPackages];
  const specs = locked.length > 0 ? asked : [...asked, ...pythonSpec(asked, context)];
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
    locked: locked.map(({ name, version, url }) => ({ name, version, build: buildOf(url) })),
    preferred: context.previous?.conda ?? [],
    strict: spec.indexStrategy !== 'BestMatch',
    minimumAge: rules?.minimumReleaseAge && durationSeconds(rules.minimumReleaseAge),
  };
  const places = specs.map(({ origin }) => describeOrigin(origin));
  const lock = locked.length > 0 ? conda.file : undefined;

  // Only a solution shows which of the project's Python packages conda brings too. Each round limits those that differ.
  const fromPip: Limit[] = [];
  const limitOf = ({ name, specifier }: PackageRange): Limit => ({ spec: `${name} ${specifier}` });
  // These come first, so that the solver gives up the other limits before them.
  const ofRules = boundsOf(rules).map(limitOf);
  for (let round = 0; ; round++) {
    const limits = [...ofRules, ...fromPip, ...ownLimits(context)];
    const { matches, packages: solved } = Solved.parse(
      await runRattler({ command: 'solve', request: { ...request, limits }, channels, places, lock }, context),
    );
    const unmatched = specs
      .map((each, at) => ({ spec: each, match: matches[at] ?? 'found' }))
      .filter((each) => each.match !== 'found' && !isExcluded(each.spec.name));
    if (unmatched.length > 0) throw unmatchedFailure(unmatched, inputs.requirements, condaPlatformOf(target).subdir);
    const packages = withoutExcluded(solved, direct, isExcluded);
    const python = [...locked, ...packages].find(({ name }) => name === 'python')?.version ?? target.version;
    const isUntried = (limit: Limit): boolean => !limits.some((each) => each.spec === limit.spec);
    const untried = limitsFromPip(packages, direct, inputs, { ...target, version: python }).filter(isUntried);
    const detours =
      round < MAX_DETOURS ? detoursAround(breachesIn(packages, context)).map(limitOf).filter(isUntried) : [];
    if (untried.length + detours.length === 0) {
      warnOfPyspark(solved, specs, context);
      return { packages, channels, direct };
    }
    fromPip.push(...untried);
    ofRules.push(...detours);
  }
}

/** A package's file is named `<name>-<version>-<build>.conda`, or `.tar.bz2`. */
function buildOf(url: string): string {
  return url.replace(/.*-|\.(conda|tar\.bz2)$/g, '');
}

function ownLimits({ inputs, spark }: BuildContext): Limit[] {
  const sparks = (spark ? sparkLimitsOf(spark) : []).map(({ name, specifier }) => name + specifier);
  return (inputs.lockedCondaBuilds ?? sparks).map((spec) => ({ spec }));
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
