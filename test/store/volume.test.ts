import { readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { filesOf } from '../../src/api/manifest.ts';
import { fileKey, revisionKey } from '../../src/store/layout.ts';
import { openStore } from '../../src/store/open.ts';
import { Revisions } from '../../src/store/revisions.ts';
import { storeContract } from './contract.ts';
import { sampleRevision, storeRevision, testFolder, uploaderIn } from './samples.ts';

storeContract(async () => ({ type: 'volume', path: await testFolder() }));

async function volume() {
  const path = await testFolder();
  const store = await openStore({ type: 'volume', path });
  return { path, store, revisions: new Revisions(store, 'http://gateway.test') };
}

test('drafts are removed, whether the write or the whole process failed', async () => {
  const { path, revisions } = await volume();
  const [archive] = filesOf(sampleRevision().manifest);
  await expect(revisions.uploads.receive(uploaderIn('team'), archive, () => [Buffer.from('short')])).rejects.toThrow();
  expect(await readdir(join(path, '.incoming'))).toEqual([]);
  await writeFile(join(path, '.incoming', 'left-by-a-crash'), 'x');
  await openStore({ type: 'volume', path });
  expect(await readdir(join(path, '.incoming'))).toEqual([]);
});

test('a draft that a failed write left can be discarded, and one under way cannot', async () => {
  const { path, store } = await volume();
  await writeFile(join(path, '.incoming', 'left'), 'x');
  async function* body() {
    yield Buffer.from('under way');
    for (const draft of await store.drafts()) await draft.discard();
  }
  await store.put('key', body());
  expect([await store.size('key'), await readdir(join(path, '.incoming'))]).toEqual([9, []]);
});

test('writers that do not know of each other agree on one token', async () => {
  const { store } = await volume();
  const sample = sampleRevision();
  const uploads = Array.from({ length: 8 }, () => storeRevision(new Revisions(store, 'http://g.test'), 'team', sample));
  expect(new Set((await Promise.all(uploads)).map(({ url }) => url)).size).toBe(1);
});

test('a lost archive is not offered, and the same bytes bring its URL back', async () => {
  const { path, revisions } = await volume();
  const sample = sampleRevision();
  const artifact = await storeRevision(revisions, 'team', sample);
  await rm(join(path, fileKey('team', filesOf(sample.manifest)[0])));
  expect(await revisions.artifact('team', sample.revision)).toBeUndefined();
  expect(await storeRevision(revisions, 'team', sample)).toEqual(artifact);
});

test('a revision that names another archive is not replaced', async () => {
  const { path, revisions } = await volume();
  const sample = sampleRevision();
  await storeRevision(revisions, 'team', sample);
  const record = join(path, revisionKey('team', sample.revision));
  const twin = (await readFile(record, 'utf8')).replace(/(sha256:.{12}).{52}/, `$1${'0'.repeat(52)}`);
  await writeFile(record, twin);
  await expect(storeRevision(revisions, 'team', sample)).rejects.toMatchObject({ kind: 'conflict' });
  expect(await readFile(record, 'utf8')).toBe(twin);
});

test('a path that cannot be a store is named', async () => {
  const path = join(await testFolder(), 'file');
  await writeFile(path, '');
  await expect(openStore({ type: 'volume', path })).rejects.toThrow(`Cannot open the store at ${path}`);
});
