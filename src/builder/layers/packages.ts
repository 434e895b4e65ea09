/** The layers of the interpreter, the packages and the jars, as a build makes them anew. */
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { type Inventory, listedWheel, pythonFacts } from '../archive/inventory.ts';
import type { Layer } from '../archive/pack.ts';
import { packageSizes } from '../archive/size.ts';
import { type BuildContext, recordingWarnings } from '../context.ts';
import type { Draft } from '../draft.ts';
import type { LayeredAssembler } from '../formats/assembler.ts';
import { hasKernel, kernelFiles } from '../formats/jupyter-kernel.ts';
import { classPathFiles } from '../jars/class-path.ts';
import { gatherJars, placeJars } from '../jars/jars.ts';
import { compareNames } from '../resolve/lock.ts';
import { sitePackagesOf, standardLibraryOf } from '../target/interpreter.ts';
import { directNames, directPackages, modulesToImport } from '../verify/modules.ts';
import { needsOf } from '../verify/needs.ts';
import { type Code, installCode, namesUnder, outlineKey } from './code.ts';
import type { PackageNotes } from './notes.ts';
import { packageLayers } from './split.ts';

/** What the later layers are built on. reuse.ts makes one from the last build. */
export interface Packages {
  isReused: boolean;
  notes: PackageNotes;
  layers: Layer[];
  code: Promise<Code>;
  /** A folder that the packages run in, without the user's code. Reused packages are unpacked at the first call. */
  root(): Promise<string>;
  /** The time that a file had in that folder before anything ran there. */
  packedTime(name: string): number | undefined;
  /** Settles when nothing is being unpacked. */
  idle(): Promise<unknown>;
}

export async function newPackages(assembler: LayeredAssembler, draft: Draft, given: BuildContext): Promise<Packages> {
  const { spec, inputs, work } = given;
  const [recording, warnings] = recordingWarnings(given);
  const fromMaven = await draft.fromMaven(recording);
  const environment = await assembler.install(recording);
  const { context, root, files, wheels, installed, own, conda, linkedPython } = environment;
  const code = await installCode(own, conda && root, { ...context, warn: given.warn });

  const all = { wheels: [...wheels, ...code.wheels].sort(compareNames), installed: [...installed, ...code.installed] };
  const inArchive = sitePackagesOf(context.interpreter);
  const sitePackages = join(root, inArchive);
  const folders = [sitePackages, code.sitePackages];
  const condaPackages = conda?.packages ?? [];
  const contents = {
    packages: [...all.wheels, ...condaPackages],
    installed: { packages: all.installed, sitePackages },
  };
  const jars = await gatherJars(fromMaven, folders, contents, recording);
  const classPath = await classPathFiles(jars, recording);
  const inventory: Inventory = {
    ...pythonFacts(context.target),
    linkedPython,
    wheels: wheels.map(listedWheel),
    installed,
    direct: directNames(all.installed, inputs, all.wheels),
    conda: condaPackages,
    jars,
    sizes: packageSizes(wheels, condaPackages),
  };
  const asked = [...directPackages(all, inputs), ...(conda?.asked ?? [])];
  const notes: PackageNotes = {
    inventory,
    own: own.map(({ name, path = '.', direct }) => ({ name, path, direct })),
    askedOwn: asked.filter(({ isOwn }) => isOwn),
    outline: outlineKey(code, inventory),
    checks: {
      ...modulesToImport(
        asked.filter(({ isOwn }) => !isOwn),
        spec.verify,
      ),
      needs: await needsOf(folders, context),
    },
    topModules: namesUnder([inArchive, standardLibraryOf(context.interpreter)], files),
    hasKernel: hasKernel(sitePackages),
    warnings,
  };
  const layers = [
    ...packageLayers(environment, inArchive, notes.hasKernel ? await kernelFiles(work) : []),
    { name: 'jars', entries: [...(await placeJars(jars, draft.jarFolder, false)), ...classPath], isServed: true },
  ];
  const paths = new Map(
    files.map((entry) => [entry.name, entry.type === 'File' ? entry.path : join(root, entry.name)]),
  );
  const packedTime = (name: string): number | undefined => {
    const path = paths.get(name);
    return path ? statSync(path, { throwIfNoEntry: false })?.mtimeMs : undefined;
  };
  return {
    isReused: false,
    notes,
    layers,
    code: Promise.resolve(code),
    root: async () => root,
    packedTime,
    idle: async () => {},
  };
}
