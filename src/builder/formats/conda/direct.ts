/** Finds the modules of the conda packages that the user asked for, so that verification imports them. */
import type { ArchiveInputs } from '../../../dependencies/inputs.ts';
import { normalName } from '../../../dependencies/requirements/requirement.ts';
import type { AskedPackage } from '../../verify/modules.ts';
import type { CondaPackage } from './install.ts';

/**
 * The packages that were asked for as a conda or a pip requirement. A metapackage is replaced by the packages that it
 * brings.
 */
export function directCondaPackages(
  packages: CondaPackage[],
  sitePackages: string,
  { requirements }: ArchiveInputs,
): AskedPackage[] {
  const others = packages.filter(({ name }) => name !== 'python');
  const filesOf = ({ paths }: CondaPackage): string[] =>
    paths.flatMap(({ _path }) => (_path.startsWith(`${sitePackages}/`) ? _path.slice(sitePackages.length + 1) : []));
  const hasModules = (each: CondaPackage): boolean => filesOf(each).some((path) => /\.(py|so)$/.test(path));

  return others
    .filter(({ name, direct }) => direct || requirements.some((each) => each.name === normalName(name)))
    .flatMap((asked) => {
      const reached = new Set([asked]);
      // The loop also visits the packages that it adds.
      for (const each of reached) if (!hasModules(each)) for (const part of partsOf(each, others)) reached.add(part);
      const contents = [...reached].filter(hasModules);
      return contents.map((each) => ({
        name: normalName(each.name),
        files: new Map(filesOf(each).map((path) => [path, ''])),
        broughtBy: each === asked ? undefined : { name: normalName(asked.name), isAlias: contents.length === 1 },
      }));
    });
}

/**
 * What a package with no modules stands for: the packages that are named after it, as pyarrow-core is after pyarrow.
 * Failing that, one with no files at all stands for whatever it needs, and a program stands for nothing.
 */
function partsOf({ name, requires, paths }: CondaPackage, packages: CondaPackage[]): CondaPackage[] {
  const needed = packages.filter((each) => requires.includes(each.name));
  const namesakes = needed.filter((each) => each.name.includes(name));
  return namesakes.length > 0 || paths.length > 0 ? namesakes : needed;
}
