/** Lists the store's contents as items. Garbage collection keeps or deletes each item as a whole. */
import { filesOf, LAYER_NAME, servedFilesOf } from '../api/manifest.ts';
import {
  digestIn,
  fileKey,
  InputsRecord,
  ifDamaged,
  layerKey,
  NAMESPACES,
  ownerOf,
  RevisionRecord,
  readRecord,
  retiredKey,
  retiredLayerKey,
  revisionFolder,
  revisionKey,
  UploadClaim,
} from './layout.ts';
import type { Store, StoreEntry } from './store.ts';

export type StoredItem = {
  /** The item's key, or the folder that holds all its keys. */
  id: string;
  namespace: string;
  entries: StoreEntry[];
  /** The ids of the layers that it needs. */
  layers?: string[];
} & (
  | { kind: 'revision'; revision: string; committed: boolean; retired: boolean }
  | { kind: 'layer'; retired: boolean }
  /** A file that a later upload left in a revision's folder, and that the revision's record does not name. */
  | { kind: 'stray'; revision: string }
  /** Inputs and claims lack `revision` when their record is damaged, or was deleted after the listing. */
  | { kind: 'inputs'; revision?: string }
  | { kind: 'claim'; job: string; revision?: string }
);

export type StoredRevision = Extract<StoredItem, { kind: 'revision' }>;

interface Inventory {
  items: StoredItem[];
}

/** Ignores keys that the layout does not describe, because they belong to someone else. */
export async function takeInventory(store: Store, includes: (namespace: string) => boolean): Promise<Inventory> {
  const items: StoredItem[] = [];
  const revisions = new Map<string, StoredRevision>();
  const layers = new Map<string, StoredItem & { kind: 'layer' }>();
  for await (const entry of store.list(NAMESPACES)) {
    const owner = ownerOf(entry.key);
    if (!owner) continue;
    const { namespace } = owner;
    if (!includes(namespace)) continue;
    if (owner.kind === 'revision') {
      const id = revisionFolder(namespace, owner.revision);
      const item = revisions.get(id) ?? { ...owner, id, entries: [], committed: false, retired: false };
      revisions.set(id, item);
      item.committed ||= entry.key === revisionKey(namespace, owner.revision);
      if (entry.key === retiredKey(namespace, owner.revision)) item.retired = true;
      else item.entries.push(entry);
    } else if (owner.kind === 'layer') {
      const item = layers.get(owner.id) ?? { ...owner, entries: [], retired: false };
      layers.set(owner.id, item);
      if (entry.key === retiredLayerKey(owner.id)) item.retired = true;
      else item.entries.push(entry);
    } else if (owner.kind === 'claim') {
      // One damaged record must not stop every sweep.
      const claim = await readRecord(store, entry.key, UploadClaim).catch(ifDamaged);
      const layers = layerIds(namespace, claim?.files ?? []);
      items.push({ ...owner, id: entry.key, entries: [entry], revision: claim?.revision, layers });
    } else {
      const record = await readRecord(store, entry.key, InputsRecord).catch(ifDamaged);
      items.push({ ...owner, id: entry.key, entries: [entry], revision: record?.revision });
    }
  }
  for (const item of revisions.values()) items.push(...(await withItsRecord(store, item)));
  // Layers come last, so that a sweep deletes them after the items that need them.
  return { items: [...items, ...layers.values()] };
}

/** Finds the revision's layers, and separates the files that its record does not name. */
async function withItsRecord(store: Store, item: StoredRevision): Promise<StoredItem[]> {
  const { namespace, revision, entries } = item;
  const record = await readRecord(store, revisionKey(namespace, revision), RevisionRecord).catch(ifDamaged);
  if (!record) return [item];
  const named = new Set(servedFilesOf(record).map((file) => fileKey(namespace, file)));
  const isStray = ({ key }: StoreEntry): boolean => digestIn(key) !== undefined && !named.has(key);
  return [
    { ...item, entries: entries.filter((entry) => !isStray(entry)), layers: layerIds(namespace, filesOf(record)) },
    ...entries
      .filter(isStray)
      .map((entry): StoredItem => ({ kind: 'stray', id: entry.key, namespace, revision, entries: [entry] })),
  ];
}

function layerIds(namespace: string, files: UploadClaim['files']): string[] {
  return files.filter(({ name }) => name === LAYER_NAME).map(({ digest }) => layerKey(namespace, digest));
}
