/** Keeps the Python packages that conda brings to the versions that the project's own files ask for. */
import { satisfies, valid } from '@renovatebot/pep440';
import { Failure } from '../../../api/failure.ts';
import { describeOrigin } from '../../../dependencies/files/origin.ts';
import { pipNamesOf } from '../../../dependencies/held-packages.ts';
import type { ArchiveInputs } from '../../../dependencies/inputs.ts';
import { formatReference } from '../../../dependencies/requirements/direct-reference.ts';
import type { Requirement } from '../../../dependencies/requirements/requirement.ts';
import type { PackageVersion } from '../../resolve/lock.ts';
import type { Interpreter } from '../../target/interpreter.ts';
import { markerHolds } from '../../verify/marker-value.ts';
import { dependencyNames, type SolvedPackage } from './solution.ts';

/** A bound on a conda package, which the solver keeps if it can. */
export interface Limit {
  spec: string;
  /** If no channel has a build within the bound, the solver may count on pip to install this version. */
  wheel?: PackageVersion | undefined;
}

/** A Python package that conda installed, under pip's name for it. */
export interface Distribution extends PackageVersion {
  /** The conda package that holds it. */
  holder: string;
}

/** The lock's pins and the requirements that apply to this Python. */
export function askedOfPip({ locked = [], requirements }: ArchiveInputs, python: Interpreter): Requirement[] {
  const pins = locked.map((each) => ({ ...each, extras: [], specifier: each.version && `==${each.version}` }));
  return [...pins, ...requirements].filter(({ marker }) => markerHolds(marker, [], python));
}

/** The limits that would bring a solution's Python packages to the versions that pip is asked for. */
export function limitsFromPip(
  solution: SolvedPackage[],
  direct: string[],
  inputs: ArchiveInputs,
  python: Interpreter,
): Limit[] {
  const asked = [...askedOfPip(inputs, python), ...inputs.constraints];
  // Conda's tzdata, graphviz and others are not Python packages, although pip has packages of those names.
  const pythonPackages = solution.filter((each) => dependencyNames(each).includes('python') && valid(each.version));
  return pythonPackages.flatMap(({ name, version }) => {
    const unmet = asked.find((each) => pipNamesOf(name).includes(each.name) && !allows(each, version));
    if (!unmet) return [];
    const exact = /^==([\w.+!]+)$/.exec(unmet.specifier)?.[1];
    const mayBeWheel = exact && !direct.includes(name) && !inputs.constraints.includes(unmet);
    return { spec: `${name} ${unmet.specifier}`, wheel: mayBeWheel ? { name, version: exact } : undefined };
  });
}

function allows({ specifier }: Requirement, version: string): boolean {
  return satisfies(version, specifier, { prereleases: true });
}

/** pip never replaces a package of conda's, so conda's must be the version that the project asks for. */
export function refuseOtherVersions(
  asked: Requirement[],
  installed: Distribution[],
  packages: { name: string; requires: string[] }[],
): void {
  const faults = installed.flatMap(({ name, version, holder }) => {
    const unmet = asked.find((each) => each.name === name && (formatReference(each) || !allows(each, version)));
    if (!unmet) return [];
    const users = packages.filter(({ requires }) => requires.includes(holder)).map((each) => each.name);
    const why = `${holder === name ? '' : ` as ${holder}`}${users.length > 0 ? `, for ${users.slice(0, 3).join(', ')}` : ''}`;
    return `${describeOrigin(unmet.origin)}: pip is asked for ${name}${unmet.specifier}, but conda installs ${name} ${version}${why}.`;
  });
  if (faults.length === 0) return;
  const remedy =
    "pip never replaces conda's packages. Require or lock conda's version, or ask conda for yours, as in `condaPackages: [numpy=1.26.4]`.";
  throw new Failure('ConflictingRequirements', [...faults, remedy].join('\n'));
}
