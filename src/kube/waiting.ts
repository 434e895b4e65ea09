import { setTimeout as sleep } from 'node:timers/promises';

/** Milliseconds to wait after so many failures in a row. The jitter keeps replicas from retrying in step. */
export function backoff(failures: number, capMs: number): number {
  return Math.min(100 * 2 ** (failures - 1), capMs) * (0.75 + Math.random() / 4);
}

/** The nearest delay that a timer can keep. Node takes any other for 1 ms, and warns. */
export function timerDelay(ms: number): number {
  return Math.min(Math.max(ms, 0), 2 ** 31 - 1);
}

/** False if the signal cut it short. */
export function pause(ms: number, signal: AbortSignal): Promise<boolean> {
  return sleep(timerDelay(ms), true, { signal }).catch(() => false);
}
