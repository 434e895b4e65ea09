/** The image's last layer, which has a revision's lock, SBOM and jars. */
import { statSync } from 'node:fs';
import { readFile, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { extract } from 'tar/extract';
import { type ArchiveFacts, fileNames, isZip, jarFolder, revisionOf } from '../../api/artifact.ts';
import { type JarFile, RevisionManifest } from '../../api/manifest.ts';
import { contentOf, END_OF_TAR, headersOf, paddingOf } from '../archive/tar.ts';
import { type ArchiveEntry, withParents } from '../archive/tree.ts';
import { DOCUMENTS } from './image.ts';

const JarList = RevisionManifest.shape.jars.unwrap();
const GZIP_HEADER = Buffer.from('1f8b08000000000000ff', 'hex');
/** The most that a stored deflate block holds. */
const BLOCK_BYTES = 0xffff;

/** Each path in the layer, with the name that a build gives that file. */
function namesOf(facts: ArchiveFacts): [inLayer: string, inFolder: string][] {
  const { archive, lock, sbom } = fileNames(revisionOf(facts.digest), facts.format);
  const zip: [string, string][] = isZip(facts) ? [[DOCUMENTS.zip, archive]] : [];
  return [[DOCUMENTS.lock, lock], [DOCUMENTS.sbom, sbom], ...zip];
}

/** `folder` has the revision's files as a build leaves them. */
export async function packDocuments(
  folder: string,
  facts: ArchiveFacts,
  jars: JarFile[],
  scratch: string,
): Promise<Iterable<Buffer>> {
  const jarList = join(scratch, 'jars.json');
  await writeFile(jarList, JSON.stringify(JarList.parse(jars)));
  const file = (name: string, path: string): ArchiveEntry => ({
    type: 'File',
    name,
    path,
    size: statSync(path).size,
    executable: false,
  });
  const entries = withParents([
    ...namesOf(facts).map(([inLayer, inFolder]) => file(inLayer, join(folder, inFolder))),
    file(DOCUMENTS.jarList, jarList),
    ...jars
      .filter(({ members }) => !members)
      .map(({ name }) =>
        file(`${DOCUMENTS.jarFolder}/${name}`, join(folder, jarFolder(revisionOf(facts.digest)), name)),
      ),
  ]);
  return storedGzip(tarOf(entries));
}

function* tarOf(entries: ArchiveEntry[]): Generator<Buffer> {
  const piece = Buffer.alloc(BLOCK_BYTES);
  for (const entry of entries) {
    yield* headersOf(entry);
    yield* contentOf(entry, piece);
    yield paddingOf(entry);
  }
  yield END_OF_TAR;
}

/** zlib's output differs between its versions and between CPUs, so this compresses nothing. */
function* storedGzip(pieces: Iterable<Buffer>): Generator<Buffer> {
  const block = (piece: Buffer, isLast: boolean): Buffer => {
    const header = Buffer.of(Number(isLast), 0, 0, 0, 0);
    header.writeUInt16LE(piece.length, 1);
    header.writeUInt16LE(piece.length ^ 0xffff, 3);
    return Buffer.concat([header, piece]);
  };
  let [checksum, size] = [0, 0];
  yield GZIP_HEADER;
  for (const piece of pieces) {
    if (piece.length === 0) continue;
    checksum = crc32(piece, checksum);
    size += piece.length;
    yield block(piece, false);
  }
  yield block(Buffer.of(), true);
  const trailer = Buffer.alloc(8);
  trailer.writeUInt32LE(checksum, 0);
  trailer.writeUInt32LE(size % 2 ** 32, 4);
  yield trailer;
}

/** Puts the layer's files into `folder` as a build would leave them, and returns the jars. Anyone may have made the layer. */
export async function unpackDocuments(layer: string, facts: ArchiveFacts, folder: string): Promise<JarFile[]> {
  const filter = (path: string, entry: object): boolean =>
    'type' in entry && entry.type === 'File' && (path === DOCUMENTS.zip || path.startsWith('.sparkenv/'));
  await extract({ file: layer, cwd: folder, filter, strict: true, preserveOwner: false });
  for (const [inLayer, inFolder] of namesOf(facts)) await rename(join(folder, inLayer), join(folder, inFolder));
  const jars = JarList.parse(JSON.parse(await readFile(join(folder, DOCUMENTS.jarList), 'utf8')));
  if (jars.some(({ members }) => !members)) {
    await rename(join(folder, DOCUMENTS.jarFolder), join(folder, jarFolder(revisionOf(facts.digest))));
  }
  return jars;
}
