/** A manifest has no git history, so it records each version that comes from git, as a source archive does. */
import { join, posix } from 'node:path';
import type { SourceFiles } from '../../api/source.ts';
import { historyOfClone } from '../../builder/source/git-history.ts';
import type { ArchiveInputs } from '../../dependencies/inputs.ts';
import { ASKS_GIT, projectText, versionInHistory } from '../../dependencies/project/git-version.ts';
import { localProjectsOf } from '../../dependencies/project/local-files.ts';
import { projectBeside } from '../../dependencies/project/own-project.ts';
import { packageInfo } from '../../dependencies/project/version-files.ts';

/** A PKG-INFO for each project that needs one, and whose clone has a tag. */
export async function recordedVersions(root: string, inputs: ArchiveInputs, files: SourceFiles): Promise<SourceFiles> {
  const recorded = new Map<string, Buffer>();
  for (const folder of localProjectsOf(inputs, files)) {
    const path = posix.join(folder, 'PKG-INFO');
    if (files.has(path) || !ASKS_GIT.test(projectText(folder, files))) continue;
    const name = projectBeside(path, files)?.name;
    const version = versionInHistory(await historyOfClone(join(root, folder)), name);
    if (version) recorded.set(path, Buffer.from(packageInfo(name, version)));
  }
  return recorded;
}
