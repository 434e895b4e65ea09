/** Runs python/imports.py, and reads which imports failed. */
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { Failure } from '../../api/failure.ts';
import { pythonFile } from '../python.ts';
import { type ChildResult, lastLines, runChild } from '../system/child.ts';

/** An optional import that hangs must not hold the build until its own time limit. */
export const OPTIONAL_IMPORT_SECONDS = 120;
/** Each crash of an optional import costs a new Python, and may have cost that time limit. */
const MAX_CRASHES = 3;

const FailedImport = z.object({
  /** `a.b` for `import a.b`, and `a.b:c` for `from a.b import c`. */
  target: z.string(),
  error: z.string(),
  /** Why native code did not load, if that led to the error. A package's second try may hide it behind another. */
  loaderError: z.string().nullish(),
  /** The module that was not found, if that was the cause. */
  missing: z.string().nullish(),
  /** Whether the package that should hold the missing module is installed. */
  hasParent: z.boolean().optional(),
  /** The environment variable that was not set, if that was the cause. */
  variable: z.string().nullish(),
  timedOut: z.boolean().optional(),
});
export type FailedImport = z.infer<typeof FailedImport>;

const ImportEvent = z.discriminatedUnion('event', [
  z.object({ event: z.literal('found'), versions: z.record(z.string(), z.string()), programs: z.array(z.string()) }),
  z.object({ event: z.enum(['started', 'imported']), target: z.string() }),
  FailedImport.extend({ event: z.literal('failed') }),
  z.object({ event: z.literal('finished') }),
]);

export interface ImportRequest {
  required: string[];
  /** These are tried last, and each may take at most `seconds`. */
  optional: string[];
  seconds: number;
  /** The packages whose versions are wanted. */
  packages: string[];
  /** The programs to look for. */
  programs: string[];
}

export interface ImportResults {
  failed: FailedImport[];
  /** The imports that failed after the others, and work alone. */
  clashing: FailedImport[];
  versions: Map<string, string>;
  /** The programs that were found. */
  programs: string[];
}

/** How to start Python in the finished archive. */
export interface ArchivePython {
  python: string;
  cwd: string;
  env: NodeJS.ProcessEnv;
}

/** Tries the imports together, which is fast. One import can break another, so each that fails is then tried alone. */
export async function tryImports(request: ImportRequest, where: ArchivePython): Promise<ImportResults> {
  const together = await tryInOrder(request, where);
  const results: ImportResults = { ...together, failed: [], clashing: [] };
  const followers = [...request.required, ...request.optional].slice(1);
  for (const failure of together.failed) {
    const { target, missing, timedOut } = failure;
    // Optional imports often lack a package, and a second try of each would slow down builds that succeed.
    const deservesRetry = followers.includes(target) && (request.required.includes(target) || !(missing || timedOut));
    const [alone] = deservesRetry ? (await tryInOrder(narrowed(request, [target]), where)).failed : [failure];
    if (alone) results.failed.push(alone);
    else results.clashing.push(failure);
  }
  return results;
}

function narrowed({ required, optional, seconds }: ImportRequest, targets: string[]): ImportRequest {
  const isKept = (target: string): boolean => targets.includes(target);
  return { required: required.filter(isKept), optional: optional.filter(isKept), seconds, packages: [], programs: [] };
}

/** Tries the imports in one new process, which runs their code. If one of them ends it, another tries the rest. */
async function tryInOrder(
  request: ImportRequest,
  where: ArchivePython,
  crashes = 0,
): Promise<Omit<ImportResults, 'clashing'>> {
  const { python, cwd, env } = where;
  const folder = await mkdtemp(join(cwd, 'imports-'));
  const results = join(folder, 'results');
  const args = ['-B', pythonFile('imports.py'), results];
  const outcome = await runChild(python, args, { cwd, env, input: JSON.stringify(request) }).catch((error: unknown) => {
    if (error instanceof Failure) return error;
    throw error;
  });
  const lines = (await readFile(results, 'utf8').catch(() => '')).split('\n').slice(0, -1);
  await rm(folder, { recursive: true, force: true });

  const events = lines.map((line) => ImportEvent.parse(JSON.parse(line)));
  const failed = events.filter((event) => event.event === 'failed');
  const { versions = {}, programs = [] } = events.find((event) => event.event === 'found') ?? {};
  const found = { versions: new Map(Object.entries(versions)), programs };
  if (events.at(-1)?.event === 'finished') return { failed, ...found };

  // With no event at all, Python died while importing `site`, which runs each package's .pth file.
  const target = events.findLast((event) => 'target' in event)?.target ?? 'site';
  const isOptional = request.optional.includes(target);
  if (!isOptional && outcome instanceof Failure) throw outcome;
  const crash = { target, ...describeEnd(outcome, request.seconds) };
  const targets = [...request.required, ...request.optional];
  const count = crashes + Number(isOptional);
  const rest = targets.includes(target) && count < MAX_CRASHES ? targets.slice(targets.indexOf(target) + 1) : [];
  const later = rest.length > 0 ? (await tryInOrder(narrowed(request, rest), where, count)).failed : [];
  return { failed: [...failed, crash, ...later], ...found };
}

function describeEnd(outcome: ChildResult | Failure, seconds: number): Pick<FailedImport, 'error' | 'timedOut'> {
  if (outcome instanceof Failure) return { error: 'Python ran out of memory.' };
  const { signal, stderr } = outcome;
  if (/^Timeout \(.*\)!$/m.test(stderr)) return { error: `It did not finish in ${seconds} seconds.`, timedOut: true };
  return { error: `Python ${signal ? `crashed with ${signal}` : 'exited'}. ${lastLines(stderr, 4)}`.trim() };
}
