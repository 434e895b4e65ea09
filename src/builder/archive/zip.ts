/** Packs files into a reproducible zip that Python can import from. */
import type { Readable } from 'node:stream';
import { ZipFile } from 'yazl';
import { Failure } from '../../api/failure.ts';
import { formatSize } from '../../api/size.ts';
import { type Interpreter, minorVersion } from '../target/interpreter.ts';
import { type PackedArchive, writeMeasured } from './pack.ts';
import { FILE_TIME } from './tar.ts';
import type { ArchiveEntry } from './tree.ts';

const MAX_ENTRIES = 0xfffe;
const MAX_BYTES = 0xfffffffe;

/** Writes a zip. Folders get entries too: without them, Python finds no namespace package. */
export async function packZip(entries: ArchiveEntry[], path: string): Promise<PackedArchive> {
  const zip = new ZipFile();
  const output = zip.outputStream as Readable;
  zip.on('error', (error) => output.destroy(error));
  // A zip stores local time, so a date made in local time gives the same bytes in every time zone.
  const dated = { mtime: new Date(FILE_TIME.getUTCFullYear(), 0, 1), forceDosTimestamp: true };
  let unpackedSize = 0;
  for (const entry of entries) {
    if (entry.type === 'Directory') zip.addEmptyDirectory(entry.name, { ...dated, mode: 0o40755 });
    if (entry.type !== 'File') continue;
    zip.addFile(entry.path, entry.name, { ...dated, mode: 0o100644 });
    unpackedSize += entry.size;
  }
  zip.end();
  return { ...(await writeMeasured(output, path)), unpackedSize };
}

/** A zip beyond these limits needs the Zip64 extension, which Python can import from only since 3.13. */
export function refuseZip64(format: string, { entries = 0, bytes = 0 }, python: Interpreter): void {
  if (minorVersion(python) >= 13 || (entries <= MAX_ENTRIES && bytes <= MAX_BYTES)) return;
  const excess = entries > MAX_ENTRIES ? `${entries} files and folders` : formatSize(bytes);
  throw new Failure(
    'UnsuitableFormat',
    `A ${format} archive is a zip, and this one would hold ${excess}. Python ${python.version} cannot import from ` +
      `one with over ${MAX_ENTRIES} entries or 4 GiB (Zip64). Set \`format: venv\`, which has no such limit.`,
  );
}
