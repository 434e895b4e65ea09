/** Reads the job that `run`, `submit` and `init` are given: a path, and what follows `--`. */
import { existsSync, realpathSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { Failure } from '../../api/failure.ts';
import { Spec } from '../../api/spec.ts';
import { FolderFiles } from '../../builder/source/folder-files.ts';
import { hasScriptMetadata } from '../../dependencies/project/script.ts';
import { hasDependencyFile } from '../../dependencies/readers.ts';
import { type CommandLine, needsRunner } from '../../spark/command-line.ts';
import { declaresEnvironment, fromProject, type Request, requestAt } from '../build-request.ts';
import { pathWithin } from './folder.ts';

export interface FolderJob {
  /** The folder that the job runs from. If the path names a file, it is the current folder. */
  folder: string;
  /** The script's path within the folder. Absent for an entry point, a module, and a script that is elsewhere. */
  script: string | undefined;
}

/** A script is looked for from the current folder first, and then in the job's. */
export function jobAt(path: string, main: string): FolderJob {
  const entry = statSync(path, { throwIfNoEntry: false });
  if (!entry && path !== '-') throw new Failure('InvalidSpec', `${path}: no such file or folder.`);
  const folder = realpathSync(entry?.isDirectory() ? path : '.');
  const found = needsRunner(main) ? [] : [resolve(main), join(folder, main)].filter(existsSync);
  return { folder, script: found.map((each) => pathWithin(folder, each)).find(Boolean) };
}

/** The command line, with the path that its script has in the folder. It throws if the job is not among `names`. */
export function lineInFolder(line: CommandLine, { folder, script }: FolderJob, names: string[]): Required<CommandLine> {
  const { main = '' } = line;
  if (needsRunner(main)) return { ...line, main };
  if (script?.endsWith('.py') && names.includes(script)) return { ...line, main: script };
  const fault = script?.endsWith('.py')
    ? `is left behind, since git or .sparkenvignore ignores it. Add \`!${script}\` to \`.sparkenvignore\`.`
    : `is no .py file in ${folder}. Give a script there, an entry point, or \`-m\` and a module.`;
  throw new Failure('InvalidSpec', `${main} ${fault}`);
}

/** What the job's packages come from. `file` is the value of `--file`. */
export async function packagesOf(
  path: string,
  { folder, script }: FolderJob,
  file: string | undefined,
  warn: (text: string) => void,
): Promise<Request> {
  if (file) return fromProject(folder, file);
  if (path === '-' || !statSync(path).isDirectory()) return requestAt(path);
  const files = new FolderFiles(folder);
  const isInline = script !== undefined && hasScriptMetadata(script, files);
  if (hasDependencyFile(files) || (await declaresEnvironment(path))) {
    if (isInline)
      warn(
        `The dependencies in ${script} are not used, since the folder has its own. To use them, pass \`--file ${script}\`.`,
      );
    return requestAt(path);
  }
  return isInline ? fromProject(folder, script) : withoutPackages();
}

function withoutPackages(): Request {
  const files = new Map([['requirements.txt', Buffer.of()]]);
  return { spec: Spec.parse({ image: 'local', source: { files: {} } }), files, origin: 'nothing' };
}
