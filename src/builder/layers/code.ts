/**
 * The user's code: the scripts, and the packages that are built from folders of the source.
 * It is laid out in a folder of its own, in the same way whether the other layers are new or reused.
 */
import { readFileSync } from 'node:fs';
import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { UNKNOWN_VERSION } from '../../dependencies/project/version-files.ts';
import { sortedSet } from '../../dependencies/requirements/requirement.ts';
import type { Inventory } from '../archive/inventory.ts';
import { type ArchiveEntry, listTree } from '../archive/tree.ts';
import type { BuildContext } from '../context.ts';
import { addScripts } from '../formats/scripts.ts';
import { addWheels } from '../install/add-wheels.ts';
import type { Installation } from '../install/install.ts';
import type { ResolvedPackage } from '../resolve/lock.ts';
import { metadataValues } from '../resolve/metadata.ts';
import { sitePackagesOf } from '../target/interpreter.ts';
import { isMetapackage } from '../verify/modules.ts';
import { keyOf } from './keys.ts';

export interface Code extends Installation {
  /** The context with the Python that the code runs on. */
  context: BuildContext;
  root: string;
  sitePackages: string;
  /** Its files, without their folders. */
  files: ArchiveEntry[];
}

/** `conda` is the folder of the conda environment, if it is one. Its files are never replaced. */
export async function installCode(
  own: ResolvedPackage[],
  conda: string | undefined,
  context: BuildContext,
): Promise<Code> {
  const root = join(context.work, 'code');
  const sitePackages = join(root, sitePackagesOf(context.interpreter));
  await mkdir(sitePackages, { recursive: true });
  const installation = await addWheels(own, root, conda, { ...context, progress: () => {} });
  await addScripts(root, context);
  const files = listTree(root).filter(({ type, name }) => type !== 'Directory' && !name.includes('/__pycache__/'));
  return { ...installation, context, root, sitePackages, files };
}

/** The names, up to their first dot, of what lies directly in any of the folders. */
export function namesUnder(folders: string[], files: ArchiveEntry[]): string[] {
  const found = folders.flatMap((folder) =>
    files.flatMap(({ name }) => (name.startsWith(`${folder}/`) ? name.slice(folder.length + 1).split(/[./]/, 1) : [])),
  );
  return sortedSet(found);
}

/**
 * Covers all that the packages, the jars and their warnings can depend on in the user's code.
 * Only a project's wheel says for sure what it needs, since its build backend may compute that.
 */
export function outlineKey({ wheels, installed, files, context }: Code, others: Inventory): string {
  const { spec, inputs, interpreter } = context;
  const declared = files.flatMap((entry) => {
    if (entry.type !== 'File' || !entry.name.endsWith('.dist-info/METADATA')) return [];
    const metadata = readFileSync(entry.path, 'utf8');
    return ['Name', 'Requires-Dist', 'Requires-Python'].map((field) => metadataValues(metadata, field));
  });
  const jars = installed.flatMap((each) => [...each.files].filter(([path]) => path.endsWith('.jar')));
  const limited = [
    ...[...others.installed, ...installed].flatMap(({ requires }) => requires),
    ...[...inputs.requirements, ...inputs.constraints].flatMap(({ name, specifier }) => (specifier ? name : [])),
  ];
  // A version from git changes with every commit, and seldom matters to another package.
  const versions = wheels
    .filter(({ name, version }) => limited.includes(name) || version === UNKNOWN_VERSION || jars.length > 0)
    .map(({ version }) => version);
  const modules = spec.jars?.length
    ? namesUnder([sitePackagesOf(interpreter)], files).filter((name) => !name.includes('-'))
    : [];
  return keyOf(declared, installed.map(isMetapackage), jars, versions, modules);
}
