/** Paths within a source. They are relative to its root, and never lead out of it. */
import { posix } from 'node:path';
import { Failure } from '../../api/failure.ts';
import type { SourceFiles } from '../../api/source.ts';

/** Resolves a file's `path` from the folder `from`. The result is undefined if the path leads out of the source. */
export function sourcePath(path: string, from = '.'): string | undefined {
  const slashed = path.replaceAll('\\', '/');
  if (/^(\/|[A-Za-z][A-Za-z0-9+.-]*:\/)|\0/.test(slashed)) return undefined;
  const joined = posix.join(from, slashed);
  return joined === '.' || joined === '..' || joined.startsWith('../') || joined.endsWith('/') ? undefined : joined;
}

/** Like `sourcePath`, but the path may name a folder, including the root of the source. */
export function folderPath(path: string, from = '.'): string | undefined {
  const inside = sourcePath(`${path || '.'}/x`, from);
  return inside && posix.dirname(inside);
}

/** The path of the file `name` in the same folder as `file`. */
export function beside(file: string, name: string): string {
  return posix.join(posix.dirname(file), name);
}

/** Refuses file names that could not be written to disk, unchanged, under one folder. */
export function checkPaths(files: SourceFiles): void {
  for (const path of files.keys()) {
    if (sourcePath(path) !== path || path.split('/').some((part) => Buffer.byteLength(part) > 255)) {
      throw new Failure(
        'InvalidSource',
        `The source has a file named ${JSON.stringify(path)}. Use a plain relative path, such as jobs/report.py.`,
      );
    }
    for (let folder = posix.dirname(path); folder !== '.'; folder = posix.dirname(folder)) {
      if (files.has(folder)) {
        throw new Failure('InvalidSource', `The source has ${folder} as a file and as a folder. Rename one of them.`);
      }
    }
  }
}

/** If one of `paths` is missing only because the source spells it in another case, says how to fix that. */
export function wrongCase(paths: string[], files: SourceFiles): string | undefined {
  const missing = new Map(paths.filter((path) => !files.has(path)).map((path) => [path.toLowerCase(), path]));
  const found = [...files.keys()].find((path) => missing.has(path.toLowerCase()));
  return found && renameAdvice(found, missing.get(found.toLowerCase()) ?? '');
}

/** The file is not simply read under its usual name, since uv, pip and build backends would not find it. */
export function renameAdvice(path: string, usual: string): string {
  return `${path} is not read, because the case of a file's name matters on Linux. Rename it to ${usual}.`;
}

/** A sentence for an error message that lists the first few files of the source. */
export function describeFiles(files: { keys(): Iterable<string> }): string {
  const names = [...files.keys()].sort();
  if (names.length === 0) return '';
  return `It has: ${names.slice(0, 10).join(', ')}${names.length > 10 ? ` and ${names.length - 10} more` : ''}.`;
}
