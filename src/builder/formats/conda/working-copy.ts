/**
 * A copy of a conda prefix, for the build to run Python in. The launcher, the packages' hooks and their imports all
 * write into the prefix that they run in, and none of that may reach the archive or the cache.
 */
import { copyFileSync, linkSync, lstatSync, mkdirSync, statSync, symlinkSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import type { ArchiveEntry } from '../../archive/tree.ts';

/** Libraries, headers and bytecode are most of a prefix, and nothing writes to them in place. They are only linked. */
const NEVER_WRITTEN = /\.(so[.\d]*|a|h|hpp|inc|pyc)$|^bin\/python3\.\d+t?$/;

export function copyEntries(entries: ArchiveEntry[], root: string): void {
  for (const entry of entries) {
    const path = join(root, entry.name);
    if (entry.type === 'Directory') mkdirSync(path, { recursive: true });
    // An activation hook may have made this file already.
    else if (lstatSync(path, { throwIfNoEntry: false })) continue;
    else if (entry.type === 'SymbolicLink') symlinkSync(entry.target, path);
    else if (NEVER_WRITTEN.test(entry.name)) linkSync(entry.path, path);
    else copyWithTime(entry.path, path);
  }
}

/** Conda's bytecode is used only while its source has the same time. A later time shows that the copy was rewritten. */
function copyWithTime(from: string, to: string): void {
  copyFileSync(from, to);
  if (!from.endsWith('.py')) return;
  const { atime, mtime } = statSync(from);
  utimesSync(to, atime, mtime);
}
