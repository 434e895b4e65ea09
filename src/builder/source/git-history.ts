/**
 * Keeps the list of a repository's commits and tags beside its checkout.
 * The build takes a project's version from that list, so it needs neither git nor `.git`, which may hold a password.
 */
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { HISTORY_FORMAT } from '../../dependencies/project/git-version.ts';
import { runChild } from '../system/child.ts';

const MAX_COMMITS = 20_000;

/** Where a source from git is checked out. A local build keeps its clone's history under the same name. */
export function sourceCheckout(work: string): string {
  return join(work, 'repository');
}

/** The history of the clone that holds `folder`. It is empty if there is no clone, or no git. */
export async function historyOfClone(folder: string): Promise<string> {
  const args = ['log', '--no-show-signature', '--no-color', `--max-count=${MAX_COMMITS}`, ...HISTORY_FORMAT];
  return (await askGit(folder, args)) ?? '';
}

/** What a git command prints in a folder of the user's. It is undefined if the command fails, or there is no git. */
export async function askGit(folder: string, args: string[]): Promise<string | undefined> {
  // A git hook sets these for its own repository.
  const env = { ...process.env, GIT_DIR: undefined, GIT_WORK_TREE: undefined, GIT_INDEX_FILE: undefined };
  const result = await runChild('git', args, { cwd: folder, env }).catch(() => undefined);
  return result?.ok ? result.stdout : undefined;
}

export async function saveHistory(checkout: string, history: string): Promise<void> {
  await writeFile(`${checkout}.history`, history);
}

export function savedHistory(checkout: string): Promise<string> {
  return readFile(`${checkout}.history`, 'utf8').catch(() => '');
}
