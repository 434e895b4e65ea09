/** Limits how many builds run at once, and queues the rest fairly. A build is identified by its environment's key. */
import { parseKey } from '../../kube/resource.ts';
import type { BuildLimits, Decision } from './decision.ts';

/** How long a build keeps its slot with no container running. Most images are pulled by then. */
const IDLE_MS = 30_000;

/**
 * A build that waits for an image, a Secret, a quota or a node keeps its Job, but not its slot.
 * It needs one again when it starts, and is queued like a new build if there is none.
 */
export function needsSlot(decision: Decision, now: Date): boolean {
  if (decision.action !== 'follow') return decision.action === 'start';
  return isActive(decision.progress.idleSince, now);
}

export function isActive(idleSince: Date | undefined, now: Date): boolean {
  return !idleSince || now.getTime() - idleSince.getTime() < IDLE_MS;
}

/** A restore may run beside its environment's own build, so it has a key of its own. */
export function restoreSlot(key: string): string {
  return `${key}/restore`;
}

/** A push may run beside its environment's build too, so it has a key of its own. */
export function publishSlot(key: string): string {
  return `${key}/publish`;
}

/** The builds that may start now. The namespace with the fewest builds goes first, then the build that has waited longest. */
export function nextToStart(running: Iterable<string>, waiting: Iterable<string>, limits: BuildLimits): string[] {
  const counts = new Map<string, number>();
  const load = (key: string): number => counts.get(parseKey(key).namespace) ?? 0;
  let total = 0;
  const count = (key: string): void => {
    counts.set(parseKey(key).namespace, load(key) + 1);
    total++;
  };
  for (const key of running) count(key);

  const granted: string[] = [];
  const rest = new Set(waiting);
  while (total < limits.builds) {
    const eligible = [...rest].filter((key) => load(key) < limits.buildsPerNamespace);
    if (eligible.length === 0) break;
    const next = eligible.reduce((best, key) => (load(key) < load(best) ? key : best));
    rest.delete(next);
    granted.push(next);
    count(next);
  }
  return granted;
}

export class Slots {
  readonly limits: BuildLimits;
  readonly running = new Set<string>();
  /** In order of arrival. */
  readonly waiting = new Set<string>();
  readonly #wake: (key: string) => void;
  #background: Slots | undefined;

  /** `wake` is called for each waiting build whose turn has come. */
  constructor(limits: BuildLimits, wake: (key: string) => void) {
    this.limits = limits;
    this.#wake = wake;
  }

  /** Whether the build may start. If not, it keeps its place in the queue. */
  take(key: string, inBackground = false): boolean {
    if (!inBackground) this.#background?.free(key);
    if (this.running.has(key)) return true;
    if (inBackground && !this.#backgroundQueue().take(key)) return false;
    this.waiting.add(key);
    if (!nextToStart(this.running, this.waiting, this.limits).includes(key)) return false;
    this.waiting.delete(key);
    this.running.add(key);
    return true;
  }

  /** Background builds pass a narrower queue first, so that many refreshes cannot keep an edit waiting. */
  #backgroundQueue(): Slots {
    this.#background ??= new Slots({ builds: Math.ceil(this.limits.builds / 2), buildsPerNamespace: 1 }, this.#wake);
    return this.#background;
  }

  free(key: string): void {
    this.#background?.free(key);
    if (!this.running.delete(key) && !this.waiting.delete(key)) return;
    for (const next of nextToStart(this.running, this.waiting, this.limits)) this.#wake(next);
  }
}
