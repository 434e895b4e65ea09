/** Compiles the bytecode that goes into an archive, so that executors import faster. */
import { existsSync, realpathSync, statSync } from 'node:fs';
import { mkdir, mkdtemp, readFile } from 'node:fs/promises';
import { basename, dirname, join, relative } from 'node:path';
import { z } from 'zod';
import type { ArchiveEntry } from '../archive/tree.ts';
import type { BuildContext } from '../context.ts';
import { pythonFile } from '../python.ts';
import { compareNames } from '../resolve/lock.ts';
import { allEnded } from '../system/all-ended.ts';
import { bareVariables, type ChildResult, runChild } from '../system/child.ts';
import { OPTIONAL_IMPORT_SECONDS } from '../verify/imports.ts';

/**
 * Most of the standard library modules that a Spark worker loads.
 * They are compiled for archives that bundle an interpreter.
 */
export const WORKER_MODULES = [
  ...['dataclasses', 'datetime', 'decimal', 'inspect', 'json', 'logging', 'pathlib', 'pickle', 'platform', 'random'],
  ...['runpy', 'shutil', 'socketserver', 'subprocess', 'tempfile', 'threading', 'typing', 'uuid', 'zipfile'],
];

/** Maps a name in the archive to a file in the cache. */
const Compiled = z.record(z.string(), z.string());

/** `a.b` stands for `import a.b`, and `a.b:c` for `from a.b import c`. */
export interface Imports {
  required: string[];
  optional: string[];
}

/**
 * Returns bytecode for every file of the environment at `root` that the imports load.
 * The imports run without spec.env and pyspark, so that the archive depends on neither. One that fails for that or any
 * other reason only gets less bytecode. It is left for verification to report.
 *
 * `packedTime` gives the time that a source had before anything ran. Python never checks this bytecode against its
 * source, so a source that an import or conda's launcher has written gets none.
 */
export async function bytecodeOfImports(
  { required, optional }: Imports,
  root: string,
  packedTime: (name: string) => number | undefined,
  context: BuildContext,
): Promise<ArchiveEntry[]> {
  const { run, results } = await compiler(join(root, 'bin', 'python'), context);
  const input = (tried: string[]): object => ({ required, optional: tried, seconds: OPTIONAL_IMPORT_SECONDS });
  const compile = async (): Promise<void> => {
    // An optional import that crashes, hangs or runs out of memory must cost neither the build nor the other bytecode.
    if (optional.length > 0) await run('bytecode.py', input(optional)).catch(() => {});
    if (!existsSync(results)) await run('bytecode.py', input([]));
  };
  await allEnded([compile(), run('compile_ahead.py', input(optional), String(Date.now() / 1000))]);
  const realRoot = realpathSync(root);
  return (await entriesIn(results)).flatMap((entry) => {
    // A module may have been found through a link, such as lib64, which a folder of this layer must not replace.
    const folder = relative(realRoot, realpathSync.native(join(root, dirname(dirname(entry.name)))));
    const source = join(folder, basename(entry.name).replace(/\.[^.]+\.pyc$/, '.py'));
    const time = statSync(join(root, source), { throwIfNoEntry: false })?.mtimeMs;
    // A copy's time is exact only to the millisecond.
    const isUnchanged = Math.abs(Number(time) - Number(packedTime(source))) < 2;
    return isUnchanged ? { ...entry, name: join(folder, '__pycache__', basename(entry.name)) } : [];
  });
}

/** Returns bytecode for these sources under `root`. They are only compiled, since importing a job would run it. */
export async function bytecodeOfFiles(names: string[], root: string, context: BuildContext): Promise<ArchiveEntry[]> {
  if (names.length === 0) return [];
  const { run, results } = await compiler(context.interpreter.executable, context, ['-S', '-Wignore']);
  await run('compile_code.py', names, root);
  return entriesIn(results);
}

interface Compiler {
  run(program: string, input: object, ...args: string[]): Promise<ChildResult>;
  /** The file that a program writes last. */
  results: string;
}

async function compiler(python: string, { work, cache }: BuildContext, flags: string[] = []): Promise<Compiler> {
  const folder = await mkdtemp(join(work, 'bytecode-'));
  const [home, bytecodeCache, results] = [join(folder, 'home'), join(cache, 'bytecode'), join(folder, 'results.json')];
  await Promise.all([mkdir(home), mkdir(bytecodeCache, { recursive: true })]);
  const run: Compiler['run'] = (program, input, ...args) =>
    runChild(python, ['-B', ...flags, pythonFile(program), bytecodeCache, results, ...args], {
      cwd: home,
      env: { ...bareVariables(home), PYTHONHASHSEED: '0' },
      input: JSON.stringify(input),
    });
  return { run, results };
}

/** There are no results if Python crashed. */
async function entriesIn(results: string): Promise<ArchiveEntry[]> {
  const compiled = Compiled.parse(JSON.parse(await readFile(results, 'utf8').catch(() => '{}')));
  return Object.entries(compiled)
    .map(([name, path]): ArchiveEntry => ({ type: 'File', name, path, size: statSync(path).size, executable: false }))
    .sort(compareNames);
}
