/** What `sparkenv init` adds for a job: the folder's files as scripts, and an application that runs them. */
import { join } from 'node:path';
import { FolderFiles } from '../../../builder/source/folder-files.ts';
import { DEFAULT_SPARK, sparkVersionOfImage } from '../../../builder/target/spark-version.ts';
import { projectInPlace } from '../../../dependencies/project/in-place.ts';
import { hasScriptMetadata } from '../../../dependencies/project/script.ts';
import { hasDependencyFile } from '../../../dependencies/readers.ts';
import type { CommandLine } from '../../../spark/command-line.ts';
import { ACCOUNT_KEY, IMAGE_KEY } from '../../../spark/runs/launcher.ts';
import { lineInPod } from '../../../spark/runs/launchers.ts';
import { foldersOf, listFolder, pathWithin, withoutBuiltPackages } from '../../project/folder.ts';
import { jobAt, lineInFolder } from '../../project/job.ts';
import { isManifest } from '../../project/project-files.ts';
import type { Template } from '../../project/template.ts';
import { USUAL_ACCOUNT } from '../submit/account.ts';

/** A build tries what its scripts import, and these import what only a developer has. */
const NOT_FOR_A_JOB = /^(tests?|docs?)\/|^\.(git\w+|sparkenvignore|github\/.*)$/;

export interface ShippedJob {
  line: Required<CommandLine>;
  /** The files to ship, by their paths in the folder. */
  names: string[];
  /** Whether anything lists packages. If that is the script, it is `file`. */
  hasPackages: boolean;
  file: string | undefined;
  /** Set if `submit` makes the project's package and entry points known, whichever file lists the packages. */
  installProject: true | undefined;
}

export async function shippedJob(
  path: string,
  given: CommandLine,
  named: string | undefined,
  warn: (text: string) => void,
): Promise<ShippedJob> {
  const job = jobAt(path, given.main ?? '');
  const { folder, script } = job;
  const { entries, warnings } = await listFolder(folder);
  for (const warning of warnings) warn(warning);
  const all = entries.flatMap(({ name, type }) => (type === 'File' ? name : []));
  // A source holds no links, so a link to a file is shipped as a copy.
  const isFile = (name: string): boolean => all.includes(pathWithin(folder, join(folder, name)) ?? '');
  const sent = withoutBuiltPackages(entries).filter(
    ({ name }) => name === script || !(NOT_FOR_A_JOB.test(name) || isManifest(folder, name)),
  );
  const names = sent.flatMap(({ name, type }) => (type === 'File' || isFile(name) ? name : []));
  for (const { name } of sent)
    if (!names.includes(name)) warn(`${name} is left out, since it links to no file that is shipped.`);

  const files = new FolderFiles(folder);
  const hasOwn = named !== undefined || hasDependencyFile(files);
  const file = !hasOwn && script && hasScriptMetadata(script, files) ? script : undefined;
  const { metadata, roots } = projectInPlace(all, files, () => undefined);
  const installProject = (metadata.size > 0 && roots.length > 0) || undefined;
  return {
    line: lineInFolder(given, job, names),
    names,
    hasPackages: hasOwn || file !== undefined,
    file,
    installProject,
  };
}

/** The template when the user gives none. */
export function bareApplication(image: string): { apiVersion: string; kind: string; spec: object } {
  const spec = { sparkVersion: sparkVersionOfImage(image) ?? DEFAULT_SPARK, executor: { instances: 2 } };
  return { apiVersion: 'sparkoperator.k8s.io/v1beta2', kind: 'SparkApplication', spec };
}

export function applicationFor(
  { launcher, conf: given }: Template,
  line: Required<CommandLine>,
  metadata: { name: string; namespace?: string | undefined },
  { image, alias, workingDir }: { image: string; alias: string; workingDir: string },
): object {
  const conf = { [ACCOUNT_KEY]: USUAL_ACCOUNT, ...given, [IMAGE_KEY]: image };
  return launcher.objectFor({
    ...metadata,
    environment: metadata.name,
    line: lineInPod({ ...line, conf }, alias, workingDir),
  });
}

/** Globs that match the `wanted` files and none of the `others`. A folder that is wanted whole gets one glob. */
export function globsFor(wanted: string[], others: string[]): string[] {
  const mixed = new Set(others.flatMap(foldersOf));
  const literal = (path: string): string => path.replace(/[*?[\]{}()!+@|^$"\\]/g, '\\$&');
  const globs = wanted.map((path) => {
    const folder = foldersOf(path).find((each) => !mixed.has(each));
    // `**` passes over a name that starts with a dot.
    return folder && !/(^|\/)\./.test(path.slice(folder.length)) ? `${literal(folder)}**` : literal(path);
  });
  return [...new Set(globs)];
}
