/** Gathers an archive's jars: those from Maven, and those that a glob finds in the installed packages. */
import { constants, existsSync, statSync } from 'node:fs';
import { copyFile, mkdir, writeFile } from 'node:fs/promises';
import { join, posix } from 'node:path';
import picomatch from 'picomatch';
import { isZip, JAR_NAME, MAX_JARS } from '../../api/artifact.ts';
import { Failure } from '../../api/failure.ts';
import type { JarFile } from '../../api/manifest.ts';
import { jarRequestsOf, type RequestedGlob } from '../../dependencies/jars.ts';
import type { ListedJar } from '../archive/inventory.ts';
import type { PackageSize } from '../archive/size.ts';
import { type ArchiveEntry, listTree } from '../archive/tree.ts';
import { inflated } from '../archive/unpack.ts';
import type { BuildContext } from '../context.ts';
import { otherScala, scalaFault } from './choose.ts';
import { jdbcDrivers, pythonModules } from './contents.ts';
import type { MavenJar } from './maven.ts';
import { mismatchWarnings } from './mismatch.ts';
import { type Contents, missingJarWarnings, packageServedBy } from './missing.ts';
import { hashOf } from './repositories.ts';
import { type SparkVersions, versionsOf } from './spark-jars.ts';

export interface Jar extends ListedJar {
  file: string;
  /** The Python modules in it that no installed package has. */
  modules?: string[];
}

/** python/activate.py reads it. */
const PYTHON_LIST = 'python.txt';
const FOLDERS_NAMED = 8;

/**
 * The archive's jars, in the order of the class path. It warns about the packages that still lack theirs.
 * `folders` are the site-packages folders that the archive's one is made of.
 */
export async function gatherJars(
  fromMaven: MavenJar[],
  folders: string[],
  { packages, installed }: Omit<Contents, 'jars'>,
  context: Pick<BuildContext, 'spec' | 'spark' | 'sparkJars' | 'warn'>,
): Promise<Jar[]> {
  const { spec, sparkJars, warn } = context;
  const jars = fromMaven.map(({ file, ...maven }): Jar => {
    const { group, artifact, version, classifier, sha256 } = maven;
    return {
      size: statSync(file).size,
      name: plainName(`${group}_${artifact}-${version}${classifier ? `-${classifier}` : ''}.jar`),
      file,
      sha256,
      maven,
    };
  });
  const { globs } = jarRequestsOf(spec);
  const versions = versionsOf(sparkJars);
  const available = new Map(globs.length > 0 ? folders.flatMap(jarsUnder) : []);
  for (const packaged of globs.flatMap((glob) => matching(glob, [...available.keys()], versions))) {
    const file = available.get(packaged) ?? '';
    const sha256 = await hashOf(file, 'sha256');
    const [top, ...rest] = packaged.split('/');
    const name = plainName(rest.length > 0 ? `${top}_${rest.at(-1)}` : packaged);
    if (!jars.some((each) => each.sha256 === sha256))
      jars.push({ name, file, size: statSync(file).size, sha256, packaged });
  }
  checkNames(jars);
  const isInstalled = (module: string): boolean =>
    folders.some((folder) => [module, `${module}.py`].some((path) => existsSync(join(folder, path))));
  for (const jar of jars) {
    jar.modules = pythonModules(jar.file).filter((module) => !isInstalled(module));
    const mismatches = jar.packaged ? mismatchWarnings(`spec.jars: ${jar.packaged}`, jar.packaged, versions) : [];
    const inZip = isZip(spec) ? zipWarnings(jar) : [];
    const jdbc = spec.delivery === 'mount' ? [] : jdbcWarnings(jar);
    for (const warning of [...mismatches, ...inZip, ...jdbc]) warn(warning);
  }
  const names = jars.map(({ name, packaged }) => packaged ?? name);
  for (const warning of missingJarWarnings({ packages, installed, jars: names }, context)) warn(warning);
  return jars;
}

/** A zip has no activation, which is what puts a jar on Python's import path. */
function zipWarnings({ name, modules = [] }: Jar): string[] {
  if (modules.length === 0) return [];
  const wheel = packageServedBy(name);
  return [
    `${name} holds the Python module \`${modules.join('`, `')}\`, which a job cannot import with \`format: pyfiles\`. ` +
      `If it needs to, add ${wheel ? `\`${wheel}\`` : 'the Python package that has it'} to \`spec.packages\`, or set \`format: venv\`.`,
  ];
}

/**
 * Java finds a JDBC driver by its URL only on the class path. A connector that depends on a driver loads it by name.
 */
function jdbcWarnings({ name, file, maven }: Jar): string[] {
  const drivers = maven?.direct === false ? [] : jdbcDrivers(file).filter((driver) => isNamedFor(name, driver));
  if (drivers.length === 0) return [];
  const options = drivers.map((driver) => `\`.option("driver", "${driver}")\``).join(' or ');
  return [
    `${name} has a JDBC driver, which Spark finds by its URL only with \`delivery: mount\`. ` +
      `Otherwise, add ${options} to each read and write that uses it.`,
  ];
}

/** A shaded jar may hold a driver for its own use, as Sedona's holds SQLite's. A driver's own jar has its maker's name. */
function isNamedFor(jar: string, driver: string): boolean {
  const maker = driver.split('.').find((part) => !/^(com|org|net|io|apache)$/.test(part));
  return /jdbc/i.test(jar) || jar.toLowerCase().includes(maker ?? '');
}

function jarsUnder(sitePackages: string): [name: string, path: string][] {
  return listTree(sitePackages).flatMap((each) =>
    each.type === 'File' && each.name.endsWith('.jar') ? [[each.name, each.path]] : [],
  );
}

function matching({ glob, field }: RequestedGlob, available: string[], versions: SparkVersions): string[] {
  const matches = picomatch(glob, { dot: true });
  const paths = available.filter((path) => matches(path));
  if (paths.length === 0) {
    const folders = [...new Set(available.map((path) => posix.join(posix.dirname(path), '*.jar')))];
    const remedy =
      folders.length > 0
        ? `They have: ${folders.slice(0, FOLDERS_NAMED).join(', ')}${folders.length > FOLDERS_NAMED ? ' and more' : ''}.`
        : 'They have none. Add the package that has it, or write a Maven coordinate as `group:artifact:version`.';
    throw new Failure('InvalidSpec', `${field}: ${glob} matches no jar in the installed packages. ${remedy}`);
  }
  for (const path of paths) {
    const wrong = otherScala(posix.basename(path), versions);
    if (!wrong) continue;
    const remedy = `Narrow the glob, or choose a release of the package for Spark ${versions.spark}.`;
    throw new Failure('InvalidSpec', `${field}: ${path} ${scalaFault(wrong, versions)}. ${remedy}`);
  }
  return paths;
}

/** Spark decodes escapes in a URL and splits lists on commas, so a name has only characters that need no escape. */
function plainName(name: string): string {
  return name.replace(/[^\w.-]/g, '_').replace(/^[\W_]+/, '');
}

function checkNames(jars: Jar[]): void {
  if (jars.length > MAX_JARS) {
    throw new Failure(
      'LimitExceeded',
      `\`spec.jars\` comes to ${jars.length} jars, and the limit is ${MAX_JARS}. Ask for fewer, or for a shaded jar that holds its dependencies.`,
    );
  }
  const sourceOf = ({ maven, packaged }: Jar): string => maven?.path ?? packaged ?? '';
  for (const jar of jars) {
    if (!JAR_NAME.test(jar.name)) {
      throw new Failure('InvalidSpec', `spec.jars: ${sourceOf(jar)} has a name that cannot be served. Leave it out.`);
    }
    const first = jars.find(({ name }) => name === jar.name) ?? jar;
    if (first === jar) continue;
    throw new Failure(
      'InvalidSpec',
      `spec.jars: ${sourceOf(first)} and ${sourceOf(jar)} differ, and Spark takes only one jar of a name. Keep one.`,
    );
  }
}

/** The sizes of the jars from Maven. The others are counted in their own package already. */
export function jarSizes(jars: ListedJar[]): PackageSize[] {
  return jars.flatMap(({ name, size, maven }) => (maven ? { name, bytes: size, unpacked: false } : []));
}

export function jarFileOf({ name, sha256, size, members }: ListedJar): JarFile {
  return { name, digest: `sha256:${sha256}`, size, ...(members && { members }) };
}

/** Does for the jars of an earlier archive what `placeJars` does for new ones. */
export async function extractJars(jars: ListedJar[], archive: string, folder: string): Promise<void> {
  for (const { name, members } of jars) {
    await mkdir(folder, { recursive: true });
    if (members) await writeFile(join(folder, name), inflated(archive, members, Buffer.of()));
  }
}

/**
 * Copies the jars into `folder`, where each is a file of the revision, and returns them as the archive's `jars/`.
 * A zip gets no entry for that folder, or Python would take it for a package.
 */
export async function placeJars(jars: Jar[], folder: string, inZip: boolean): Promise<ArchiveEntry[]> {
  if (jars.length === 0) return [];
  await mkdir(folder);
  const entries: ArchiveEntry[] = inZip ? [] : [{ type: 'Directory', name: 'jars' }];
  for (const { name, file, size } of jars) {
    const path = join(folder, name);
    await copyFile(file, path, constants.COPYFILE_FICLONE);
    entries.push({ type: 'File', name: `jars/${name}`, path, size, executable: false });
  }
  // Python reads the whole directory of each jar on its import path, so activation adds only the jars in this list.
  const list = jars.flatMap(({ name, modules }) => (modules?.length ? `${name}\n` : [])).join('');
  if (list && !inZip) {
    const path = join(folder, PYTHON_LIST);
    await writeFile(path, list);
    entries.push({ type: 'File', name: `jars/${PYTHON_LIST}`, path, size: list.length, executable: false });
  }
  return entries;
}
