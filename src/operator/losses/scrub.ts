/** Finds damage that no download would: in files that nothing fetches for a while, and those that Spark reads from S3. */
import { pause } from '../../kube/waiting.ts';
import { Blobs } from '../../store/blobs.ts';
import { digestIn, NAMESPACES, ownerOf } from '../../store/layout.ts';
import type { OperatorContext } from '../context.ts';

const HOUR_MS = 3_600_000;
/** Each hour has its own share of the digests, so the whole store is read once a week, whichever replica leads. */
export const SHARES = 7 * 24;

type Clients = Pick<OperatorContext, 'store' | 'namespaces' | 'log'>;

/** Scrubs at the start of each hour, for as long as this replica leads. */
export async function runScrubs(clients: Clients, signal: AbortSignal): Promise<void> {
  for (let hour = Math.ceil(Date.now() / HOUR_MS); await pause(hour * HOUR_MS - Date.now(), signal); hour++) {
    await scrub(clients, hour % SHARES, signal).catch((error) =>
      clients.log.warn({ err: error }, 'cannot check the store for damage'),
    );
  }
}

/** Deletes the damaged files of one share. That makes each an ordinary loss. */
export async function scrub({ store, namespaces, log }: Clients, share: number, signal: AbortSignal): Promise<void> {
  const keys: string[] = [];
  for await (const { key } of store.list(NAMESPACES)) {
    const digest = digestIn(key);
    const isManaged = namespaces.length === 0 || namespaces.includes(ownerOf(key)?.namespace ?? '');
    if (digest && isManaged && Number.parseInt(digest.slice(-8), 16) % SHARES === share) keys.push(key);
  }
  const blobs = new Blobs(store, log);
  for (const key of keys) if (!signal.aborted) await blobs.deleteIfDamaged(key);
}
