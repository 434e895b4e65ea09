/**
 * Chooses the files of a project that building its wheel needs, without running its backend.
 * These are its code, and whatever its build settings name.
 */
import { posix } from 'node:path';
import picomatch from 'picomatch';
import { z } from 'zod';
import type { SourceFiles } from '../../api/source.ts';
import { readToml } from '../../dependencies/files/document.ts';
import { textOf } from '../../dependencies/files/text.ts';
import { filesUnder, PROJECT_FILES } from '../../dependencies/project/local-files.ts';
import { NAME_BASED_BACKENDS, PLAIN_BACKENDS, projectBeside } from '../../dependencies/project/own-project.ts';
import { normalName } from '../../dependencies/requirements/requirement.ts';

/** The files at the top of a project that backends read without being told to. */
const READ_BY_DEFAULT =
  /^((readme|licen[cs]e|copying|notice|authors|version)([.-].*)?|.*requirements.*\.(txt|in)|.*\.pyi?|pyproject\.toml|setup\.cfg|manifest\.in|pkg-info|versioningit\.toml|hatch\.toml|\.gitignore)$/i;
const NEVER_READ = /^(conftest|noxfile)\.py$|\.(png|jpe?g|gif|svg|pdf|ipynb)$/i;
const CODE = /\.(py|pyi|pyx|pxd|c|cc|cpp|h|hpp|rs)$/;
const NOT_A_PACKAGE = /^(\..*|tests?|.*[-_]tests?|docs?|examples?|notebooks?|benchmarks?)$/i;
const BUILD_SCRIPTS = ['setup.py', 'build.py', 'hatch_build.py', 'pdm_build.py'];

/** The tables of a pyproject.toml that can name a file for the wheel. */
const BUILD_SETTINGS = [
  ...['readme', 'license', 'license-files'].map((key) => `project.${key}`),
  ...['packages', 'include', 'readme', 'build'].map((key) => `tool.poetry.${key}`),
  ...['build', 'version', 'metadata'].map((key) => `tool.hatch.${key}`),
  ...['setuptools', 'flit', 'pdm.build', 'pdm.version', 'uv.build-backend'].map((key) => `tool.${key}`),
  ...['poetry-dynamic-versioning', 'uv-dynamic-versioning', 'setuptools-git-versioning'].map((key) => `tool.${key}`),
  'build-system.backend-path',
];
/** The keys within those tables that add nothing to the wheel, or only files within its packages. */
const ADDS_NOTHING = /exclude|^(sdist|source-includes?|package-data)$/;

/** The paths are relative to the source, as `folder` is. */
export function packageFiles(folder: string, files: SourceFiles): string[] {
  const all = filesUnder(folder, files).map((path) => posix.relative(folder, path));
  const read = (name: string): string => textOf(posix.join(folder, name), files);
  const pyproject = readToml(posix.join(folder, 'pyproject.toml'), files, z.looseObject({})).data;
  const backend = String(
    valueAt(pyproject, 'build-system.build-backend') ?? (valueAt(pyproject, 'tool.poetry') ? 'poetry' : 'setuptools'),
  );
  const isNamed = matcherOf([
    ...BUILD_SETTINGS.flatMap((path) => stringsIn(valueAt(pyproject, path))),
    ...BUILD_SCRIPTS.flatMap((name) => stringsInScript(read(name))),
    ...pathsInSetupCfg(read('setup.cfg')),
  ]);
  const name = NAME_BASED_BACKENDS.test(backend) ? projectBeside(posix.join(folder, 'x'), files)?.name : undefined;
  const packages = packageFolders(all, name);
  const isNeeded = (path: string): boolean =>
    path.includes('/') ? packages.has(topOf(path)) : READ_BY_DEFAULT.test(path) && !NEVER_READ.test(path);
  return all
    .filter((path) => !PLAIN_BACKENDS.test(backend) || isNeeded(path) || isNamed(path))
    .map((path) => posix.join(folder, path));
}

/** The top folders that a backend could find by itself. `name` is set if it looks only for the package of that name. */
function packageFolders(paths: string[], name: string | undefined): Set<string> {
  const withCode = [...new Set(paths.filter((path) => path.includes('/') && CODE.test(path)).map(topOf))];
  const named = withCode.filter((top) => top === 'src' || normalName(top) === name);
  if (name && named.length > 0) return new Set(named);
  const isPackage = (top: string): boolean => {
    if (NOT_A_PACKAGE.test(top)) return false;
    if (paths.includes(`${top}/__init__.py`)) return true;
    // A folder of data often has a script that downloads it. A folder with a project file is another project.
    return !/^data(sets?)?$/i.test(top) && !PROJECT_FILES.some((file) => paths.includes(`${top}/${file}`));
  };
  return new Set([...named, ...withCode.filter(isPackage)]);
}

function topOf(path: string): string {
  return path.slice(0, path.indexOf('/'));
}

/** Matches the files that the words name: as a file, a folder, a glob or a dotted module. */
function matcherOf(words: string[]): (path: string) => boolean {
  const paths = words
    .flatMap((word) => (/^\w+(\.\w+)+$/.test(word) ? [word, word.replaceAll('.', '/')] : word))
    .map((word) => word.replace(/^\.?\/|\/+$/g, ''))
    .filter((word) => /^[^\n!]{1,255}$/.test(word) && !/^[.*]+$/.test(word));
  // In Hatch's patterns, as in git's, `*.sql` matches at any depth.
  const globs = paths.flatMap((path) => [path, `${path}/**`, ...(path.startsWith('*.') ? [`**/${path}`] : [])]);
  return picomatch(globs, { dot: true });
}

function valueAt(table: unknown, path: string): unknown {
  return path.split('.').reduce((value, key) => Object(value)[key], table);
}

/** Every string in a setting. Hatch names some files in a table's keys. */
function stringsIn(value: unknown): string[] {
  if (typeof value === 'string') return [value];
  if (typeof value !== 'object' || !value || String(valueAt(value, 'format')) === 'sdist') return [];
  return Object.entries(value).flatMap(([key, inner]) => {
    if (ADDS_NOTHING.test(key)) return [];
    return /^(force-include|shared-data|shared-scripts|extra-metadata|sources)$/.test(key) && !Array.isArray(inner)
      ? Object.keys(Object(inner))
      : stringsIn(inner);
  });
}

/** The strings in a build script, except the keys of dictionaries and the arguments that name no file of the wheel. */
function stringsInScript(text: string): string[] {
  const unrelated = /\b(exclude|keywords|test_suite) *= *(\[[^\]]*\]|\([^)]*\)|\S+)/g;
  return [...text.replace(unrelated, '').matchAll(/(["'])([^"'\n]*)\1(:?)/g)].flatMap(([, , word = '', colon]) =>
    colon || word.startsWith('*') ? [] : word,
  );
}

function pathsInSetupCfg(text: string): string[] {
  const naming = /^(license.files?|packages|package.dir|py.modules|scripts|where|include)\s*[=:]|^\S.*= *file:/;
  const [, dataFiles = ''] = /^\[options\.data_files\]([^[]*)/m.exec(text) ?? [];
  const options = text.split(/\n(?=\S)/).filter((option) => naming.test(option));
  return [...options, dataFiles].flatMap((option) => option.split(/[\s,=:]+/));
}
