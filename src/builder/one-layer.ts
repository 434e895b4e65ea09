/** Builds an archive of a format that has no layers. */
import { writeFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { isZip } from '../api/artifact.ts';
import { pythonFacts } from './archive/inventory.ts';
import { packageSizes } from './archive/size.ts';
import type { BuildContext } from './context.ts';
import { makeData, variablesFiles } from './data/data.ts';
import { type Draft, type FinishedDraft, moveBuildFilesAside } from './draft.ts';
import type { Assembler } from './formats/assembler.ts';
import { jobFiles } from './formats/job-files.ts';
import { hasKernel, kernelFiles } from './formats/jupyter-kernel.ts';
import { classPathFiles } from './jars/class-path.ts';
import { gatherJars, placeJars } from './jars/jars.ts';
import { allEnded } from './system/all-ended.ts';
import { directNames } from './verify/modules.ts';
import { verifyArchive } from './verify/verify.ts';

/** Unpacking for verification starts while the archive is still being packed. */
export async function buildInOneLayer(
  assembler: Assembler,
  draft: Draft,
  context: BuildContext,
): Promise<FinishedDraft> {
  const { format, archive, executor } = draft;
  const fromMaven = await draft.fromMaven(context);
  const assembly = await assembler.assemble(context);
  const { interpreter, linkedPython, wheels, installed, sitePackages, checks } = assembly;
  const contents = { packages: wheels, installed: { packages: installed, sitePackages } };
  const jars = await gatherJars(fromMaven, [sitePackages], contents, context);
  // A zip cannot be mounted.
  const classPath = isZip({ format }) ? [] : await classPathFiles(jars, context);
  const kernel = !isZip({ format }) && hasKernel(sitePackages) ? await kernelFiles(context.work) : [];
  const data = await makeData([resolve(sitePackages, '..', '..', '..')], draft.secrets, context);
  const own = [...(await jobFiles(context)), ...(await variablesFiles(context))];
  const afterJars = [...classPath, ...kernel, ...own, ...data.flatMap(({ files }) => files)];
  const direct = directNames(installed, context.inputs, wheels);
  const sizes = packageSizes(wheels);
  const inventory = { ...pythonFacts(interpreter), linkedPython, wheels, installed, direct, conda: [], jars, sizes };

  context.progress('Packing');
  await writeFile(archive, '');
  const added = placeJars(jars, draft.jarFolder, isZip({ format })).then((placed) => [...placed, ...afterJars]);
  const written = assembly.pack(archive, added).finally(() => moveBuildFilesAside(context.work));
  const verified = executor && verifyArchive({ archive, format, checks, written }, executor, context);
  const [packed, warnings = []] = await allEnded([written, verified]);
  return { packed, inventory, data, checks, warnings };
}
