/** Chooses the modules that verification imports. */
import type { Spec } from '../../api/spec.ts';
import type { ArchiveInputs } from '../../dependencies/inputs.ts';
import { normalName, sortedSet } from '../../dependencies/requirements/requirement.ts';
import type { Installation } from '../install/install.ts';
import type { InstalledPackage } from '../install/installed.ts';
import { isOwn, type ResolvedPackage } from '../resolve/lock.ts';
import { isWithin, packageOf } from './module-names.ts';
import { LOADING_MODULES } from './native.ts';

/** Modules that wheels ship by mistake. */
const STRAY = /^(tests?|testing|docs?|examples?|samples?|benchmarks?|scripts|tools|build|setup|conftest)(\.|$)/;
const PRIVATE = /(^|\.)_/;
const MODULE_SUFFIX = /\.py$|\.(cpython-[\w-]+|abi3)\.so$/;

export interface AskedPackage extends Pick<InstalledPackage, 'name' | 'files'> {
  /** Set if the user asked for a metapackage that brings this one. */
  broughtBy?: { name: string; isAlias: boolean };
  /** Whether it was built from a folder of the user's source. */
  isOwn?: boolean;
}

/**
 * The modules of the given packages, plus `spec.verify.imports`, less `spec.verify.skip`.
 * `project` names the user's own package, which has no side modules: the user wrote them all to be used.
 */
export function modulesToImport(
  asked: AskedPackage[],
  verify: Spec['verify'],
  project?: string,
): { modules: string[]; sideModules: string[]; likelyModules: string[] } {
  const { imports = [], skip = [] } = verify ?? {};
  const skipped = skip.map(normalName);
  const kept = asked.filter(
    ({ name, broughtBy }) => ![name, broughtBy?.name].some((each) => each && skipped.includes(each)),
  );
  // A job may use just one of the packages that a metapackage brings, so the others must not fail the build.
  const packages = kept.filter(({ broughtBy }) => !broughtBy || broughtBy.isAlias);
  const parts = kept.filter((each) => !packages.includes(each));
  const main = packages.flatMap((each) => (each.name === project ? modulesOf(each) : mainModulesOf(each)));
  const isKept = (module: string): boolean => !skip.some((name) => isWithin(module, name));
  const modules = sortedSet([...main.filter(isKept), ...imports]);
  const others = (names: string[]): string[] =>
    sortedSet(names).filter((each) => isKept(each) && !modules.includes(each));
  return {
    modules,
    sideModules: others(packages.flatMap(modulesOf)),
    likelyModules: others([...parts.flatMap(mainModulesOf), ...kept.flatMap(innerModulesOf)]),
  };
}

/**
 * The modules inside a package that a job is likely to import, and that need more than the package's top does.
 * The user's own `spark` module is left out, because it often starts a session.
 */
function innerModulesOf(asked: AskedPackage): string[] {
  const spark = asked.isOwn ? [] : mainModulesOf(asked).map((module) => `${module}.spark`);
  return [...spark, ...LOADING_MODULES].filter((module) =>
    ['.py', '/__init__.py'].some((suffix) => asked.files.has(module.replaceAll('.', '/') + suffix)),
  );
}

/** The modules that a package is installed for: the ones that are named after it, or else the largest. */
function mainModulesOf({ name, files }: AskedPackage): string[] {
  const modules = modulesOf({ name, files });
  const isNamedAfterIt = (module: string): boolean =>
    packageOf(module) === name || [module, module.replace(/.*\./, '')].map(stemOf).includes(stemOf(name));
  if (modules.some(isNamedAfterIt)) return modules.filter(isNamedAfterIt);
  const paths = [...files.keys()].map((path) => path.replaceAll('/', '.'));
  const sizes = modules.map((module) => paths.filter((path) => isWithin(path, module)).length);
  const largest = Math.max(...sizes);
  return modules.filter((_, at) => sizes[at] === largest);
}

/** A name without the words that packages add to their module's name, as in `python-dateutil` or `xgboost-cpu`. */
function stemOf(name: string): string {
  return normalName(name).replace(/^(python-|py-?|apache-)|-(python|py|binary|cpu|headless)$|-/g, '');
}

/** The packages that the user asked for directly, and what the metapackages among them bring. */
export function directPackages({ installed, wheels }: Installation, inputs: ArchiveInputs): AskedPackage[] {
  const names = directNames(installed, inputs, wheels);
  const direct = installed.filter(({ name }) => names.includes(name));
  const brought = direct.filter(isMetapackage).flatMap(({ name, requires }) => {
    const reached = new Set(requires);
    // The loop also visits the names that it adds.
    for (const each of reached) {
      const found = installed.find((other) => other.name === each);
      if (found && isMetapackage(found)) for (const inner of found.requires) reached.add(inner);
    }
    const contents = installed.filter((each) => reached.has(each.name) && !isMetapackage(each));
    return contents.map((each) => ({ ...each, broughtBy: { name, isAlias: contents.length === 1 } }));
  });
  const own = wheels.filter(isOwn).map(({ name }) => name);
  return [...direct, ...brought].map((each) => ({ ...each, isOwn: own.includes(each.name) }));
}

/** Whether a wheel has no Python of its own. Type stubs count as Python, and commands in `bin/` do not. */
export function isMetapackage({ files }: InstalledPackage): boolean {
  return ![...files.keys()].some((path) => /\.(pyi?|so)$/.test(path) && !path.startsWith('../'));
}

/**
 * The names of the packages that the user asked for directly.
 * They include the dependencies in the project's wheel, which may be known only to its build backend.
 */
export function directNames(
  installed: InstalledPackage[],
  { requirements, project }: ArchiveInputs,
  wheels: ResolvedPackage[],
): string[] {
  const byPathOrUrl = wheels.filter(({ direct }) => direct);
  const own = byPathOrUrl.find(({ path }) => path === (project?.path ?? '.'));
  const needs = installed.find(({ name }) => name === own?.name)?.requires ?? [];
  return sortedSet([...[...requirements, ...byPathOrUrl].flatMap(({ name }) => name || []), ...needs]);
}

/**
 * A package's top-level modules.
 * Importing a namespace package proves nothing, so the modules inside it are listed instead.
 */
function modulesOf({ name, files }: AskedPackage): string[] {
  const modules = [...files.keys()]
    .filter((path) => MODULE_SUFFIX.test(path))
    .map((path) => {
      const parts = path.replace(MODULE_SUFFIX, '').split('/');
      const depth = parts.findIndex((_, at) => files.has(`${parts.slice(0, at + 1).join('/')}/__init__.py`));
      return depth < 0 ? parts : parts.slice(0, depth + 1);
    })
    .filter((parts) => parts.every((part) => /^[\p{L}_][\p{L}\d_]*$/u.test(part)))
    .map((parts) => parts.join('.'));
  return sortedSet(modules).filter(
    (module) => !PRIVATE.test(module) && (normalName(module) === name || !STRAY.test(module)),
  );
}
