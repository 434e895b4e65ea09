/** The `conda` format: a conda environment with its own interpreter, and pip's packages on top. */
import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { withoutCondaToken } from '../../../dependencies/conda/channels.ts';
import { listTree } from '../../archive/tree.ts';
import type { BuildContext } from '../../context.ts';
import { addWheels } from '../../install/add-wheels.ts';
import { compareNames, isOwn, type PackageVersion } from '../../resolve/lock.ts';
import { packagesFor } from '../../resolve/packages.ts';
import { findInterpreter, sitePackagesOf } from '../../target/interpreter.ts';
import { addActivation, imageFoldersFor } from '../activation.ts';
import type { Choices, Environment, LayeredAssembler } from '../assembler.ts';
import { directCondaPackages } from './direct.ts';
import { type CondaPackage, installConda, NOT_PACKED } from './install.ts';
import { USUAL_PREFIX } from './launcher.ts';
import { contextForPip } from './pip.ts';
import { makePortable } from './portable.ts';
import { readRecords } from './records.ts';
import { dependencyNames } from './solution.ts';
import { solveConda } from './solve.ts';
import { copyEntries } from './working-copy.ts';

/**
 * Unlike a wheel's files, all of conda's must be compressed again, which is most of a build.
 * This level takes half the time of the default, and gives an archive that is 8% larger.
 */
const GZIP_LEVEL = 2;

export const conda: LayeredAssembler = {
  tool: 'rattler',
  gzipLevel: GZIP_LEVEL,
  prefix: USUAL_PREFIX,
  resolve,
  resolveAgain,
  install,
};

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
  const remedy = 'Ask for `python=3.8` or later.';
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

async function resolveAgain(context: BuildContext, { interpreter }: BuildContext, root: string): Promise<Choices> {
  const solution = await solveConda(context);
  const holders = (await readRecords(join(root, 'conda-meta'))).map((record) => ({
    name: record.name,
    requires: dependencyNames(record),
    paths: record.files.map((_path) => ({ _path })),
  }));
  return {
    conda: solution.packages.map((each) => ({ ...each, url: withoutCondaToken(each.url) })),
    wheels: await packagesFor(await contextForPip(root, holders, interpreter, context)),
  };
}

async function install(context: BuildContext): Promise<Environment> {
  const { packed, root, copied, packages, pipContext } = await createPrefix(context);
  const imageFolders = imageFoldersFor(pipContext.target, context);
  const sitePackages = sitePackagesOf(pipContext.interpreter);
  const resolved = await packagesFor(pipContext);
  const installation = await addWheels(
    resolved.filter((each) => !isOwn(each)),
    packed,
    packed,
    pipContext,
  );
  await addActivation(join(packed, sitePackages), imageFolders);
  const files = listTree(packed).filter(({ name }) => !NOT_PACKED.test(name));
  copyEntries(
    files.filter(({ name }) => !copied.has(name)),
    root,
  );
  return {
    ...installation,
    context: pipContext,
    root,
    files,
    own: resolved.filter(isOwn),
    conda: { packages, asked: directCondaPackages(packages, sitePackages, context.inputs) },
  };
}

function condaWarnings(packages: CondaPackage[], variables: [string, string][], { spec }: BuildContext): string[] {
  const scripted = packages.filter(({ paths }) => paths.some(({ _path }) => /^bin\/\..*-post-link\.sh$/.test(_path)));
  const conflicting = variables.filter(([name, value]) => (spec.env?.[name] ?? value) !== value);
  return [
    ...scripted.map(({ name }) => `The post-link script of ${name} was not run. What it sets up will be missing.`),
    ...conflicting.map(
      ([name]) => `${name} is set in \`spec.env\` and in the conda file, which wins in Python. Remove one.`,
    ),
  ];
}
