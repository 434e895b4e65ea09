/** Resolves around the administrator's package rules, and names the rule and the line where that cannot be done. */
import { isStalled } from '../../api/failure.ts';
import type { HeldPackage } from '../../dependencies/held-packages.ts';
import {
  type Breach,
  boundsOf,
  breachesOf,
  detoursAround,
  RULE_CHANGE,
  type Rules,
  refuseBreaches,
} from '../../dependencies/rules.ts';
import { type BuildContext, trialContext } from '../context.ts';
import type { PylockPackage } from './lock.ts';
import { RequirementFailure } from './uv-failure.ts';

type Resolve = (context: BuildContext) => Promise<PylockPackage[]>;

/** Each detour around a rule costs one run of the resolver. */
export const MAX_DETOURS = 50;

export async function withinRules(resolve: Resolve, context: BuildContext): Promise<PylockPackage[]> {
  const { policy } = context;
  if (!policy?.rules) return resolve(context);
  const { rules } = policy;
  for (let constraints = rules.constraints; ; ) {
    const resolved = await resolve({ ...context, policy: { ...policy, rules: { ...rules, constraints } } }).catch(
      (error: unknown) => explain(error, resolve, rules, context),
    );
    const breaches = breachesIn(resolved, rules, context);
    const untried = detoursAround(breaches)
      .map(({ name, specifier }) => name + specifier)
      .filter((line) => !constraints.includes(line));
    if (untried.length === 0 || constraints.length > rules.constraints.length + MAX_DETOURS) {
      refuse(breaches, context);
      return resolved;
    }
    constraints = [...constraints, ...untried];
  }
}

/** The rules are to blame if the requirements resolve without them. That trial builds nothing, so no blocked code runs. */
async function explain(error: unknown, resolve: Resolve, rules: Rules, context: BuildContext): Promise<never> {
  if (!(error instanceof RequirementFailure && isStalled(error.reason)) || error.reason === 'PackageBuildFailed')
    throw error;
  const { inputs, policy } = context;
  const trial = trialContext(context, { ...inputs, onlyBinary: [':all:'], noBinary: [] });
  const free = await resolve({ ...trial, policy: policy && { ...policy, rules: undefined } }).catch(() => undefined);
  if (free) refuse(breachesIn(free, rules, context), context);
  if (free && rules.minimumReleaseAge) {
    const rule = `the chart's \`build.minimumReleaseAge\` of ${rules.minimumReleaseAge}`;
    const names = error.blamed.map(({ name }) => name).join(', ') || 'the requirements';
    const message = `a release that is needed for ${names} is newer than ${rule} allows. Choose an older version, or wait and then ask for a rebuild.`;
    throw new RequirementFailure('NotAllowed', message, error.blamed);
  }
  // The trial fails for a package that has no wheel, which leaves only uv's own words.
  const words = error.message.match(/[a-z0-9][a-z0-9-]*/g) ?? [];
  const named = [...new Set(boundsOf(rules).map(({ name }) => name))].filter((name) =>
    words.some((word) => word === name),
  );
  if (named.length > 0)
    error.message += `\nThe chart's \`build.constraints\` or \`build.blockedPackages\` bound ${named.join(', ')}. ${RULE_CHANGE}`;
  throw error;
}

function breachesIn(resolved: PylockPackage[], rules: Rules, { inputs }: BuildContext): Breach[] {
  const held = resolved.flatMap(({ name, version }): HeldPackage[] =>
    version && !inputs.exclude.includes(name) ? [{ kind: 'pip', name, version }] : [],
  );
  return breachesOf(rules, held);
}

function refuse(breaches: Breach[], { inputs: { locked, requirements, constraints } }: BuildContext): void {
  const remedy = locked
    ? 'Lock a version that the rule allows, or remove what needs the package.'
    : 'Allow another version, or remove the package and whatever needs it.';
  refuseBreaches(breaches, remedy, [...(locked ?? []), ...requirements, ...constraints]);
}
