/** An archive that is being built, and has no revision yet. */
import { mkdtemp, readdir, rename } from 'node:fs/promises';
import { join } from 'node:path';
import type { Format } from '../api/artifact.ts';
import type { FileDigest } from '../api/manifest.ts';
import type { Inventory, ListedData } from './archive/inventory.ts';
import type { PackedArchive } from './archive/pack.ts';
import type { BuildContext } from './context.ts';
import type { DataSecrets } from './data/secrets.ts';
import type { MavenJar } from './jars/maven.ts';
import type { LastBuild } from './layers/notes.ts';
import type { Checks } from './verify/checks.ts';
import type { ExecutorSetup } from './verify/executor.ts';

export interface Draft {
  format: Format;
  /** Where the archive and its jars are written. */
  archive: string;
  jarFolder: string;
  /** Resolves and fetches the jars that `spec.jars` names by coordinates. */
  fromMaven(context: BuildContext): Promise<MavenJar[]>;
  secrets: DataSecrets;
  /** If it is set, the archive is verified. */
  executor?: ExecutorSetup | undefined;
  /** The last build, whose layers are reused where they fit. */
  last?: LastBuild | undefined;
}

export interface FinishedDraft {
  packed: PackedArchive;
  layers?: FileDigest[] | undefined;
  inventory: Inventory;
  data: ListedData[];
  checks: Checks;
  /** The text of the notes, from which the next build can reuse the layers. */
  notes?: string | undefined;
  /** The warnings that verification gave. */
  warnings: string[];
}

/**
 * Makes verification fail if the archive refers to the build's files. A rename is faster than a delete.
 * The files move one by one because the build folder may be a volume, which cannot be renamed.
 * Returns the folder that has them now.
 */
export async function moveBuildFilesAside(work: string): Promise<string> {
  const names = await readdir(work);
  const away = await mkdtemp(join(work, 'away-'));
  for (const name of names) await rename(join(work, name), join(away, name));
  return away;
}
