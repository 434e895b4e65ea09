/**
 * Brings the last revision's notes and archive into the build folder, so that the build can reuse its layers.
 * Only the prepare step has their URL. It holds a download token, so it is neither logged nor written to a file.
 */
import { createHash } from 'node:crypto';
import { createWriteStream, existsSync } from 'node:fs';
import { readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { text as readText } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { fileNames } from '../../api/artifact.ts';
import { notesName } from '../../api/manifest.ts';
import { formatSize } from '../../api/size.ts';
import type { OnStage } from '../context.ts';
import { FORMATS, formatOf } from '../formats/formats.ts';
import { type Declared, entryKey, inputsKey } from '../layers/keys.ts';
import { type LastBuild, MAX_NOTES_BYTES, type Notes, parseNotes } from '../layers/notes.ts';
import { download } from './gateway-file.ts';

const NOTES_FILE = 'last.notes.json';
const ARCHIVE_FILE = 'last.tar.gz';

/** `folder` is the URL of the revision's files. A failure only means that nothing is reused. */
export async function fetchLastRevision(folder: string, declared: Declared, log: OnStage): Promise<void> {
  if (!('install' in FORMATS[formatOf(declared)])) return;
  const archive = join(declared.work, ARCHIVE_FILE);
  try {
    const revision = folder.split('/').at(-2) ?? '';
    const text = await download(`${folder}/${notesName(revision)}`, 'notes', MAX_NOTES_BYTES, readText);
    const notes = parseNotes(text);
    if (!(await isOfUse(notes, declared))) throw new Error('the requirements, the settings or sparkenv have changed');
    const { size, digest } = notes.archive;
    log(`Fetching the last revision, ${formatSize(size)}`);
    const hash = createHash('sha256');
    await download(`${folder}/${fileNames(revision).archive}`, 'archive', size, (body) =>
      pipeline(
        async function* () {
          for await (const chunk of body) {
            hash.update(chunk);
            yield chunk;
          }
        },
        createWriteStream(archive, { highWaterMark: 1 << 20 }),
      ),
    );
    if (`sha256:${hash.digest('hex')}` !== digest) throw new Error('its archive has the wrong digest');
    await writeFile(join(declared.work, NOTES_FILE), text);
  } catch (error) {
    log(`Reusing nothing of the last revision, because ${(error as Error).message}`);
    for (const path of [archive, join(declared.work, NOTES_FILE)]) await rm(path, { force: true });
  }
}

/** What `fetchLastRevision` left, if anything. */
export async function readLastRevision(work: string): Promise<LastBuild | undefined> {
  const path = join(work, NOTES_FILE);
  if (!existsSync(path)) return undefined;
  return { notes: parseNotes(await readFile(path, 'utf8')), archive: join(work, ARCHIVE_FILE), resolveAgain: false };
}

async function isOfUse(notes: Notes, declared: Declared): Promise<boolean> {
  const entries = (declared.spec.data ?? []).map((entry) => entryKey(entry, declared));
  return notes.data.some((each) => entries.includes(each.entryKey)) || notes.inputsKey === (await inputsKey(declared));
}
