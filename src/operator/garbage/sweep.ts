/** Garbage collection: the leader marks what nothing uses, and deletes it after the grace period. */
import { isDeepStrictEqual } from 'node:util';
import type { KubeObject, Resource } from '../../kube/resource.ts';
import { pause } from '../../kube/waiting.ts';
import { type StoredItem, takeInventory } from '../../store/inventory.ts';
import { CLUSTERS, encodeRecord, ifDamaged, MARKS_KEY, Marks, readRecord } from '../../store/layout.ts';
import { reinstate, remove, retire } from '../../store/removal.ts';
import type { OperatorContext } from '../context.ts';
import type { SweepResult } from '../metrics.ts';
import {
  abandonedDrafts,
  decideSweep,
  layersNeeded,
  type References,
  type SweepClock,
  type SweepSnapshot,
} from './decide.ts';
import { readReferences } from './references.ts';

const NAMESPACE_OBJECTS: Resource<KubeObject> = { apiVersion: 'v1', kind: 'Namespace', plural: 'namespaces' };
/**
 * How long to wait after retiring a revision, so that an application which was just given it has been stored. The
 * webhook's timeout is 10 s.
 */
const SETTLE_SECONDS = 30;
const RETRY_SECONDS = 60;

interface SweepSettings {
  intervalSeconds: number;
  graceSeconds: number;
  /** Each namespace's quota. If it is 0 or absent, there is no quota. */
  namespaceBytes?: number | undefined;
}

/** Collects garbage at once and then at intervals, for as long as this replica leads. */
export async function runSweeps(context: OperatorContext, settings: SweepSettings, signal: AbortSignal): Promise<void> {
  const { intervalSeconds, graceSeconds, namespaceBytes } = settings;
  const wait = (seconds: number): Promise<boolean> => pause(Math.max(seconds, 1) * 1000, signal);
  const settle = async (): Promise<void> => {
    await wait(Math.min(SETTLE_SECONDS, graceSeconds));
    signal.throwIfAborted();
  };
  const sweeper = new Sweeper(context, settle, signal, namespaceBytes);
  while (!signal.aborted) {
    let seconds = intervalSeconds;
    try {
      context.metrics.sweepEnded(await sweeper.sweep({ now: new Date(), graceSeconds }));
    } catch (error) {
      if (signal.aborted) return;
      context.log.error({ err: error }, 'garbage collection stopped, and will try again');
      context.metrics.sweepEnded('Failed');
      seconds = Math.min(seconds, RETRY_SECONDS);
    }
    await wait(seconds);
  }
}

/** Runs the sweeps of one term as leader. */
export class Sweeper {
  readonly #context: OperatorContext;
  readonly #settle: () => Promise<void>;
  readonly #signal: AbortSignal;
  readonly #namespaceBytes: number;
  /** Marks that could not be saved. They are kept in memory, because a full volume needs sweeping most. */
  #unsavedMarks: Marks | undefined;

  constructor(context: OperatorContext, settle: () => Promise<void>, signal: AbortSignal, namespaceBytes = 0) {
    this.#context = context;
    this.#settle = settle;
    this.#signal = signal;
    this.#namespaceBytes = namespaceBytes;
  }

  async sweep(clock: SweepClock): Promise<SweepResult> {
    const { store } = this.#context;
    const { items } = await takeInventory(store, this.#managesNamespace);
    // An item that is still retired was left by an interrupted sweep.
    for (const each of items) if ('retired' in each && each.retired) await reinstate(store, each);
    if (!(await this.#isSoleWriter())) {
      await this.#forgetMarks();
      return 'Blocked';
    }

    const snapshot = { items, references: await this.#readReferences() };
    const before = await this.#readMarks();
    const { marks, due } = decideSweep(snapshot, before, clock);
    if (this.#unsavedMarks || !isDeepStrictEqual(marks, before)) await this.#saveMarks(marks);
    if (due.length > 0) await this.#collect(due, marks, clock);
    for (const draft of abandonedDrafts(await store.drafts(), snapshot, this.#managesNamespace, clock))
      await draft.discard();
    return 'Succeeded';
  }

  #readReferences(): Promise<References> {
    // With a quota, one namespace could otherwise keep another namespace full by naming its revisions.
    return readReferences(this.#context, this.#signal, this.#namespaceBytes > 0);
  }

  readonly #managesNamespace = (namespace: string): boolean => {
    const { namespaces } = this.#context;
    return namespaces.length === 0 || namespaces.includes(namespace);
  };

  /** Retires the due items, waits for new references to appear, and deletes what is still due. */
  async #collect(due: StoredItem[], marks: Marks, clock: SweepClock): Promise<void> {
    const { store, log } = this.#context;
    try {
      for (const item of due) await retire(store, item);
      await this.#settle();
      const { items } = await takeInventory(store, this.#managesNamespace);
      const snapshot: SweepSnapshot = { items, references: await this.#readReferences() };
      const decision = decideSweep(snapshot, marks, clock);
      const wasDue = new Set(due.map(({ id }) => id));
      const deleted = new Set<StoredItem>();
      let needed: Set<string> | undefined;
      for (const item of decision.due.filter(({ id }) => wasDue.has(id))) {
        this.#signal.throwIfAborted();
        // The layers come last. A revision that turned out to stay keeps its own.
        if (item.kind === 'layer') needed ??= layersNeeded(items, deleted);
        if (needed?.has(item.id) || !(await remove(store, item))) continue;
        deleted.add(item);
        delete decision.marks[item.id];
        const bytes = item.entries.reduce((sum, { size }) => sum + size, 0);
        log[item.kind === 'revision' ? 'info' : 'debug']({ key: item.id, bytes }, 'deleted from the store');
      }
      await this.#saveMarks(decision.marks);
    } finally {
      for (const item of due) await reinstate(store, item);
    }
  }

  /**
   * Registers this cluster in the store, and checks that no other cluster has registered. One cluster cannot see
   * another's references, so in a shared store neither may delete anything.
   */
  async #isSoleWriter(): Promise<boolean> {
    const { client, store, log } = this.#context;
    const uid = (await client.get(NAMESPACE_OBJECTS, { name: 'kube-system' }))?.metadata?.uid;
    if (!uid) throw new Error('the cluster has no kube-system namespace to be known by');
    const own = `${CLUSTERS}/${uid}`;
    await store.putIfAbsent(own, Buffer.alloc(0));
    const others: string[] = [];
    for await (const { key } of store.list(CLUSTERS)) if (key !== own) others.push(key);
    if (others.length === 0) return true;
    log.warn(
      `Garbage collection deletes nothing, because another cluster has written to this store. If that cluster is gone and its resources are restored here, delete ${others.join(' and ')} from the store.`,
    );
    return false;
  }

  async #readMarks(): Promise<Marks> {
    // Damaged marks are safe to drop: that only restarts each grace period.
    return this.#unsavedMarks ?? (await readRecord(this.#context.store, MARKS_KEY, Marks).catch(ifDamaged)) ?? {};
  }

  async #saveMarks(marks: Marks): Promise<void> {
    try {
      await this.#context.store.put(MARKS_KEY, encodeRecord(marks));
      this.#unsavedMarks = undefined;
    } catch (error) {
      this.#context.log.warn({ err: error }, "cannot save garbage collection's marks: a restart will lose them");
      this.#unsavedMarks = marks;
      // The stored marks are now stale, and may include items that have been used since.
      await this.#context.store.delete(MARKS_KEY);
    }
  }

  async #forgetMarks(): Promise<void> {
    this.#unsavedMarks = undefined;
    await this.#context.store.delete(MARKS_KEY);
  }
}
