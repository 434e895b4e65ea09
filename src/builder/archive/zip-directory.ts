/**
 * Finds a zip's deflate streams. The libraries that can do this make several asynchronous reads for each entry,
 * which for a large wheel takes longer than all the rest of packing.
 */
import { fstatSync, readSync } from 'node:fs';

export interface ZipEntry {
  name: string;
  crc: number;
  size: number;
  deflatedSize: number;
  headerOffset: number;
  isDeflated: boolean;
}

const END = Buffer.from('PK\x05\x06', 'latin1');
const END_BYTES = 22;
const LONGEST_COMMENT = 0xffff;
const ZIP64_LOCATOR = 0x07064b50;
const LOCATOR_BYTES = 20;
const DIRECTORY_ENTRY = 0x02014b50;
const LOCAL_HEADER = 0x04034b50;
const DEFLATE = 8;
const ENCRYPTED = 1;
/** This value means that the real number is in the entry's Zip64 field. */
const IN_ZIP64_FIELD = 0xffffffff;

export function readAt(file: number, position: number, length: number): Buffer {
  const bytes = Buffer.allocUnsafe(length);
  if (readSync(file, bytes, 0, length, position) < length) throw new RangeError('a file is shorter than expected');
  return bytes;
}

export function deflatedEntries(file: number): ZipEntry[] {
  return zipEntries(file).filter(({ isDeflated }) => isDeflated);
}

/** The entries that are not encrypted. Sizes come from the directory, since a local header may leave them to a data descriptor. */
export function zipEntries(file: number): ZipEntry[] {
  const directory = readDirectory(file);
  const entries: ZipEntry[] = [];
  for (let at = 0; at < directory.length && directory.readUInt32LE(at) === DIRECTORY_ENTRY; ) {
    const extraAt = at + 46 + directory.readUInt16LE(at + 28);
    const commentAt = extraAt + directory.readUInt16LE(at + 30);
    const wide = zip64Numbers(directory.subarray(extraAt, commentAt));
    const [size = 0, deflatedSize = 0, headerOffset = 0] = [24, 20, 42].map((offset) => {
      const number = directory.readUInt32LE(at + offset);
      return number === IN_ZIP64_FIELD ? wide.shift() : number;
    });
    if (!(directory.readUInt16LE(at + 8) & ENCRYPTED)) {
      const name = directory.toString('utf8', at + 46, extraAt);
      const isDeflated = directory.readUInt16LE(at + 10) === DEFLATE;
      entries.push({ name, crc: directory.readUInt32LE(at + 16), size, deflatedSize, headerOffset, isDeflated });
    }
    at = commentAt + directory.readUInt16LE(at + 32);
  }
  return entries;
}

/** The offset of an entry's deflate stream. It is undefined if the directory does not point at a local header. */
export function streamOffset(file: number, { headerOffset }: ZipEntry): number | undefined {
  const header = readAt(file, headerOffset, 30);
  if (header.readUInt32LE(0) !== LOCAL_HEADER) return undefined;
  return headerOffset + 30 + header.readUInt16LE(26) + header.readUInt16LE(28);
}

function readDirectory(file: number): Buffer {
  const { size } = fstatSync(file);
  const length = Math.min(size, LOCATOR_BYTES + END_BYTES + LONGEST_COMMENT);
  const tail = readAt(file, size - length, length);
  const end = tail.lastIndexOf(END);
  if (end < LOCATOR_BYTES || tail.readUInt32LE(end - LOCATOR_BYTES) !== ZIP64_LOCATOR) {
    return readAt(file, tail.readUInt32LE(end + 16), tail.readUInt32LE(end + 12));
  }
  const record = readAt(file, Number(tail.readBigUInt64LE(end - LOCATOR_BYTES + 8)), 56);
  return readAt(file, Number(record.readBigUInt64LE(48)), Number(record.readBigUInt64LE(40)));
}

function zip64Numbers(extra: Buffer): number[] {
  for (let at = 0; at + 4 <= extra.length; at += 4 + extra.readUInt16LE(at + 2)) {
    if (extra.readUInt16LE(at) !== 1) continue;
    const length = Math.floor(extra.readUInt16LE(at + 2) / 8);
    return Array.from({ length }, (_, index) => Number(extra.readBigUInt64LE(at + 4 + 8 * index)));
  }
  return [];
}
