/** The `conda` format: a conda environment with its own interpreter, and pip's packages on top. */
import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { pack } from '../../archive/pack.ts';
import { type ArchiveEntry, listTree } from '../../archive/tree.ts';
import type { BuildContext } from '../../context.ts';
import { compareNames, type PackageVersion } from '../../resolve/lock.ts';
import { packagesFor } from '../../resolve/packages.ts';
import { findInterpreter, sitePackagesOf } from '../../target/interpreter.ts';
import { checksFor } from '../../verify/checks.ts';
import { directPackages } from '../../verify/modules.ts';
import { addActivation, imageFoldersFor } from '../activation.ts';
import type { Assembler, Assembly } from '../assembler.ts';
import { bytecodeFor, WORKER_MODULES } from '../bytecode.ts';
import { addScripts } from '../scripts.ts';
import { directCondaPackages } from './direct.ts';
import { type CondaPackage, installConda, NOT_PACKED } from './install.ts';
import { USUAL_PREFIX } from './launcher.ts';
import { addWheels, contextForPip } from './pip.ts';
import { makePortable } from './portable.ts';
import { solveConda } from './solve.ts';
import { bytecodeOfUnchanged, copyEntries } from './working-copy.ts';

/**
 * Unlike a wheel's files, all of conda's must be compressed again, which is most of a build.
 * This level takes half the time of the default, and gives an archive that is 8% larger.
 */
const GZIP_LEVEL = 2;

export const conda: Assembler = { tool: 'rattler', resolve, assemble };

interface Prefix {
  /** The folder that is packed. Nothing runs in it. */
  packed: string;
  /** Its working copy. */
  root: string;
  /** The names of the entries that the copy has. */
  copied: Set<string>;
  packages: CondaPackage[];
  /** The context for resolving and installing the pip packages. */
  pipContext: BuildContext;
}

/**
 * Installs the conda packages.
 * Even a dry run does this, because their contents decide which pip packages are still needed.
 */
async function createPrefix(context: BuildContext): Promise<Prefix> {
  const { inputs, work } = context;
  const [packed, root] = [join(work, 'conda'), join(work, 'environment')];
  const packages = await installConda(await solveConda(context), packed, context);
  const variables = inputs.conda?.kind === 'environment' ? inputs.conda.variables : [];
  for (const warning of condaWarnings(packages, variables, context)) context.warn(warning);
  await makePortable(packed, packages, variables);
  const entries = listTree(packed);
  await mkdir(root);
  copyEntries(entries, root);
  // Python is started through the launcher, which relocates the prefix to this folder.
  // Source packages need that to compile against it.
  const remedy = 'Ask for python=3.8 or later.';
  const interpreter = await findInterpreter([join(root, 'bin', 'python')], 'The conda environment', remedy);
  const pipContext = await contextForPip(packed, packages, interpreter, context);
  return { packed, root, copied: new Set(entries.map(({ name }) => name)), packages, pipContext };
}

async function resolve(context: BuildContext): Promise<PackageVersion[]> {
  const { packages, pipContext } = await createPrefix(context);
  return [...packages, ...(await packagesFor(pipContext))]
    .map(({ name, version }) => ({ name, version }))
    .sort(compareNames);
}

async function assemble(context: BuildContext): Promise<Assembly> {
  const { packed, root, copied, packages, pipContext } = await createPrefix(context);
  const { inputs } = context;
  const imageFolders = imageFoldersFor(pipContext.target, context);
  const sitePackages = sitePackagesOf(pipContext.interpreter);
  const { wheels, installed } = await addWheels(await packagesFor(pipContext), packed, pipContext);
  await addScripts(packed, context);
  await addActivation(join(packed, sitePackages), imageFolders);
  const files = listTree(packed).filter(({ name }) => !NOT_PACKED.test(name));
  copyEntries(
    files.filter(({ name }) => !copied.has(name)),
    root,
  );

  const asked = [
    ...directPackages({ wheels, installed }, inputs),
    ...directCondaPackages(packages, sitePackages, inputs),
  ];
  const checks = await checksFor({ root, asked }, pipContext);
  const bytecode = async (): Promise<ArchiveEntry[]> =>
    bytecodeOfUnchanged(await bytecodeFor(checks, root, pipContext, WORKER_MODULES), files, root);
  return {
    interpreter: pipContext.target,
    wheels,
    installed,
    conda: packages,
    sitePackages: join(root, sitePackages),
    checks,
    pack: async (path, added) => ({
      ...(await pack([files, bytecode(), added], path, { wheels, level: GZIP_LEVEL })),
      prefix: USUAL_PREFIX,
    }),
  };
}

function condaWarnings(packages: CondaPackage[], variables: [string, string][], { spec }: BuildContext): string[] {
  const scripted = packages.filter(({ paths }) => paths.some(({ _path }) => /^bin\/\..*-post-link\.sh$/.test(_path)));
  const conflicting = variables.filter(([name, value]) => (spec.env?.[name] ?? value) !== value);
  return [
    ...scripted.map(({ name }) => `The post-link script of ${name} was not run. What it sets up will be missing.`),
    ...conflicting.map(
      ([name]) => `${name} is set in spec.env and in the conda file, which wins in Python. Remove one.`,
    ),
  ];
}
