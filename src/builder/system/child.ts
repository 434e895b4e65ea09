/** Runs other programs, and makes sure that they do not outlive this process. */
import { type ChildProcess, spawn, spawnSync } from 'node:child_process';
import { basename } from 'node:path';
import { pipeline, Readable } from 'node:stream';
import { Failure } from '../../api/failure.ts';

export interface ChildOptions {
  cwd?: string;
  env?: NodeJS.ProcessEnv;
  input?: string | AsyncIterable<Buffer>;
  /**
   * Ends the program after this long. Whatever it started ends with it, and only the end of its stdout is kept.
   * It runs in the background, where it cannot prompt.
   */
  limitMs?: number;
}

export interface ChildResult {
  ok: boolean;
  signal: NodeJS.Signals | null;
  timedOut: boolean;
  stdout: string;
  /** Only the end is kept, because a compiler can print megabytes. */
  stderr: string;
}

const OUTPUT_KEPT = 64 * 1024;
/** How long output is read after a program with a time limit has ended. A daemon that it started may hold the pipes. */
const DRAIN_MS = 1000;

/** The process ids of the children that have not exited. */
const running = new Set<number>();

/**
 * Runs a program with no shell. It rejects only if the program cannot start or gets SIGKILL, which is how the kernel
 * ends a process when memory runs out.
 */
export function runChild(
  program: string,
  args: string[],
  { input, limitMs, ...options }: ChildOptions = {},
): Promise<ChildResult> {
  return new Promise((resolve, reject) => {
    const child = spawn(program, args, { ...options, detached: limitMs !== undefined });
    killOnExit(child);
    const limit = limitMs === undefined ? undefined : limitTime(child, limitMs);
    let stdout = '';
    let stderr = '';
    child.stdout.setEncoding('utf8').on('data', (text: string) => {
      stdout = limit ? (stdout + text).slice(-OUTPUT_KEPT) : stdout + text;
    });
    child.stderr.setEncoding('utf8').on('data', (text: string) => {
      stderr = (stderr + text).slice(-OUTPUT_KEPT);
    });
    // A write error is ignored: if the child exits without reading its input, its exit status says why.
    pipeline(Readable.from(input ?? []), child.stdin, () => {});
    child.on('error', reject).on('close', (status, signal) => {
      const timedOut = limit?.isReached ?? false;
      if (signal === 'SIGKILL' && !timedOut) reject(outOfMemory(basename(program)));
      else resolve({ ok: status === 0, signal, timedOut, stdout, stderr });
    });
  });
}

/** Kills the process group that the child leads, when the child exits or its time is up. */
function limitTime(child: ChildProcess, limitMs: number): { isReached: boolean } {
  const limit = { isReached: false };
  const { pid } = child;
  if (pid === undefined) return limit;
  const timer = setTimeout(() => {
    limit.isReached = true;
    kill(-pid);
  }, limitMs);
  child.once('exit', () => {
    clearTimeout(timer);
    kill(-pid);
    setTimeout(() => {
      child.stdout?.destroy();
      child.stderr?.destroy();
    }, DRAIN_MS).unref();
  });
  return limit;
}

/** Sedona, onnxruntime and others report each import to their makers, unless these are set. A build must not. */
export const NO_TELEMETRY = { DO_NOT_TRACK: 'true', SCARF_NO_ANALYTICS: 'true', ORT_DISABLE_TELEMETRY: '1' };

/** The fewest variables that let a program start, for when its output must not depend on the caller's settings. */
export function bareVariables(home: string): NodeJS.ProcessEnv {
  const { PATH, LD_LIBRARY_PATH } = process.env;
  return { PATH, LD_LIBRARY_PATH, HOME: home, TMPDIR: home, LC_ALL: 'C.UTF-8', ...NO_TELEMETRY };
}

export function withoutVariables(env: NodeJS.ProcessEnv, names: RegExp): NodeJS.ProcessEnv {
  return Object.fromEntries(Object.entries(env).filter(([name]) => !names.test(name)));
}

export function outOfMemory(what: string): Failure {
  return new Failure(
    'OutOfMemory',
    `${what} was killed, which means that memory ran out. Give the build more: on a cluster, raise \`spec.build.resources.limits.memory\`.`,
  );
}

/** The last lines of a program's output, short enough for a message. */
export function lastLines(text: string, count = 8): string {
  const lines = text.split('\n').filter((line) => line.trim() !== '');
  return lines.slice(-count).join('\n').slice(-1200);
}

/**
 * Kills the child and its descendants if this process exits first.
 * A signal that is sent only to sparkenv, as a CI runner does, would not reach them.
 */
function killOnExit(child: ChildProcess): void {
  const { pid } = child;
  if (pid === undefined) return;
  // This listener must run before the ones that remove folders, or a child could create the folders again.
  if (running.size === 0) process.prependListener('exit', killAll);
  running.add(pid);
  child.once('exit', () => {
    running.delete(pid);
    if (running.size === 0) process.off('exit', killAll);
  });
}

/** A process group would be simpler, but git and ssh cannot prompt for a password from a background group. */
function killAll(): void {
  const table = spawnSync('ps', ['-A', '-o', 'pid=', '-o', 'ppid='], { encoding: 'utf8' }).stdout ?? '';
  const pairs = [...table.matchAll(/(\d+) +(\d+)/g)];
  // The loop also visits the descendants that it adds to the set.
  for (const pid of running) {
    for (const [, child, parent] of pairs) if (Number(parent) === pid) running.add(Number(child));
    kill(pid);
  }
}

function kill(pid: number): void {
  try {
    process.kill(pid, 'SIGKILL');
  } catch {
    // It has ended already.
  }
}
