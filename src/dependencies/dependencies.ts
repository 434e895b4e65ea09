/** The one shape that every kind of dependency file is read into. readers.ts says which reader takes which file. */
import type { CondaInputs } from './conda/inputs.ts';
import type { Origin } from './files/origin.ts';
import type { DirectReference } from './requirements/direct-reference.ts';
import type { Requirement } from './requirements/requirement.ts';
import type { Location } from './urls/location.ts';

/** A package in a lock file. A name may occur twice, under markers that exclude each other. */
export interface LockedPackage extends DirectReference {
  /** Normalised as PEP 503 says. */
  name: string;
  /** Empty if the lock gives no version, as for a folder. */
  version: string;
  /** The whole condition for installing the package. It never mentions `extra`. */
  marker?: string | undefined;
  /** The hashes of all the package's files, each as `sha256:<hex>`. */
  hashes: string[];
  /** The names of the packages that it needs without any extra, if the lock records them. */
  dependencies?: string[] | undefined;
  /** True if another package's extra needs it. It is then installed even if that other package is excluded. */
  wantedByExtra?: boolean | undefined;
  origin: Origin;
}

/** The Python project that a dependency file belongs to. */
export interface Project {
  /** The project's folder, relative to the root of the source. The root itself is `.`. */
  path: string;
  name?: string | undefined;
  /** False if the project says that it is not a package, as with `package-mode = false`. */
  isPackage?: boolean | undefined;
  /** Set only if the project's dependencies are dynamic. It lists the extras to ask the build backend for. */
  dynamicExtras?: string[] | undefined;
  origin: Origin;
}

/** A `--find-links` folder within the source. */
export interface WheelFolder {
  path: string;
  origin: Origin;
}

/** An index that a project's files name. */
export interface PackageIndex extends Location {
  /** An explicit index serves only the packages that are pinned to it. A supplemental one is asked after the default. */
  role?: 'explicit' | 'supplemental' | undefined;
  /** It is one list of files, as `--find-links` takes, and has no page for each package. */
  flat?: true | undefined;
  /** Set if it is a folder of wheels within the source. */
  path?: string | undefined;
}

/** Ties packages to one index. Of the pins that match a package, the first whose marker holds applies. */
export interface IndexPin {
  /** A normalised name. `*` and `?` are wildcards. */
  packages: string;
  /** Absent for the default index. */
  index?: PackageIndex | undefined;
  marker?: string | undefined;
  origin: Origin;
}

/** What any kind of dependency file asks for. */
export interface Dependencies {
  /** The direct requirements. When `locked` is set, they only say which packages to verify. */
  requirements: Requirement[];
  /** Every package that the chosen extras and groups need, except the project itself. They are not resolved again. */
  locked?: LockedPackage[];
  /** If a reader leaves this out, it is taken from the pyproject.toml or setup.py in the same folder. */
  project?: Project;
  /** The versions of Python that the file allows, such as `>=3.10,<4`. */
  requiresPython?: { specifier: string; origin: Origin } | undefined;
  /** Requirements whose paths lie outside the source. They are kept so that one error can name them all. */
  outside?: Requirement[];
  constraints: Requirement[];
  /** What a conda file asks of conda. Its `pip:` section is in `requirements`. */
  conda?: CondaInputs;
  /** What one of sparkenv's own locks lists and only the spec can add: entries for `jars`, and names of `data`. */
  stored?: { file: string; jars: string[]; data: string[] };
  /** Replaces the default index. */
  index?: PackageIndex | undefined;
  extraIndexes: PackageIndex[];
  pins?: IndexPin[] | undefined;
  /** Indexes that are named beside a lock and not searched. A failure to find a package mentions them. */
  unusedIndexes?: Location[];
  /** These replace whatever any package asks of the packages that they name. */
  overrides?: Requirement[];
  /** The names of packages that are left out, whichever package asks for them. */
  omitted?: string[];
  /** Checked settings that uv's resolver reads itself, under uv's names. None of them names a location. */
  resolver?: Record<string, unknown>;
  /** The names of the workspace's members, which no index may supply. */
  members?: string[] | undefined;
  findLinks: Location[];
  /** Folders of wheels within the source. */
  localLinks?: WheelFolder[];
  /** The dependency file, if it is a script (PEP 723). It holds code too, so it is shipped with the scripts. */
  entryScript?: string;
  trustedHosts: string[];
  noBinary: string[];
  onlyBinary: string[];
  noIndex?: true;
  prereleases?: true;
  requireHashes?: true;
  /** What the files ask for and the build does not do. Warnings are not part of the input hash. */
  warnings?: string[];
}

export function noDependencies(): Dependencies {
  return {
    requirements: [],
    constraints: [],
    extraIndexes: [],
    findLinks: [],
    trustedHosts: [],
    noBinary: [],
    onlyBinary: [],
  };
}

/** Every requirement, constraint, override and locked package. */
export function allPackagesIn({
  requirements,
  constraints,
  overrides = [],
  locked = [],
}: Dependencies): (DirectReference & { origin: Origin })[] {
  return [...requirements, ...constraints, ...overrides, ...locked];
}

/** Every index that the build may ask. An index can occur more than once. */
export function allIndexesIn({ extraIndexes, index, pins = [] }: Dependencies): PackageIndex[] {
  return [...extraIndexes, index ?? [], ...pins.map((pin) => pin.index ?? [])].flat();
}
