/** The input hash, which decides whether an environment can reuse a revision or must be built. */
import { createHash } from 'node:crypto';
import { isFetched, type SourceFiles } from '../api/source.ts';
import type { Architecture, Spec } from '../api/spec.ts';
import { checkCondaFormat, condaKey, condaSpecsKey } from './conda/inputs.ts';
import { dataKey } from './data.ts';
import type { LockedPackage, PackageIndex } from './dependencies.ts';
import { type ArchiveInputs, readInputs } from './inputs.ts';
import { normalFile, normalText } from './project/normal-file.ts';
import { hasCondaName } from './readers.ts';
import { type DirectReference, formatReference } from './requirements/direct-reference.ts';
import { formatRequirement, type Requirement, sortedSet } from './requirements/requirement.ts';
import { withoutUser } from './urls/credentials.ts';
import { type Location, locationOf, withoutEndSlash } from './urls/location.ts';

/**
 * Only the build fetches a repository or an upload, so its address is hashed in place of its files.
 * Pass `inputs` to save reading the files a second time.
 */
export function inputHash(spec: Spec, files: SourceFiles, architecture: Architecture, inputs?: ArchiveInputs): string {
  if (spec.from) return sha256(JSON.stringify([spec.from.image, spec.image, architecture, spec.verify]));
  if (!spec.source || !isFetched(spec.source)) return hashOfInputs(spec, files, architecture, inputs);
  const { git, upload, file, extras, groups, installProject, scripts } = spec.source;
  if (file && hasCondaName(file)) checkCondaFormat(spec, file);
  const rest = hashOfInputs({ ...spec, source: undefined }, files, architecture);
  const place = git ? { url: git.url, ref: git.ref, path: git.path } : { upload };
  const hashed = { rest, ...place, file, extras, groups, installProject, scripts };
  return sha256(JSON.stringify(hashed));
}

/** Whether the source names a git branch or a tag, and so can change while its input hash stays the same. */
export function hasMovableRef({ source, from }: Spec): boolean {
  if (from) return !from.image.includes('@');
  return source?.git !== undefined && !/^([0-9a-f]{40}|[0-9a-f]{64})$/.test(source.git.ref ?? '');
}

/**
 * A change to these keys or values rebuilds every environment on upgrade. A new input must therefore be left out
 * while it has its default.
 */
function hashOfInputs(
  spec: Spec,
  files: SourceFiles,
  architecture: Architecture,
  inputs = readInputs(spec, files),
): string {
  const { project, entryScript } = inputs;
  const bytesOf = (path: string): Buffer => files.get(path) ?? Buffer.of();
  const hashed = {
    image: spec.image,
    architecture,
    format: spec.format === 'venv' ? undefined : spec.format,
    python: spec.python,
    bundlePython: spec.bundlePython || undefined,
    buildImage: spec.build.image,
    conda: inputs.conda && condaKey(inputs.conda),
    condaPackages: condaSpecsKey(inputs.condaPackages),
    channels: spec.channels?.map(locationKey),
    indexStrategy: spec.indexStrategy === 'BestMatch' || undefined,
    // These are not sorted, because the resolver favours the requirement that comes first.
    requirements: inputs.requirements.map(requirementKey),
    constraints: sortedSet(inputs.constraints.map(requirementKey)),
    locked: inputs.locked && { packages: sortedSet(inputs.locked.map(lockedKey)) },
    outside: inputs.outside?.map(({ url }) => url),
    requiresPython: inputs.requiresPython?.specifier,
    project: project && [project.path, project.install, project.dynamicExtras],
    localLinks: inputs.localLinks?.map(({ path }) => path),
    localFiles: inputs.localFiles.map((path) => [path, sha256(normalFile(path, bytesOf(path), inputs.localFiles))]),
    indexes: spec.indexes?.map(locationKey),
    index: inputs.index && indexKey(inputs.index),
    extraIndexes: inputs.extraIndexes.map(indexKey),
    pins: pinKeys(spec, inputs),
    overrides: sortedSet(inputs.overrides?.map(requirementKey) ?? []),
    omitted: sortedSet(inputs.omitted ?? []),
    resolver: Object.entries(inputs.resolver ?? {}).sort(([a], [b]) => (a < b ? -1 : 1)),
    findLinks: inputs.findLinks.map(locationKey),
    trustedHosts: sortedSet(inputs.trustedHosts),
    noBinary: inputs.noBinary,
    onlyBinary: inputs.onlyBinary,
    noIndex: inputs.noIndex,
    prereleases: inputs.prereleases,
    requireHashes: inputs.requireHashes,
    // Excluding nothing differs from the default, so it is hashed as an empty string. An empty list would be dropped.
    exclude: inputs.exclude.join() === 'py4j,pyspark' ? undefined : inputs.exclude.join(),
    scripts: inputs.scripts.map((path) => [
      path,
      sha256(path === entryScript ? normalText(bytesOf(path)) : bytesOf(path)),
    ]),
    verifyImports: sortedSet(spec.verify?.imports ?? []),
    verifySkip: sortedSet(spec.verify?.skip ?? []),
    verifyRun: spec.verify?.run,
    systemSitePackages: spec.systemSitePackages || undefined,
    workingDir: spec.workingDir,
    jars: spec.jars,
    data: dataKey(spec),
    repositories: spec.jars?.length ? spec.repositories?.map(locationKey) : undefined,
  };
  const present = Object.entries(hashed).filter(([, value]) => !isAbsent(value));
  return sha256(JSON.stringify(Object.fromEntries(present.sort(([a], [b]) => (a < b ? -1 : 1)))));
}

function isAbsent(value: unknown): boolean {
  return value === undefined || (Array.isArray(value) && value.length === 0);
}

function requirementKey(requirement: Requirement): string {
  return [formatRequirement(withoutCredentials(requirement)), ...requirement.hashes].join(' ');
}

function lockedKey(locked: LockedPackage): string {
  const { name, version, marker, hashes, dependencies = [], wantedByExtra = false } = locked;
  return JSON.stringify([
    name,
    version,
    marker,
    formatReference(withoutCredentials(locked)),
    sortedSet(hashes),
    sortedSet(dependencies),
    wantedByExtra,
  ]);
}

function withoutCredentials<Package extends DirectReference>(reference: Package): Package {
  const { url, repository } = reference;
  return {
    ...reference,
    url: url && locationOf(url).url,
    repository: repository && { ...repository, url: withoutUser(repository.url) },
  };
}

function indexKey(index: PackageIndex): string {
  return [locationKey(index), index.role ?? [], index.flat ? 'flat' : []].flat().join(' ');
}

/** Pins to the index that is asked first anyway choose no other package, so they cause no rebuild. */
function pinKeys(
  { indexes = [], indexStrategy }: Spec,
  { pins = [], extraIndexes, index, resolver }: ArchiveInputs,
): unknown[] {
  const [first] = [...indexes, ...extraIndexes, ...(index ? [index] : [])];
  const isFirst = (pinned?: PackageIndex): boolean =>
    Boolean(first && pinned && !pinned.role && locationKey(pinned) === locationKey(first));
  const firstIndexWins = indexStrategy !== 'BestMatch' && !resolver?.['index-strategy'];
  if (firstIndexWins && pins.every((pin) => isFirst(pin.index))) return [];
  return pins.map((pin) => [pin.packages, pin.index && indexKey(pin.index), pin.marker]);
}

function locationKey({ url }: Location): string {
  return withoutEndSlash(url);
}

function sha256(content: string | Buffer): string {
  return createHash('sha256').update(content).digest('hex');
}
