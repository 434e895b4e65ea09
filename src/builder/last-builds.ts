/** Keeps the last archive of each project in the cache of `sparkenv build`, so that the next build can reuse its layers. */
import { existsSync } from 'node:fs';
import { copyFile, link, mkdir, readdir, readFile, rename, rm, stat, writeFile } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import type { OnStage } from './context.ts';
import { keyOf } from './layers/keys.ts';
import { type LastBuild, parseNotes } from './layers/notes.ts';
import { inNewFolder } from './system/folders.ts';

/** The most that the archives of all projects may take. */
const MAX_BYTES = 4 * 2 ** 30;

const [ARCHIVE, NOTES, INPUT_HASH] = ['archive.tar.gz', 'notes.json', 'input-hash'];

export function lastBuildFolder(cache: string, projectPath: string): string {
  return join(cache, 'last-builds', keyOf(resolve(projectPath)).slice(0, 16));
}

/**
 * A local build has no refresh, so unpinned packages are always resolved again.
 * A build with no edit is a rebuild, and makes its data again.
 */
export async function readLastBuild(
  folder: string,
  inputHash: string,
  progress: OnStage,
): Promise<LastBuild | undefined> {
  if (!existsSync(folder)) return undefined;
  try {
    const notes = parseNotes(await readFile(join(folder, NOTES), 'utf8'));
    const isEdit = (await readFile(join(folder, INPUT_HASH), 'utf8')) !== inputHash;
    return { notes: isEdit ? notes : { ...notes, data: [] }, archive: join(folder, ARCHIVE), resolveAgain: true };
  } catch (error) {
    progress(`Reusing nothing of the last build, because ${(error as Error).message}`);
    return undefined;
  }
}

interface Kept {
  archive: string;
  notes: string;
  inputHash: string;
}

/** A failure, such as a race with another build, costs only the next build's time. */
export async function keepBuild(
  folder: string,
  { archive, notes, inputHash }: Kept,
  maxBytes = MAX_BYTES,
): Promise<void> {
  if (!existsSync(notes)) return;
  await inNewFolder(dirname(folder), 'draft-', async (scratch) => {
    const draft = join(scratch, 'build');
    await mkdir(draft);
    // A link takes no time or room. If the user then changes the file, its layers fail their digests.
    await link(archive, join(draft, ARCHIVE)).catch(() => copyFile(archive, join(draft, ARCHIVE)));
    await copyFile(notes, join(draft, NOTES));
    await writeFile(join(draft, INPUT_HASH), inputHash);
    await rm(folder, { recursive: true, force: true });
    await rename(draft, folder);
    await evict(dirname(folder), maxBytes);
  }).catch(() => {});
}

/** Keeps the newest builds that fit. */
async function evict(parent: string, maxBytes: number): Promise<void> {
  const builds = [];
  for (const name of (await readdir(parent)).filter((each) => !each.startsWith('draft-'))) {
    const [archive, stamp] = await Promise.all(
      [ARCHIVE, INPUT_HASH].map((file) => stat(join(parent, name, file)).catch(() => undefined)),
    );
    builds.push({ name, size: archive?.size ?? Number.POSITIVE_INFINITY, time: stamp?.mtimeMs ?? 0 });
  }
  let room = maxBytes;
  for (const { name, size } of builds.sort((a, b) => b.time - a.time)) {
    if (size <= room) room -= size;
    else await rm(join(parent, name), { recursive: true, force: true });
  }
}
