/** Compiles the bytecode that goes into an archive, so that executors import faster. */
import { existsSync, statSync } from 'node:fs';
import { mkdir, readFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { z } from 'zod';
import type { ArchiveEntry } from '../archive/tree.ts';
import type { BuildContext } from '../context.ts';
import { pythonFile } from '../python.ts';
import { compareNames } from '../resolve/lock.ts';
import { allEnded } from '../system/all-ended.ts';
import { bareVariables, type ChildResult, runChild } from '../system/child.ts';
import { sitePackagesOf } from '../target/interpreter.ts';
import { type Checks, optionalImports } from '../verify/checks.ts';
import { OPTIONAL_IMPORT_SECONDS } from '../verify/imports.ts';
import { hasKernel } from './jupyter-kernel.ts';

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

/**
 * Returns bytecode for the scripts, and for every file that the checked imports load.
 * The imports run without spec.env and pyspark, so that the archive depends on neither. One that fails for that or any
 * other reason only gets less bytecode. It is left for verification to report.
 */
export async function bytecodeFor(
  checks: Checks,
  root: string,
  { work, cache, inputs, interpreter }: BuildContext,
  standardModules: string[] = [],
): Promise<ArchiveEntry[]> {
  const required = [...standardModules, ...checks.modules];
  const kernel = hasKernel(join(root, sitePackagesOf(interpreter))) ? ['ipykernel.kernelapp'] : [];
  const optional = [...optionalImports(checks), ...kernel];
  const scripts = inputs.scripts.filter((name) => name.endsWith('.py')).map((name) => `scripts/${name}`);
  if (required.length + optional.length + scripts.length === 0) return [];
  const [home, bytecodeCache, results] = [join(work, 'home'), join(cache, 'bytecode'), join(work, 'bytecode.json')];
  await Promise.all([mkdir(home), mkdir(bytecodeCache, { recursive: true })]);
  const run = (program: string, more: string[], tried = optional): Promise<ChildResult> =>
    runChild(join(root, 'bin', 'python'), ['-B', pythonFile(program), bytecodeCache, results, ...more], {
      cwd: home,
      env: { ...bareVariables(home), PYTHONHASHSEED: '0' },
      input: JSON.stringify({ required, optional: tried, scripts, seconds: OPTIONAL_IMPORT_SECONDS }),
    });
  const compile = async (): Promise<void> => {
    // An optional import that crashes, hangs or runs out of memory must cost neither the build nor the other bytecode.
    if (optional.length > 0) await run('bytecode.py', []).catch(() => {});
    if (!existsSync(results)) await run('bytecode.py', [], []);
  };
  await allEnded([compile(), run('compile_ahead.py', [String(Date.now() / 1000)])]);
  // There are no results if an import crashed Python.
  const compiled = Compiled.parse(JSON.parse(await readFile(results, 'utf8').catch(() => '{}')));
  const entries = new Map<string, ArchiveEntry>();
  for (const [name, path] of Object.entries(compiled)) {
    entries.set(dirname(name), { type: 'Directory', name: dirname(name) });
    entries.set(name, { type: 'File', name, path, size: statSync(path).size, executable: false });
  }
  return [...entries.values()].sort(compareNames);
}
