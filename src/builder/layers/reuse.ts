/** Takes the layers of the interpreter, the packages and the jars from the last build, and builds only the user's code. */
import { readFile, rm, symlink, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { type ListedWheel, listedWheel } from '../archive/inventory.ts';
import { FILE_TIME } from '../archive/tar.ts';
import { unpackLayers } from '../archive/unpack.ts';
import type { BuildContext } from '../context.ts';
import type { Draft } from '../draft.ts';
import type { LayeredAssembler } from '../formats/assembler.ts';
import { extractJars } from '../jars/jars.ts';
import { isOwn, type ResolvedPackage } from '../resolve/lock.ts';
import { dependencyFromTree } from '../resolve/source-tree-wheel.ts';
import { prepareTrees } from '../resolve/source-trees.ts';
import { findInterpreter } from '../target/interpreter.ts';
import { type Code, installCode, outlineKey } from './code.ts';
import { isPackageLayer, keptLayers, type LastBuild, type PackageNotes } from './notes.ts';
import type { Packages } from './packages.ts';

/** The last build's packages turned out not to fit. The message says why, as the end of a sentence. */
export class CannotReuse extends Error {}

/** It returns at once, so that the layers can be copied while the user's code is built. */
export function reusedPackages(
  last: LastBuild,
  assembler: LayeredAssembler,
  draft: Draft,
  context: BuildContext,
): Packages {
  const notes = last.notes.packages;
  const { inventory } = notes;
  const layers = keptLayers(last, isPackageLayer);
  const folder = join(context.work, 'environment');
  let unpacking: Promise<string> | undefined;
  const unpack = async (): Promise<string> => {
    await unpackLayers(last.archive, { start: 0, end: layers.at(-1)?.end ?? 0 }, folder);
    if (inventory.linkedPython) await linkToBuildsPython(folder, context);
    return folder;
  };
  const root = (): Promise<string> => {
    unpacking ??= unpack().catch(giveUp);
    return unpacking;
  };
  // Starts unpacking now, since verification will need the packages. An error is thrown to the next caller.
  if (draft.executor) root().catch(() => {});

  const buildCode = async (): Promise<Code> => {
    await extractJars(inventory.jars, last.archive, draft.jarFolder);
    const inPython = inventory.linkedPython ? context : await withPythonAt(await root(), context);
    if (last.resolveAgain) await checkChoices(notes, assembler, draft, [context, inPython], folder);
    const code = await installCode(
      await ownWheels(notes, inPython),
      inventory.conda.length > 0 ? folder : undefined,
      inPython,
    );
    if (outlineKey(code, inventory) !== notes.outline)
      throw new CannotReuse("what the project's package declares has changed");
    return code;
  };
  for (const warning of notes.warnings) context.warn(warning);
  return {
    isReused: true,
    notes,
    layers,
    code: buildCode().catch(giveUp),
    root,
    packedTime: () => FILE_TIME.getTime(),
    idle: () => Promise.allSettled([unpacking]),
  };
}

/** If the fault is the user's, the full build meets it too, and reports it in its usual words. */
function giveUp(error: Error): never {
  throw error instanceof CannotReuse ? error : new CannotReuse(`a step failed: ${error.message.split('\n', 1)[0]}`);
}

/** With `build.image`, the archive links to a Python that the build's image need not have. */
async function linkToBuildsPython(root: string, { interpreter, target }: BuildContext): Promise<void> {
  if (interpreter.executable === target.executable) return;
  const [link, config] = [join(root, 'bin', 'python'), join(root, 'pyvenv.cfg')];
  await rm(link);
  await symlink(interpreter.executable, link);
  await writeFile(
    config,
    (await readFile(config, 'utf8')).replace(/^home = .*/m, () => `home = ${dirname(interpreter.executable)}`),
  );
}

async function withPythonAt(root: string, context: BuildContext): Promise<BuildContext> {
  const interpreter = await findInterpreter([join(root, 'bin', 'python')], 'The last archive', '');
  return { ...context, interpreter, target: { ...interpreter, libc: context.target.libc } };
}

async function ownWheels({ own }: PackageNotes, context: BuildContext): Promise<ResolvedPackage[]> {
  await prepareTrees(context);
  const wheels: ResolvedPackage[] = [];
  for (const { name, path, direct } of own)
    wheels.push({ ...(await dependencyFromTree({ path }, name, context)), direct });
  return wheels;
}

/** Fails unless a new resolution chooses the files that the last build has. */
async function checkChoices(
  { inventory, own }: PackageNotes,
  assembler: LayeredAssembler,
  draft: Draft,
  [context, inPython]: [BuildContext, BuildContext],
  root: string,
): Promise<void> {
  const jars = await draft.fromMaven(context);
  const { wheels, conda } = await assembler.resolveAgain(context, inPython, root);
  const chosen = [...wheels.filter((each) => !isOwn(each)).map(listedWheel), ...conda, ...jars];
  const kept = [...inventory.wheels, ...inventory.conda, ...inventory.jars.flatMap(({ maven }) => maven ?? [])];
  const isSame =
    chosen.length === kept.length &&
    chosen.every((file) => kept.some((each) => isSameFile(file, each))) &&
    wheels.filter(isOwn).length === own.length;
  if (!isSame) throw new CannotReuse('the requirements now resolve to other files');
}

type ChosenFile = Pick<ListedWheel, 'url' | 'path' | 'vcs' | 'sha256'> & { kind?: string };

/** An index need not give hashes, and never changes a file. A file anywhere else may have been replaced. */
function isSameFile(chosen: ChosenFile, kept: ChosenFile): boolean {
  if (chosen.url !== kept.url || chosen.path !== kept.path || chosen.vcs?.url !== kept.vcs?.url) return false;
  if (chosen.sha256) return chosen.sha256 === kept.sha256;
  // The key of the inputs covers the source's own files, and each repository's commit.
  return chosen.url === '' || (/^https?:/.test(chosen.url) && chosen.kind !== 'archive');
}
