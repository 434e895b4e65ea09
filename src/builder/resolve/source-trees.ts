/**
 * Source trees are packages that come from a folder of the source or from a repository.
 * The build works on its own copy of each.
 */
import { mkdir, readFile, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { allPackagesIn } from '../../dependencies/dependencies.ts';
import { invalidAt } from '../../dependencies/files/origin.ts';
import { ASKS_GIT, projectText, versionInHistory, versionOfRef } from '../../dependencies/project/git-version.ts';
import { isProject } from '../../dependencies/project/local-files.ts';
import { normalFile } from '../../dependencies/project/normal-file.ts';
import { projectBeside } from '../../dependencies/project/own-project.ts';
import {
  fallbackVersion,
  recordedVersion,
  UNKNOWN_VERSION,
  versionFiles,
} from '../../dependencies/project/version-files.ts';
import type { DirectReference } from '../../dependencies/requirements/direct-reference.ts';
import type { BuildContext } from '../context.ts';
import { FolderFiles } from '../source/folder-files.ts';
import { checkoutOf } from '../source/gather.ts';
import { savedHistory, sourceCheckout } from '../source/git-history.ts';
import { localFolder, sourceFolder } from '../source/source-folder.ts';
import { createFolderOnce } from '../system/folders.ts';

/** Copies the source trees and prepares them for their build backends. A second call does nothing. */
export async function prepareTrees({ spec, inputs, work }: BuildContext): Promise<void> {
  await createFolderOnce(localFolder(work), async (draft) => {
    for (const name of inputs.localFiles) {
      await mkdir(dirname(join(draft, name)), { recursive: true });
      await writeFile(
        join(draft, name),
        normalFile(name, await readFile(join(sourceFolder(work), name)), inputs.localFiles),
      );
    }
    // A locked package comes first, so that a tree that is also a requirement gets the lock's version.
    for (const place of [...allPackagesIn(inputs).reverse(), inputs.project ?? {}] as DirectReference[]) {
      const { path, repository, subdirectory = '' } = place;
      const pinned = inputs.locked?.find((each) => each === place)?.version;
      if (path) await supplyVersion(join(draft, path), pinned || spec.source?.git?.ref, sourceCheckout(work));
      if (!repository) continue;
      const checkout = (await checkoutOf(repository, work)).folder;
      const folder = join(checkout, subdirectory);
      if (!isProject('.', new FolderFiles(folder))) {
        const message = `${repository.url} has no pyproject.toml or setup.py in "${subdirectory || '.'}". Name the project's folder with \`#subdirectory=\`.`;
        throw invalidAt(repository.origin, message);
      }
      await supplyVersion(folder, pinned || repository.ref, checkout);
    }
  });
}

/** The path of the build's copy of a package. It is undefined for a package that is downloaded. */
export async function treeOf(
  { path, repository, subdirectory = '' }: DirectReference,
  work: string,
): Promise<string | undefined> {
  if (repository) return join((await checkoutOf(repository, work)).folder, subdirectory);
  return path && join(localFolder(work), path);
}

/** Points a requirement at the build's copy, so that uv can read it without git. */
export async function withLocalUrl<Some extends DirectReference>(place: Some, work: string): Promise<Some> {
  const tree = await treeOf(place, work);
  return tree
    ? { ...place, url: pathToFileURL(tree).href, path: undefined, repository: undefined, subdirectory: undefined }
    : place;
}

/** Gives the copy of a project the version that its backend would ask git for. `ref` may be a lock's version. */
async function supplyVersion(folder: string, ref: string | undefined, checkout: string): Promise<void> {
  const files = new FolderFiles(folder);
  if (!ASKS_GIT.test(projectText('.', files))) return;
  const name = projectBeside('pyproject.toml', files)?.name;
  const version =
    recordedVersion(files) ??
    versionOfRef(ref) ??
    versionInHistory(await savedHistory(checkout), name) ??
    fallbackVersion(files) ??
    UNKNOWN_VERSION;
  for (const [path, text] of versionFiles(files, name, version)) await writeFile(join(folder, path), text);
}

/** Whether the tree's backend asks git for the version, and was given none. */
export function lacksVersion(tree: string): boolean {
  const files = new FolderFiles(tree);
  return ASKS_GIT.test(projectText('.', files)) && recordedVersion(files) === UNKNOWN_VERSION;
}
