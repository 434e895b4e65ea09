/** Finds the files that a manifest needs, by recording which ones the dependency readers look up. */
import { fstatSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { Failure } from '../../api/failure.ts';
import { KIND } from '../../api/names.ts';
import type { SourceFiles } from '../../api/source.ts';
import type { Spec } from '../../api/spec.ts';
import { refusePathsOutsideSource } from '../../builder/resolve/faults.ts';
import { FolderFiles } from '../../builder/source/folder-files.ts';
import { ifReadable } from '../../dependencies/files/origin.ts';
import { decodeText } from '../../dependencies/files/text.ts';
import { inputHash } from '../../dependencies/hash.ts';
import { type ArchiveInputs, readInputs } from '../../dependencies/inputs.ts';
import { leftOutWarnings } from '../../dependencies/left-out.ts';
import { localArchivesOf, localProjectsOf } from '../../dependencies/project/local-files.ts';
import { sortedSet } from '../../dependencies/requirements/requirement.ts';
import { MANIFEST_NAME, mentionsKind } from '../manifests.ts';
import { checkSize } from './folder.ts';
import { packageFiles } from './package-files.ts';

/** A build's request holds the spec and these files, and must fit in a ConfigMap of 1 MiB. */
export const MAX_MANIFEST_BYTES = 900 * 1024;

export const USE_GIT = 'Push the project to git, and pass `--git` to `sparkenv init`';

/** A project's folder that records the files looked up in it, and hides sparkenv's own manifests. */
class RecordingFolder extends FolderFiles {
  readonly lookedUp = new Set<string>();
  readonly #folder: FolderFiles;
  readonly #hidden: string[];

  constructor(root: string) {
    super(root);
    // A separate object lists the folder, so that files read only for the listing are not recorded.
    this.#folder = new FolderFiles(root, { working: true });
    this.#hidden = readdirSync(root).filter((name) => this.#folder.has(name) && isManifest(root, name));
  }

  override has(name: string): boolean {
    const found = super.has(name) && !this.#hidden.includes(name);
    if (found) this.lookedUp.add(name);
    return found;
  }

  override under(folder: string): string[] {
    return this.#folder.under(folder).filter((name) => !this.#hidden.includes(name));
  }

  override keys(): MapIterator<string> {
    return this.under('.').values();
  }
}

/** Whether the file is an earlier manifest, or the file that the shell has opened for `init > environment.yaml`. */
export function isManifest(root: string, name: string): boolean {
  const [file, output] = [statSync(join(root, name)), fstatSync(process.stdout.fd)];
  if (file.dev === output.dev && file.ino === output.ino) return true;
  if (!MANIFEST_NAME.test(name) || !file.isFile() || file.size > 2 * MAX_MANIFEST_BYTES) return false;
  return mentionsKind(decodeText(readFileSync(join(root, name))), KIND);
}

export interface ProjectFiles {
  needed: SourceFiles;
  inputs: ArchiveInputs;
  /** The files in the projects' folders that their wheels do not need. */
  leftOut: string[];
}

export function projectFiles(root: string, spec: Spec, maxBytes = MAX_MANIFEST_BYTES): ProjectFiles {
  const folder = new RecordingFolder(root);
  const inputs = readInputs(spec, folder);
  refuseOutsidePaths(inputs);
  // poetry.toml is read only to warn about it, and may hold passwords.
  const consulted = [...[...folder.lookedUp].filter((name) => basename(name) !== 'poetry.toml'), ...inputs.scripts];
  // These come after the recording, so that a lock that is not used stays out of the manifest.
  const warnings = [...(inputs.warnings ?? []), ...(spec.source ? leftOutWarnings(spec.source, folder, inputs) : [])];

  // Leaving files out may change the inputs, as when a project's only code is in `examples/`. Then all files are kept.
  for (const localFiles of [filesForWheels(inputs, folder), inputs.localFiles]) {
    const names = sortedSet([...consulted, ...localFiles]);
    const sizes = names.map((name) => ({ name, size: statSync(join(root, name)).size }));
    checkSize(sizes, maxBytes, 'the limit for a build is', () => sizeRemedy(root, spec, maxBytes));
    const needed = new Map(names.map((name) => [name, folder.get(name) ?? Buffer.of()]));
    const expected = { ...inputs, localFiles: inputs.localFiles.filter((name) => needed.has(name)) };
    if (inputHash(spec, needed, 'amd64') !== inputHash(spec, needed, 'amd64', expected)) continue;
    const leftOut = inputs.localFiles.filter((name) => !needed.has(name));
    return { needed, inputs: { ...inputs, warnings }, leftOut };
  }
  throw new Failure('InvalidSource', `This project does not fit a manifest. ${USE_GIT}.`);
}

/** Gives the remedies of a build, and one more for a path that a larger folder would hold. */
function refuseOutsidePaths(inputs: ArchiveInputs): void {
  try {
    refusePathsOutsideSource({ inputs, interpreter: {} });
  } catch (error) {
    if (!(error instanceof Failure && inputs.outside?.some(({ url }) => url?.startsWith('..')))) throw error;
    throw new Failure(error.reason, `${error.message}\nOr give init a folder that holds the path too, and \`--file\`.`);
  }
}

/** The local wheels and source archives, and what each local project's wheel is built from. */
function filesForWheels(inputs: ArchiveInputs, folder: SourceFiles): string[] {
  const projects = localProjectsOf(inputs, folder);
  const wanted = new Set([
    ...projects.flatMap((project) => packageFiles(project, folder)),
    ...localArchivesOf(inputs, folder),
  ]);
  return inputs.localFiles.filter((name) => wanted.has(name));
}

function sizeRemedy(root: string, spec: Spec, maxBytes: number): string {
  const withoutProject = { ...spec, source: { ...spec.source, installProject: false } };
  const fitsWithoutProject =
    spec.source?.installProject !== false && ifReadable(() => projectFiles(root, withoutProject, maxBytes));
  return `${USE_GIT}${fitsWithoutProject ? ', or pass `--no-install-project`' : ''}.`;
}
