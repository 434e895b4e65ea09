/**
 * A project that runs from its folder, with no build: where its modules are, and what its wheel's metadata would say.
 * This runs no build backend, so it accepts only what pyproject.toml states plainly.
 */
import { posix } from 'node:path';
import { z } from 'zod';
import type { SourceFiles } from '../../api/source.ts';
import { readToml } from '../files/document.ts';
import { textOf } from '../files/text.ts';
import { normalName, sortedSet } from '../requirements/requirement.ts';
import { withoutLogins } from '../urls/credentials.ts';
import { ASKS_GIT } from './git-version.ts';
import { PLAIN_BACKENDS } from './own-project.ts';
import { fallbackVersion, recordedVersion, UNKNOWN_VERSION } from './version-files.ts';

/** Poetry may give a script as a table. */
const Target = z.union([z.string(), z.object({ reference: z.string() }).transform(({ reference }) => reference)]);
const Targets = z.record(z.string(), Target).default({});
const Groups = z.record(z.string(), Targets).default({});
const Facts = z.object({ name: z.string().optional(), version: z.string().optional(), scripts: Targets });
const Pyproject = z.object({
  project: Facts.extend({ dependencies: z.array(z.string()).default([]), 'entry-points': Groups }).prefault({}),
  'build-system': z.object({ 'build-backend': z.string().default('setuptools') }).prefault({}),
  tool: z.object({ poetry: Facts.extend({ plugins: Groups }).prefault({}) }).prefault({}),
});

/** Settings with which a backend compiles, writes or renames files. */
const CHANGES_FILES =
  /\b(ext-modules|version[-_]file|write[-_]to|force-include|hatch\.(build\.[\w.]*|metadata\.)hooks|poetry\.build|package-dir *= *\{ *["']?\w)/;
const VERSION_FILE = /(^|\/)(__init__\.py|_*(version|about)_*(\.py|\.txt)?)$/i;
const VERSION = /^(?:_*version_*(?: *: *str)? *= *["'])?(\d[\w.+!-]*)(?:["']|$)/im;

export interface InPlace {
  /** The folders to import from. */
  roots: string[];
  /** The files of its `.dist-info` folder, by their paths. It is empty if the folder is no project. */
  metadata: Map<string, string>;
  /** Why only a build can give the project's package. */
  obstacle?: string | undefined;
}

/** `names` are the files that the job gets. `gitVersion` gives the version that the clone's history has for a project. */
export function projectInPlace(
  names: string[],
  files: SourceFiles,
  gitVersion: (name: string) => string | undefined,
): InPlace {
  const { project, tool, 'build-system': system } = readToml('pyproject.toml', files, Pyproject).data;
  const name = project.name ?? tool.poetry.name;
  const groups = {
    ...tool.poetry.plugins,
    ...project['entry-points'],
    console_scripts: { ...tool.poetry.scripts, ...project.scripts },
  };
  const modules = [name ?? '', ...Object.values(groups.console_scripts)].map((each) => each.replace(/[.:].*/, ''));
  const packages = packagesAmong(names, modules);
  const hasSrc = names.some((path) => /^src\/.*\.py$/.test(path)) && !names.includes('src/__init__.py');
  const roots = sortedSet([...packages.map(posix.dirname), ...(hasSrc ? ['src'] : [])]);
  const metadata = new Map<string, string>();

  const text = textOf('pyproject.toml', files);
  const obstacle = obstacleIn(files, name, system['build-backend']);
  if (!name || obstacle) return { roots, metadata, obstacle };
  const version = ASKS_GIT.test(text)
    ? (recordedVersion(files) ?? gitVersion(normalName(name)) ?? fallbackVersion(files) ?? UNKNOWN_VERSION)
    : (project.version ?? tool.poetry.version ?? versionInCode(names, packages, files));
  if (!version) return { roots, metadata, obstacle: 'only its build backend knows its version' };

  const folder = `${normalName(name).replaceAll('-', '_')}-${version.replace(/[^\w.+!]/g, '_')}.dist-info`;
  const requires = project.dependencies.map((line) => `Requires-Dist: ${withoutLogins(line)}`);
  const entryPoints = Object.entries(groups).flatMap(([group, targets]) => [
    `[${group}]`,
    ...Object.entries(targets).map(([key, target]) => `${key} = ${target}`),
  ]);
  const write = (file: string, lines: string[]): unknown => metadata.set(`${folder}/${file}`, `${lines.join('\n')}\n`);
  write('METADATA', ['Metadata-Version: 2.1', `Name: ${name}`, `Version: ${version}`, ...requires]);
  write('entry_points.txt', entryPoints);
  write('top_level.txt', sortedSet(packages.map((path) => posix.basename(path, '.py'))));
  return { roots, metadata };
}

function obstacleIn(files: SourceFiles, name: string | undefined, backend: string): string | undefined {
  if (/\bsetup\(\s*[^\s)]/.test(textOf('setup.py', files))) return 'setup.py describes it';
  if (!name) return /^\[metadata\]/m.test(textOf('setup.cfg', files)) ? 'setup.cfg describes it' : undefined;
  if (!PLAIN_BACKENDS.test(backend)) return `its backend is \`${backend}\``;
  const setting = CHANGES_FILES.exec(textOf('pyproject.toml', files))?.[1];
  return setting && `pyproject.toml has \`${setting.replace(/ *=.*/, '')}\``;
}

/** The path of each top-level package or module that has one of these names. Of several, it is the shallowest. */
function packagesAmong(names: string[], modules: string[]): string[] {
  const inPackage = (path: string): boolean => names.includes(posix.join(posix.dirname(path), '__init__.py'));
  const candidates = names
    .filter((path) => path.endsWith('.py'))
    .map((path) => path.replace(/\/__init__\.py$/, ''))
    .sort((a, b) => a.split('/').length - b.split('/').length);
  const pathOf = (module: string): string | undefined =>
    candidates.find((path) => normalName(posix.basename(path, '.py')) === normalName(module) && !inPackage(path));
  return modules.flatMap((module) => pathOf(module) ?? []);
}

function versionInCode(names: string[], packages: string[], files: SourceFiles): string | undefined {
  const isOwn = (path: string): boolean => ['.', ...packages].includes(posix.dirname(path)) && VERSION_FILE.test(path);
  const candidates = names.filter((path) => isOwn(path) || packages.includes(path));
  const versions = sortedSet(candidates.flatMap((path) => VERSION.exec(textOf(path, files))?.[1] ?? []));
  return versions.length === 1 ? versions[0] : undefined;
}
