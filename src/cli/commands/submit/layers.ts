/** Packs a folder into layers, so that an edit changes only a small one. */
import { randomUUID } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join, posix } from 'node:path';
import { gzipSync } from 'node:zlib';
import { IMPORT_PATH_FILE, SUBMITTED_FOLDER, WORKING_DIR_FILE } from '../../../api/job-files.ts';
import { type PackedArchive, packLayers } from '../../../builder/archive/pack.ts';
import { type ArchiveEntry, unpackedBytes } from '../../../builder/archive/tree.ts';
import { isDependencyFile, scrubPasswords } from '../../../builder/source/passwords.ts';
import type { InPlace } from '../../../dependencies/project/in-place.ts';

const LARGE_BYTES = 1 << 20;
const MAX_LARGE = 12;
const SAMPLE_BYTES = 1 << 18;
const METADATA_FOLDER = `${SUBMITTED_FOLDER}-metadata`;

export interface LayerFile extends PackedArchive {
  path: string;
}

/** The layers are each large file, the other data, and the code. Their files are written into `scratch`. */
export async function folderLayers(
  entries: ArchiveEntry[],
  { roots, metadata }: InPlace,
  scratch: string,
): Promise<LayerFile[]> {
  const placed = entries.map((entry) => {
    const name = posix.join(SUBMITTED_FOLDER, entry.name);
    const mayHaveLogins = entry.type === 'File' && isDependencyFile(entry.name);
    return mayHaveLogins ? entryOf(name, scrubPasswords(readFileSync(entry.path)), scratch) : { ...entry, name };
  });
  const large = placed
    .filter((entry) => unpackedBytes([entry]) >= LARGE_BYTES)
    .sort((a, b) => unpackedBytes([b]) - unpackedBytes([a]))
    .slice(0, MAX_LARGE);
  const small = placed.filter((entry) => !large.includes(entry));
  const importPath = [...roots.map((root) => posix.join(SUBMITTED_FOLDER, root)), METADATA_FOLDER];
  const code: ArchiveEntry[] = [
    { type: 'Directory', name: SUBMITTED_FOLDER },
    ...small.filter(({ name }) => name.endsWith('.py')),
    ...[...metadata].map(([name, text]) => entryOf(`${METADATA_FOLDER}/${name}`, text, scratch)),
    entryOf(WORKING_DIR_FILE, `${SUBMITTED_FOLDER}\n`, scratch),
    entryOf(IMPORT_PATH_FILE, `${importPath.join('\n')}\n`, scratch),
  ];
  const layers: LayerFile[] = [];
  for (const group of [...large.map((entry) => [entry]), small.filter(({ name }) => !name.endsWith('.py')), code]) {
    if (group.length > 0) layers.push(await packLayer(group, scratch));
  }
  return layers;
}

export async function packLayer(entries: ArchiveEntry[], scratch: string): Promise<LayerFile> {
  const path = join(scratch, randomUUID());
  const [first] = entries;
  const level = entries.length === 1 && first?.type === 'File' ? await levelFor(first) : undefined;
  const { digest, size, unpackedSize } = await packLayers([[{ name: 'folder', entries }]], path, { level });
  return { digest, size, unpackedSize, path };
}

/** Every run packs a large file again, only to learn its digest. Most models do not compress, so they are stored. */
async function levelFor({ path, size }: { path: string; size: number }): Promise<number> {
  const file = await open(path);
  try {
    const { buffer, bytesRead } = await file.read(Buffer.alloc(SAMPLE_BYTES), 0, SAMPLE_BYTES, Math.floor(size / 2));
    return gzipSync(buffer.subarray(0, bytesRead), { level: 1 }).length < bytesRead * 0.7 ? 1 : 0;
  } finally {
    await file.close();
  }
}

export function entryOf(name: string, content: string | Buffer, scratch: string): ArchiveEntry {
  const path = join(scratch, randomUUID());
  writeFileSync(path, content);
  return { type: 'File', name, path, size: Buffer.byteLength(content), executable: false };
}
