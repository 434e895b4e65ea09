/** Prepares for adding pip packages to a conda environment, whose own packages keep their versions. */
import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { valid } from '@renovatebot/pep440';
import { pipNamesOf } from '../../../dependencies/held-packages.ts';
import { normalName, sortedSet } from '../../../dependencies/requirements/requirement.ts';
import type { BuildContext } from '../../context.ts';
import { metadataValues } from '../../resolve/metadata.ts';
import { type Interpreter, sitePackagesOf } from '../../target/interpreter.ts';
import type { CondaPackage } from './install.ts';
import { askedOfPip, type Distribution, refuseOtherVersions } from './pip-versions.ts';

type Holder = Pick<CondaPackage, 'name' | 'requires'> & { paths: { _path: string }[] };

/** The context for resolving pip packages: it uses conda's Python, and pins and excludes what conda installed. */
export async function contextForPip(
  root: string,
  packages: Holder[],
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
async function distributionsIn(root: string, sitePackages: string, packages: Holder[]): Promise<Distribution[]> {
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
