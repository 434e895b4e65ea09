/** Keeps each namespace's files within a quota. Files that any replica is still receiving count too. */

import { Failure } from '../api/failure.ts';
import type { RevisionFile } from '../api/manifest.ts';
import { REBUILD_ANNOTATION } from '../api/names.ts';
import { formatSize } from '../api/size.ts';
import {
  digestIn,
  encodeRecord,
  fileKey,
  ifDamaged,
  isReservationKey,
  NAMESPACES,
  newReservationKey,
  Reservation,
  readRecord,
  type Uploader,
} from './layout.ts';
import type { Store } from './store.ts';

/**
 * Throws `LimitExceeded` unless the files fit together. Returns whether they add anything: files that are already
 * counted are accepted even if the quota has been lowered.
 */
export async function checkRoom(
  store: Store,
  namespace: string,
  files: RevisionFile[],
  quota: number,
): Promise<boolean> {
  const sizes = await fileSizes(store, namespace);
  const used = total(sizes);
  for (const file of files) count(sizes, fileKey(namespace, file), file.size);
  const added = total(sizes) - used;
  if (added > 0 && used + added > quota) throw overQuota(added, used, quota);
  return added > 0;
}

/**
 * Reserves room for a file, and returns the function that releases it. Returns undefined if another replica reserved
 * the same room at the same moment. Both may have backed off then, so try again.
 */
export async function reserve(
  store: Store,
  uploader: Uploader,
  file: RevisionFile,
  quota: number,
): Promise<(() => Promise<void>) | undefined> {
  const { namespace } = uploader;
  const isNew = await checkRoom(store, namespace, [file], quota);
  const key = newReservationKey(uploader);
  const release = (): Promise<void> => store.delete(key);
  let fits = false;
  try {
    await store.put(key, encodeRecord({ revision: file.revision, key: fileKey(namespace, file), size: file.size }));
    // If two replicas both write and then count, at least one of them sees the other's reservation.
    fits = !isNew || total(await fileSizes(store, namespace)) <= quota;
  } finally {
    if (!fits) await release();
  }
  return fits ? release : undefined;
}

/** The message must stay short, because a build keeps only 500 characters of it. */
function overQuota(size: number, used: number, quota: number): Failure {
  const what = `The revision needs ${formatSize(size)} more, and this namespace already uses ${formatSize(used)} of its ${formatSize(quota)} in the store.`;
  const remedy =
    size > quota
      ? 'Ask for fewer packages.'
      : `Free ${formatSize(used + size - quota)}: delete environments or lower their \`spec.historyLimit\`, and delete the applications, finished ones too, that use those revisions. The space comes back after the chart's \`sweep.gracePeriod\` and two \`sweep.interval\` (26 h by default).`;
  const then = `Or have the chart's \`limits.namespaceBytes\` raised. Then set the annotation \`${REBUILD_ANNOTATION}\` to a new value.`;
  return new Failure('LimitExceeded', `${what} ${remedy} ${then}`);
}

/** The sizes of stored and reserved files. They are mapped by key, so that a file that is both counts once. */
async function fileSizes(store: Store, namespace: string): Promise<Map<string, number>> {
  const sizes = new Map<string, number>();
  // Reservations are listed first. A file is stored before its reservation is deleted, so one of the lists has it.
  for await (const { key } of store.list(`${NAMESPACES}/${namespace}/uploads`)) {
    const reservation = isReservationKey(key) && (await readRecord(store, key, Reservation).catch(ifDamaged));
    if (reservation) count(sizes, reservation.key, reservation.size);
  }
  for (const folder of ['layers', 'revisions']) {
    for await (const { key, size } of store.list(`${NAMESPACES}/${namespace}/${folder}`)) {
      if (digestIn(key)) count(sizes, key, size);
    }
  }
  return sizes;
}

function count(sizes: Map<string, number>, key: string, size: number): void {
  sizes.set(key, Math.max(size, sizes.get(key) ?? 0));
}

function total(sizes: Map<string, number>): number {
  return [...sizes.values()].reduce((sum, size) => sum + size, 0);
}
