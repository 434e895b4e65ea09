/**
 * Warns of what a source holds and its build does not use: a lock, pixi's packages, or the project's own package.
 * This is apart from `readInputs`, because `sparkenv init` puts every file that a reader looks at into the manifest.
 */
import { posix } from 'node:path';
import type { Source, SourceFiles } from '../api/source.ts';
import { ifReadable } from './files/origin.ts';
import { beside } from './files/paths.ts';
import type { ArchiveInputs } from './inputs.ts';
import { hasPixiTable } from './pixi/manifest.ts';
import { ownProject, projectBeside } from './project/own-project.ts';
import { type ChosenFile, chooseFile, dependencyFileInWrongCase, LOCK_NAMES } from './readers.ts';
import { workspaceRootOf } from './uv/workspace.ts';

export function leftOutWarnings(source: Source, files: SourceFiles, inputs: ArchiveInputs): string[] {
  // The inputs were read, so a source with no dependency file has a reason to lack one.
  const chosen = chooseFile(source, files, true);
  // A script that lists its own dependencies is not part of the project around it.
  if (inputs.entryScript) return [];
  const misnamed = chosen ? undefined : dependencyFileInWrongCase(files);
  return [
    ...(misnamed ? [misnamed] : []),
    ...unusedLocks(chosen?.file ?? '.', inputs.conda?.file ?? chosen?.entry, files),
    ...(inputs.conda ? [] : unlockedPixi(chosen, files)),
    ...(chosen?.isList && source.installProject === undefined ? ownPackage(chosen.entry, files, inputs) : []),
  ];
}

function unusedLocks(file: string, entry: string | undefined, files: SourceFiles): string[] {
  const folder = posix.dirname(file);
  // A list such as requirements/prod.txt belongs to the project at the root. Another project has its own locks.
  const owner = files.has(posix.join(folder, 'pyproject.toml')) ? folder : '.';
  const workspace = ifReadable(() => workspaceRootOf(folder, files)) ?? folder;
  const candidates = [folder, owner].flatMap((each) => LOCK_NAMES.map((name) => posix.join(each, name)));
  const unused = [...new Set([...candidates, posix.join(workspace, 'uv.lock')])].filter(
    (path) => path !== entry && files.has(path),
  );
  if (unused.length === 0) return [];
  const [subject, object] = unused.length > 1 ? ['are', 'one'] : ['is', 'it'];
  const reason = entry ? `the packages come from ${entry}` : 'the source has scripts and names no file';
  const remedy = `To use ${object}, name it in \`source.file\`, or give its path to \`sparkenv build\`.`;
  return [`${unused.join(' and ')} ${subject} not used, because ${reason}. ${remedy}`];
}

/** A pixi.lock that is not used gets the warning of any other lock. */
function unlockedPixi(chosen: ChosenFile | undefined, files: SourceFiles): string[] {
  const [lock, manifest] = [beside(chosen?.file ?? '.', 'pixi.lock'), beside(chosen?.file ?? '.', 'pixi.toml')];
  if (files.has(lock)) return [];
  const remedy = `Run \`pixi lock\`, and name ${lock} in \`source.file\`, or give its path to \`sparkenv build\`.`;
  if (files.has(manifest)) return [`${manifest} is not used. ${remedy}`];
  const isPixi = chosen?.entry.endsWith('pyproject.toml') && hasPixiTable(chosen.entry, files);
  return isPixi ? [`${chosen?.entry}: the packages in [tool.pixi] are left out. ${remedy}`] : [];
}

function ownPackage(list: string, files: SourceFiles, inputs: ArchiveInputs): string[] {
  if (inputs.project?.install) return [];
  const project = ifReadable(() =>
    ownProject({ ...inputs, project: projectBeside(list, files) }, undefined, files, inputs.scripts),
  );
  if (!project?.install || inputs.requirements.some(({ name }) => name === project.name)) return [];
  return [
    `The project's own package${project.name ? `, ${project.name},` : ''} is left out, because ${list} does not list it. ` +
      'To include it, set `source.installProject` to true, or pass `--install-project`. ' +
      'To silence this, set it to false, or pass `--no-install-project`.',
  ];
}
