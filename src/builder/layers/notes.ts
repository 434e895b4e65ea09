/** The notes that a build leaves beside its archive, so that the next build can reuse the layers. */
import { z } from 'zod';
import { ByteRange, FileDigest, LAYER_END, MAX_LAYERS, placeLayers } from '../../api/manifest.ts';
import { Inventory } from '../archive/inventory.ts';
import type { KeptLayer } from '../archive/pack.ts';
import { Needs } from '../verify/needs.ts';

export const MAX_NOTES_BYTES = 16 << 20;

const Names = z.array(z.string());

/** All that a build knows about its packages and jars. The user's code is not among them. */
export const PackageNotes = z.object({
  inventory: Inventory,
  /** The packages that are built from the user's code. */
  own: z.array(z.object({ name: z.string(), path: z.string(), direct: z.boolean().optional() })),
  /** Those of them that verification imports. */
  askedOwn: z.array(
    z.object({ name: z.string(), broughtBy: z.object({ name: z.string(), isAlias: z.boolean() }).optional() }),
  ),
  /** The `outlineKey` of the user's code when these notes were written. */
  outline: z.string(),
  checks: z.object({ modules: Names, sideModules: Names, likelyModules: Names, needs: Needs }),
  /** The top-level modules of the packages, and of the standard library if the archive has it. */
  topModules: Names,
  hasKernel: z.boolean(),
  warnings: Names,
});
export type PackageNotes = z.infer<typeof PackageNotes>;

const DataNotes = z.object({
  name: z.string(),
  entryKey: z.string(),
  /** Absent for a download. */
  runKey: z.string().optional(),
  digest: z.string(),
  bytes: ByteRange.shape.end,
  warnings: Names,
});
export type DataNotes = z.infer<typeof DataNotes>;

/** keys.ts says what each key covers. */
const Notes = z.object({
  archive: FileDigest,
  layers: z.array(FileDigest.extend({ name: z.string(), unpackedSize: ByteRange.shape.end })).max(MAX_LAYERS),
  inputsKey: z.string(),
  runtimeKey: z.string(),
  packages: PackageNotes,
  data: z.array(DataNotes),
  bytecodeKey: z.string(),
});
export type Notes = z.infer<typeof Notes>;

export interface LastBuild {
  notes: Notes;
  /** The path of its archive. */
  archive: string;
  /** Whether its packages are reused only if a new resolution chooses the same files. */
  resolveAgain: boolean;
}

/** It is undefined if the notes are too long. Fields that the schema lacks, such as the build's paths, are dropped. */
export function formatNotes(notes: Notes): string | undefined {
  const text = JSON.stringify(Notes.parse(notes));
  return Buffer.byteLength(text) <= MAX_NOTES_BYTES ? text : undefined;
}

/** Package code may have written the notes, so the error quotes nothing of them. */
export function parseNotes(text: string): Notes {
  try {
    return Notes.parse(JSON.parse(text));
  } catch {
    throw new Error('its notes are of an unknown form');
  }
}

export function keptLayers({ notes, archive }: LastBuild, isWanted: (name: string) => boolean): KeptLayer[] {
  return placeLayers(notes.layers)
    .map((layer, at, all) => ({ ...layer, archive, end: layer.end - (at === all.length - 1 ? LAYER_END.length : 0) }))
    .filter(({ name }) => isWanted(name));
}

/** These layers come first, and are reused all together or not at all. */
export function isPackageLayer(name: string): boolean {
  return /^(interpreter|packages|jars)$|^package\//.test(name);
}
