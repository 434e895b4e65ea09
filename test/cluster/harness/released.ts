// The releases that the upgrade tests start from.
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { cached, ROOT } from './cache.ts';
import { run, succeeds } from './programs.ts';

/** The last release. */
export const RELEASED_COMMIT = '3ff609eab11d745c440e7d15817680cb3eeeb9e3';
/** The first release. Only test/slow needs its image. */
export const FIRST_RELEASED_COMMIT = 'f94764b879fe2c81bc22dc7ea5af2b54f602a42a';

export function hasCommit(commit: string): Promise<boolean> {
  return succeeds(['git', 'cat-file', '-e', commit], { cwd: ROOT });
}

/** A folder with a released commit's files. */
export function releasedSource(commit = RELEASED_COMMIT): Promise<string> {
  return cached('released-source', commit, async (folder) => {
    if (!(await hasCommit(commit))) {
      throw new Error(
        `The upgrade tests need the released commit ${commit}, and this clone lacks it. Run \`git fetch --unshallow\`.`,
      );
    }
    const archive = join(folder, 'source.tar');
    // With a checkout's file modes, Docker reuses the layers that have not changed since the release.
    await run(['git', '-c', 'tar.umask=022', 'archive', `--output=${archive}`, commit], { cwd: ROOT });
    await run(['tar', '--extract', `--file=${archive}`], { cwd: folder });
    await rm(archive);
  });
}
