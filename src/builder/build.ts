/**
 * One build, from the user's files to an archive. Each stage has a folder:
 *
 *   source/   copies the user's files and checks out repositories, before `buildArchive` is called
 *   resolve/  chooses a version and a file for each package
 *   install/  fetches the files and installs them
 *   formats/  runs the two stages above, and lays the result out as a venv, conda, pex or pyfiles archive
 *   jars/     resolves Maven coordinates before `buildArchive` is called, and finds the jars within packages
 *   data/     downloads or makes the folders of `spec.data`
 *   layers/   splits a venv or conda archive into layers, and reuses those of the last build
 *   archive/  packs it, and writes its lock and SBOM
 *   verify/   unpacks it somewhere else and imports from it
 *
 * release/ pushes a finished revision to a registry, and copies one from there in place of a build.
 * local.ts starts a build on this machine, and pod/ starts one in a build pod. target/ describes the Python, platform
 * and Spark that a build is for. system/ has processes, folders, tools and the network. python/ has the programs that
 * run in the user's Python.
 */
import { rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { ArchiveFacts, fileNames, jarFolder, revisionOf } from '../api/artifact.ts';
import { notesName, RevisionManifest } from '../api/manifest.ts';
import { checkData } from '../dependencies/data.ts';
import { packagesIn } from '../dependencies/held-packages.ts';
import { breachesOf, refuseBreaches } from '../dependencies/rules.ts';
import { formatLock, toolLock } from './archive/lock-file.ts';
import { formatSbom } from './archive/sbom.ts';
import { largestOf, type PackageSize, sizeWarnings } from './archive/size.ts';
import type { BuildContext } from './context.ts';
import { dataSizes } from './data/data.ts';
import { takeSecrets } from './data/secrets.ts';
import type { Draft } from './draft.ts';
import { FORMATS, formatOf } from './formats/formats.ts';
import { checkWorkingDir } from './formats/job-files.ts';
import { jarFileOf, jarSizes } from './jars/jars.ts';
import { buildInLayers } from './layers/layered-build.ts';
import { buildInOneLayer } from './one-layer.ts';
import { Checks } from './verify/checks.ts';

/** What the later steps, verification and upload, need to know about a build. */
export const BuiltArchive = z.object({
  facts: ArchiveFacts,
  checks: Checks,
  layers: RevisionManifest.shape.layers,
  /** In the order of the class path. Each is also a file in the revision's `jarFolder`. */
  jars: RevisionManifest.shape.jars.unwrap(),
});
export type BuiltArchive = z.infer<typeof BuiltArchive>;

/** What the summary of `sparkenv build` shows besides the archive's facts. */
export interface BuildDetails {
  largest: PackageSize[];
  linkedPython?: string | undefined;
}

/**
 * Writes an archive, its lock, its SBOM, its notes and its jars into `output`, named after their revision.
 * If `executor` is given, the archive is verified too.
 */
export async function buildArchive(
  context: BuildContext,
  fromMaven: Draft['fromMaven'],
  output: string,
  { executor, last }: Pick<Draft, 'executor' | 'last'> = {},
): Promise<BuiltArchive & BuildDetails> {
  checkData(context.spec);
  checkWorkingDir(context);
  const format = formatOf(context);
  const draft: Draft = {
    format,
    // The draft has its final extension, by which verification recognises a path inside a zip.
    archive: join(output, fileNames('draft', format).archive),
    jarFolder: join(output, jarFolder('draft')),
    fromMaven,
    secrets: takeSecrets(context.spec, process.env),
    executor,
    last,
  };
  const assembler = FORMATS[format];
  const { packed, layers, inventory, data, checks, notes, warnings } =
    'install' in assembler
      ? await buildInLayers(assembler, draft, context)
      : await buildInOneLayer(assembler, draft, context);

  const { python, platform, linkedPython, wheels, installed, direct, conda, jars, sizes } = inventory;
  const largest = largestOf([...sizes, ...dataSizes(data), ...jarSizes(jars)]);
  for (const warning of [...sizeWarnings(packed.size, largest), ...warnings]) context.warn(warning);

  const facts: ArchiveFacts = { ...packed, format, python, platform, packageCount: wheels.length + conda.length };
  const revision = revisionOf(facts.digest);
  const names = fileNames(revision, format);
  await writeFile(join(output, names.lock), formatLock(wheels, python) + toolLock(conda, jars, data));
  const described = { ...facts, ...context.provenance, modules: checks.modules, libc: checks.libc };
  const sbom = formatSbom(described, wheels, installed, direct, conda, jars, data);
  // Only now are the jars known, and the packages that were built from folders.
  const remedy = 'Name a version that the rule allows, in `spec.jars` for a jar, or remove whatever needs it.';
  refuseBreaches(breachesOf(context.policy?.rules, packagesIn(sbom)), remedy);
  await writeFile(join(output, names.sbom), sbom);
  if (notes) await writeFile(join(output, notesName(revision)), notes);
  await rename(draft.archive, archivePath(output, facts));
  if (jars.length > 0) await rename(draft.jarFolder, join(output, jarFolder(revision)));
  return { facts, checks, layers, jars: jars.map(jarFileOf), largest, linkedPython };
}

export function archivePath(folder: string, { digest, format }: ArchiveFacts): string {
  return join(folder, fileNames(revisionOf(digest), format).archive);
}
