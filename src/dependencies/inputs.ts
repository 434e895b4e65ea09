/** Turns a spec and its source files into one description of what to build. */
import { posix } from 'node:path';
import picomatch from 'picomatch';
import { Failure } from '../api/failure.ts';
import type { Source, SourceFiles } from '../api/source.ts';
import type { Spec } from '../api/spec.ts';
import { checkCondaFormat } from './conda/inputs.ts';
import type { CondaSpec } from './conda/match-spec.ts';
import { readCondaPackages } from './conda/spec-packages.ts';
import { allPackagesIn, type Dependencies, noDependencies } from './dependencies.ts';
import { boundedFlatMap, checkLimit } from './files/limits.ts';
import { invalidAt } from './files/origin.ts';
import { beside, checkPaths, describeFiles, sourcePath } from './files/paths.ts';
import { decodeText } from './files/text.ts';
import { logicalLines } from './pip/lines.ts';
import { parseRequirementLine } from './pip/requirements-file.ts';
import { hasPixiTable, refuseUnlockedPixi } from './pixi/manifest.ts';
import { filesUnder, isProject, localFilesOf, resolvePaths } from './project/local-files.ts';
import { type OwnProject, ownProject } from './project/own-project.ts';
import { fitStoredLock } from './pylock/own-tables.ts';
import { type PysparkPin, pysparkPinsOf } from './pyspark-pins.ts';
import { chooseFile, readDependencies } from './readers.ts';
import type { Repository } from './requirements/direct-reference.ts';
import { fromFolder, normalName, type Requirement, sortedSet } from './requirements/requirement.ts';
import { refuseMembersFromIndex } from './uv/member-guard.ts';

/** Everything that goes into an archive, from the dependency files and from the spec. */
export interface ArchiveInputs extends Dependencies {
  /** What `spec.condaPackages` adds to any conda file. */
  condaPackages: CondaSpec[];
  /** Set when a lost conda archive is rebuilt: the exact builds that it had. They replace Spark's version limits. */
  lockedCondaBuilds?: string[] | undefined;
  /** They are not hashed. In a cluster, the image says which Spark it has. */
  pysparkPins: PysparkPin[];
  exclude: string[];
  /** Paths within the folder that the spec names as its source, sorted. */
  scripts: string[];
  /** Absent unless the build installs the project, or asks its build backend for its dependencies. */
  project?: OwnProject;
  /** The git repositories that packages come from. They are checked out before the build. */
  repositories: Repository[];
  /** The sorted paths of the files that the build needs from local projects, wheels and source distributions. */
  localFiles: string[];
}

/**
 * `files` are usually the source itself. For a member of a uv workspace they may be the whole workspace, and `folder` is
 * then where the spec's paths start from. Every path in the result but the scripts' is relative to the root of `files`.
 */
export function readInputs(spec: Spec, files: SourceFiles, folder = '.'): ArchiveInputs {
  // A Map holds names that a user typed. Names from a real folder are always valid, and listing them all is slow.
  if (files instanceof Map) checkPaths(files);
  const source = spec.source && sourceAt(folder, spec.source);
  const added = boundedFlatMap([...(spec.packages ?? []).entries()], 'spec.packages', readPackage).map((each) =>
    folder === '.' ? each : fromFolder(folder, each),
  );
  const suppliesPackages = added.some(({ path }) => path !== undefined);
  const read = source ? fitStoredLock(readDependencies(source, files, suppliesPackages), spec) : noDependencies();
  if (read.conda) checkCondaFormat(spec, read.conda.file);
  // An exported requirements file may start with `-e .`. That line is dropped if `installProject` is false and the
  // source has no project.
  const isListAlone = spec.source?.installProject === false && !isProject('.', files);
  const listed = read.requirements.filter(({ path }) => !isListAlone || path !== '.');
  const dependencies = resolvePaths({ ...read, requirements: [...listed, ...added] }, files);
  const globbed = boundedFlatMap(spec.source?.scripts ?? [], 'source.scripts', (glob) =>
    matchScripts(glob, files, folder),
  );
  const scripts = sortedSet([...globbed, ...(read.entryScript ? [read.entryScript] : [])]);
  const project = ownProject(
    dependencies,
    spec.source?.installProject,
    files,
    scripts.map((path) => posix.join(folder, path)),
  );
  const chosen = source && chooseFile(source, files, suppliesPackages);
  if (chosen && /(^|\/)(pyproject\.toml|uv\.lock)$/.test(chosen.entry)) {
    refuseMembersFromIndex(dependencies, beside(chosen.file, 'pyproject.toml'), files);
    const isEmpty = dependencies.requirements.length === 0 && !project && scripts.length === 0;
    if (isEmpty && !dependencies.locked && hasPixiTable(chosen.entry, files)) {
      // All of the project's packages are in pixi's tables.
      const lock = beside(chosen.entry, 'pixi.lock');
      if (!files.has(lock)) refuseUnlockedPixi(chosen.entry);
      return readInputs({ ...spec, source: { ...spec.source, file: posix.relative(folder, lock) } }, files, folder);
    }
  }
  const condaPackages = readCondaPackages(spec);
  return {
    ...dependencies,
    repositories: allPackagesIn(dependencies).flatMap(({ repository }) => repository ?? []),
    condaPackages,
    pysparkPins: pysparkPinsOf(dependencies, condaPackages, chosen?.entry, files),
    exclude: sortedSet(spec.exclude.map(normalName)),
    scripts,
    project,
    localFiles: localFilesOf({ ...dependencies, project }, files),
  };
}

/** The source as seen from the root of a workspace that holds it in `folder`. */
export function sourceAt(folder: string, source: Source): Source {
  return folder === '.'
    ? source
    : { ...source, file: posix.join(folder, sourcePath(source.file ?? '') ?? 'pyproject.toml') };
}

/** Whether a requirement comes from `spec.packages`, and so is not covered by a lock file. */
export function isFromSpecPackages({ origin }: Requirement): boolean {
  return origin.file.startsWith('spec.packages[');
}

function readPackage([position, entry]: [number, string]): Requirement[] {
  const origin = { file: `spec.packages[${position}]` };
  const lines = logicalLines(decodeText(Buffer.from(entry)));
  checkLimit('entries', lines.length, origin.file);
  return lines.map(({ text }) => {
    if (!text.startsWith('-')) return parseRequirementLine(text, origin);
    throw invalidAt(origin, 'this is an option, not a package. Use `spec.indexes`, or a requirements file in source.');
  });
}

function matchScripts(glob: string, files: SourceFiles, folder: string): string[] {
  const matches = picomatch(glob);
  const names = filesUnder(folder, files).map((path) => (folder === '.' ? path : path.slice(folder.length + 1)));
  const paths = names.filter((path) => matches(path));
  if (paths.length > 0) return paths;
  throw new Failure(
    'InvalidSource',
    `source.scripts: ${glob} matches no file in the source. ${describeFiles({ keys: () => names.values() })}`.trim(),
  );
}
