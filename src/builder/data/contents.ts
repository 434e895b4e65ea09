/** Lists the folder of a data entry for the archive, and refuses what must not be in one. */
import { createHash } from 'node:crypto';
import { createReadStream, existsSync, lstatSync, realpathSync } from 'node:fs';
import { rm, symlink } from 'node:fs/promises';
import { basename, dirname, join, relative } from 'node:path';
import { type DataEntry, describeEntry } from '../../api/data.ts';
import { Failure } from '../../api/failure.ts';
import { type ArchiveEntry, listTree } from '../archive/tree.ts';
import type { BuildContext } from '../context.ts';
import { forbiddenTexts, hideSecret, type Secret } from './secrets.ts';

export interface FolderContents {
  /** The folder and all that is in it, named as in the archive. */
  files: ArchiveEntry[];
  bytes: number;
  /** The SHA-256 of the files' names, modes and contents. */
  digest: string;
}

interface MadeFolder {
  folder: string;
  /** The real path that the folder had while it was filled. */
  madeIn: string;
  secret: Secret;
}

export async function readContents(
  entry: DataEntry,
  { folder: given, madeIn, secret }: MadeFolder,
  { warn }: Pick<BuildContext, 'warn'>,
): Promise<FolderContents> {
  const folder = realpathSync(given);
  // A file's name may hold a secret too.
  const about = (name: string, text: string): string =>
    `${describeEntry(entry)}: \`${hideSecret(name, secret)}\` ${text}`;
  const refusal = (name: string, text: string): Failure => new Failure('DataFailed', about(name, text));
  const listed = listFolder(folder, entry);
  await followMove(listed, folder, madeIn);

  const forbidden = forbiddenTexts(secret);
  const searched = entry.run ? [...forbidden.keys(), madeIn] : [];
  const digest = createHash('sha256');
  const under = `data/${entry.name}`;
  const files: ArchiveEntry[] = [{ type: 'Directory', name: under }];
  let namesBuildFolder: string | undefined;
  for (const file of listed) {
    const path = join(folder, file.name);
    const isRegular = file.type === 'File' && lstatSync(path).isFile();
    if (file.type === 'File' && !isRegular)
      throw refusal(file.name, 'is a pipe, socket or device. Remove it in `run`.');
    const target = file.type === 'SymbolicLink' ? targetWithin(folder, path) : '';
    if (target === undefined) {
      throw refusal(file.name, 'is a link to something that is not in the folder. Put the file itself there.');
    }
    const { sha256, found } = isRegular ? await scan(path, searched) : { sha256: '', found: new Set<string>() };
    const key = [...forbidden].find(([text]) => found.has(text) || file.name.includes(text))?.[1];
    if (key) {
      const remedy = "Delete the file at the end of `run`. If the value is no secret, move it into `run`'s code.";
      throw refusal(file.name, `holds the value of \`${key}\` from the entry's Secret. ${remedy}`);
    }
    if (found.has(madeIn)) namesBuildFolder ??= file.name;
    digest.update(JSON.stringify([file.name, file.type, 'executable' in file && file.executable, target, sha256]));
    files.push({ ...file, name: `${under}/${file.name}`, ...(target && { target }) });
  }

  if (namesBuildFolder) {
    warn(about(namesBuildFolder, "holds the folder's path during the build, which no job has. Use a relative path."));
  }
  const whiteout = listed.find(({ name }) => basename(name).startsWith('.wh.'));
  if (whiteout) {
    warn(about(whiteout.name, 'cannot be in an image volume, so pods will unpack the archive. Rename or remove it.'));
  }
  if (!listed.some(({ type }) => type === 'File')) {
    const remedy = entry.run
      ? ' Make `run` write into its working folder, or set the `variable` that its library reads.'
      : '';
    warn(`${describeEntry(entry)} has no files.${remedy}`);
  }
  const bytes = listed.reduce((sum, file) => sum + (file.type === 'File' ? file.size : 0), 0);
  return { files, bytes, digest: digest.digest('hex') };
}

function listFolder(folder: string, entry: DataEntry): ArchiveEntry[] {
  try {
    return listTree(folder);
  } catch (error) {
    // Node replaces the bytes that it cannot decode, and then finds no such file.
    if (!(error as NodeJS.ErrnoException).path?.includes('\uFFFD')) throw error;
    throw new Failure('DataFailed', `${describeEntry(entry)}: a file's name is not UTF-8. Rename it in \`run\`.`);
  }
}

/** Points the links that name the folder by its earlier path at its present one. */
async function followMove(listed: ArchiveEntry[], folder: string, madeIn: string): Promise<void> {
  for (const file of listed) {
    if (file.type !== 'SymbolicLink' || !`${file.target}/`.startsWith(`${madeIn}/`)) continue;
    await rm(join(folder, file.name));
    await symlink(folder + file.target.slice(madeIn.length), join(folder, file.name));
  }
}

/** The shortest relative path to what a link leads to, if that exists and is in the folder. */
function targetWithin(folder: string, link: string): string | undefined {
  const real = existsSync(link) ? realpathSync.native(link) : '';
  return `${real}/`.startsWith(`${folder}/`) ? relative(dirname(link), real) || '.' : undefined;
}

/** Hashes a file, and finds which of the texts it contains. */
async function scan(path: string, texts: string[]): Promise<{ sha256: string; found: Set<string> }> {
  const hash = createHash('sha256');
  const found = new Set<string>();
  const overlap = Math.max(1, ...texts.map((text) => Buffer.byteLength(text)));
  let tail = Buffer.of();
  for await (const piece of createReadStream(path, { highWaterMark: 1 << 18 })) {
    hash.update(piece);
    const window = Buffer.concat([tail, piece]);
    for (const text of texts) if (window.includes(text)) found.add(text);
    tail = window.subarray(-overlap);
  }
  return { sha256: hash.digest('hex'), found };
}
