import { randomBytes } from 'node:crypto';
import { mkdir, rename, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { jarFolder } from '../../../src/api/artifact.ts';
import { withinLimit } from '../../../src/operator/environments/history.ts';
import { takeInventory } from '../../../src/store/inventory.ts';
import { fileKey } from '../../../src/store/layout.ts';
import { remove, retire } from '../../../src/store/removal.ts';
import { Revisions } from '../../../src/store/revisions.ts';
import { contentOf, sampleRevision } from '../../store/samples.ts';
import { CREDENTIAL, serveGateway, writeRevision } from './serve.ts';

const JARS = { 'org.z_Z-1.jar': randomBytes(3000), 'org.a_a_2.13-1.jar': randomBytes(3000) };
const sample = sampleRevision();
const { revision } = sample;
const fileOf = (name, bytes = JARS[name]) => ({ revision, name, ...contentOf(bytes) });

async function withJars() {
  const folder = await writeRevision(sample);
  await mkdir(join(folder, jarFolder(revision)));
  for (const [name, bytes] of Object.entries(JARS)) await writeFile(join(folder, jarFolder(revision), name), bytes);
  return { folder, jars: Object.entries(JARS).map(([name, bytes]) => ({ name, ...contentOf(bytes) })) };
}

test('each jar is served in order at a URL of its own, and is lost, restored and deleted with its revision', async () => {
  const { upload, store, revisions } = await serveGateway();
  const artifact = await upload(sample, await withJars());
  const bodies = artifact.jarUrls.map(async (url) => Buffer.from(await (await fetch(url)).arrayBuffer()));
  expect(await Promise.all(bodies)).toEqual(Object.values(JARS));
  expect((await fetch(artifact.jarUrls[0].replace(/[0-9a-f]{32}/, '0'.repeat(32)))).status).toBe(404);

  const keys = Object.keys(JARS).map((name) => fileKey('team', fileOf(name)));
  const direct = await new Revisions(store, '', { s3a: 's3a://bucket' }).artifact('team', revision, 's3a');
  expect(direct.jarUrls).toEqual(keys.map((key) => `s3a://bucket/${key}`));

  await store.delete(keys[1]);
  expect(await revisions.artifact('team', revision)).toBeUndefined();
  expect(await upload(sample, await withJars())).toEqual(artifact);

  const { items } = await takeInventory(store, () => true);
  expect(items.filter(({ kind }) => kind !== 'claim')).toMatchObject([{ kind: 'revision' }]);
  for (const item of items) await retire(store, item).then(() => remove(store, item));
  expect((await Array.fromAsync(store.list('namespaces'))).filter(({ size }) => size > 0)).toEqual([]);
});

test.each([
  [
    'the quota',
    [undefined, { namespaceBytes: 5000 }],
    /^The revision needs 6.9 KiB more, and this namespace already uses/,
  ],
  ['the size limit, together', [5000], /^The jars have over 4.9 KiB/],
])('jars count towards %s', async (_, settings, message) => {
  const { upload } = await serveGateway(undefined, ...settings);
  await expect(upload(sample, await withJars())).rejects.toMatchObject({
    reason: 'LimitExceeded',
    message: expect.stringMatching(message),
  });
});

test('a build of 3ff609e sends its files first, and each jar under its number', async () => {
  const { url, revisions } = await serveGateway();
  const headers = { authorization: `Bearer ${CREDENTIAL}` };
  const put = async (path, body) =>
    (await fetch(`${url}/uploads/${revision}${path}`, { method: 'PUT', headers, body })).status;
  const send = (folder, name, body) => put(`${folder}/${contentOf(body).digest.slice(7)}/${name}`, body);
  for (const [name, body] of Object.entries(sample.bytes)) expect(await send('', name, body)).toBe(204);
  for (const [position, [name, body]] of Object.entries(JARS).entries()) {
    expect(await send(`/jars/${position}`, name, body)).toBe(204);
    expect(await send(`/jars/${position}`, name, randomBytes(9))).toBe(409);
  }
  expect(await send('/jars/2', 'revision.json', randomBytes(9))).toBe(400);
  expect(await put('', JSON.stringify({ ...sample.manifest, jars: (await withJars()).jars }))).toBe(204);
  expect((await revisions.artifact('team', revision)).jarUrls).toHaveLength(2);
});

test("the upload follows no link in place of the jars' folder", async () => {
  const { upload } = await serveGateway();
  const { folder, jars } = await withJars();
  await rename(join(folder, jarFolder(revision)), join(folder, 'elsewhere'));
  await symlink('elsewhere', join(folder, jarFolder(revision)));
  await expect(upload(sample, { folder, jars })).rejects.toThrow('is not a folder');
});

test('a long history with many jars keeps every revision, and the artifacts of the newest', () => {
  const history = Array.from({ length: 51 }, (_, at) => ({ revision: `r${at}`, artifact: { jarUrls: Array(256) } }));
  const kept = withinLimit(history, 50);
  expect(kept.map((build) => build.revision)).toEqual(history.map((build) => build.revision));
  expect(kept.filter((build) => build.artifact)).toEqual(history.slice(0, 8));
});
