/**
 * Builds an archive in layers, from those that change least to those that change most:
 *
 *   interpreter | each large package | the other packages | jars | each data folder | bytecode | the user's code
 *
 * A layer is taken from the last build if it would come out the same, so the archive's bytes never depend on that.
 */
import { mkdtemp, readdir, rename, rm, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { LAYER_END, placeLayers } from '../../api/manifest.ts';
import type { Inventory } from '../archive/inventory.ts';
import { DamagedLayer, type Layer, type LayeredArchive, packLayers } from '../archive/pack.ts';
import { packageSizes } from '../archive/size.ts';
import { unpackLayers } from '../archive/unpack.ts';
import { type BuildContext, counted } from '../context.ts';
import { variablesFiles } from '../data/data.ts';
import { type Draft, type FinishedDraft, moveBuildFilesAside } from '../draft.ts';
import type { LayeredAssembler } from '../formats/assembler.ts';
import { bytecodeOfFiles, bytecodeOfImports } from '../formats/bytecode.ts';
import { jobFiles } from '../formats/job-files.ts';
import { compareNames } from '../resolve/lock.ts';
import { allEnded } from '../system/all-ended.ts';
import type { Checks } from '../verify/checks.ts';
import { verifyArchive } from '../verify/verify.ts';
import type { Code } from './code.ts';
import { type DataLayers, dataLayers } from './data.ts';
import { checksOf, importsForBytecode, importsOfOwnPackages } from './imports.ts';
import { inputsKey, keyOf, runtimeKey } from './keys.ts';
import { formatNotes, isPackageLayer, keptLayers, type Notes } from './notes.ts';
import { newPackages, type Packages } from './packages.ts';
import { CannotReuse, reusedPackages } from './reuse.ts';

type Keys = Pick<Notes, 'inputsKey' | 'runtimeKey'>;

/** An attempt that cannot reuse what it meant to is undone, and the next attempt reuses less. */
export async function buildInLayers(
  assembler: LayeredAssembler,
  draft: Draft,
  given: BuildContext,
): Promise<FinishedDraft> {
  const { work, progress } = given;
  const keys: Keys = { inputsKey: await inputsKey(given), runtimeKey: runtimeKey(given) };
  const prepared = await readdir(work);
  let { last } = draft;
  let obstacle = last && changeSince(last.notes, keys);
  for (;;) {
    const warnings = new Set<string>();
    const context: BuildContext = { ...given, warn: (message) => warnings.add(message) };
    try {
      if (obstacle) progress(`Reusing no packages of the last build, because ${obstacle}`);
      else if (last)
        progress(`Reusing ${counted(countOf(last.notes.packages.inventory), 'package')} of the last build`);
      await writeFile(draft.archive, '');
      const packages =
        last && !obstacle
          ? reusedPackages(last, assembler, draft, context)
          : await newPackages(assembler, draft, context);
      const finished = await buildOn(packages, assembler, keys, { ...draft, last }, context);
      for (const warning of warnings) given.warn(warning);
      return finished;
    } catch (error) {
      if (!(error instanceof CannotReuse || error instanceof DamagedLayer)) throw error;
      obstacle = error.message;
      if (error instanceof DamagedLayer) last = undefined;
      const added = (await readdir(work)).filter((name) => !prepared.includes(name)).map((name) => join(work, name));
      for (const path of [...added, draft.jarFolder]) await rm(path, { recursive: true, force: true });
    }
  }
}

function changeSince(notes: Notes, keys: Keys): string | undefined {
  if (notes.inputsKey !== keys.inputsKey) return 'the requirements, the settings or sparkenv have changed';
  return notes.runtimeKey === keys.runtimeKey ? undefined : 'Python or Spark has changed';
}

function countOf({ wheels, conda }: Inventory): number {
  return wheels.length + conda.length;
}

/** Adds the later layers, packs and verifies. The packages are packed while the later layers are still being made. */
async function buildOn(
  packages: Packages,
  { gzipLevel: level, prefix }: LayeredAssembler,
  keys: Keys,
  draft: Draft,
  context: BuildContext,
): Promise<FinishedDraft> {
  const planned = plan(packages, draft, context);
  const later = planned.then((each) => laterLayers(each, packages, draft, context));
  const written = packLayers([packages.layers, later], draft.archive, { level })
    .finally(packages.idle)
    .then(async (archive) => {
      if (packages.isReused && draft.executor) await packages.root();
      return { ...archive, away: await moveBuildFilesAside(context.work) };
    });
  const verified = planned.then(({ checks }) => verify(checks, written, packages, draft, context));
  const [{ digest, size, unpackedSize, layers, members }, warnings, { code, checks, data, bytecodeKey, ownSizes }] =
    await allEnded([written, verified, planned]);

  const { inventory } = packages.notes;
  const jars = inventory.jars.map((jar) => ({ ...jar, members: members.get(`jars/${jar.name}`) ?? jar.members }));
  const kept = { ...packages.notes, inventory: { ...inventory, jars } };
  return {
    packed: { digest, size, unpackedSize, ...(prefix && { prefix }) },
    layers: layers.length > 1 ? layers.map((each) => ({ digest: each.digest, size: each.size })) : undefined,
    inventory: {
      ...kept.inventory,
      wheels: [...inventory.wheels, ...code.wheels].sort(compareNames),
      installed: [...inventory.installed, ...code.installed],
      sizes: [...inventory.sizes, ...ownSizes],
    },
    data: data.folders,
    checks,
    notes: formatNotes({ ...keys, archive: { digest, size }, layers, packages: kept, data: data.folders, bytecodeKey }),
    warnings,
  };
}

interface Plan {
  code: Code;
  ownSizes: Inventory['sizes'];
  checks: Checks;
  data: DataLayers;
  imports: ReturnType<typeof importsForBytecode>;
  bytecodeKey: string;
}

async function plan(packages: Packages, draft: Draft, context: BuildContext): Promise<Plan> {
  const code = await packages.code;
  const [checks, ofOwn] = await allEnded([checksOf(packages, code), importsOfOwnPackages(code)]);
  const imports = importsForBytecode(packages.notes, [...checks.scriptImports.map(({ target }) => target), ...ofOwn]);
  const data = await dataLayers(packages, code, draft, context);
  context.progress('Packing');
  return { code, ownSizes: packageSizes(code.wheels), checks, data, imports, bytecodeKey: keyOf(imports) };
}

async function laterLayers(
  { code, data, imports, bytecodeKey }: Plan,
  packages: Packages,
  { last }: Draft,
  context: BuildContext,
): Promise<Layer[]> {
  const bytecode = async (): Promise<Layer[]> => {
    if (packages.isReused && last?.notes.bytecodeKey === bytecodeKey)
      return keptLayers(last, (name) => name === 'bytecode');
    const entries = await bytecodeOfImports(imports, await packages.root(), packages.packedTime, context);
    return [{ name: 'bytecode', entries }];
  };
  const sources = code.files.map(({ name }) => name).filter((name) => name.endsWith('.py'));
  const [ofPackages, ofCode] = await allEnded([bytecode(), bytecodeOfFiles(sources, code.root, code.context)]);
  const entries = [...(await variablesFiles(context)), ...(await jobFiles(context)), ...code.files, ...ofCode];
  return [...data.layers, ...ofPackages, { name: 'code', entries, wheels: code.wheels.map(({ wheel }) => wheel) }];
}

/** Reused packages are unpacked already. They are moved to a new place, and the later layers are unpacked over them. */
async function verify(
  checks: Checks,
  written: Promise<LayeredArchive & { away: string }>,
  packages: Packages,
  { archive, format, executor }: Draft,
  context: BuildContext,
): Promise<string[]> {
  if (!executor) return [];
  if (!packages.isReused) return verifyArchive({ archive, format, checks, written }, executor, context);
  const { layers, size, away } = await written;
  const unpackedIn = await mkdtemp(join(context.work, 'verify-'));
  const root = join(unpackedIn, context.spec.alias);
  await rename(join(away, basename(await packages.root())), root);
  const start = placeLayers(layers).find(({ name }) => !isPackageLayer(name))?.start;
  if (start) await unpackLayers(archive, { start, end: size - LAYER_END.length }, root);
  return verifyArchive({ archive, format, checks, unpackedIn }, executor, context);
}
