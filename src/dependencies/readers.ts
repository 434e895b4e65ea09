/**
 * The table of dependency file formats, and the choice of which file in a source to read.
 *
 * To add a format, write its reader in a folder named after the tool, and add a row to READERS. A reader returns
 * Dependencies, and pylock/ is a short example. The folders files/, requirements/, locks/, project/ and urls/ hold
 * what the readers share.
 */
import { posix } from 'node:path';
import { z } from 'zod';
import { Failure } from '../api/failure.ts';
import type { Source, SourceFiles } from '../api/source.ts';
import { isCondaLock, readCondaLock } from './conda/conda-lock.ts';
import { readEnvironmentFile } from './conda/environment.ts';
import { isExplicitList, readExplicitList } from './conda/explicit.ts';
import { type Dependencies, noDependencies } from './dependencies.ts';
import { readToml } from './files/document.ts';
import { beside, describeFiles, renameAdvice, sourcePath, wrongCase } from './files/paths.ts';
import { textOf } from './files/text.ts';
import { isPdmLock, readPdmLock } from './pdm/lock.ts';
import { readRequirementsFile } from './pip/requirements-file.ts';
import { readPipfile, readPipfileLock } from './pipenv/pipfile.ts';
import { readPixiLock } from './pixi/lock.ts';
import { refuseUnlockedPixi } from './pixi/manifest.ts';
import { readPoetryLock } from './poetry/lock.ts';
import { readPoetryTable } from './poetry/tool-poetry.ts';
import { projectBeside } from './project/own-project.ts';
import { declaresProject, readPep621, readSetup } from './project/pyproject.ts';
import { readScript } from './project/script.ts';
import { readPylock } from './pylock/pylock.ts';
import { isRyeLock, readRyeLock } from './rye/lock.ts';
import { withToolSettings } from './settings/settings.ts';
import { readUvLock } from './uv/lock.ts';
import { workspaceRootOf } from './uv/workspace.ts';

/** One format of dependency file. */
interface Reader {
  /** The files to look for when the spec has no `source.file`. */
  defaultNames: string[];
  /** Whether a file with a default name is really in this format. By default it is. */
  confirms?(name: string, files: SourceFiles): boolean;
  /** The paths that this reader takes. */
  paths: RegExp;
  /** Recognises the format by its content, whatever the file is named. */
  matchesText?(text: string): boolean;
  /** `folder` holds the project. It differs from the file's own folder only for a member of a uv workspace. */
  read(file: string, files: SourceFiles, source: Source, folder: string): Dependencies;
  /** For a lock: the file that it locks. If both are in one folder, the lock is read in place of that file. */
  lockOf?: string;
  /** The format lists every package to install, so a project in its folder is left out unless it is listed. */
  isList?: true;
  /** A list has no extras or groups, unless this is set. */
  hasGroups?: true;
  /** The file is found by its name only in a source that has no other dependency file, and no scripts. */
  isLastResort?: true;
  isConda?: true;
}

const CONDA_LOCK = { isList: true, hasGroups: true, isConda: true, isLastResort: true } as const;

/**
 * The first row that fits is used, so locks come before the files that they were made from.
 * A tool's own lock comes before pylock.toml, which may have been exported from it.
 * PDM's and Rye's locks come after the lists, so that a project that has both keeps the packages of its list.
 * conda-lock's and pixi's come last, because using one turns a venv into a conda environment, or drops its variables.
 */
const READERS: Reader[] = [
  { defaultNames: ['uv.lock'], paths: /(^|\/)uv\.lock$/, read: readUvLock, lockOf: 'pyproject.toml' },
  { defaultNames: ['poetry.lock'], paths: /(^|\/)poetry\.lock$/, read: readPoetryLock, lockOf: 'pyproject.toml' },
  {
    defaultNames: ['pylock.toml'],
    paths: /(^|[/.-])pylock(\.[^./]+)?\.toml$/,
    read: readPylock,
    lockOf: 'pyproject.toml',
  },
  { defaultNames: ['Pipfile.lock'], paths: /(^|\/)Pipfile\.lock$/, read: readPipfileLock, lockOf: 'Pipfile' },
  { defaultNames: ['Pipfile'], paths: /(^|\/)Pipfile$/, read: readPipfile },
  { defaultNames: ['requirements.txt'], paths: /\.(txt|in|pip)$/i, read: readRequirementsFile, isList: true },
  {
    defaultNames: ['environment.yml', 'environment.yaml'],
    confirms: isNotManifest,
    paths: /\.ya?ml$/i,
    read: readEnvironmentFile,
    isList: true,
    isConda: true,
  },
  {
    defaultNames: ['conda-linux-64.lock'],
    paths: /(^|\/)conda-[\w-]+\.lock$/,
    matchesText: isExplicitList,
    read: readExplicitList,
    isList: true,
    isConda: true,
  },
  {
    defaultNames: ['pdm.lock'],
    confirms: isPdmLock,
    paths: /(^|\/)pdm(\.[^./]+)?\.lock$/,
    read: readPdmLock,
    lockOf: 'pyproject.toml',
  },
  {
    defaultNames: ['requirements.lock'],
    confirms: isRyeLock,
    paths: /(^|\/)requirements(-dev)?\.lock$/,
    read: readRyeLock,
    lockOf: 'pyproject.toml',
  },
  { defaultNames: ['pyproject.toml'], confirms: declaresProject, paths: /(^|\/)pyproject\.toml$/, read: readPyproject },
  {
    defaultNames: ['setup.py', 'setup.cfg'],
    confirms: declaresProject,
    paths: /(^|\/)setup\.(py|cfg)$/,
    read: readSetup,
  },
  { defaultNames: [], paths: /\.py$/, read: readScript, isList: true },
  {
    defaultNames: ['conda-lock.yml', 'conda-lock.yaml'],
    paths: /(^|\/)conda-lock\.ya?ml$/,
    matchesText: isCondaLock,
    read: readCondaLock,
    ...CONDA_LOCK,
  },
  { defaultNames: ['pixi.lock'], paths: /(^|\/)pixi\.lock$/, read: readPixiLock, lockOf: 'pixi.toml', ...CONDA_LOCK },
  { defaultNames: ['pixi.toml'], paths: /(^|\/)pixi\.toml$/, read: refuseUnlockedPixi, isLastResort: true },
];

const DEFAULT_NAMES = READERS.flatMap(({ defaultNames }) => defaultNames);

const EXAMPLES = 'requirements.txt, pyproject.toml, setup.py, Pipfile or environment.yml';

/** The locks that a reader would take, by their usual names. */
export const LOCK_NAMES = READERS.flatMap(({ lockOf, isConda, read, defaultNames }) =>
  lockOf || (isConda && read !== readEnvironmentFile) ? defaultNames : [],
);

export interface ChosenFile {
  /** The file that was named or detected. Its folder is the project's. */
  file: string;
  /** The file to read: the lock of `file` if it has one, or else `file` itself. */
  entry: string;
  isList: boolean;
}

/** A source need not have a dependency file if it has scripts, or if `suppliesPackages` that `spec.packages` names. */
export function chooseFile(source: Source, files: SourceFiles, suppliesPackages = false): ChosenFile | undefined {
  const file = source.file === undefined ? detectFile(source, files, suppliesPackages) : namedFile(source.file, files);
  if (file === undefined) return undefined;
  const entry = workspaceLockOf(file, files) ?? lockBeside(file, files) ?? file;
  return { file, entry, isList: readerOf(entry, files).isList ?? false };
}

/** Reads a source's dependency file. */
export function readDependencies(source: Source, files: SourceFiles, suppliesPackages = false): Dependencies {
  const chosen = chooseFile(source, files, suppliesPackages);
  if (!chosen) return noDependencies();
  const { file, entry, isList } = chosen;
  const reader = readerOf(entry, files);
  const read = reader.read(entry, files, source, posix.dirname(file));
  const found = withToolSettings(read, entry, files, source);
  // The project of a workspace's member is in its own folder, not in the lock's.
  const own = posix.dirname(file) === posix.dirname(entry) ? entry : file;
  if (isList && !reader.hasGroups && (source.extras?.length || source.groups?.length)) {
    throw new Failure(
      'InvalidSpec',
      `${entry} has no extras or groups. Remove \`source.extras\` and \`source.groups\`, or set \`source.file\` to pyproject.toml.`,
    );
  }
  return isList && !source.installProject ? found : { ...found, project: found.project ?? projectBeside(own, files) };
}

/**
 * If the source in `folder` builds a member of a uv workspace whose root is above that folder, returns the root.
 * `file` is `source.file`. `files` are all that is within reach, such as a whole checkout. They are not listed.
 */
export function workspaceAbove(folder: string, file: string | undefined, files: SourceFiles): string | undefined {
  const named = sourcePath(file ?? 'pyproject.toml');
  const pyproject = named && posix.join(folder, named);
  if (!pyproject || posix.basename(pyproject) !== 'pyproject.toml' || !files.has(pyproject)) return undefined;
  const root = workspaceRootOf(posix.dirname(pyproject), files);
  if (root === undefined || root === folder || (root !== '.' && !folder.startsWith(`${root}/`))) return undefined;
  // The workspace's lock ranks first, as a project's own uv.lock does. Without it, another file may rank higher.
  const isChosen = file !== undefined || workspaceLockOf(pyproject, files) || firstFileIn(folder, files) === pyproject;
  return isChosen ? root : undefined;
}

export function hasDependencyFile(files: SourceFiles): boolean {
  return firstFileIn('.', files, READERS) !== undefined;
}

/** Says so if the source has a file that would be detected, but for the case of its name. */
export function dependencyFileInWrongCase(files: SourceFiles): string | undefined {
  return wrongCase(DEFAULT_NAMES, files);
}

/** Whether a file's name alone shows that it is a conda file. */
export function hasCondaName(path: string): boolean {
  return READERS.find(({ paths }) => paths.test(path))?.isConda ?? false;
}

function workspaceLockOf(file: string, files: SourceFiles): string | undefined {
  const root = posix.basename(file) === 'pyproject.toml' && workspaceRootOf(posix.dirname(file), files);
  const lock = root && posix.join(root, 'uv.lock');
  return lock && files.has(lock) ? lock : undefined;
}

function lockBeside(file: string, files: SourceFiles): string | undefined {
  const locks = READERS.filter(({ lockOf }) => lockOf === posix.basename(file));
  return firstFileIn(posix.dirname(file), files, locks);
}

function firstFileIn(
  folder: string,
  files: SourceFiles,
  readers = READERS.filter(({ isLastResort }) => !isLastResort),
): string | undefined {
  for (const { defaultNames, confirms } of readers) {
    const paths = defaultNames.map((name) => posix.join(folder, name));
    const found = paths.find((path) => files.has(path) && (confirms?.(path, files) ?? true));
    if (found) return found;
  }
  return undefined;
}

function readerOf(entry: string, files: SourceFiles): Reader {
  const text = textOf(entry, files);
  const reader =
    READERS.find(({ matchesText }) => matchesText?.(text)) ?? READERS.find(({ paths }) => paths.test(entry));
  if (reader) return reader;
  const name = posix.basename(entry).toLowerCase();
  const usual = beside(entry, DEFAULT_NAMES.find((each) => each.toLowerCase() === name) ?? name);
  if (READERS.some(({ paths }) => paths.test(usual))) throw new Failure('InvalidSource', renameAdvice(entry, usual));
  throw new Failure('InvalidSource', `${entry} is not a kind of file that sparkenv reads. Use one like ${EXAMPLES}.`);
}

const Tools = z.object({ tool: z.object({ poetry: z.object({}).optional() }).optional() });

function readPyproject(entry: string, files: SourceFiles, source: Source): Dependencies {
  const read = readToml(entry, files, Tools).data.tool?.poetry ? readPoetryTable : readPep621;
  return read(entry, files, source);
}

/** A PythonEnvironment's own manifest is often named environment.yaml too. */
function isNotManifest(name: string, files: SourceFiles): boolean {
  return !/^apiVersion:/m.test(textOf(name, files));
}

function namedFile(file: string, files: SourceFiles): string {
  const path = sourcePath(file);
  if (path && files.has(path)) return path;
  throw new Failure(
    'InvalidSource',
    `\`source.file\` names ${file}, which is not in the source. ${describeFiles(files)}`,
  );
}

function detectFile(source: Source, files: SourceFiles, suppliesPackages: boolean): string | undefined {
  const found = firstFileIn('.', files);
  if (found || source.scripts?.length) return found;
  const lastResort = firstFileIn('.', files, READERS);
  if (lastResort) return lastResort;
  const misnamed = dependencyFileInWrongCase(files);
  if (misnamed) throw new Failure('InvalidSource', misnamed);
  if (suppliesPackages && !source.extras?.length && !source.groups?.length) return undefined;
  const message = files.has('pyproject.toml')
    ? 'pyproject.toml declares no dependencies. Add a [project] table, or name another file.'
    : `The source has no ${EXAMPLES}. Add one, or name the file. ${describeFiles(files)}`;
  throw new Failure('InvalidSource', message.trim());
}
