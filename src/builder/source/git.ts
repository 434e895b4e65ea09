/** Checks out one commit of a repository, with its submodules and without `.git`. */
import { existsSync } from 'node:fs';
import { mkdir, realpath, rm } from 'node:fs/promises';
import { basename, join, sep } from 'node:path';
import { Failure } from '../../api/failure.ts';
import { describeOrigin } from '../../dependencies/files/origin.ts';
import { ASKS_GIT, versionOfRef } from '../../dependencies/project/git-version.ts';
import { PROJECT_FILES } from '../../dependencies/project/local-files.ts';
import type { Repository } from '../../dependencies/requirements/direct-reference.ts';
import { redact } from '../../dependencies/urls/credentials.ts';
import { listTree } from '../archive/tree.ts';
import { type ChildResult, lastLines, runChild } from '../system/child.ts';
import { withPlainProxies } from '../system/proxy.ts';
import { withProxyDiagnosis } from '../system/proxy-failure.ts';
import { historyOfClone, saveHistory } from './git-history.ts';

/** These keep git from prompting, from running a helper that a URL names, and from rewriting line endings. */
const GIT_VARIABLES = {
  GIT_TERMINAL_PROMPT: '0',
  GIT_ALLOW_PROTOCOL: 'https:http:ssh',
  GIT_LFS_SKIP_SMUDGE: '1',
  LC_ALL: 'C',
};
const SETTINGS = ['core.autocrlf=false', 'http.lowSpeedLimit=1', 'http.lowSpeedTime=60'];

/**
 * Returns the commit. `env` holds the credentials.
 * `checkSubmodule` may throw to refuse a submodule before it is fetched.
 */
export async function checkOut(
  repository: Repository,
  folder: string,
  env: NodeJS.ProcessEnv,
  checkSubmodule: (submodule: Repository) => void,
): Promise<string> {
  const { url, ref = 'HEAD' } = repository;
  const git = (...args: string[]): Promise<ChildResult> =>
    runChild('git', [...SETTINGS.flatMap((setting) => ['-c', setting]), ...args], {
      cwd: folder,
      env: {
        ...withPlainProxies(env),
        ...GIT_VARIABLES,
        GIT_DIR: undefined,
        GIT_WORK_TREE: undefined,
        GIT_INDEX_FILE: undefined,
      },
    }).catch((error: unknown) => {
      throw error instanceof Failure ? error : new Failure('BuildFailed', 'git is not on the PATH. Install it.');
    });
  const gitOrFail = async (...args: string[]): Promise<string> => {
    const { ok, stdout, stderr } = await git(...args);
    if (ok) return stdout.trim();
    throw gitFailure(stderr, repository);
  };

  await mkdir(folder, { recursive: true });
  await gitOrFail('init', '--quiet');
  // The remote gets a name, so that a submodule's relative URL has a base.
  await gitOrFail('remote', 'add', '--', 'origin', url);
  const shallow = await git('fetch', '--depth=1', '--', 'origin', ref);
  if (!shallow.ok) {
    // Fall back to the whole history: it is needed to expand an abbreviated commit, and some servers refuse to fetch a
    // commit by its hash.
    if (!/^[0-9a-f]{7,64}$/.test(ref)) throw gitFailure(shallow.stderr, repository);
    await gitOrFail('fetch', '--tags', 'origin');
  }
  const commit = await gitOrFail('rev-parse', '--verify', `${shallow.ok ? 'FETCH_HEAD' : ref}^{commit}`);
  await gitOrFail('checkout', '--quiet', commit);
  // Submodules are fetched one level at a time, because the URLs of nested ones are known only once their parent is
  // checked out.
  const levels = [folder];
  for (const level of levels) {
    const paths =
      (await gitOrFail('-C', level, 'ls-files', '--stage', '-z')).match(/(?<=(^|\0)160000 \w+ \d\t)[^\0]+/g) ?? [];
    if (paths.length === 0) continue;
    await gitOrFail('-C', level, 'submodule', 'init');
    const { stdout } = await git('-C', level, 'config', '--local', '--null', '--get-regexp', '^submodule\\..*\\.url$');
    const origin = { file: `${describeOrigin(repository.origin)}, .gitmodules` };
    for (const entry of stdout.split('\0').slice(0, -1))
      checkSubmodule({ url: entry.slice(entry.indexOf('\n') + 1), origin });
    await gitOrFail('-C', level, 'submodule', 'update');
    levels.push(...paths.map((path) => join(level, path)).filter((path) => existsSync(join(path, '.git'))));
  }
  // The history is fetched only for a project that takes its version from it, and without the files of old commits.
  const projectFiles = PROJECT_FILES.map((name) => `*${name}`);
  if (!versionOfRef(ref) && (await git('grep', '--quiet', '-E', ASKS_GIT.source, '--', ...projectFiles)).ok) {
    // If this fails, the build goes on, and warns that it found no version.
    if (shallow.ok)
      await git('fetch', '--unshallow', '--tags', '--filter=tree:0', '--no-recurse-submodules', '--', 'origin', ref);
    await saveHistory(folder, await historyOfClone(folder));
  }
  await removeUnsafeFiles(folder);
  return commit;
}

/**
 * Removes `.git`, which may hold a password.
 * It also removes links that lead out of the checkout, through which a credential could be read as a dependency file.
 */
async function removeUnsafeFiles(folder: string): Promise<void> {
  await rm(join(folder, '.git'), { recursive: true });
  const root = await realpath(folder);
  for (const { type, name } of listTree(folder)) {
    const path = join(folder, name);
    const leadsOut = type === 'SymbolicLink' && !`${await realpath(path).catch(() => '')}${sep}`.startsWith(root + sep);
    if (leadsOut || basename(name) === '.git') await rm(path, { recursive: true, force: true });
  }
}

function gitFailure(stderr: string, repository: Repository): Failure {
  return withProxyDiagnosis(repositoryFailure(stderr, repository), stderr, 'RepositoryUnavailable');
}

function repositoryFailure(stderr: string, { url, ref, origin }: Repository): Failure {
  const failure = (reason: Failure['reason'], message: string): Failure =>
    new Failure(reason, redact(`${describeOrigin(origin)}: ${message}`));
  if (/Authentication failed|could not read (Username|Password)|Permission denied \(|error: 40[13]/.test(stderr)) {
    return failure(
      'CredentialsRefused',
      `${url} refused the build's credentials. Check \`source.git.secretRef\`, or add one.`,
    );
  }
  if (/Host key verification failed/.test(stderr)) {
    return failure(
      'CredentialsRefused',
      `the host key of ${url} is not known. Put what \`ssh-keyscan\` prints in the Secret's \`known_hosts\`.`,
    );
  }
  // This reason is retried, because the ref may be pushed a moment after the manifest is applied.
  if (/couldn't find remote ref|Needed a single revision/.test(stderr)) {
    return failure(
      'RepositoryUnavailable',
      `${url} has no branch, tag or commit ${ref ?? 'HEAD'}. Push it, or correct the ref.`,
    );
  }
  return failure(
    'RepositoryUnavailable',
    `${url} could not be read. Check the URL, and that the build can reach it.\n${lastLines(stderr, 3)}`,
  );
}
