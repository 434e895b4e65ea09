/** Brings the source, and every repository that it names, into the build folder. No package code runs here. */

import { createHash } from 'node:crypto';
import { realpathSync, statSync } from 'node:fs';
import { readFile, realpath, symlink, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, relative } from 'node:path';
import { Failure } from '../../api/failure.ts';
import type { Provenance } from '../../api/release.ts';
import { type Git, isFetched, type SourceFiles } from '../../api/source.ts';
import type { Spec } from '../../api/spec.ts';
import { sourcePath } from '../../dependencies/files/paths.ts';
import { type ArchiveInputs, readInputs, sourceAt } from '../../dependencies/inputs.ts';
import { leftOutWarnings } from '../../dependencies/left-out.ts';
import { checkLocationAllowed, enforcePolicy, type Policy } from '../../dependencies/policy.ts';
import { workspaceAbove } from '../../dependencies/readers.ts';
import type { Repository } from '../../dependencies/requirements/direct-reference.ts';
import { redact } from '../../dependencies/urls/credentials.ts';
import type { OnStage } from '../context.ts';
import { inNewFolder } from '../system/folders.ts';
import { FolderFiles } from './folder-files.ts';
import { checkOut } from './git.ts';
import { gitAccess } from './git-access.ts';
import { scriptsFolder, sourceFolder, writeSource } from './source-folder.ts';

export interface GatheredSource {
  inputs: ArchiveInputs;
  /** Empty unless the source is a repository. */
  provenance: Provenance;
}

/** `policy` is the chart's limit on where packages may come from. A local build has none. */
export async function gatherSource(
  spec: Spec,
  files: SourceFiles,
  work: string,
  env: NodeJS.ProcessEnv,
  progress: OnStage,
  policy?: Policy,
): Promise<GatheredSource> {
  if (policy) enforcePolicy(policy, spec, undefined);
  return inNewFolder(tmpdir(), 'sparkenv-git-', async (keys) => {
    const git = spec.source?.git;
    const access = await gitAccess(git, env, keys);
    const fetch = (repository: Repository, folder: string): Promise<string> => {
      progress(`Checking out ${redact(repository.url)}`);
      return checkOut(repository, folder, access, (submodule) => policy && checkLocationAllowed(policy, submodule));
    };

    const commit = git && (await fetch({ ...git, origin: { file: 'spec.source.git' } }, join(work, 'repository')));
    if (git) await linkCheckout(git, spec.source?.file, work);
    else await symlink(sourceFolder(work), scriptsFolder(work));
    const inputs = inputsOf(spec, files, work);
    if (policy) enforcePolicy(policy, spec, inputs);
    if (!isFetched(spec.source)) await writeSource(files, work, inputs);

    for (const [folder, repository] of new Map(inputs.repositories.map((each) => [folderOf(each, work), each]))) {
      await writeFile(`${folder}.commit`, await fetch(repository, folder));
    }
    return { inputs, provenance: { repository: git?.url, commit } };
  });
}

/** Reads the dependency files. A repository or an upload must be in the build folder already. */
export function inputsOf(spec: Spec, files: SourceFiles, work: string): ArchiveInputs {
  const { source } = spec;
  const all = isFetched(source) ? new FolderFiles(sourceFolder(work)) : files;
  const folder = (source?.git && relative(realpathSync(sourceFolder(work)), realpathSync(scriptsFolder(work)))) || '.';
  const inputs = readInputs(spec, all, folder);
  const leftOut = source ? leftOutWarnings(sourceAt(folder, source), all, inputs) : [];
  return { ...inputs, warnings: [...(inputs.warnings ?? []), ...leftOut] };
}

/** The folders are linked and not moved, because at another depth a relative link in them could lead out of the checkout. */
async function linkCheckout(git: Git, file: string | undefined, work: string): Promise<void> {
  const checkout = await realpath(join(work, 'repository'));
  const named = await subfolder(git, checkout);
  const workspace = workspaceAbove(relative(checkout, named) || '.', file, new FolderFiles(checkout));
  await symlink(named, scriptsFolder(work));
  await symlink(workspace === undefined ? named : join(checkout, workspace), sourceFolder(work));
}

/** The folder and the commit of a repository that `gatherSource` checked out. */
export async function checkoutOf(repository: Repository, work: string): Promise<{ folder: string; commit: string }> {
  const folder = folderOf(repository, work);
  return { folder, commit: await readFile(`${folder}.commit`, 'utf8') };
}

function folderOf({ url, ref }: Repository, work: string): string {
  return join(work, 'repositories', createHash('sha256').update(`${url} ${ref}`).digest('hex').slice(0, 16));
}

async function subfolder({ path = '', url }: Git, checkout: string): Promise<string> {
  const trimmed = path.replace(/^\.?\/|\/+$/g, '');
  if (trimmed === '' || trimmed === '.') return checkout;
  const inside = sourcePath(trimmed);
  if (inside && statSync(join(checkout, inside), { throwIfNoEntry: false })?.isDirectory())
    return realpath(join(checkout, inside));
  throw new Failure(
    'InvalidSource',
    `spec.source.git.path: ${url} has no folder ${path}. Correct the path or the ref.`,
  );
}
