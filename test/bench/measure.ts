import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export interface Row {
  what: string;
  peer: string;
  ours: number;
  theirs: number;
  unit: 's' | 'MiB' | 'writes' | 'requests' | 'Jobs';
  /** The most that ours may be, as a share of theirs. */
  target?: number;
}

export const MIB = 2 ** 20;

/** How many times a slow part repeats each measure. */
export const roundsOr = (usual: number): number => Number(process.env.BENCH_ROUNDS ?? usual);

const root = mkdtempSync(join(tmpdir(), 'sparkenv-bench-'));
process.once('exit', () => rmSync(root, { recursive: true, force: true }));

export const newFolder = (): string => mkdtempSync(join(root, 'run-'));

/** How long a script takes. Unless it is given a folder, it has a new one that is removed afterwards. */
export function seconds(script: string, env: NodeJS.ProcessEnv = {}, folder?: string): number {
  const cwd = folder ?? newFolder();
  // Or this script would pay for writing out what the last one left in memory.
  execFileSync('sync');
  const began = performance.now();
  execFileSync('bash', ['-euo', 'pipefail', '-c', script], { cwd, env: { ...process.env, ...env }, stdio: 'pipe' });
  const elapsed = (performance.now() - began) / 1000;
  if (!folder) rmSync(cwd, { recursive: true });
  return elapsed;
}

/** The median of each measure. They take turns, so that a slow minute of the machine's falls on all alike. */
export function inTurns<Name extends string>(
  rounds: number,
  measures: Record<Name, () => number>,
): Record<Name, number> {
  const entries = Object.entries<() => number>(measures);
  const results = Array.from({ length: rounds }, () => entries.map(([, measure]) => measure()));
  return Object.fromEntries(entries.map(([name], at) => [name, middle(results.map((round) => round[at]))]));
}

export function middle(values: number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];
}

export async function timed(work: () => Promise<unknown>): Promise<number> {
  const began = performance.now();
  await work();
  return (performance.now() - began) / 1000;
}

export async function inParallel<T>(count: number, clients: number, work: (n: number) => Promise<T>): Promise<T[]> {
  const results: T[] = [];
  let next = 0;
  const client = async (): Promise<void> => {
    while (next < count) results.push(await work(next++));
  };
  await Promise.all(Array.from({ length: clients }, client));
  return results;
}

export function peakMebibytes(pid: number): number {
  return Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024;
}

export function formatRow({ what, peer, ours, theirs, unit, target }: Row): string {
  const figure = (value: number): string =>
    unit !== 's'
      ? `${value < 10 ? Number(value.toPrecision(2)) : Math.round(value)} ${unit}`
      : value < 1
        ? `${(value * 1000).toFixed(1)} ms`
        : `${value.toFixed(1)} s`;
  const verdict = target ? `${Number(target.toFixed(2))}: ${ours <= theirs * target ? 'met' : '**missed**'}` : '';
  const ratio = ours / theirs;
  const share = !theirs ? '' : ratio < 0.1 ? ratio.toPrecision(2) : ratio.toFixed(2);
  return `| ${[what, peer, figure(ours), figure(theirs), share, verdict].join(' | ')} |`;
}
