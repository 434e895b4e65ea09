/**
 * The `pex` format: a PEX file and a launcher for it.
 * They are packed in a tar, because Spark drops the executable bit of a single file.
 */
import { mkdir, stat, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { Failure } from '../../api/failure.ts';
import { pack } from '../archive/pack.ts';
import { listTree } from '../archive/tree.ts';
import { refuseZip64 } from '../archive/zip.ts';
import type { BuildContext } from '../context.ts';
import type { FetchedPackage } from '../install/fetch.ts';
import type { ResolvedPackage } from '../resolve/lock.ts';
import { packagesFor } from '../resolve/packages.ts';
import { bareVariables, lastLines, runChild } from '../system/child.ts';
import { refuseAnotherPython } from '../target/python-version.ts';
import { addActivation, imageFoldersFor } from './activation.ts';
import type { Assembler, Assembly } from './assembler.ts';
import { addScripts } from './scripts.ts';
import { virtualenvOf } from './virtualenv.ts';

const PEX_FILE = 'environment.pex';
/** Tells the activation where the archive is, since the PEX runs from the folder that it installs itself into. */
const ROOT_VARIABLE = '_SPARKENV_ARCHIVE';

const LAUNCHER = `#!/bin/sh
root=$(CDPATH= cd -- "$(dirname -- "$0")/.." && pwd) || exit
# The PEX installs itself on its first start. Spark's user has no home for that, and YARN unpacks read-only.
# PEX's own fallback is a folder that it deletes before the interpreter in it can start.
if [ -w "$root" ]; then cache=$root/.pex; elif [ -w . ] || [ -n "$PEX_ROOT" ]; then cache=$PWD/.pex; else cache=$(mktemp -d) || exit; fi
# The folder is exported, so that a subprocess finds the same installation after a change of working folder.
export PEX_ROOT="\${PEX_ROOT:-$cache}" ${ROOT_VARIABLE}="$root"
# A PEX only imitates Python's command line, so start the interpreter that it installed.
python=$("$root/${PEX_FILE}" \\
  -c 'import os, sys; os.write(3, os.fsencode(sys.executable))' 3>&1 >/dev/null </dev/null) || exit
exec "$python" "$@"
`;

const OPTIONS = [
  // Wheels go in as they are: nothing is compressed twice, and each is one entry of the zip.
  ...['--no-index', '--no-pre-install-wheels', '--no-compress', '--check=none'],
  // By default a PEX ignores PYTHONPATH, which is where Spark puts pyspark.
  ...['--venv=prepend', '--non-hermetic-venv-scripts'],
  // Copies are needed instead of links, because a native library finds another package's libraries relative to its own
  // real path.
  '--venv-site-packages-copies',
  ...['--sh-boot', '--no-emit-warnings'],
];

export const pex: Assembler = { tool: 'pex', resolve, assemble };

async function resolve(context: BuildContext): Promise<ResolvedPackage[]> {
  refuseAnotherPython(context);
  return packagesFor(context);
}

async function assemble(context: BuildContext): Promise<Assembly> {
  const { target, work } = context;
  const {
    root: virtualenv,
    wheels,
    installed,
    sitePackages,
    checks,
  } = await virtualenvOf(await resolve(context), context);
  if (context.spec.data?.some(({ run }) => run)) {
    // A data entry's code runs in the virtual environment, and must find there what a job finds in the PEX.
    await addScripts(virtualenv, context);
    await addActivation(sitePackages, imageFoldersFor(target, context));
  }
  const root = join(work, 'pex');
  await mkdir(join(root, 'bin'), { recursive: true });
  await writeFile(join(root, 'bin', 'python'), LAUNCHER, { mode: 0o755 });
  await addScripts(root, context);
  await writePex(wheels, join(root, PEX_FILE), context);
  refuseZip64('pex', { bytes: (await stat(join(root, PEX_FILE))).size }, target);
  return {
    interpreter: target,
    linkedPython: target.executable,
    wheels,
    installed,
    sitePackages,
    checks,
    pack: (path, added) => pack([listTree(root), added], path),
  };
}

async function writePex(wheels: FetchedPackage[], path: string, context: BuildContext): Promise<void> {
  const { inputs, interpreter, target, work, progress } = context;
  const PYTHONPATH = await context.tool('pex');
  progress('Packing the PEX');
  const sources = join(work, 'pex-sources');
  await addActivation(sources, imageFoldersFor(target, context), ROOT_VARIABLE);
  const args = [
    ...['-B', '-s', '-m', 'pex', ...OPTIONS, `--output-file=${path}`],
    `--sources-directory=${sources}`,
    `--python-shebang=${target.executable}`,
    ...inputs.exclude.map((name) => `--exclude=${name}`),
    ...wheels.map(({ wheel }) => `--pre-resolved-dist=${wheel}`),
    ...wheels.map(({ wheel }) => basename(wheel).split('-', 2).join('==')),
  ];
  const home = join(work, 'pex-home');
  await mkdir(home);
  const env = { ...bareVariables(home), PYTHONPATH, PEX_IGNORE_RCFILES: '1' };
  const { ok, stderr } = await runChild(interpreter.executable, args, { cwd: home, env });
  if (ok) return;
  throw new Failure('BuildFailed', `pex could not pack these packages. Try \`format: venv\`.\n${lastLines(stderr)}`);
}
