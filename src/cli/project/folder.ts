/** Chooses the files of a folder that go to a cluster: those that git would see, less `.sparkenvignore` and secrets. */
import { existsSync, lstatSync, readdirSync, readFileSync, realpathSync } from 'node:fs';
import { basename, isAbsolute, join, posix, relative, sep } from 'node:path';
import ignore from 'ignore';
import { fileNames, REVISION } from '../../api/artifact.ts';
import { Failure } from '../../api/failure.ts';
import { formatSize } from '../../api/size.ts';
import type { ArchiveEntry } from '../../builder/archive/tree.ts';
import { FolderFiles, NEVER_SOURCE } from '../../builder/source/folder-files.ts';
import { askGit } from '../../builder/source/git-history.ts';
import { decodeText } from '../../dependencies/files/text.ts';

export const IGNORE_FILE = '.sparkenvignore';

export const SECRET_NAME =
  /(^|\/)(\.env(rc|\..*)?|[^/]+\.env|\.(netrc|pypirc|npmrc|git-credentials|databrickscfg)|\.(ssh|aws|kube|docker)\/.*|kubeconfig|id_(rsa|dsa|ecdsa|ed25519)\w*|.*\.(pem|key|p8|p12|pfx|jks|keytab))$/i;
/** Any small file may be a key, as a cloud account's JSON is. */
const PRIVATE_KEY = /-----BEGIN [A-Z ]*PRIVATE KEY-----(\\n|\s)+[\w+/]{20}/;
const KEY_BYTES = 16 * 1024;

export interface Folder {
  entries: ArchiveEntry[];
  /** What was left behind that the user may expect. */
  warnings: string[];
}

export async function listFolder(given: string): Promise<Folder> {
  const root = realpathSync(given);
  const lines = decodeText(new FolderFiles(root).get(IGNORE_FILE) ?? Buffer.of()).split('\n');
  const rules = ignore({ ignorecase: false }).add(lines);
  const named = lines.filter((line) => line.startsWith('!')).map((line) => line.trim().replace(/^!\/?/, ''));
  const seen = new Set((await filesForGit(root)).flatMap((name) => [name, ...foldersOf(name)]));
  const [secrets, links]: [string[], string[]] = [[], []];

  /** `isWanted` is set within a folder that a `!` line brings back. */
  function walk(folder: string, isWanted: boolean): ArchiveEntry[] {
    return withoutBuildOutput(readdirSync(join(root, folder)), isWanted)
      .sort()
      .flatMap((child): ArchiveEntry[] => {
        const name = posix.join(folder, child);
        const path = join(root, name);
        const stats = lstatSync(path);
        const listed = stats.isDirectory() ? `${name}/` : name;
        const { ignored, unignored } = rules.test(listed);
        if (ignored || NEVER_SOURCE.test(child)) return [];
        const isSent = seen.has(listed) || isWanted || unignored;
        if (stats.isDirectory()) {
          const isEnvironment = ['pyvenv.cfg', 'conda-meta'].some((sign) => existsSync(join(path, sign)));
          return !isEnvironment && (isSent || named.length > 0) ? walk(name, isWanted || unignored) : [];
        }
        if (!isSent) return [];
        if (stats.isSymbolicLink()) {
          const target = pathWithin(root, path);
          if (target === undefined) links.push(name);
          return target === undefined
            ? []
            : [{ type: 'SymbolicLink', name, target: posix.relative(`/${folder}`, `/${target}`) || '.' }];
        }
        if (!stats.isFile()) return [];
        const isSecret =
          SECRET_NAME.test(name) || (stats.size <= KEY_BYTES && PRIVATE_KEY.test(readFileSync(path, 'latin1')));
        if (!isSecret || named.includes(name)) {
          return [{ type: 'File', name, path, size: stats.size, executable: (stats.mode & 0o100) !== 0 }];
        }
        secrets.push(name);
        return [];
      });
  }

  const entries = walk('.', false);
  const remedy = `To send one, add \`!${secrets[0]}\` to \`${IGNORE_FILE}\`. To silence this, add its name.`;
  const warnings = [
    ...(secrets.length > 0 ? [`Left behind, as it may be a secret: ${someOf(secrets)}. ${remedy}`] : []),
    ...(links.length > 0
      ? [`Left behind, as it links to nothing in the folder: ${someOf(links)}. To send it, copy it in.`]
      : []),
  ];
  return { entries, warnings };
}

/** Drops what `sparkenv build` wrote into a folder: each SBOM, and the other files that are named after its revision. */
function withoutBuildOutput(names: string[], isWanted: boolean): string[] {
  const built = names
    .map((name) => name.replace(/\..*/s, ''))
    .filter((stem) => REVISION.test(stem) && names.includes(fileNames(stem).sbom));
  return isWanted ? names : names.filter((name) => !name.split('.').some((part) => built.includes(part)));
}

/** Where a path leads once its links are followed, if that is within `root`, which has none. */
export function pathWithin(root: string, path: string): string | undefined {
  if (!existsSync(path)) return undefined;
  const inside = relative(root, realpathSync(path));
  return isAbsolute(inside) || inside.split(sep)[0] === '..' ? undefined : inside.replaceAll(sep, '/');
}

/** Throws unless the files fit in `maxBytes`. `holder` ends the sentence, as in "a run takes". */
export function checkSize(
  files: { name: string; size: number }[],
  maxBytes: number,
  holder: string,
  remedy: () => string,
): void {
  const total = files.reduce((sum, { size }) => sum + size, 0);
  if (total <= maxBytes) return;
  const largest = files.toSorted((a, b) => b.size - a.size).slice(0, 3);
  throw new Failure(
    'InvalidSource',
    `The files have ${formatSize(total)}, and ${holder} ${formatSize(maxBytes)}. ` +
      `The largest: ${largest.map(({ name, size }) => `${name} (${formatSize(size)})`).join(', ')}. ${remedy()}`,
  );
}

/**
 * For a project whose package is installed. Python looks in the folder first, and would take a package there that lacks
 * its compiled modules. Without its `__init__.py` that is no package, and its other files can still be opened.
 */
export function withoutBuiltPackages(entries: ArchiveEntry[]): ArchiveEntry[] {
  const compiled = entries.filter(({ name }) => /\.(pyx|c|cc|cpp|rs|f90)$/.test(name));
  const hidden = new Set(compiled.map(({ name }) => `${name.replace(/\/.*/s, '')}/__init__.py`));
  return entries.filter(({ name }) => !hidden.has(name));
}

/** The folder's name as a Kubernetes name, if it has a letter or digit to make one of. */
export function nameOfFolder(folder: string, length: number): string | undefined {
  const words = basename(folder)
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .toLowerCase()
    .match(/[a-z0-9]+/g);
  return words?.join('-').slice(0, length).replace(/-$/, '');
}

/** Without git or a clone, or where the clone ignores the whole folder, only the folder's own `.gitignore` files count. */
async function filesForGit(folder: string): Promise<string[]> {
  const listed = (await askGit(folder, ['ls-files', '-z', '--cached', '--others', '--exclude-standard'])) ?? '';
  // In a submodule that is not checked out, git lists the folder itself.
  const names = listed.split('\0').filter((name) => name !== '' && name !== './');
  if (names.length === 0) return [...new FolderFiles(folder, { working: true }).keys()];
  // git lists a submodule or an inner clone, and not its files.
  const clones = names.filter((name) => lstatSync(join(folder, name), { throwIfNoEntry: false })?.isDirectory());
  for (const clone of clones) {
    for (const name of await filesForGit(join(folder, clone))) names.push(posix.join(clone, name));
  }
  return names;
}

/** The folders above a file, from the top down. Each ends in a slash. */
export function foldersOf(path: string): string[] {
  return [...path.matchAll(/\//g)].map(({ index }) => path.slice(0, index + 1));
}

export function someOf(names: string[]): string {
  return `${names.slice(0, 10).join(', ')}${names.length > 10 ? ` and ${names.length - 10} more` : ''}`;
}
