import { Failure } from '../../../api/failure.ts';
import type { Git } from '../../../api/source.ts';
import { askGit } from '../../../builder/source/git-history.ts';
import { withoutUser } from '../../../dependencies/urls/credentials.ts';

export interface Clone {
  git: Git;
  /** The folder's files in that commit. */
  names: string[];
  warnings: string[];
}

/** The source that names a folder's remote and commit. */
export async function cloneAt(folder: string): Promise<Clone> {
  const ask = async (...args: string[]): Promise<string> => (await askGit(folder, args))?.trim() ?? '';
  const ref = await ask('rev-parse', '--verify', 'HEAD');
  if (!ref)
    throw new Failure('InvalidSource', `${folder} is in no git commit. Commit and push it, or leave out \`--git\`.`);
  const remotes = (await ask('remote')).split('\n');
  const address = await ask('remote', 'get-url', remotes.includes('origin') ? 'origin' : (remotes[0] ?? ''));
  if (!address) throw new Failure('InvalidSource', `The clone at ${folder} has no remote. Add one, and push to it.`);
  const url = /^https?:/.test(address) ? withoutUser(address) : address;

  const warnings: string[] = [];
  if (await ask('status', '--porcelain', '--untracked-files=no', '.')) {
    warnings.push('the folder has changes that are not committed, and the manifest names the last commit.');
  }
  if (!(await ask('branch', '--remotes', '--contains', ref)))
    warnings.push('the commit is not pushed yet. Push it before you apply this.');
  if (url !== address || !/^https?:/.test(url))
    warnings.push('the repository needs a login. Name its Secret in `source.git.secretRef`.');
  const path = (await ask('rev-parse', '--show-prefix')).replace(/\/$/, '') || undefined;
  const names = (await ask('ls-tree', '-r', '-z', '--name-only', 'HEAD')).split('\0').filter(Boolean);
  return { git: { url, ref, path }, names, warnings };
}
