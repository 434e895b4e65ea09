/** Keeps the store's metrics current: the leader measures, and the other replicas tell it where they have written. */
import type { Logger } from 'pino';
import { pause } from '../kube/waiting.ts';
import type { UsageMeter } from '../store/usage.ts';
import type { Metrics } from './metrics.ts';

/** A write through another replica shows after at most two of these. */
const INTERVAL_MS = 15_000;
/** A full listing finds what was changed by hand, or by a replica that was killed before it could say so. */
const FULL_LISTING_MS = 3_600_000;

interface Parts {
  meter: UsageMeter;
  metrics: Pick<Metrics, 'stored' | 'volumeSpace'>;
  log: Logger;
}

/** Measures at once and then at intervals, for as long as this replica leads. */
export async function measureStore(
  { meter, metrics, log }: Parts,
  term: AbortSignal,
  intervalMs = INTERVAL_MS,
): Promise<void> {
  let fullListingAt = 0;
  do {
    try {
      metrics.volumeSpace(await meter.store.space());
      if (Date.now() >= fullListingAt) {
        metrics.stored(await meter.measureAll());
        fullListingAt = Date.now() + FULL_LISTING_MS;
      } else metrics.stored(await meter.measureChanged());
    } catch (error) {
      log.warn({ err: error }, 'cannot measure the store, and will try again');
    }
  } while (await pause(intervalMs, term));
}

/** Announces this replica's writes at intervals, and once more when it stops. A leader measures its own. */
export async function announceWrites(
  { meter, log }: Omit<Parts, 'metrics'>,
  leads: () => boolean,
  signal: AbortSignal,
  intervalMs = INTERVAL_MS,
): Promise<void> {
  while (!signal.aborted) {
    await pause(intervalMs, signal);
    if (leads()) continue;
    await meter.announce().catch((error) => log.warn({ err: error }, 'cannot tell the leader that the store changed'));
  }
}
