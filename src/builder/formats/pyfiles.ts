/** The `pyfiles` format: a zip of pure Python, which Spark puts on the path of the image's own interpreter. */
import { existsSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { Failure } from '../../api/failure.ts';
import { checkData } from '../../dependencies/data.ts';
import { type ArchiveEntry, listTree } from '../archive/tree.ts';
import { packZip, refuseZip64 } from '../archive/zip.ts';
import type { BuildContext } from '../context.ts';
import type { InstalledPackage } from '../install/installed.ts';
import type { ResolvedPackage } from '../resolve/lock.ts';
import { packagesFor } from '../resolve/packages.ts';
import { refuseAnotherPython } from '../target/python-version.ts';
import type { Assembler, Assembly } from './assembler.ts';
import { addScripts } from './scripts.ts';
import { virtualenvOf } from './virtualenv.ts';

/** Left out of the zip: uv's patch for virtual environments, and `__pycache__`, which Python does not read in a zip. */
const UNWANTED = /^_virtualenv\.(py|pth)$|(^|\/)__pycache__(\/|$)/;

const NATIVE_FILE = /\.(so(\.\d+)*|dylib)$/;

/** These packages import from a zip, but fail later when they open a data file beside their code. */
const OPEN_BY_PATH = new Set([
  ...['babel', 'boto3', 'botocore', 'django', 'docutils', 'google-api-python-client', 'httplib2', 'langdetect'],
  ...['pycountry', 'pytz', 'stripe', 'textblob', 'vadersentiment'],
]);

export const pyfiles: Assembler = { resolve, assemble };

async function resolve(context: BuildContext): Promise<ResolvedPackage[]> {
  const packages = await resolveAndWarn(context);
  refuseNative(packages.filter(({ fileName }) => isPlatformWheel(fileName)));
  return packages;
}

async function resolveAndWarn(context: BuildContext): Promise<ResolvedPackage[]> {
  checkData(context.spec);
  refuseAnotherPython(context);
  const packages = await packagesFor(context);
  for (const warning of pathWarnings(packages)) context.warn(warning);
  return packages;
}

async function assemble(context: BuildContext): Promise<Assembly> {
  const packages = await resolveAndWarn(context);
  // A wheel whose name shows that it is native is not downloaded.
  // The others are installed and examined, so that one message can name every native package.
  const possiblyPure = packages.filter(({ fileName }) => !isPlatformWheel(fileName));
  const { wheels, installed, sitePackages, checks } = await virtualenvOf(possiblyPure, context);
  const native = installed.filter(hasNativeFiles).map(({ name }) => name);
  const pure = wheels.filter(({ name, wheel }) => !isPlatformWheel(basename(wheel)) && !native.includes(name));
  refuseNative(packages.filter(({ name }) => !pure.some((each) => each.name === name)));

  const packaged = listTree(sitePackages).filter(({ name }) => !UNWANTED.test(name));
  const entries = withScripts(packaged, await scriptEntries(context));
  refuseZip64('pyfiles', { entries: entries.length }, context.target);
  async function pack(path: string, added: Promise<ArchiveEntry[]>): ReturnType<Assembly['pack']> {
    const packed = await packZip([...entries, ...(await added)], path);
    refuseZip64('pyfiles', { bytes: packed.size }, context.target);
    return packed;
  }
  return { interpreter: context.target, wheels, installed, sitePackages, checks, pack };
}

async function scriptEntries(context: BuildContext): Promise<ArchiveEntry[]> {
  const folder = join(context.work, 'loose');
  await addScripts(folder, context);
  return existsSync(folder) ? listTree(join(folder, 'scripts')) : [];
}

/**
 * Adds the scripts to the packages' files.
 * A glob in `scripts` may match the project's own package, so an identical file in both is allowed.
 */
function withScripts(packaged: ArchiveEntry[], loose: ArchiveEntry[]): ArchiveEntry[] {
  const entries = new Map(packaged.map((entry) => [entry.name, entry]));
  for (const entry of loose) {
    if (!hasSameContent(entry, entries.get(entry.name) ?? entry)) {
      throw new Failure(
        'InvalidSource',
        `\`spec.source.scripts\` has ${entry.name}, and so has a package in the zip. Rename it, or leave it out.`,
      );
    }
    entries.set(entry.name, entry);
  }
  return [...entries.values()];
}

function hasSameContent(a: ArchiveEntry, b: ArchiveEntry): boolean {
  return a.type === 'File' && b.type === 'File' ? readFileSync(a.path).equals(readFileSync(b.path)) : a.type === b.type;
}

function isPlatformWheel(fileName: string): boolean {
  return fileName.endsWith('.whl') && !fileName.endsWith('-any.whl');
}

function hasNativeFiles({ files }: InstalledPackage): boolean {
  return [...files.keys()].some((path) => NATIVE_FILE.test(path));
}

function refuseNative(native: ResolvedPackage[]): void {
  if (native.length === 0) return;
  const names = native.map(({ name, version }) => `${name} ${version}`).join(', ');
  throw new Failure(
    'UnsuitableFormat',
    `Python cannot load native code from a pyfiles zip, and there is some in ${names}. ` +
      'Set `format: venv`, or add to `spec.exclude` what the image already has.',
  );
}

function pathWarnings(packages: ResolvedPackage[]): string[] {
  return packages
    .filter(({ name }) => OPEN_BY_PATH.has(name))
    .map(({ name }) => `${name} opens its data files by path, which fails inside a pyfiles zip. Set \`format: venv\`.`);
}
