/** Reports every uninstallable requirement at once, since the output of `pip freeze` often has several. */
import { Failure, isStalled, type Reason } from '../../api/failure.ts';
import { describeLines, describeOrigin } from '../../dependencies/files/origin.ts';
import type { ArchiveInputs } from '../../dependencies/inputs.ts';
import { FREEZE_AGAIN, SYSTEMS, type System, systemOf } from '../../dependencies/pip/frozen.ts';
import { formatRequirement } from '../../dependencies/requirements/requirement.ts';
import { redact } from '../../dependencies/urls/credentials.ts';
import { type BuildContext, trialContext } from '../context.ts';
import { type Resolution, resolvePackages } from './resolve.ts';
import { type RequestedPackage, RequirementFailure } from './uv-failure.ts';

interface Fault {
  reason: Reason;
  message: string;
}

/** What the checks that need no resolver know of a build. `sparkenv init` runs them too. */
interface Subject {
  inputs: ArchiveInputs;
  interpreter: Partial<Pick<BuildContext['interpreter'], 'macos'>>;
}

/** Finding each fault costs one run of the resolver. */
const MAX_FAULTS = 40;

/** Refuses requirements that are paths on the machine where the file was written. This needs no index. */
export function refusePathsOutsideSource(context: Subject): void {
  const { outside = [], requirements } = context.inputs;
  const [first] = outside;
  if (!first) return;
  const foreign = [...outside, ...requirements].filter(
    ({ name, marker }) => !marker && isForAnotherSystem(name, context),
  );
  // A package for another system has a sentence of its own.
  const lines = outside
    .filter((each) => !foreign.includes(each))
    .map(({ name, url = '', origin }) => ({ label: name || url, origin }));
  const message = [
    'A path outside the source is not there when the environment is built. Copy the package into the source, or name one in an index. ' +
      `If \`pip freeze\` wrote the paths, as it does inside conda, write the file again with \`${FREEZE_AGAIN}\`.`,
    ...(lines.length > 0 ? [`They are on ${describeLines(lines)}.`] : []),
    ...new Set(otherSystemFaults(foreign, context).map((fault) => fault.message)),
  ];
  throw new Failure(first.origin.line === undefined ? 'InvalidSpec' : 'InvalidSource', redact(message.join('\n')));
}

/** Resolves the user's requirements, without Spark's limits. On failure it lists every line at fault. */
export async function resolveOrListFaults(context: BuildContext): Promise<Resolution> {
  const outcome = await resolvePackages(context).catch(keepRequirementFailure);
  const { locked, requirements } = context.inputs;
  const requested: (RequestedPackage & { marker?: string | undefined })[] = locked ?? requirements;
  if (outcome instanceof RequirementFailure) {
    const unmarked = requested.filter(({ name, marker }) => !marker && isForAnotherSystem(name, context));
    const others = await faultsOf(
      without(context.inputs, unmarked),
      context,
      unmarked.length > 0 ? undefined : outcome,
    );
    throw combineFaults([...otherSystemFaults(unmarked, context), ...others]);
  }
  const present = outcome.packages.filter(({ name }) => isForAnotherSystem(name, context));
  const faults = otherSystemFaults(
    requested.filter(({ name }) => present.some((each) => each.name === name)),
    context,
  );
  // A package for another system does no harm if it has a wheel, as appnope has.
  // With only an sdist, it would fail to compile.
  if (faults.length > 0 && present.some(({ kind }) => kind === 'sdist')) throw combineFaults(faults);
  for (const { message } of faults) context.warn(message);
  return outcome;
}

function keepRequirementFailure(error: unknown): RequirementFailure {
  if (error instanceof RequirementFailure && isStalled(error.reason)) return error;
  throw error;
}

/** The resolver stops at the first fault. So this removes the lines at fault and retries, until the rest resolves. */
async function faultsOf(
  inputs: ArchiveInputs,
  context: BuildContext,
  known?: RequirementFailure,
  remaining = MAX_FAULTS,
): Promise<Fault[]> {
  const failure = known ?? (await resolvePackages(trialContext(context, inputs)).catch((error: unknown) => error));
  // Other errors are dropped, so that they do not hide the faults that are already known.
  if (!(failure instanceof RequirementFailure && isStalled(failure.reason))) return [];
  const { blamed, system } = failure;
  const [only] = blamed;
  const itself = system && only && blamed.length === 1 && failure.message.includes(`available for \`${only.name}\``);
  const fault = itself ? otherSystemFault(only, system, inputs) : failure;
  if (!only || remaining === 1) return [fault];
  return [fault, ...(await faultsOf(without(inputs, blamed), context, undefined, remaining - 1))];
}

function without(inputs: ArchiveInputs, requested: RequestedPackage[]): ArchiveInputs {
  const stays = ({ name }: RequestedPackage): boolean => !requested.some((other) => other.name === name);
  const { requirements, constraints, locked } = inputs;
  return {
    ...inputs,
    requirements: requirements.filter(stays),
    constraints: constraints.filter(stays),
    ...(locked && { locked: locked.filter(stays) }),
  };
}

/** Whether the package is known to exist only for another operating system than this one, and is not excluded. */
function isForAnotherSystem(name: string, { interpreter, inputs }: Subject): boolean {
  const system = systemOf(name);
  return system !== undefined && !(system === 'darwin' && interpreter.macos) && !inputs.exclude.includes(name);
}

function otherSystemFaults(requested: RequestedPackage[], context: Subject): Fault[] {
  return requested.flatMap((each) => {
    const system = systemOf(each.name);
    return system && isForAnotherSystem(each.name, context) ? otherSystemFault(each, system, context.inputs) : [];
  });
}

function otherSystemFault(
  { name, origin }: RequestedPackage,
  system: System,
  { requirements, locked }: ArchiveInputs,
): Fault {
  const asked = requirements.find((each) => each.origin === origin);
  const line = asked ? formatRequirement({ ...asked, url: undefined, marker: undefined }) : name;
  const remedy = locked
    ? `Lock again for Linux, or list ${name} in \`spec.exclude\`.`
    : `Remove it, or write: ${line}; sys_platform == "${system}"`;
  return {
    reason: 'UnsatisfiableRequirement',
    message: `${describeOrigin(origin)}: ${line} exists only for ${SYSTEMS[system]}. ${remedy}`,
  };
}

/** Combines faults. If there are several, each keeps only its first line, so that all of them fit in a status. */
function combineFaults(faults: Fault[]): Failure {
  const messages = faults.map(({ message }) => (faults.length > 1 ? message.split('\n', 1)[0] : message));
  return new Failure(faults[0]?.reason ?? 'UnsatisfiableRequirement', [...new Set(messages)].join('\n'));
}
