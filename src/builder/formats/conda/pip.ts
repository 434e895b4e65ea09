/**
 * Adds pip packages to a conda environment.
 * The conda packages keep their versions, and none of their files is replaced.
 */
import { lstatSync } from 'node:fs';
import { mkdir, readdir, readFile, rename } from 'node:fs/promises';
import { dirname, join, relative } from 'node:path';
import { valid } from '@renovatebot/pep440';
import { normalName, sortedSet } from '../../../dependencies/requirements/requirement.ts';
import { listTree } from '../../archive/tree.ts';
import type { BuildContext } from '../../context.ts';
import { createVirtualenv, type Installation, installPackages } from '../../install/install.ts';
import type { ResolvedPackage } from '../../resolve/lock.ts';
import { metadataValues } from '../../resolve/metadata.ts';
import { type Interpreter, sitePackagesOf } from '../../target/interpreter.ts';
import type { CondaPackage } from './install.ts';
import { askedOfPip, type Distribution, pipNamesOf, refuseOtherVersions } from './pip-versions.ts';

/** The context for resolving pip packages: it uses conda's Python, and pins and excludes what conda installed. */
export async function contextForPip(
  root: string,
  packages: CondaPackage[],
  interpreter: Interpreter,
  context: BuildContext,
): Promise<BuildContext> {
  const { inputs } = context;
  const provided = await distributionsIn(root, sitePackagesOf(interpreter), packages);
  const asked = askedOfPip(inputs, interpreter);
  refuseOtherVersions(asked, provided, packages);
  const origin = { file: inputs.conda ? `conda's part of ${inputs.conda.file}` : 'spec.condaPackages' };
  const pins = provided.map(({ name, version }) => ({
    name,
    specifier: `==${version}`,
    extras: [],
    hashes: [],
    origin,
  }));
  const exclude = sortedSet([...inputs.exclude, ...provided.map(({ name }) => name)]);
  // A locked package that only excluded ones need is dropped, but the solver may have left it for pip to install.
  const lacking = packages
    .flatMap(({ requires }) => requires)
    .filter((name) => !packages.some((each) => each.name === name));
  const leftToPip = asked.filter(
    (each) =>
      lacking.flatMap(pipNamesOf).includes(each.name) &&
      !exclude.includes(each.name) &&
      !inputs.requirements.includes(each),
  );
  return {
    ...context,
    interpreter,
    target: { ...interpreter, libc: context.target.libc },
    inputs: {
      ...inputs,
      exclude,
      requirements: [...inputs.requirements, ...leftToPip],
      constraints: [...inputs.constraints, ...pins],
    },
  };
}

/** Lists what conda installed into site-packages under the names that pip uses, which are not always conda's. */
async function distributionsIn(root: string, sitePackages: string, packages: CondaPackage[]): Promise<Distribution[]> {
  const found: Distribution[] = [];
  const entries = await readdir(join(root, sitePackages));
  for (const entry of entries.filter((name) => /\.(dist|egg)-info$/.test(name)).sort()) {
    const path = `${sitePackages}/${entry}`;
    const places = ['METADATA', 'PKG-INFO', ''].map((file) => readFile(join(root, path, file), 'utf8'));
    const metadata = await Promise.any(places).catch(() => '');
    const [name, version] = ['Name', 'Version'].map((field) => metadataValues(metadata, field)[0]);
    const holder = packages.find(({ paths }) => paths.some(({ _path }) => _path.startsWith(path)))?.name;
    if (name && version && holder && valid(version)) found.push({ name: normalName(name), version, holder });
  }
  return found;
}

/**
 * Installs into a separate relocatable venv, whose scripts start the `python` in their own folder.
 * Then it moves each file that conda does not have into `root`.
 */
export async function addWheels(
  packages: ResolvedPackage[],
  root: string,
  context: BuildContext,
): Promise<Installation> {
  if (packages.length === 0) return { wheels: [], installed: [] };
  const stage = join(context.work, 'conda-pip');
  await createVirtualenv(stage, context);
  const sitePackages = join(stage, sitePackagesOf(context.interpreter));
  const emptyVenvFiles = new Set(listTree(stage).map(({ name }) => name));
  const { wheels, installed } = await installPackages(packages, stage, context);

  const refused: string[] = [];
  for (const { type, name } of listTree(stage)) {
    if (type === 'Directory' || emptyVenvFiles.has(name) || name === '.lock') continue;
    const [from, to] = [join(stage, name), join(root, name)];
    if (!lstatSync(to, { throwIfNoEntry: false })) {
      await mkdir(dirname(to), { recursive: true });
      await rename(from, to);
    } else if (!(await readFile(from)).equals(await readFile(to).catch(() => Buffer.of()))) refused.push(from);
  }
  for (const { name, files } of installed) {
    const [first, ...more] = refused.map((path) => relative(sitePackages, path)).filter((path) => files.has(path));
    if (!first) continue;
    const paths = more.length > 0 ? `${first} and ${more.length} more` : first;
    context.warn(`pip's ${name} and a conda package both have ${paths}. Conda's was kept: install only one of them.`);
  }
  return { wheels, installed };
}
