import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { CHANGED, layerKey } from '../../src/store/layout.ts';
import { openStore } from '../../src/store/open.ts';
import { UsageMeter } from '../../src/store/usage.ts';
import { testFolder } from './samples.ts';

const layer = (namespace: string, digit = 'a') => layerKey(namespace, digit.repeat(64));

async function setUp() {
  const path = await testFolder();
  const store = await openStore({ type: 'volume', path });
  await store.put(layer('idle'), Buffer.alloc(7));
  const [leader, follower] = [new UsageMeter(store), new UsageMeter(store)];
  await leader.measureAll();
  return { path, store, leader, follower, sizes: async () => Object.fromEntries(await leader.measureChanged()) };
}

test('only the namespaces that were written to are listed', async () => {
  const { store, leader, sizes } = await setUp();
  const list = vi.spyOn(store, 'list');
  await leader.store.putIfAbsent(layer('team'), Buffer.alloc(100));
  expect(await sizes()).toEqual({ idle: 7, team: 100 });
  expect(await sizes()).toEqual({ idle: 7, team: 100 });
  expect(list.mock.calls.flat()).toEqual([CHANGED, 'namespaces/team', CHANGED]);
});

test('a write during a listing is counted by the next', async () => {
  const { store, leader, follower, sizes } = await setUp();
  await follower.store.put(layer('team'), Buffer.alloc(100));
  await follower.announce();
  const list = store.list.bind(store);
  const spy = vi.spyOn(store, 'list').mockImplementation(async function* (folder) {
    yield* list(folder);
    if (folder === CHANGED) return;
    await follower.store.put(layer('team', 'b'), Buffer.alloc(20));
    await follower.announce();
    await leader.store.delete(layer('idle'));
  });
  expect(await sizes()).toEqual({ idle: 7, team: 100 });
  spy.mockRestore();
  expect(await sizes()).toEqual({ team: 120 });
});

test("someone else's file among the markers is left alone", async () => {
  const { path, sizes } = await setUp();
  await mkdir(join(path, CHANGED));
  await writeFile(join(path, CHANGED, '.keep'), '');
  expect(await sizes()).toEqual({ idle: 7 });
});

test('an announcement that fails is made again', async () => {
  const { store, follower, sizes } = await setUp();
  await follower.store.put(layer('team'), Buffer.alloc(100));
  vi.spyOn(store, 'put').mockRejectedValueOnce(new Error('down'));
  await expect(follower.announce()).rejects.toThrow('down');
  await follower.announce();
  expect(await sizes()).toEqual({ idle: 7, team: 100 });
});
