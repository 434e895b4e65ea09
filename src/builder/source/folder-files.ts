import { existsSync, readdirSync, readFileSync, realpathSync, type Stats, statSync } from 'node:fs';
import { join, posix } from 'node:path';
import ignore, { type Ignore } from 'ignore';
import type { SourceFiles } from '../../api/source.ts';
import { sourcePath } from '../../dependencies/files/paths.ts';
import { decodeText } from '../../dependencies/files/text.ts';
import type { Listable } from '../../dependencies/project/local-files.ts';

export const NEVER_SOURCE =
  /^(\.(git|hg|svn|tox|nox|\w+_cache|sparkenv-.*|DS_Store)|__pycache__|node_modules|.*\.egg-info|.*\.pyc)$/;

/** The rules of one `.gitignore`, with the path of its folder. The path ends in a slash unless it is the root. */
type Rules = [prefix: string, Ignore];

/**
 * A folder's files as a source. They are listed and read only on demand, since a project may hold gigabytes of data.
 */
export class FolderFiles implements SourceFiles, Listable {
  readonly #root: string;
  readonly #working: boolean;
  #names: string[] | undefined;

  /** Set `working` for a user's working copy. Its listing leaves out ignored files, virtualenvs and build output. */
  constructor(root: string, { working = false } = {}) {
    this.#root = root;
    this.#working = working;
  }

  has(name: string): boolean {
    return sourcePath(name) === name && Boolean(this.#stat(name)?.isFile());
  }

  get(name: string): Buffer | undefined {
    return this.has(name) ? readFileSync(join(this.#root, name)) : undefined;
  }

  /**
   * Lists the files under a folder.
   * A folder that is named here is listed even if git ignores it, as it often does `wheels/`.
   */
  under(folder: string): string[] {
    const listed = [...this.keys()].filter((name) => folder === '.' || name.startsWith(`${folder}/`));
    return listed.length > 0 || !this.#stat(folder)?.isDirectory()
      ? listed
      : this.#walk(posix.join(folder, '/'), [], []);
  }

  keys(): MapIterator<string> {
    this.#names ??= this.#walk('', [], []);
    return this.#names.values();
  }

  get size(): number {
    return [...this.keys()].length;
  }

  entries(): MapIterator<[string, Buffer]> {
    return this.#readAll().entries();
  }

  values(): MapIterator<Buffer> {
    return this.#readAll().values();
  }

  forEach(visit: (bytes: Buffer, name: string, files: SourceFiles) => void): void {
    this.#readAll().forEach(visit);
  }

  [Symbol.iterator](): MapIterator<[string, Buffer]> {
    return this.entries();
  }

  #readAll(): SourceFiles {
    return new Map([...this.keys()].map((name) => [name, readFileSync(join(this.#root, name))]));
  }

  #stat(name: string): Stats | undefined {
    const path = join(this.#root, name);
    return existsSync(path) ? statSync(path) : undefined;
  }

  #walk(prefix: string, inherited: Rules[], parents: string[]): string[] {
    const folder = realpathSync(join(this.#root, prefix));
    // A symbolic link to a parent folder would make the walk endless.
    if (parents.includes(folder)) return [];
    const own = this.#working ? this.get(`${prefix}.gitignore`) : undefined;
    const rules: Rules[] = own
      ? [...inherited, [prefix, ignore({ ignorecase: false }).add(decodeText(own))]]
      : inherited;
    return readdirSync(folder)
      .sort()
      .flatMap((child) => {
        const name = prefix + child;
        if (sourcePath(name) !== name || (this.#working && NEVER_SOURCE.test(child))) return [];
        const stats = this.#stat(name);
        if (stats?.isFile()) return child.endsWith('.whl') || !isIgnored(name, rules) ? name : [];
        if (!stats?.isDirectory() || isIgnored(`${name}/`, rules) || (this.#working && this.#isGenerated(name)))
          return [];
        return this.#walk(`${name}/`, rules, [...parents, folder]);
      });
  }

  /** Whether the folder is a virtualenv, a conda environment or build output. */
  #isGenerated(folder: string): boolean {
    if (this.#stat(`${folder}/pyvenv.cfg`) || this.#stat(`${folder}/conda-meta`)) return true;
    const inPackage = [folder, posix.dirname(folder)].some((each) => this.has(posix.join(each, '__init__.py')));
    return /(^|\/)(build|dist)$/.test(folder) && !inPackage;
  }
}

/** The innermost `.gitignore` that has a rule for the name decides. */
function isIgnored(name: string, rules: Rules[]): boolean {
  const verdicts = rules.map(([prefix, rule]) => rule.test(name.slice(prefix.length)));
  return verdicts.findLast(({ ignored, unignored }) => ignored || unignored)?.ignored ?? false;
}
