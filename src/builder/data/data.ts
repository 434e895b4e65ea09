/** Makes the folder of each entry of `spec.data`, and lists what they add to the archive. */
import { lstatSync } from 'node:fs';
import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { type DataEntry, describeEntry, inNameOrder } from '../../api/data.ts';
import { durationSeconds } from '../../api/duration.ts';
import { Failure } from '../../api/failure.ts';
import { DEFAULT_ARCHIVE_BYTES } from '../../api/size.ts';
import type { PackageSize } from '../archive/size.ts';
import type { ArchiveEntry } from '../archive/tree.ts';
import { type BuildContext, recordingWarnings } from '../context.ts';
import { type FolderContents, readContents } from './contents.ts';
import { downloadEntry } from './download.ts';
import { runEntry } from './run.ts';
import type { DataSecrets } from './secrets.ts';
import { VARIABLES_FILE, variablesText } from './variables.ts';

export type DataFolder = DataEntry & FolderContents & { warnings: string[] };

/** The longest delay that a timer accepts. */
const LONGEST_MS = 2 ** 31 - 1;
const REPORTING_MS = 15_000;

/**
 * `roots` are the folders that make up the finished environment, each laid over the one before it.
 * The entries in `kept` are in the archive already, and are not made.
 */
export async function makeData(
  roots: string[],
  secrets: DataSecrets,
  context: BuildContext,
  kept: { name: string; bytes: number }[] = [],
): Promise<DataFolder[]> {
  const { spec, work, archiveBytes = DEFAULT_ARCHIVE_BYTES } = context;
  const entries = inNameOrder(spec.data);
  for (const entry of entries) for (const root of roots) refuseClash(entry, root);
  const deadline = deadlineOf(context);
  const made: DataFolder[] = [];
  for (const entry of entries.filter(({ name }) => !kept.some((each) => each.name === name))) {
    const folder = join(work, 'data', entry.name);
    await mkdir(folder, { recursive: true });
    const secret = secrets.get(entry.name) ?? {};
    const room = archiveBytes - [...kept, ...made].reduce((sum, { bytes }) => sum + bytes, 0);
    const [recording, warnings] = recordingWarnings(context);
    const madeIn = entry.url
      ? await downloadEntry(entry, { folder, room, deadline }, recording)
      : await runEntry(entry, { folder, roots, secret, deadline }, recording);
    made.push({ ...entry, ...(await readContents(entry, { folder, madeIn, secret }, recording)), warnings });
  }
  return made;
}

export function dataSizes(folders: { name: string; bytes: number }[]): PackageSize[] {
  return folders.map(({ name, bytes }) => ({ name: `data/${name}`, bytes, unpacked: true }));
}

/** A little before the build's time is up. Kubernetes then deletes the pod, and nothing would say which entry hung. */
function deadlineOf({ spec, began = Date.now() }: BuildContext): number {
  const limit = Math.min(durationSeconds(spec.build.timeout) * 1000, LONGEST_MS);
  return began + limit - Math.min(limit / 10, REPORTING_MS);
}

/** A package may install a `data` folder of its own, which the entries then share. */
function refuseClash(entry: DataEntry, root: string): void {
  const find = (name: string): ReturnType<typeof lstatSync> => lstatSync(join(root, name), { throwIfNoEntry: false });
  const [path, remedy] =
    find('data')?.isDirectory() === false
      ? ['data', 'It is not a folder, so remove that package or the entry.']
      : [`data/${entry.name}`, 'Give the entry another name.'];
  if (!find(path)) return;
  throw new Failure('DataFailed', `${describeEntry(entry)}: a package has already installed \`${path}\`. ${remedy}`);
}

/** The `data` folder itself, and the file in it that names the entries' variables. */
export async function variablesFiles({ spec, work }: BuildContext): Promise<ArchiveEntry[]> {
  if (!spec.data?.length) return [];
  const [path, text] = [join(work, 'data-variables'), variablesText(inNameOrder(spec.data))];
  await writeFile(path, text);
  return [
    { type: 'Directory', name: 'data' },
    { type: 'File', name: VARIABLES_FILE, path, size: text.length, executable: false },
  ];
}
