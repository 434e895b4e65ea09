/** Installs wheels into a folder that is not a virtual environment: a conda prefix, or the user's code. */
import { lstatSync } from 'node:fs';
import { mkdir, mkdtemp, readFile, rename } from 'node:fs/promises';
import { dirname, join, relative } from 'node:path';
import { listTree } from '../archive/tree.ts';
import type { BuildContext } from '../context.ts';
import type { ResolvedPackage } from '../resolve/lock.ts';
import { sitePackagesOf } from '../target/interpreter.ts';
import { createVirtualenv, type Installation, installPackages } from './install.ts';

/**
 * Installs into a separate relocatable venv, whose scripts start the `python` in their own folder.
 * Then it moves each file into `root`, unless the conda environment at `conda` has it.
 */
export async function addWheels(
  packages: ResolvedPackage[],
  root: string,
  conda: string | undefined,
  context: BuildContext,
): Promise<Installation> {
  if (packages.length === 0) return { wheels: [], installed: [] };
  const stage = await mkdtemp(join(context.work, 'stage-'));
  await createVirtualenv(stage, context);
  const sitePackages = join(stage, sitePackagesOf(context.interpreter));
  const emptyVenvFiles = new Set(listTree(stage).map(({ name }) => name));
  const { wheels, installed } = await installPackages(packages, stage, context);

  const refused: string[] = [];
  for (const { type, name } of listTree(stage)) {
    if (type === 'Directory' || emptyVenvFiles.has(name) || name === '.lock') continue;
    const [from, to, condas] = [join(stage, name), join(root, name), conda && join(conda, name)];
    if (!condas || !lstatSync(condas, { throwIfNoEntry: false })) {
      await mkdir(dirname(to), { recursive: true });
      await rename(from, to);
    } else if (!(await readFile(from)).equals(await readFile(condas).catch(() => Buffer.of()))) refused.push(from);
  }
  for (const { name, files } of installed) {
    const [first, ...more] = refused.map((path) => relative(sitePackages, path)).filter((path) => files.has(path));
    if (!first) continue;
    const paths = more.length > 0 ? `${first} and ${more.length} more` : first;
    context.warn(`pip's ${name} and a conda package both have ${paths}. Conda's was kept: install only one of them.`);
  }
  return { wheels, installed };
}
