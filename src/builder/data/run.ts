/** Runs the code of a data entry. */
import { lstatSync } from 'node:fs';
import { mkdir, realpath, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { type DataEntry, describeEntry } from '../../api/data.ts';
import { Failure } from '../../api/failure.ts';
import { FILE_TIME } from '../archive/tar.ts';
import type { BuildContext } from '../context.ts';
import { type ChildResult, lastLines, runChild, withoutVariables } from '../system/child.ts';
import { inNewFolder, replaceFile } from '../system/folders.ts';
import { withPlainProxies } from '../system/proxy.ts';
import { hideSecret, type Secret } from './secrets.ts';
import { VARIABLES_FILE, variablesText } from './variables.ts';

interface RunSetup {
  /** The empty folder that the result replaces. */
  folder: string;
  /** The folders that make up the finished environment. */
  roots: string[];
  secret: Secret;
  deadline: number;
}

/** The build's Secrets, and variables that would lead Python to other packages, or a library to a cache outside `HOME`. */
const NOT_INHERITED = /^(_?SPARKENV_|UV_|PYTHON|PEX_|VIRTUAL_ENV|CONDA_PREFIX|XDG_|HF_HOME$|HF_HUB_CACHE$)/;

/**
 * Starts the script with the Secret, which comes on stdin: conda's `bin/python` is a shell, which would drop a key such
 * as `api-key`. The two outputs are joined in order, since a library may explain its failure on either.
 */
const START = `import json, os, sys
os.dup2(1, 2)
os.execve(sys.executable, [sys.executable, "-u", sys.argv[1]], {**os.environ, **json.load(sys.stdin.buffer)})`;

/**
 * The code runs in a copy of the environment, which is then deleted. So nothing that it writes outside its folder
 * reaches the archive, another entry, or the package cache, whose files the environment shares by hard links.
 * Returns the path that the folder had meanwhile.
 */
export async function runEntry(entry: DataEntry, setup: RunSetup, context: BuildContext): Promise<string> {
  const { folder, roots, secret, deadline } = setup;
  context.progress(`Making data/${entry.name}`);
  return inNewFolder(await realpath(context.work), 'data-', async (scratch) => {
    const [copy, home, script] = [join(scratch, 'environment'), join(scratch, 'home'), join(scratch, 'run')];
    const cwd = join(copy, 'data', entry.name);
    await mkdir(copy);
    for (const root of roots) {
      const copied = await runChild('cp', ['-a', `${root}/.`, copy]);
      if (!copied.ok) throw new Failure('BuildFailed', `The environment was not copied.\n${lastLines(copied.stderr)}`);
    }
    // Whatever the umask, the folder is private: NLTK refuses one that a group can write to.
    await mkdir(cwd, { recursive: true, mode: 0o755 });
    await Promise.all([mkdir(home), writeFile(script, entry.run ?? '')]);
    await replaceFile(join(copy, VARIABLES_FILE), variablesText([entry]), 0o644);

    const limitMs = Math.max(deadline - Date.now(), 1);
    const options = { cwd, env: variablesFor(home), input: JSON.stringify(secret), limitMs };
    const result = await runChild(join(copy, 'bin', 'python'), ['-c', START, script], options).catch((error) => {
      throw error instanceof Failure ? new Failure(error.reason, `${describeEntry(entry)}: ${error.message}`) : error;
    });
    // The code may leave files that their owner can neither read nor delete.
    await runChild('chmod', ['-R', 'u+rwX', scratch]);
    if (!result.ok) {
      const output = hideSecret(result.stdout + result.stderr, secret).replaceAll(`${scratch}/`, '');
      throw failureOf(entry, result, output, context.spec.build.timeout);
    }
    if (!lstatSync(cwd, { throwIfNoEntry: false })?.isDirectory()) {
      throw new Failure(
        'DataFailed',
        `${describeEntry(entry)}: \`run\` removed its own folder. Write into it instead.`,
      );
    }
    await rename(cwd, folder);
    return cwd;
  });
}

/** `spec.env` is not among them. It is not in the input hash, and may hold a job's `HF_HUB_OFFLINE=1`. */
function variablesFor(home: string): NodeJS.ProcessEnv {
  return {
    ...withPlainProxies(withoutVariables(process.env, NOT_INHERITED)),
    HOME: home,
    TMPDIR: home,
    // These keep timestamps and random hash seeds out of the files.
    PYTHONDONTWRITEBYTECODE: '1',
    PYTHONHASHSEED: '0',
    SOURCE_DATE_EPOCH: String(FILE_TIME.getTime() / 1000),
  };
}

function failureOf(entry: DataEntry, { timedOut, signal }: ChildResult, output: string, timeout: string): Failure {
  // A progress bar redraws its line after each carriage return. Python puts marks under the code that failed.
  const end = lastLines(output.replace(/^.*\r(?!\n)|^[ ~^]+$/gm, '').replaceAll('\r', ''), 12);
  const line = [...output.matchAll(/File "run", line (\d+)/g)].at(-1)?.[1];
  const how = signal ? `crashed with ${signal}` : `failed${line ? ` at line ${line}` : ''}`;
  const summary = timedOut
    ? `did not finish in ${timeout}. Raise \`spec.build.timeout\`.`
    : `${how}. Fix the code, or rebuild if a server was down.`;
  const message = `${describeEntry(entry)}: \`run\` ${summary}\n${end}`.trim();
  return new Failure(timedOut ? 'BuildTimedOut' : 'DataFailed', message);
}
