/** Turns uv's error output into a failure that says what went wrong, where, and what to do. */
import picomatch from 'picomatch';
import { Failure, isStalled, type Reason } from '../../api/failure.ts';
import { describeOrigin, type Origin } from '../../dependencies/files/origin.ts';
import type { ArchiveInputs } from '../../dependencies/inputs.ts';
import { SYSTEMS, type System } from '../../dependencies/pip/frozen.ts';
import { redact } from '../../dependencies/urls/credentials.ts';
import type { BuildContext } from '../context.ts';
import { buildRemedy, gitRemedy } from '../install/build-remedy.ts';
import { lastLines, outOfMemory } from '../system/child.ts';
import { withProxyDiagnosis } from '../system/proxy-failure.ts';
import { knownCredentials } from './indexes.ts';

interface Diagnosis {
  pattern: RegExp;
  reason: Reason;
  /** `subject` is the pattern's first group. `output` is uv's own explanation. */
  message(subject: string, output: string, context: BuildContext): string;
}

/** A package that a requirement, a constraint or a lock asks for. */
export interface RequestedPackage {
  name: string;
  origin: Origin;
}

/** A failure that is caused by certain lines of the user's files, which are listed in `blamed`. */
export class RequirementFailure extends Failure {
  readonly blamed: RequestedPackage[];
  /** Set if the package failed because it has wheels only for this other operating system. */
  readonly system: System | undefined;

  constructor(reason: Reason, message: string, blamed: RequestedPackage[], system?: System) {
    const places = [...new Set(blamed.map(({ origin }) => describeOrigin(origin)))];
    super(reason, places.length > 0 ? `${places.slice(0, 6).join(', ')}: ${message}` : message);
    this.blamed = blamed;
    this.system = system;
  }
}

export const CHECK_CREDENTIALS = "Check the username and password in the index's `secretRef`, or add one.";
export const CHECK_NETWORK = 'Check the URL, and that the build can reach it: proxy, certificates, network policy.';

/**
 * The first match is used. Refused credentials come first, because uv then also says that the package was not found.
 */
const DIAGNOSES: Diagnosis[] = [
  {
    pattern: /(https?:\/\/[^\s)`]+).*\b(?:401 Unauthorized|403 Forbidden)|\b(?:401 Unauthorized|403 Forbidden)/,
    reason: 'CredentialsRefused',
    message: (url) => `${url || 'An index'} refused the build's credentials. ${CHECK_CREDENTIALS}`,
  },
  {
    pattern: /Failed to fetch:? `?(https?:\/\/[^\s`]+)|error sending request|HTTP status server error/,
    reason: 'IndexUnavailable',
    message: (url, output) => `${url || 'An index'} did not answer: ${lastLines(output, 1)}. ${CHECK_NETWORK}`,
  },
  {
    pattern: /Hash mismatch for `([^`]+)`/,
    reason: 'HashMismatch',
    message: (name) => `${name} is not the file that its hash names. Find out why it changed before you trust it.`,
  },
  {
    pattern: /Failed to (?:download and )?build `([^`]+)`/,
    reason: 'PackageBuildFailed',
    message: buildFailedMessage,
  },
  {
    // uv names no package if it ran the backend to learn the name, as for a folder that has only a setup.py.
    pattern: /The build backend returned an error/,
    reason: 'PackageBuildFailed',
    message: (_, output) =>
      `A project's build backend failed when it was asked for its dependencies.${gitRemedy(output)} ` +
      `Fix the project, or list its dependencies in a requirements.txt.\n${lastLines(output, 12)}`,
  },
  {
    pattern: /hint: `([^`]+)` was found on \S+, but not at the requested version/,
    reason: 'PackageNotFound',
    message: firstIndexMessage,
  },
  {
    pattern: /(\S+) was not found in the (?:package registry|provided package locations)/,
    reason: 'PackageNotFound',
    message: (name, output) =>
      `no index has a package named ${name}. Check its spelling, or add the index that has it.${output.includes('depends on') ? ` ${output}` : ''}`,
  },
  {
    pattern: /has no (?:usable )?wheels|have no (?:usable )?wheels|requires? Python|current Python version|was yanked/,
    reason: 'UnsatisfiableRequirement',
    message: (_, output, context) => `${incompatibilityMessage(output, context)} ${output}`,
  },
  {
    pattern: /there is no version of (\S+)|there are no versions of (\S+)|Because only (\S+) is available and you/,
    reason: 'PackageNotFound',
    message: (_, output) => `no index has the version that is asked for. Choose one that exists. ${output}`,
  },
  {
    pattern: /No solution found|conflicting URLs/,
    reason: 'ConflictingRequirements',
    message: (_, output) => `the requirements conflict. Loosen or remove one of them. ${output}`,
  },
  {
    pattern: /Couldn't parse requirement|Failed to parse|unsupported (?:file )?extension|invalid package format/i,
    reason: 'InvalidSource',
    message: (_, output) => `A requirement or its package cannot be read. Correct or replace it. ${output}`,
  },
];

function buildFailedMessage(name: string, output: string, { interpreter, spec }: BuildContext): string {
  return `${name} has no wheel here, and its source did not build. ${buildRemedy(name, output, interpreter, spec)}\n${lastLines(output, 12)}`;
}

function firstIndexMessage(name: string, output: string): string {
  const [, first, later] = /was found on (\S+), but not.*subsequent index \(e\.g\., (\S+)\)/.exec(output) ?? [];
  return (
    `${first} has ${name}, but no version of it that fits. The first index that has a package supplies it, so that ` +
    `no one can replace yours by publishing its name elsewhere: ${later} was not asked. Choose a version that the ` +
    'first has, or reorder them. If you trust them all, set `spec.indexStrategy: BestMatch` (`--index-strategy BestMatch`).\n' +
    output.replace(/^hint: .*subsequent index.*\n?/gm, '')
  ).trim();
}

/** The platforms that a package has wheels for, as uv lists them when it has none for this platform. */
function platformsIn(output: string): string[] {
  const list = /Wheels are available for .* on the following platforms?: (.*)/.exec(output)?.[1];
  return list?.match(/\w+/g) ?? [];
}

function onlySystemIn(output: string): System | undefined {
  const systems = new Set(platformsIn(output).map((tag) => /^(win|macosx)/.exec(tag)?.[0]));
  if (systems.size !== 1 || systems.has(undefined)) return undefined;
  return systems.has('win') ? 'win32' : 'darwin';
}

function incompatibilityMessage(
  output: string,
  { interpreter: { machine, version }, target: { libc } }: BuildContext,
): string {
  const system = onlySystemIn(output);
  if (system)
    return `a package exists only for ${SYSTEMS[system]}. Remove the line, or add \`; sys_platform == "${system}"\` to it.`;
  const glibcs = platformsIn(output).flatMap(
    (tag) => new RegExp(`^manylinux_2_(\\d+)_${machine}$`).exec(tag)?.[1] ?? [],
  );
  if (glibcs.length > 0 && libc.startsWith('glibc')) {
    const needed = Math.min(...glibcs.map(Number));
    return `a wheel needs glibc 2.${needed}, and here is ${libc}. Choose an older version of it, or a newer \`spec.image\`.`;
  }
  if (
    libc.startsWith('musl') &&
    platformsIn(output).some((tag) => tag.startsWith('manylinux') && tag.endsWith(machine))
  ) {
    return 'a package has wheels only for glibc, and the image has musl, as Alpine does. Use a `spec.image` with glibc.';
  }
  return `nothing that is asked for fits Python ${version} on ${machine}. Choose another version, or another Python.`;
}

/** `building` names the package that uv was building from source, if it was. */
export function uvFailure(stderr: string, context: BuildContext, building?: string): Failure {
  const { inputs, sources } = context;
  if (/signal: 9|memory allocation of \d+ bytes failed/.test(stderr)) return outOfMemory("A package's build");
  // Patterns are matched against the raw text, because redacting a short password could garble it.
  const redacted = (text: string): string => redact(text, knownCredentials(sources));
  const output = redacted(explanation(stderr));
  const found = DIAGNOSES.find(({ pattern }) => pattern.test(stderr));
  if (building && (!found || isStalled(found.reason))) {
    const message = buildFailedMessage(building, redacted(stderr), context);
    return new RequirementFailure('PackageBuildFailed', message, blamedFor('', building, inputs));
  }
  if (!found) return new Failure('BuildFailed', `uv failed:\n${lastLines(output)}`);
  const subject = redacted(found.pattern.exec(stderr)?.[1] ?? '');
  const blamed = isStalled(found.reason) ? blamedFor(output, subject, inputs) : [];
  const hint = found.reason === 'PackageNotFound' ? redacted(settingsHint(output, inputs)) : '';
  return withProxyDiagnosis(
    new RequirementFailure(found.reason, found.message(subject, output, context) + hint, blamed, onlySystemIn(output)),
    stderr,
  );
}

/** Names the setting that kept a missing package's index from being asked. */
function settingsHint(output: string, { pins = [], unusedIndexes = [] }: ArchiveInputs): string {
  const words = output.match(/[a-z0-9][a-z0-9-]*/g) ?? [];
  const pin = pins.find(({ packages }) => words.some((word) => picomatch.isMatch(word, packages)));
  if (pin)
    return `\n${describeOrigin(pin.origin)}: ${pin.packages} comes only from ${pin.index?.url ?? 'the default index'}.`;
  const unused = unusedIndexes
    .slice(0, 3)
    .map(({ url, origin }) => `${url}${origin ? ` (${describeOrigin(origin)})` : ''}`);
  if (unused.length === 0) return '';
  return `\nFor packages that have hashes, ${unused.join(', ')} is searched only if \`spec.indexes\` (\`--index\`) lists it.`;
}

function explanation(stderr: string): string {
  return stderr
    .slice(Math.max(stderr.search(/^error:/m), 0))
    .replace(/^error: No solution found.*\n/, '')
    .replace(/^ *(cause: )?/gm, '')
    .replace(/\n+/g, '\n')
    .trim();
}

function blamedFor(
  output: string,
  subject: string,
  { requirements, constraints, locked }: ArchiveInputs,
): RequestedPackage[] {
  const demands = [...output.matchAll(/you require (.*?)(?:, we can|\.$)/gm)].map(([, demand]) => demand);
  const names = new Set([subject, ...demands].join(' ').match(/(?<!\S)[a-z0-9][a-z0-9-]*/g));
  return (locked ?? [...requirements, ...constraints]).filter(({ name }) => names.has(name));
}
