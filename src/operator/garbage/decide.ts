/** Decides what garbage collection marks and deletes. These are pure functions of a snapshot and the clock. */
import type { StoredItem } from '../../store/inventory.ts';
import { type Marks, ownerOf } from '../../store/layout.ts';
import type { Draft } from '../../store/store.ts';

/** What the cluster still uses. Each entry has the form `namespace/name`. */
export interface References {
  revisions: Set<string>;
  /** The Jobs of running builds. */
  jobs: Set<string>;
}

export interface SweepSnapshot {
  items: StoredItem[];
  references: References;
}

export interface SweepClock {
  now: Date;
  graceSeconds: number;
}

interface SweepDecision {
  marks: Marks;
  /** The items that have been unused for the whole grace period. */
  due: StoredItem[];
}

export function decideSweep(snapshot: SweepSnapshot, before: Marks, clock: SweepClock): SweepDecision {
  const decision: SweepDecision = { marks: {}, due: [] };
  for (const item of unused(snapshot)) {
    const mark = before[item.id] ?? clock.now.toISOString();
    decision.marks[item.id] = mark;
    // A recent write counts as a use too.
    const times = [new Date(mark), ...item.entries.map(({ modified }) => modified)];
    if (times.every((time) => isPastGrace(time, clock))) decision.due.push(item);
  }
  const needed = layersNeeded(snapshot.items, new Set(decision.due));
  return { ...decision, due: decision.due.filter(({ id }) => !needed.has(id)) };
}

/** The ids of the layers that are still needed once the items in `without` are gone. */
export function layersNeeded(items: StoredItem[], without: Set<StoredItem>): Set<string> {
  return new Set(items.flatMap((item) => (without.has(item) ? [] : (item.layers ?? []))));
}

/** Picks the unfinished writes that no running build will finish. */
export function abandonedDrafts(
  drafts: Draft[],
  snapshot: SweepSnapshot,
  includes: (namespace: string) => boolean,
  clock: SweepClock,
): Draft[] {
  const uploading = revisionsBeingUploaded(snapshot);
  const layers = layersNeeded(snapshot.items, new Set(unused(snapshot)));
  return drafts.filter(({ key, started }) => {
    if (!isPastGrace(started, clock)) return false;
    if (key === undefined) return true;
    const owner = ownerOf(key);
    if (!owner || !includes(owner.namespace)) return false;
    if (owner.kind === 'layer') return !layers.has(owner.id);
    return owner.kind === 'revision' && !uploading.has(revisionNameOf(owner));
  });
}

function unused(snapshot: SweepSnapshot): StoredItem[] {
  const { items, references } = snapshot;
  const uploading = revisionsBeingUploaded(snapshot);
  const committed = new Set(items.filter((each) => each.kind === 'revision' && each.committed).map(revisionNameOf));
  const isUsed = (item: StoredItem): boolean => {
    switch (item.kind) {
      case 'revision':
        return references.revisions.has(revisionNameOf(item)) || uploading.has(revisionNameOf(item));
      case 'stray':
        return uploading.has(revisionNameOf(item));
      case 'inputs':
        return committed.has(revisionNameOf(item));
      case 'claim':
        return references.jobs.has(`${item.namespace}/${item.job}`);
      case 'layer':
        // A layer is used only through the items that need it.
        return false;
    }
  };
  const idle = items.filter((item) => !isUsed(item));
  const layers = layersNeeded(items, new Set(idle));
  return idle.filter(({ id }) => !layers.has(id));
}

/** The revisions that running builds have begun to upload. No status names them yet. */
function revisionsBeingUploaded({ items, references }: SweepSnapshot): Set<string> {
  const claims = items.filter((each) => each.kind === 'claim' && references.jobs.has(`${each.namespace}/${each.job}`));
  return new Set(claims.map(revisionNameOf));
}

function revisionNameOf({ namespace, revision }: { namespace: string; revision?: string }): string {
  return `${namespace}/${revision}`;
}

function isPastGrace(time: Date, { now, graceSeconds }: SweepClock): boolean {
  return now.getTime() - time.getTime() >= graceSeconds * 1000;
}
