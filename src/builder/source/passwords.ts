/** Keeps the passwords in dependency files out of the archive. */
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { withoutLogins } from '../../dependencies/urls/credentials.ts';
import { FolderFiles } from './folder-files.ts';

const DEPENDENCY_FILE =
  /(^|\/)((pyproject|uv|pdm|poetry|pixi)\.toml|setup\.(py|cfg)|Pipfile|[^/]+\.lock|pylock\.[^/]*toml|(environment|[^/]*conda-lock)[^/]*\.ya?ml|(requirements\/[^/]+|[^/]*(requirements|constraints)[^/]*)\.(txt|in))$/;

/** Matches the whole `[build-system]` table, or else any single line. */
const PART = /^\[build-system\].*(?:\n(?!\[).*)*|.+/gm;

export function isDependencyFile(path: string): boolean {
  return DEPENDENCY_FILE.test(path);
}

/** Removes the logins from the URLs in each part that `applies` accepts. Every other byte stays as it is. */
export function scrubPasswords(bytes: Buffer, applies: (part: string) => boolean = () => true): Buffer {
  const text = bytes.toString('latin1').replace(PART, (part) => (applies(part) ? withoutLogins(part) : part));
  return Buffer.from(text, 'latin1');
}

/**
 * Runs `build` with the passwords removed from a source tree, because a build backend copies the project's requirements
 * into its wheel. The files are restored afterwards, since the resolver needs the passwords.
 */
export async function whilePasswordsScrubbed<Result>(tree: string, build: () => Promise<Result>): Promise<Result> {
  const originals = new Map<string, Buffer>();
  for (const name of [...new FolderFiles(tree).keys()].filter(isDependencyFile)) {
    const path = join(tree, name);
    const bytes = await readFile(path);
    // Build requirements keep their logins: they have yet to be fetched, and they go into no wheel.
    const clean = scrubPasswords(bytes, (part) => !part.startsWith('[build-system]'));
    if (clean.equals(bytes)) continue;
    originals.set(path, bytes);
    await writeFile(path, clean);
  }
  try {
    return await build();
  } finally {
    for (const [path, bytes] of originals) await writeFile(path, bytes);
  }
}
