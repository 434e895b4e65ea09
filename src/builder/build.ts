/**
 * One build, from the user's files to an archive. Each stage has a folder:
 *
 *   source/   copies the user's files and checks out repositories, before `buildArchive` is called
 *   resolve/  chooses a version and a file for each package
 *   install/  fetches the files and installs them
 *   formats/  runs the two stages above, and lays the result out as a venv, conda, pex or pyfiles archive
 *   jars/     resolves Maven coordinates before `buildArchive` is called, and finds the jars within packages
 *   data/     downloads or makes the folders of `spec.data`
 *   archive/  packs it, and writes its lock and SBOM
 *   verify/   unpacks it somewhere else and imports from it
 *
 * local.ts starts a build on this machine, and pod/ starts one in a build pod. target/ describes the Python, platform
 * and Spark that a build is for. system/ has processes, folders, tools and the network. python/ has the programs that
 * run in the user's Python.
 */
import { mkdtemp, readdir, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { ArchiveFacts, fileNames, isZip, JAR_NAME, jarFolder, MAX_JARS, revisionOf } from '../api/artifact.ts';
import { checkData } from '../dependencies/data.ts';
import { formatLock, toolLock } from './archive/lock-file.ts';
import { formatSbom } from './archive/sbom.ts';
import { largestPackages, type PackageSize, sizeWarnings } from './archive/size.ts';
import type { BuildContext } from './context.ts';
import { type DataFolder, dataFiles, makeData } from './data/data.ts';
import { takeSecrets } from './data/secrets.ts';
import type { Assembly } from './formats/assembler.ts';
import { FORMATS, formatOf } from './formats/formats.ts';
import { hasKernel, kernelFiles } from './formats/jupyter-kernel.ts';
import { gatherJars, type Jar, placeJars, withLargestJars } from './jars/jars.ts';
import type { MavenJar } from './jars/maven.ts';
import { missingJarWarnings } from './jars/missing.ts';
import { allEnded } from './system/all-ended.ts';
import { platformTags } from './target/tags.ts';
import { Checks } from './verify/checks.ts';
import type { ExecutorSetup } from './verify/executor.ts';
import { directNames } from './verify/modules.ts';
import { verifyArchive } from './verify/verify.ts';

/** What the later steps, verification and upload, need to know about a build. */
export const BuiltArchive = z.object({
  facts: ArchiveFacts,
  checks: Checks,
  /** The names of the files in the revision's `jarFolder`, in the order of the class path. */
  jars: z.array(z.string().regex(JAR_NAME)).max(MAX_JARS),
});
export type BuiltArchive = z.infer<typeof BuiltArchive>;

/** What the summary of `sparkenv build` shows besides the archive's facts. */
export interface BuildDetails extends Pick<Assembly, 'linkedPython'> {
  largest: PackageSize[];
}

/**
 * Writes an archive, its lock, its SBOM and its jars into `output`, named after their revision.
 * If `executor` is given, the archive is verified too. Unpacking for that starts while it is still being packed.
 */
export async function buildArchive(
  context: BuildContext,
  fromMaven: MavenJar[],
  output: string,
  executor?: ExecutorSetup,
): Promise<BuiltArchive & BuildDetails> {
  checkData(context.spec);
  const secrets = takeSecrets(context.spec, process.env);

  // Resolve, install and lay out.
  const format = formatOf(context);
  const assembly = await FORMATS[format].assemble(context);
  const { interpreter, linkedPython, wheels, checks, conda = [] } = assembly;
  const jars = await jarsOf(assembly, fromMaven, context);
  const kernel = !isZip({ format }) && hasKernel(assembly.sitePackages) ? await kernelFiles(context.work) : [];
  const data = await makeData(assembly.sitePackages, secrets, context);
  const afterJars = [...kernel, ...(await dataFiles(data, context.work))];
  const dataSizes = data.map(({ name, bytes }) => ({ name: `data/${name}`, bytes, unpacked: true }));
  const largest = withLargestJars([...largestPackages(assembly), ...dataSizes], jars);

  // Pack and verify. The draft has its final extension, by which verification recognises a path inside a zip.
  context.progress('Packing');
  const archive = join(output, fileNames('draft', format).archive);
  await writeFile(archive, '');
  const draftJars = join(output, jarFolder('draft'));
  const added = placeJars(jars, draftJars, isZip({ format })).then((placed) => [...placed, ...afterJars]);
  const written = assembly.pack(archive, added).finally(() => moveBuildFilesAside(context.work));
  const verified = executor && verifyArchive({ archive, format, checks, written }, executor, context);
  const [packed, warnings = []] = await allEnded([written, verified]);
  for (const warning of [...sizeWarnings(packed.size, largest), ...warnings]) context.warn(warning);

  // Record what was built.
  const facts: ArchiveFacts = {
    ...packed,
    format,
    python: interpreter.version,
    platform: platformTags(interpreter)[0] ?? interpreter.machine,
    packageCount: wheels.length + conda.length,
  };
  await writeLockAndSbom(assembly, jars, data, facts, context, output);
  await rename(archive, archivePath(output, facts));
  if (jars.length > 0) await rename(draftJars, join(output, jarFolder(revisionOf(facts.digest))));
  return { facts, checks, jars: jars.map(({ name }) => name), largest, linkedPython };
}

/** Gathers the archive's jars, and warns about the packages that still lack theirs. */
async function jarsOf(assembly: Assembly, fromMaven: MavenJar[], context: BuildContext): Promise<Jar[]> {
  const { wheels, conda = [], installed, sitePackages } = assembly;
  const jars = await gatherJars(fromMaven, sitePackages, context);
  const contents = {
    packages: [...wheels, ...conda],
    jars: jars.map(({ name, packaged }) => packaged ?? name),
    installed: { packages: installed, sitePackages },
  };
  for (const warning of missingJarWarnings(contents, context)) context.warn(warning);
  return jars;
}

export function archivePath(folder: string, { digest, format }: ArchiveFacts): string {
  return join(folder, fileNames(revisionOf(digest), format).archive);
}

/**
 * Makes verification fail if the archive refers to the build's files. A rename is faster than a delete.
 * The files move one by one because the build folder may be a volume, which cannot be renamed.
 */
async function moveBuildFilesAside(work: string): Promise<void> {
  const names = await readdir(work);
  const away = await mkdtemp(join(work, 'away-'));
  for (const name of names) await rename(join(work, name), join(away, name));
}

async function writeLockAndSbom(
  assembly: Assembly,
  jars: Jar[],
  data: DataFolder[],
  facts: ArchiveFacts,
  context: BuildContext,
  output: string,
): Promise<void> {
  const { wheels, installed, conda = [] } = assembly;
  const names = fileNames(revisionOf(facts.digest), facts.format);
  const direct = directNames(installed, context.inputs, wheels);
  await writeFile(join(output, names.lock), formatLock(wheels, facts.python) + toolLock(conda, jars, data));
  await writeFile(join(output, names.sbom), formatSbom(facts, wheels, installed, direct, conda, jars, data));
}
