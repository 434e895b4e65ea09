/** Divides an environment's files among the layers of its interpreter, its large packages and its other packages. */
import { posix } from 'node:path';
import type { NewLayer } from '../archive/pack.ts';
import { type ArchiveEntry, unpackedBytes } from '../archive/tree.ts';
import type { Environment } from '../formats/assembler.ts';
import type { CondaPackage } from '../formats/conda/install.ts';
import { compareNames } from '../resolve/lock.ts';

const LARGE_BYTES = 4 << 20;
const MAX_LARGE = 20;
/**
 * Packages may share a file, such as a namespace's `__init__.py`. Each large one gets a copy, so that its layer is the
 * same with or without the others. From this size on, the first layer alone has the file.
 */
const SHARED_BYTES = 1 << 20;
/** Conda's launcher, which runs the hooks of every package. */
const LAUNCHER = /^bin\/python3?$/;

interface Owner {
  name: string;
  /** The names in the archive of its files. */
  paths: string[];
  wheel?: string | undefined;
}

type Contents = Pick<Environment, 'files' | 'wheels' | 'installed' | 'conda'>;

/**
 * A node shares layers only up to the first that differs. So the order depends on nothing but the large packages.
 * `added` goes into the last layer.
 */
export function packageLayers(contents: Contents, sitePackages: string, added: ArchiveEntry[]): NewLayer[] {
  const { files, wheels, conda } = contents;
  const parents = new Set(files.map(({ name }) => posix.dirname(name)));
  const leaves = new Map(files.flatMap((entry) => (parents.has(entry.name) ? [] : [[entry.name, entry]])));
  const entriesOf = (paths: string[]): ArchiveEntry[] =>
    [...new Set(paths)].sort().flatMap((path) => leaves.get(path) ?? []);

  const python = withDependencies('python', conda?.packages ?? []);
  const owners = [
    ...(conda?.packages ?? []).filter((each) => !python.includes(each)).map(condaOwner),
    ...pipOwners(contents, sitePackages),
  ];
  const owned = new Set(owners.flatMap(({ paths }) => paths));
  // In a venv, files that no package owns belong to the interpreter. In a conda prefix they describe the packages.
  const interpreter = conda
    ? entriesOf(python.flatMap((each) => condaOwner(each).paths).filter((path) => !LAUNCHER.test(path)))
    : [...leaves.values()].filter((entry) => !owned.has(entry.name) && !isEmptyPackageFolder(entry, sitePackages));

  const large = owners
    .map((owner) => ({ ...owner, entries: entriesOf(owner.paths) }))
    .map((owner) => ({ ...owner, bytes: unpackedBytes(owner.entries) }))
    .filter(({ bytes }) => bytes >= LARGE_BYTES)
    .sort((a, b) => b.bytes - a.bytes || compareNames(a, b))
    .slice(0, MAX_LARGE);

  const placed = new Set(interpreter);
  const layers: NewLayer[] = [{ name: 'interpreter', entries: interpreter }];
  for (const { name, wheel, entries: all } of large) {
    const entries = all.filter((entry) => !placed.has(entry) || unpackedBytes([entry]) < SHARED_BYTES);
    for (const entry of entries) placed.add(entry);
    layers.push({ name: `package/${name}`, entries, wheels: wheel ? [wheel] : [] });
  }
  const others = wheels.map(({ wheel }) => wheel).filter((wheel) => !large.some((each) => each.wheel === wheel));
  const entries = [...[...leaves.values()].filter((entry) => !placed.has(entry)), ...added];
  return [...layers, { name: 'packages', entries, wheels: others }];
}

/** A wheel may hold an empty folder, which its RECORD does not list. */
function isEmptyPackageFolder({ type, name }: ArchiveEntry, sitePackages: string): boolean {
  return type === 'Directory' && name.startsWith(`${sitePackages}/`);
}

function pipOwners({ wheels, installed }: Contents, sitePackages: string): Owner[] {
  return installed.map(({ name, files }) => ({
    name,
    paths: [...files.keys()].map((path) => posix.join(sitePackages, path)),
    wheel: wheels.find((each) => each.name === name)?.wheel,
  }));
}

function condaOwner({ name, version, build, paths }: CondaPackage): Owner {
  return { name, paths: [...paths.map(({ _path }) => _path), `conda-meta/${name}-${version}-${build}.json`] };
}

function withDependencies(name: string, packages: CondaPackage[]): CondaPackage[] {
  const names = new Set([name]);
  // The loop also visits the names that it adds.
  for (const each of names)
    for (const needed of packages.find((some) => some.name === each)?.requires ?? []) names.add(needed);
  return packages.filter((each) => names.has(each.name));
}
