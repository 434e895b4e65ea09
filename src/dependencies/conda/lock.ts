/** What the readers of conda-lock's and pixi's locks share. Both lock conda's and pip's packages for each platform. */
import { z } from 'zod';
import { Failure } from '../../api/failure.ts';
import type { SourceFiles } from '../../api/source.ts';
import { type Dependencies, type LockedPackage, noDependencies } from '../dependencies.ts';
import { describeOrigin, type Origin } from '../files/origin.ts';
import { asDirectRequirement, isProjectOf, sortLocked } from '../locks/locked-package.ts';
import { refuseStale, unmetRequirements } from '../locks/stale.ts';
import { projectBeside } from '../project/own-project.ts';
import { normalName, type Requirement, sortedSet } from '../requirements/requirement.ts';
import { allows } from '../requirements/versions.ts';
import type { ExplicitPackage } from './inputs.ts';
import { type CondaSpec, formatCondaSpec, pipSpecifierOf } from './match-spec.ts';

/** The platforms that an image can have, each with the marker that selects it for pip. */
const MARKERS = new Map([
  ['linux-64', 'platform_machine == "x86_64"'],
  ['linux-aarch64', 'platform_machine == "aarch64"'],
]);

export const Digests = z.object({
  md5: z
    .string()
    .regex(/^[0-9a-f]{32}$/, 'not a hash')
    .optional(),
  // conda-lock writes a git package's commit here.
  sha256: z
    .string()
    .regex(/^[0-9a-f]{40,64}$/, 'not a hash')
    .optional(),
});

/** What the files that a lock was made from ask for. */
export interface Declared {
  conda: CondaSpec[];
  pip: Requirement[];
  /** Names that are asked for too, but only on some platforms, or of either conda or pip. */
  others: string[];
  /** Where the files set environment variables, which no lock records. */
  variables: Origin[];
}

export interface CondaLock {
  file: string;
  /** The command that makes the lock again. */
  command: string;
  platforms: string[];
  /** Called only for Linux, so that a package for another system cannot stop the build. */
  packagesOn(platform: string): { conda: ExplicitPackage[]; pip: LockedPackage[] };
  /** Undefined unless the source has the files that the lock was made from. */
  declared: Declared | undefined;
}

export function fromCondaLock(files: SourceFiles, lock: CondaLock): Dependencies {
  const { file, command, platforms, packagesOn, declared } = lock;
  const linux = sortedSet(platforms.filter((platform) => MARKERS.has(platform)));
  const sets = linux.map((platform) => ({ platform, ...packagesOn(platform) }));
  const packages = sets.flatMap(({ platform, conda }) => conda.map((each) => ({ ...each, platform })));
  const addPlatform = `Add that platform to \`platforms\`, and run \`${command}\`.`;
  if (packages.length === 0) {
    const others = sortedSet(platforms.filter((platform) => !MARKERS.has(platform))).join(', ');
    const message = `${file} has no packages for linux-64 or linux-aarch64${others && `, only for ${others}`}.`;
    throw new Failure('UnsatisfiableRequirement', `${message} An image needs one of them. ${addPlatform}`);
  }
  const fromPip = sortLocked(
    sets.flatMap(({ platform, pip }) =>
      pip.map((each) => ({ ...each, marker: linux.length > 1 ? MARKERS.get(platform) : undefined })),
    ),
  );
  const locked = fromPip.filter((each) => !isProjectOf(file, each));
  if (declared) refuseStale(file, unmetSpecs(declared.conda, packages), command);

  const asked =
    declared &&
    new Set([...[...declared.conda, ...declared.pip].map(({ name }) => name), ...declared.others].map(normalName));
  const needed = new Set(locked.flatMap(({ dependencies }) => dependencies ?? []));
  const names = sortedSet(packages.map(({ name }) => name));
  return {
    ...noDependencies(),
    requirements: locked.filter(({ name }) => asked?.has(name) ?? !needed.has(name)).map(asDirectRequirement),
    ...(locked.length > 0 && { locked }),
    ...(locked.length < fromPip.length && { project: projectBeside(file, files) }),
    conda: {
      kind: 'explicit',
      file,
      packages,
      addPlatform,
      direct: asked && names.filter((name) => asked.has(normalName(name))),
    },
    warnings: declared ? warningsAbout(declared, names.map(normalName), fromPip, file, command) : [],
  };
}

function unmetSpecs(specs: CondaSpec[], packages: ExplicitPackage[]): string[] {
  // A name that starts with two underscores is a property of the machine, such as `__cuda`.
  return specs
    .filter(({ name }) => !name.startsWith('__'))
    .flatMap((spec) => {
      const versions = sortedSet(packages.flatMap(({ name, version }) => (name === spec.name ? version : [])));
      const clauses = pipSpecifierOf(spec)?.split(',') ?? [];
      // With letters in a version, conda's order is not pip's.
      if (versions.some((version) => /[a-z]/i.test(version) || allows([clauses], version))) return [];
      const fault = versions.length > 0 ? `has ${versions.join(' and ')}` : 'lacks it';
      return `${describeOrigin(spec.origin)} asks for ${formatCondaSpec(spec)}, and the lock ${fault}`;
    });
}

/** A pip requirement that seems unmet is only a warning, because conda may supply it under another name. */
function warningsAbout(
  declared: Declared,
  fromConda: string[],
  locked: LockedPackage[],
  file: string,
  command: string,
): string[] {
  const wanted = declared.pip.filter(({ name }) => !fromConda.includes(name));
  const byVersion = wanted.map(({ url: _url, path: _path, ...each }) => each);
  return [
    ...unmetRequirements(byVersion, locked).map((fault) => `${file} may be out of date: ${fault}. Run \`${command}\`.`),
    ...declared.variables.map(
      (origin) =>
        `${describeOrigin(origin)}: these variables are not set, because ${file} has only packages. Move them to \`spec.env\`.`,
    ),
  ];
}

export function pipHashes({ md5, sha256 }: z.infer<typeof Digests>): string[] {
  return sha256 ? [`sha256:${sha256}`] : md5 ? [`md5:${md5}`] : [];
}

/** conda-lock leaves `$NAME` in a URL where a login was. The build takes that login from the channel's Secret. */
export function withoutLoginVariables(url: string): string {
  return url.replace(/^(https?:\/\/)[^/@$]*\$[^/@]*@/, '$1').replace(/\/t\/\$[^/]+\//, '/');
}
