/**
 * The `venv` format: a virtual environment that links to the image's interpreter, or that bundles another if
 * `spec.python` or `spec.bundlePython` asks for it.
 */
import { readFile, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { type ArchiveEntry, listTree } from '../../archive/tree.ts';
import type { BuildContext } from '../../context.ts';
import { createVirtualenv, installPackages } from '../../install/install.ts';
import { isOwn } from '../../resolve/lock.ts';
import { packagesFor } from '../../resolve/packages.ts';
import { sitePackagesOf } from '../../target/interpreter.ts';
import { pythonToBundle } from '../../target/python-version.ts';
import { addActivation, imageFoldersFor } from '../activation.ts';
import type { Environment, LayeredAssembler } from '../assembler.ts';
import { bundleInterpreter } from './standalone.ts';
import { withStandalone } from './standalone-download.ts';

/**
 * Left out of the archive: uv's marker files, activation scripts for shells that no Spark image has, and bytecode that
 * came in a wheel.
 */
const UNWANTED = /^(\.lock|\.gitignore|CACHEDIR\.TAG|bin\/((de)?activate[._].*|pydoc\.bat))$|\/__pycache__(\/|$)/;

export const venv: LayeredAssembler = {
  resolve: async (context) => packagesFor(await withOwnPython(context)),
  resolveAgain: async (_, inPython) => ({ wheels: await packagesFor(inPython), conda: [] }),
  install,
};

async function withOwnPython(context: BuildContext): Promise<BuildContext> {
  const version = pythonToBundle(context);
  return version ? withStandalone(version, context) : context;
}

async function install(given: BuildContext): Promise<Environment> {
  const bundled = pythonToBundle(given) !== undefined;
  const context = await withOwnPython(given);
  const imageFolders = imageFoldersFor(context.target, given);
  const resolved = await packagesFor(context);
  const root = join(context.work, 'environment');
  await createVirtualenv(root, context);
  const installation = await installPackages(
    resolved.filter((each) => !isOwn(each)),
    root,
    context,
  );
  await addActivation(join(root, sitePackagesOf(context.interpreter)), imageFolders);
  if (bundled) await bundleInterpreter(context.interpreter, root);

  // The files are listed before any package is imported, so that files which an import creates stay out.
  const listed = listTree(root).filter(({ name }) => !UNWANTED.test(name));
  const files = bundled ? listed : await linkedToTarget(listed, root, context);
  const linkedPython = bundled ? undefined : context.target.executable;
  return { ...installation, context, root, files, own: resolved.filter(isOwn), linkedPython };
}

/**
 * Points the archive's `pyvenv.cfg` and `bin/python` at the Spark image's Python.
 * The files on disk keep pointing at the build's Python, which still has to compile the bytecode.
 */
async function linkedToTarget(
  files: ArchiveEntry[],
  root: string,
  { interpreter, target, work }: BuildContext,
): Promise<ArchiveEntry[]> {
  const hasOtherPath = interpreter.executable !== target.executable;
  const config = (await readFile(join(root, 'pyvenv.cfg'), 'utf8'))
    // uv's version is removed, so that another release of uv gives the same archive.
    .replace(/^uv = .*\n/m, '')
    .replace(/^version_info = .*/m, `version_info = ${target.version}`)
    .replace(/^home = .*/m, (line) => (hasOtherPath ? `home = ${dirname(target.executable)}` : line));
  const path = join(work, 'target.cfg');
  await writeFile(path, config);
  const size = Buffer.byteLength(config);
  const replacements: ArchiveEntry[] = [{ type: 'File', name: 'pyvenv.cfg', path, size, executable: false }];
  if (hasOtherPath) replacements.push({ type: 'SymbolicLink', name: 'bin/python', target: target.executable });
  return files.map((entry) => replacements.find(({ name }) => name === entry.name) ?? entry);
}
