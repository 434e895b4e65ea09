/** What verification imports from an archive of layers, and what is imported for its bytecode. */
import { join } from 'node:path';
import { sortedSet } from '../../dependencies/requirements/requirement.ts';
import { type Imports, WORKER_MODULES } from '../formats/bytecode.ts';
import { sitePackagesOf } from '../target/interpreter.ts';
import type { Checks } from '../verify/checks.ts';
import { modulesToImport } from '../verify/modules.ts';
import { moduleImportsOf, scriptImportsOf } from '../verify/script-imports.ts';
import type { Code } from './code.ts';
import type { PackageNotes } from './notes.ts';
import type { Packages } from './packages.ts';

/** The checks of the packages, with those of the user's code. */
export async function checksOf({ notes, root }: Packages, { installed, sitePackages, context }: Code): Promise<Checks> {
  const { spec, inputs, interpreter, target } = context;
  const asked = notes.askedOwn.flatMap((each) =>
    installed.filter(({ name }) => name === each.name).map(({ files }) => ({ ...each, files, isOwn: true })),
  );
  const own = modulesToImport(asked, spec.verify, inputs.project?.name);
  const modules = sortedSet([...notes.checks.modules, ...own.modules]);
  const others = (list: 'sideModules' | 'likelyModules'): string[] =>
    sortedSet([...notes.checks[list], ...own[list]]).filter((each) => !modules.includes(each));
  // The packages' files are looked at only to see whether a script hides one of them.
  const mayHide = inputs.scripts.some((path) => path.split(/[./]/).some((part) => notes.topModules.includes(part)));
  const folders = mayHide ? [join(await root(), sitePackagesOf(interpreter)), sitePackages] : [sitePackages];
  return {
    modules,
    sideModules: others('sideModules'),
    likelyModules: others('likelyModules'),
    scriptImports: await scriptImportsOf(folders, context),
    needs: notes.checks.needs,
    libc: target.libc,
  };
}

/** What the user's packages import. It is read from their text, so an edit that imports nothing new changes nothing. */
export function importsOfOwnPackages({ files, root, context }: Code): Promise<string[]> {
  const folder = `${sitePackagesOf(context.interpreter)}/`;
  const modules = files.map(({ name }) => name).filter((name) => name.startsWith(folder) && name.endsWith('.py'));
  return moduleImportsOf(modules, root, context);
}

/** `ofCode` are the imports of the user's code. Only those that the packages supply are kept. */
export function importsForBytecode(
  { checks, topModules, hasKernel, inventory }: PackageNotes,
  ofCode: string[],
): Imports {
  const supplied = ofCode.filter((target) => topModules.includes(target.replace(/[.:].*/, '')));
  const optional = sortedSet([...checks.sideModules, ...supplied]).filter((each) => !checks.modules.includes(each));
  return {
    required: [...(inventory.linkedPython ? [] : WORKER_MODULES), ...checks.modules],
    optional: hasKernel ? [...optional, 'ipykernel.kernelapp'] : optional,
  };
}
