/** Finds scripts that hide an installed package: Python puts the main file's folder first on the driver's import path. */
import { statSync } from 'node:fs';
import { join, posix } from 'node:path';
import { listTree } from '../archive/tree.ts';

/** Files that no running job reads. */
const UNUSED = /(^|\/)(__pycache__\/|py\.typed$)|\.(pyi|pyx|pxd|c|cpp|h|md|rst)$/;

/**
 * `modules` are the top-level modules that the scripts import, and `folders` hold the installed packages.
 * A project is often both installed and shipped as scripts, which is harmless while the scripts have all its files.
 */
export function hiddenPackageWarnings(modules: string[], scripts: string[], folders: string[]): string[] {
  const shipped = new Set(scripts);
  const mainFolders = [...new Set(scripts.filter((file) => file.endsWith('.py')).map(posix.dirname))].filter(
    (folder) => folder === '.' || !shipped.has(`${folder}/__init__.py`),
  );
  return modules.flatMap((module) =>
    mainFolders.flatMap((folder) => {
      const path = posix.join(folder, module);
      const hiding = shipped.has(`${path}/__init__.py`) ? `${path}/` : shipped.has(`${path}.py`) && `${path}.py`;
      const lacking =
        hiding &&
        folders.flatMap((each) => filesOf(module, each)).find((file) => !shipped.has(posix.join(folder, file)));
      if (!lacking) return [];
      return `On the driver, the scripts' \`${hiding}\` hides the installed package \`${module}\`, and lacks its \`${lacking}\`. Leave \`${hiding}\` out of \`source.scripts\`, or rename it.`;
    }),
  );
}

function filesOf(module: string, sitePackages: string): string[] {
  const folder = join(sitePackages, module);
  if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory()) return [];
  return listTree(folder, module).flatMap(({ type, name }) => (type === 'Directory' || UNUSED.test(name) ? [] : name));
}
