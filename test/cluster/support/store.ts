// What the operator's store holds and serves, seen from outside.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { layerKey, revisionKey } from '../../../src/store/layout.ts';
import { get, RELEASE } from './kubectl.ts';

export const STORE_CLAIM = `pvc/${RELEASE}-store`;

/** Helm's flags for a sweep that deletes within seconds. */
export const QUICK_SWEEP = '--set=sweep.interval=1s,sweep.gracePeriod=2s';

/** The folder of the store's volume, on the node. */
export async function storeFolder(): Promise<string> {
  const { volumeName } = (await get(RELEASE, STORE_CLAIM)).spec;
  return (await get(RELEASE, `pv/${volumeName}`)).spec.local.path;
}

export function layerFiles(store: string, namespace: string, revision: string): string[] {
  const { layers } = JSON.parse(readFileSync(join(store, revisionKey(namespace, revision)), 'utf8'));
  return layers.map(({ digest }) => join(store, layerKey(namespace, digest)));
}

export async function storeFormat(): Promise<number> {
  return JSON.parse(readFileSync(join(await storeFolder(), 'sparkenv.json'), 'utf8')).formatVersion;
}

export function digestOf(bytes: Uint8Array): string {
  return `sha256:${createHash('sha256').update(bytes).digest('hex')}`;
}

/** A connection that was kept open would not survive the operator's restart. */
const ONCE = { headers: { connection: 'close' } };

export async function digestAt(url: string): Promise<string> {
  return digestOf(await (await fetch(url, ONCE)).bytes());
}

export async function statusAt(url: string): Promise<number> {
  return (await fetch(url, { ...ONCE, method: 'HEAD' })).status;
}
