/** Deletes items from the store, in an order that is safe to interrupt at any point. */
import type { StoredItem, StoredRevision } from './inventory.ts';
import { retiredKey, retiredLayerKey, revisionKey } from './layout.ts';
import type { Store } from './store.ts';

/**
 * Retires a revision or a layer. Its URLs still work, but the revision is no longer handed out, and no new revision is
 * made of the layer. The marker file is empty, so that a full volume can still store it.
 */
export async function retire(store: Store, item: StoredItem): Promise<void> {
  const marker = markerOf(item);
  if (marker) await store.put(marker, Buffer.alloc(0));
}

/** Undoes `retire`. */
export async function reinstate(store: Store, item: StoredItem): Promise<void> {
  const marker = markerOf(item);
  if (marker) await store.delete(marker);
}

function markerOf(item: StoredItem): string | undefined {
  if (item.kind === 'revision') return retiredKey(item.namespace, item.revision);
  return item.kind === 'layer' ? retiredLayerKey(item.id) : undefined;
}

/** Deletes the item and returns true, unless it was reinstated, or is a revision that was written to, after the listing. */
export async function remove(store: Store, item: StoredItem): Promise<boolean> {
  if (item.kind === 'layer' && (await store.size(retiredLayerKey(item.id))) === undefined) return false;
  if (item.kind === 'revision') {
    if (!(await isUntouched(store, item))) return false;
    // The record is deleted first, because the revision counts as existing for as long as its record does.
    await store.delete(revisionKey(item.namespace, item.revision));
  }
  for (const { key } of item.entries) await store.delete(key);
  return true;
}

async function isUntouched(store: Store, item: StoredRevision): Promise<boolean> {
  const now = new Map<string, number>();
  for await (const { key, modified } of store.list(item.id)) now.set(key, modified.getTime());
  return (
    now.has(retiredKey(item.namespace, item.revision)) &&
    now.has(revisionKey(item.namespace, item.revision)) === item.committed &&
    item.entries.every(({ key, modified }) => now.get(key) === modified.getTime())
  );
}
