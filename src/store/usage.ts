/** Keeps the size of each namespace's files current, by listing only the namespaces that have been written to. */
import { CHANGED, changedKey, changedNamespace, NAMESPACES, ownerOf } from './layout.ts';
import type { Store } from './store.ts';

export class UsageMeter {
  /** The same store. Only what is written through this one is counted before the next full listing. */
  readonly store: Store;
  /** The namespaces that this replica has written to, and has not yet measured or announced. */
  readonly #changed = new Set<string>();
  #sizes = new Map<string, number>();

  constructor(store: Store) {
    this.store = afterEachWrite(store, (key) => {
      const owner = ownerOf(key);
      if (owner) this.#changed.add(owner.namespace);
    });
  }

  /** Tells the replica that measures which namespaces this one has written to. */
  announce(): Promise<void> {
    return this.#forEachChanged((namespace) => this.store.put(changedKey(namespace), Buffer.alloc(0)));
  }

  /** Lists the whole store. Returns the bytes of each namespace that has any files. */
  async measureAll(): Promise<Map<string, number>> {
    this.#sizes = await sizesBelow(this.store, NAMESPACES);
    return new Map(this.#sizes);
  }

  /** Gives the same result as a full listing, but lists only the namespaces that any replica has written to since. */
  async measureChanged(): Promise<Map<string, number>> {
    for await (const { key } of this.store.list(CHANGED)) {
      const namespace = changedNamespace(key);
      if (!namespace) continue;
      this.#changed.add(namespace);
      // The marker goes before its namespace is listed, so a write that the listing misses leaves a new marker.
      await this.store.delete(key);
    }
    await this.#forEachChanged(async (namespace) => {
      const bytes = (await sizesBelow(this.store, `${NAMESPACES}/${namespace}`)).get(namespace);
      if (bytes === undefined) this.#sizes.delete(namespace);
      else this.#sizes.set(namespace, bytes);
    });
    return new Map(this.#sizes);
  }

  /** A namespace stays changed if `action` fails, or if it is written to meanwhile. */
  async #forEachChanged(action: (namespace: string) => Promise<void>): Promise<void> {
    for (const namespace of [...this.#changed]) {
      this.#changed.delete(namespace);
      try {
        await action(namespace);
      } catch (error) {
        this.#changed.add(namespace);
        throw error;
      }
    }
  }
}

async function sizesBelow(store: Store, folder: string): Promise<Map<string, number>> {
  const sizes = new Map<string, number>();
  for await (const { key, size } of store.list(folder)) {
    const owner = ownerOf(key);
    if (owner) sizes.set(owner.namespace, (sizes.get(owner.namespace) ?? 0) + size);
  }
  return sizes;
}

/** A write that failed counts too, because S3 may have applied it. */
function afterEachWrite(store: Store, written: (key: string) => void): Store {
  return {
    get: (key) => store.get(key),
    getRange: (key, range) => store.getRange(key, range),
    size: (key) => store.size(key),
    list: (folder) => store.list(folder),
    drafts: () => store.drafts(),
    space: () => store.space(),
    put: (key, body) => store.put(key, body).finally(() => written(key)),
    putIfAbsent: (key, body) => store.putIfAbsent(key, body).finally(() => written(key)),
    delete: (key) => store.delete(key).finally(() => written(key)),
  };
}
