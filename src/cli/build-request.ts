/** Works out what `sparkenv build` and `sparkenv run` should build, from their path and flags. */
import { realpathSync, statSync } from 'node:fs';
import { readdir, readFile } from 'node:fs/promises';
import { dirname, join, relative, resolve } from 'node:path';
import { Failure } from '../api/failure.ts';
import { KIND } from '../api/names.ts';
import { PYTHON_VERSION, Spec } from '../api/spec.ts';
import type { LocalOptions, LocalRequest } from '../builder/local.ts';
import { FolderFiles } from '../builder/source/folder-files.ts';
import { ifReadable } from '../dependencies/files/origin.ts';
import { sourcePath } from '../dependencies/files/paths.ts';
import { decodeText } from '../dependencies/files/text.ts';
import { workspaceAbove } from '../dependencies/readers.ts';
import {
  MANIFEST_NAME,
  type Manifest,
  mentionsKind,
  parseManifests,
  readManifests,
  soleEnvironment,
  sourceFilesOf,
  sparkVersionFor,
} from './manifests.ts';

export interface Request extends LocalRequest {
  /** What the packages come from. */
  origin: 'manifest' | 'project' | 'nothing';
  /** The folder that a project's `files` are in. */
  root?: string;
}

/** Reads the spec and source files at `path`: a manifest, a dependency file, a folder, or `-` for standard input. */
export async function requestAt(path: string): Promise<Request> {
  if (path === '-') return fromManifests([path], 'Standard input');
  const entry = statSync(path, { throwIfNoEntry: false });
  if (!entry) throw new Failure('InvalidSpec', `${path}: no such file or folder.`);
  if (entry.isDirectory()) {
    const { paths, applications } = await manifestsIn(path);
    return paths.length > 0 ? fromManifests(paths, path, applications) : fromProject(path);
  }
  if (MANIFEST_NAME.test(path) && !isCondaFile(decodeText(await readFile(path)))) return fromManifests([path], path);
  // The source's root is the current folder where possible, so that requirements/prod.txt can include ../base.txt.
  const root = sourcePath(relative('.', path)) ? '.' : dirname(path);
  return fromProject(root, relative(root, path));
}

export async function declaresEnvironment(folder: string): Promise<boolean> {
  return (await manifestsIn(folder)).paths.length > 0;
}

function isCondaFile(text: string): boolean {
  return /^(dependencies|channels|package) *:/m.test(text) && !/^kind *:/m.test(text);
}

/**
 * Lists a folder's environment and ConfigMap manifests, if it declares an environment. Its applications only say which
 * Spark to build for, so one that cannot be read is ignored, as other YAML is.
 */
async function manifestsIn(folder: string): Promise<{ paths: string[]; applications: Manifest[] }> {
  const entries = await readdir(folder, { withFileTypes: true });
  const paths = entries
    .filter((entry) => !entry.isDirectory() && MANIFEST_NAME.test(entry.name))
    .map(({ name }) => join(folder, name))
    .sort();
  const files = await Promise.all(paths.map(async (path) => ({ path, text: decodeText(await readFile(path)) })));
  if (!files.some(({ text }) => mentionsKind(text, KIND))) return { paths: [], applications: [] };
  return {
    paths: files
      .filter(({ text }) => mentionsKind(text, KIND) || mentionsKind(text, 'ConfigMap'))
      .map(({ path }) => path),
    applications: files
      .filter(({ text }) => mentionsKind(text, '(Scheduled)?SparkApplication'))
      .flatMap(({ path, text }) => ifReadable(() => parseManifests(text, path)) ?? []),
  };
}

async function fromManifests(paths: string[], where: string, applications: Manifest[] = []): Promise<Request> {
  const manifests = await readManifests(paths);
  const environment = soleEnvironment(manifests, where, 'Give one, or a dependency file.');
  const sparkVersion = sparkVersionFor(environment, [...manifests, ...applications]);
  return { spec: environment.spec, files: sourceFilesOf(environment, manifests), sparkVersion, origin: 'manifest' };
}

/** A member of a uv workspace is built from the workspace's root, where its lock and its siblings are. */
export function withinWorkspace(folder: string, file?: string): { root: string; file: string | undefined } {
  const real = realpathSync(folder);
  const workspace = workspaceAbove(relative('/', real) || '.', file, new FolderFiles('/'));
  if (workspace === undefined) return { root: folder, file };
  const root = join('/', workspace);
  return { root, file: relative(root, join(real, file ?? 'pyproject.toml')) };
}

export function fromProject(folder: string, named?: string): Request {
  const { root, file } = withinWorkspace(folder, named);
  // A spec must name an image, but a local build uses this machine instead.
  return {
    spec: Spec.parse({ image: 'local', source: { files: {}, file } }),
    files: new FolderFiles(resolve(root), { working: true }),
    origin: 'project',
    root: resolve(root),
  };
}

/** Flags that set fields of the spec, so that a bare dependency file can be built with a manifest's options. */
export interface SpecFlags
  extends Pick<Spec, 'format' | 'bundlePython' | 'indexStrategy'>,
    Pick<LocalOptions, 'python'> {
  extra?: string[];
  group?: string[];
  condaPackage?: string[];
  installProject?: boolean;
}

/** Copies the flags into the spec. `--python` stays an option of the build when it is a path, not a version. */
export function applyFlags<Flags extends SpecFlags>(spec: Spec, flags: Flags): { spec: Spec; options: Flags } {
  const version = flags.python?.match(PYTHON_VERSION)?.[0];
  const source = spec.source && {
    ...spec.source,
    extras: flags.extra ?? spec.source.extras,
    groups: flags.group ?? spec.source.groups,
    installProject: flags.installProject ?? spec.source.installProject,
  };
  return {
    spec: {
      ...spec,
      source,
      condaPackages: flags.condaPackage ? [...(spec.condaPackages ?? []), ...flags.condaPackage] : spec.condaPackages,
      format: flags.format ?? spec.format,
      python: version ?? spec.python,
      bundlePython: flags.bundlePython ?? spec.bundlePython,
      indexStrategy: flags.indexStrategy ?? spec.indexStrategy,
    },
    options: version ? { ...flags, python: undefined } : flags,
  };
}
