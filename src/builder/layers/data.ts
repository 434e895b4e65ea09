/** The layer of each entry of `spec.data`: that of the last build if nothing that the entry depends on has changed. */
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { type DataEntry, inNameOrder } from '../../api/data.ts';
import type { Inventory, ListedData } from '../archive/inventory.ts';
import type { Layer } from '../archive/pack.ts';
import type { BuildContext } from '../context.ts';
import { makeData } from '../data/data.ts';
import type { Draft } from '../draft.ts';
import { sitePackagesOf } from '../target/interpreter.ts';
import { type Code, namesUnder } from './code.ts';
import { entryKey, keyOf, runtimeKey } from './keys.ts';
import { type DataNotes, keptLayers } from './notes.ts';
import type { Packages } from './packages.ts';

export interface DataLayers {
  layers: Layer[];
  folders: (ListedData & DataNotes)[];
}

export async function dataLayers(
  packages: Packages,
  code: Code,
  { secrets, last }: Draft,
  context: BuildContext,
): Promise<DataLayers> {
  const { spec, progress, warn } = context;
  const { inventory } = packages.notes;
  const entries = inNameOrder(spec.data).map((entry) => ({
    ...entry,
    entryKey: entryKey(entry, context),
    runKey: runKey(entry, inventory, code, context),
  }));
  const kept = entries.flatMap((entry) => {
    const earlier = last?.notes.data.find((each) => each.entryKey === entry.entryKey && each.runKey === entry.runKey);
    if (!last || !earlier || (entry.run && !hasAllOf(last.notes.packages.inventory, inventory))) return [];
    const [layer] = keptLayers(last, (name) => name === `data/${entry.name}`);
    return layer ? { ...entry, ...earlier, layer } : [];
  });
  for (const { name, warnings } of kept) {
    progress(`Reusing data/${name}`);
    for (const warning of warnings) warn(warning);
  }

  const needsPackages = !packages.isReused || kept.length < entries.length;
  const roots = needsPackages ? [await packages.root(), code.root] : [code.root];
  const made = (await makeData(roots, secrets, context, kept)).map(({ files, ...folder }) => ({
    ...folder,
    layer: { name: `data/${folder.name}`, entries: files },
  }));
  const folders = entries.flatMap((entry) =>
    [...kept, ...made].filter(({ name }) => name === entry.name).map((folder) => ({ ...entry, ...folder })),
  );
  return { layers: folders.map(({ layer }) => layer), folders };
}

/** An entry's code cannot have needed a package that is new. It may have needed one that was removed or changed. */
function hasAllOf(earlier: Inventory, present: Inventory): boolean {
  const filesOf = ({ wheels, conda, jars }: Inventory): unknown[] => [
    ...wheels.map(({ vcs, subdirectory, sha256 }) => (vcs ? `${vcs.commit} ${subdirectory}` : sha256)),
    ...[...conda, ...jars].map(({ sha256 }) => sha256),
  ];
  const files = new Set(filesOf(present));
  return filesOf(earlier).every((file) => files.has(file));
}

/** Covers what an entry's code runs on, but for the packages. The user's code counts only if the entry names any of it. */
function runKey({ run }: DataEntry, { python }: Inventory, code: Code, context: BuildContext): string | undefined {
  if (!run) return undefined;
  const { image, build, systemSitePackages } = context.spec;
  const own = ['scripts', ...namesUnder(['scripts', 'bin', sitePackagesOf(code.context.interpreter)], code.files)];
  const usesCode = namesUsedBy(run).some((name) => own.includes(name));
  return keyOf(runtimeKey(context), image, build.image, systemSitePackages, python, usesCode && contentsKey(code));
}

/** The top-level modules that Python code imports, and the words that start its strings and their paths' parts. */
export function namesUsedBy(code: string): string[] {
  const found = code.matchAll(/\bfrom\s+(\w+)[\w.]*\s+import\b|\bimport\s+([\w.,\t ]+)|["'/]([\w-]+)/g);
  return [...found].flatMap(([, from, imported, quoted]) =>
    (from ?? imported ?? quoted ?? '').split(',').map((each) => each.trim().replace(/[.\s].*/, '')),
  );
}

function contentsKey({ files }: Code): string {
  const digestOf = (path: string): string => createHash('sha256').update(readFileSync(path)).digest('hex');
  return keyOf(files.map((entry) => [entry.name, entry.type === 'File' && digestOf(entry.path)]));
}
