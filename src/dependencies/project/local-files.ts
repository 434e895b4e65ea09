/** Finds the projects, wheels, source distributions and `--find-links` folders that lie within the source. */
import { posix } from 'node:path';
import type { SourceFiles } from '../../api/source.ts';
import { allPackagesIn, type Dependencies, type WheelFolder } from '../dependencies.ts';
import { invalidAt, type Origin } from '../files/origin.ts';
import { folderPath, wrongCase } from '../files/paths.ts';
import { DISTRIBUTION_FILE, type DirectReference, formatReference } from '../requirements/direct-reference.ts';
import { sortedSet } from '../requirements/requirement.ts';

export const PROJECT_FILES = ['pyproject.toml', 'setup.py', 'setup.cfg'];

/**
 * Lock files are left out of a local project's files, since no build backend reads them. A new lock format needs no
 * entry here, and must not get one: that would change the input hash of every project that has such a file.
 */
const LOCK_FILES = /(^|\/)((uv|poetry|pdm|Pipfile)\.lock|Pipfile|pylock\.([^/]+\.)?toml)$/;

/** A source that can list the files in a folder, even in a folder that its `keys()` leaves out. */
export interface Listable {
  under(folder: string): string[];
}

export function filesUnder(folder: string, files: SourceFiles & Partial<Listable>): string[] {
  return files.under?.(folder) ?? [...files.keys()].filter((path) => folder === '.' || path.startsWith(`${folder}/`));
}

export function isProject(folder: string, files: SourceFiles): boolean {
  return PROJECT_FILES.some((name) => files.has(posix.join(folder, name)));
}

/** Resolves each local path against the source, and moves requirements whose paths lead out of it to `outside`. */
export function resolvePaths(dependencies: Dependencies, files: SourceFiles): Dependencies {
  const { requirements, constraints, locked, localLinks } = dependencies;
  const leadsOut = ({ path, origin }: DirectReference & { origin: Origin }): boolean =>
    path !== undefined && candidatePaths(path, origin).length === 0;
  const resolve = <Package extends DirectReference & { origin: Origin }>(each: Package): Package =>
    each.path === undefined ? each : { ...each, path: findPackage(each.path, each.origin, files) };
  const outside = [...requirements, ...constraints].filter(leadsOut);
  return {
    ...dependencies,
    requirements: requirements.filter((each) => !leadsOut(each)).map(resolve),
    constraints: constraints.filter((each) => !leadsOut(each)).map(resolve),
    outside: outside.map((each) => ({ ...each, path: undefined, url: asWritten(each) })),
    locked: locked?.map(resolve),
    localLinks: localLinks?.map((folder) => findLinks(folder, files)),
  };
}

function asWritten(reference: DirectReference): string | undefined {
  return reference.path?.startsWith('/')
    ? `file://${reference.path}`
    : formatReference(reference)?.replace(/^\.\//, '');
}

/**
 * The paths in the source that a written path may mean. pip resolves it from the working directory, which is the root,
 * but people also write it relative to their requirements file.
 */
function candidatePaths(path: string, { file }: Origin): string[] {
  if (path.startsWith('~')) return [];
  return ['.', posix.dirname(file)].flatMap((from) => folderPath(path, from) ?? []);
}

function findPackage(path: string, origin: Origin, files: SourceFiles): string {
  const isFile = DISTRIBUTION_FILE.test(path);
  const found = candidatePaths(path, origin).find((each) => (isFile ? files.has(each) : isProject(each, files)));
  if (found) return found;
  const wanted = candidatePaths(path, origin).flatMap((each) =>
    isFile ? each : PROJECT_FILES.map((name) => posix.join(each, name)),
  );
  const misnamed = wrongCase(wanted, files);
  if (misnamed) throw invalidAt(origin, misnamed);
  const missing = isFile ? `file ${path}` : `pyproject.toml or setup.py in "${path}"`;
  const otherwise = path === '.' ? 'set `source.installProject` to false' : 'name a package in an index';
  throw invalidAt(origin, `the source has no ${missing}. Add it to the source, or ${otherwise}.`);
}

function findLinks({ path, origin }: WheelFolder, files: SourceFiles): WheelFolder {
  const found = candidatePaths(path, origin).findLast((each) => archivesIn(each, files).length > 0);
  if (found) return { path: found, origin };
  throw invalidAt(origin, `the source has no wheels in "${path}". Add them, or give \`--find-links\` an http(s) URL.`);
}

function archivesIn(folder: string, files: SourceFiles): string[] {
  return filesUnder(folder, files).filter((path) => DISTRIBUTION_FILE.test(path) && posix.dirname(path) === folder);
}

function localPathsOf(dependencies: Dependencies): string[] {
  return sortedSet(
    [...allPackagesIn(dependencies), dependencies.project].flatMap((reference) => reference?.path ?? []),
  );
}

/** The folders of the projects that the build reads. */
export function localProjectsOf(dependencies: Dependencies, files: SourceFiles): string[] {
  return localPathsOf(dependencies).filter((path) => !files.has(path));
}

/** The wheels and source distributions that the build may install. */
export function localArchivesOf(dependencies: Dependencies, files: SourceFiles): string[] {
  return [
    ...localPathsOf(dependencies).filter((path) => files.has(path)),
    ...(dependencies.localLinks ?? []).flatMap(({ path }) => archivesIn(path, files)),
  ];
}

export function localFilesOf(dependencies: Dependencies, files: SourceFiles): string[] {
  const ofProjects = localProjectsOf(dependencies, files).flatMap((folder) => filesUnder(folder, files));
  return sortedSet([...ofProjects.filter((path) => !LOCK_FILES.test(path)), ...localArchivesOf(dependencies, files)]);
}
