/** Reads what is inside a jar. */
import { closeSync, openSync } from 'node:fs';
import { inflateRawSync } from 'node:zlib';
import { readAt, streamOffset, zipEntries } from '../archive/zip-directory.ts';

const JDBC_SERVICE = 'META-INF/services/java.sql.Driver';
const SERVICE_BYTES = 1 << 16;

export function entryNames(jar: string): string[] {
  return readJar(jar, (file) => zipEntries(file).map(({ name }) => name));
}

/** The top-level modules and packages. A script among a Java package's resources is neither. */
export function pythonModules(jar: string): string[] {
  const modules = entryNames(jar).flatMap((name) => /^([a-z]\w*)(\/(\w+\/)*__init__)?\.py$/i.exec(name)?.[1] ?? []);
  return [...new Set(modules)];
}

/** The class names of the JDBC drivers that a jar declares. */
export function jdbcDrivers(jar: string): string[] {
  return readJar(jar, (file) => {
    const entry = zipEntries(file).find(({ name }) => name === JDBC_SERVICE);
    const offset = entry && streamOffset(file, entry);
    if (!entry || !offset || entry.deflatedSize > SERVICE_BYTES) return [];
    const bytes = readAt(file, offset, entry.deflatedSize);
    const text = String(entry.isDeflated ? inflateRawSync(bytes, { maxOutputLength: SERVICE_BYTES }) : bytes);
    return text.replace(/#.*/g, '').match(/[\w.$]+/g) ?? [];
  });
}

/** A file that cannot be read as a zip holds nothing. Spark ignores such a file too. */
function readJar(jar: string, read: (file: number) => string[]): string[] {
  try {
    const file = openSync(jar, 'r');
    try {
      return read(file);
    } finally {
      closeSync(file);
    }
  } catch {
    return [];
  }
}
