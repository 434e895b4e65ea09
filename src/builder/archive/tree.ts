import { lstatSync, readdirSync, readlinkSync } from 'node:fs';
import { join, posix } from 'node:path';

/**
 * One member of an archive, with no owner or time. `name` is its path in the archive, and `path` is where to read it.
 */
export type ArchiveEntry =
  | { type: 'Directory'; name: string }
  | { type: 'SymbolicLink'; name: string; target: string }
  | { type: 'File'; name: string; path: string; size: number; executable: boolean };

/** Lists a folder recursively, in a fixed order. Each name starts with `under`. Links are not followed. */
export function listTree(folder: string, under = ''): ArchiveEntry[] {
  return readdirSync(folder)
    .sort()
    .flatMap((child): ArchiveEntry[] => {
      const [path, name] = [join(folder, child), posix.join(under, child)];
      const stats = lstatSync(path);
      if (stats.isDirectory()) return [{ type: 'Directory', name }, ...listTree(path, name)];
      if (stats.isSymbolicLink()) return [{ type: 'SymbolicLink', name, target: readlinkSync(path) }];
      return [{ type: 'File', name, path, size: stats.size, executable: (stats.mode & 0o100) !== 0 }];
    });
}

/** Puts each entry's parent folders before it, unless they are there already. */
export function withParents(entries: ArchiveEntry[]): ArchiveEntry[] {
  const listed = new Map<string, ArchiveEntry>();
  const add = (entry: ArchiveEntry): void => {
    const name = posix.dirname(entry.name);
    if (name !== '.' && !listed.has(name)) add({ type: 'Directory', name });
    listed.set(entry.name, entry);
  };
  for (const entry of entries) add(entry);
  return [...listed.values()];
}

export function unpackedBytes(entries: ArchiveEntry[]): number {
  return entries.reduce((sum, entry) => sum + (entry.type === 'File' ? entry.size : 0), 0);
}
