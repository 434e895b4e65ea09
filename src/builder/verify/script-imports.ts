/** Finds what the shipped scripts import, without running them. */
import { posix } from 'node:path';
import { z } from 'zod';
import { sortedSet } from '../../dependencies/requirements/requirement.ts';
import { type BuildContext, counted } from '../context.ts';
import { pythonFile } from '../python.ts';
import { scriptsFolder } from '../source/source-folder.ts';
import { runChild } from '../system/child.ts';
import { hiddenPackageWarnings } from './hidden-packages.ts';
import { dottedName, isWithin, packageAmong } from './module-names.ts';

/** An import, and the first place that has it. */
export const ScriptImport = z.object({ target: z.string(), file: z.string(), line: z.number() });
export type ScriptImport = z.infer<typeof ScriptImport>;

const ParsedScript = z.object({
  file: z.string(),
  imports: z.array(z.tuple([z.number(), z.string()])),
  fault: z.object({ line: z.number(), message: z.string() }).optional(),
});

/** A script without an extension is Python if its first line says so. */
const MAYBE_PYTHON = /\.py$|(^|\/)[^./]+$/;
/** These need nothing but Spark, and take a second to import. */
const PLAIN_SPARK = /^pyspark(\.[A-Z]\w*|\.sql(\.[A-Z]\w*|\.(functions|types|window)(\.\w+)?)?)?$/;
/** The checks must fit the file that carries them to another container. */
const MAX_BYTES = 512 * 1024;

/** The imports to try. Scripts that cannot be checked are warned of. */
export async function scriptImportsOf(sitePackages: string[], context: BuildContext): Promise<ScriptImport[]> {
  const { spec, inputs, interpreter, work, warn } = context;
  const files = inputs.scripts.filter((name) => MAYBE_PYTHON.test(name));
  const scripts = await parseScripts(files, scriptsFolder(work), context);
  if (!scripts) {
    warn("The scripts' imports were not checked: Python crashed while it parsed them. Ship only the job's own code.");
    return [];
  }
  const [broken, ...others] = scripts.filter(({ fault }) => fault);
  if (broken?.fault) {
    const also = others.length > 0 ? ` Nor can it parse ${counted(others.length, 'other script')}.` : '';
    const { line, message } = broken.fault;
    warn(
      `${broken.file} line ${line}: Python ${interpreter.version} cannot parse this (${message}). Fix it, or set \`spec.python\`.${also}`,
    );
  }

  const isSkipped = skippedBy(context);
  const imported = scripts.flatMap(({ imports }) => imports.map(([, target]) => target.replace(/[.:].*/, '')));
  const modules = sortedSet(imported).filter((name) => !isSkipped(name));
  // A zip holds the scripts and the packages in one folder.
  if (spec.format !== 'pyfiles')
    for (const each of hiddenPackageWarnings(modules, inputs.scripts, sitePackages)) warn(each);

  const isOwn = ownModulesOf(inputs.scripts);
  const found = new Map<string, ScriptImport>();
  let bytes = 0;
  for (const { file, imports } of scripts) {
    for (const [line, target] of imports) {
      const name = dottedName(target);
      if (found.has(target) || PLAIN_SPARK.test(name) || isSkipped(name) || isOwn(name, file)) continue;
      bytes += Buffer.byteLength(JSON.stringify({ target, file, line }));
      if (bytes > MAX_BYTES) {
        warn(`${file} line ${line}: the scripts have too many imports, so those from here on were not checked.`);
        return [...found.values()];
      }
      found.set(target, { target, file, line });
    }
  }
  return [...found.values()];
}

/** What the modules in a folder import, less what `spec.verify.skip` names. */
export async function moduleImportsOf(files: string[], folder: string, context: BuildContext): Promise<string[]> {
  const isSkipped = skippedBy(context);
  const modules = (await parseScripts(files, folder, context)) ?? [];
  const targets = modules.flatMap(({ imports }) => imports.map(([, target]) => target));
  return sortedSet(targets).filter((target) => !isSkipped(dottedName(target)));
}

/** It is undefined if Python crashed. */
async function parseScripts(
  files: string[],
  cwd: string,
  { interpreter }: BuildContext,
): Promise<z.infer<typeof ParsedScript>[] | undefined> {
  if (files.length === 0) return [];
  const args = ['-I', '-S', '-B', '-Xutf8', pythonFile('script_imports.py')];
  const { ok, stdout } = await runChild(interpreter.executable, args, { cwd, input: JSON.stringify(files) });
  if (!ok) return undefined;
  return z
    .array(ParsedScript)
    .parse(JSON.parse(stdout))
    .filter((each) => !isForTools(each));
}

function skippedBy({ spec }: BuildContext): (name: string) => boolean {
  const skip = spec.verify?.skip ?? [];
  return (name) => skip.some((each) => isWithin(name, each)) || packageAmong(name, skip) !== undefined;
}

/** Whether a file is run by a build or test tool. A glob for all Python files ships these too, but no job runs them. */
function isForTools({ file, imports }: z.infer<typeof ParsedScript>): boolean {
  const name = posix.basename(file);
  if (name === 'setup.py') return imports.some(([, target]) => /^(setuptools|distutils|skbuild)\b/.test(target));
  return ['conftest.py', 'noxfile.py', 'hatch_build.py', 'pdm_build.py'].includes(name);
}

/**
 * Returns a test of whether a dotted name that a file imports is one of the scripts' modules.
 * Any script may be a job's main file, so any folder may be on the path, unless it is a package away from that file.
 */
function ownModulesOf(scripts: string[]): (name: string, file: string) => boolean {
  const files = new Set(scripts);
  const isPackage = (folder: string): boolean => files.has(posix.join(folder, '__init__.py'));
  const folders = new Set(scripts.flatMap(foldersAbove));
  const roots = [...folders].filter((folder) => folder === '.' || !isPackage(folder));
  return (name, file) => {
    const parts = name.split('.');
    const paths = parts.map((_, at) => parts.slice(0, at + 1).join('/'));
    const isIn = (root: string): boolean =>
      paths.some((path) => files.has(posix.join(root, `${path}.py`)) || isPackage(posix.join(root, path)));
    return name === '__main__' || name.startsWith('__main__.') || [...roots, ...foldersAbove(file)].some(isIn);
  };
}

function foldersAbove(path: string): string[] {
  return path === '.' ? [] : [posix.dirname(path), ...foldersAbove(posix.dirname(path))];
}
