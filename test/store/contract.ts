import { createHash, randomBytes } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { beforeEach, describe, expect, test } from 'vitest';
import { fileOf, filesOf } from '../../src/api/manifest.ts';
import type { StoreConfig } from '../../src/store/config.ts';
import { encodeRecord, FORMAT_KEY, layerKey } from '../../src/store/layout.ts';
import { openStore } from '../../src/store/open.ts';
import { Revisions } from '../../src/store/revisions.ts';
import type { Store } from '../../src/store/store.ts';
import { UsageMeter } from '../../src/store/usage.ts';
import { chunks, sampleLayer, sampleRevision, storedBytes, storeRevision, uploaderIn } from './samples.ts';

const MIB = 1024 * 1024;
const GATEWAY = 'http://gateway.test';
const INPUTS = 'a'.repeat(64);

/** What every kind of store must do. `emptyStore` names a new, empty one at each call. */
export function storeContract(emptyStore: () => Promise<StoreConfig>) {
  let config: StoreConfig;
  let store: Store;
  let revisions: Revisions;
  beforeEach(async () => {
    config = await emptyStore();
    store = await openStore(config);
    revisions = new Revisions(store, GATEWAY);
  });
  const read = async (key: string) => buffer((await store.get(key))?.body ?? expect.fail(`${key} is missing`));
  const receive = (file, body) => revisions.uploads.receive(uploaderIn('team'), file, () => body);
  const sha256 = (bytes: Buffer) => createHash('sha256').update(bytes).digest('hex');

  test("the store's size follows what another replica writes and deletes", async () => {
    const [leader, follower] = [new UsageMeter(store), new UsageMeter(store)];
    const [kept, added] = [layerKey('team-2', INPUTS), layerKey('team', INPUTS)];
    const sizes = async () => {
      await follower.announce();
      return Object.fromEntries(await leader.measureChanged());
    };
    await store.put(kept, Buffer.alloc(7));
    await leader.measureAll();
    await follower.store.put(added, Buffer.alloc(100));
    expect(await sizes()).toEqual({ team: 100, 'team-2': 7 });
    await follower.store.delete(added);
    expect(await sizes()).toEqual({ 'team-2': 7 });
  });

  describe('blobs', () => {
    test('a missing key has no size and no body', async () => {
      expect([await store.size('no/such'), await store.get('no/such')]).toEqual([undefined, undefined]);
    });

    test.each([0, 1, 8 * MIB, 17 * MIB + 1])('%i streamed bytes come back as they went in', async (size) => {
      const bytes = randomBytes(size);
      await store.put('a/b', chunks(bytes));
      expect(await store.size('a/b')).toBe(size);
      expect(sha256(await read('a/b'))).toBe(sha256(bytes));
    });

    test.each([1000, 8 * MIB, 17 * MIB])('a put that fails after %i bytes never shows', async (size) => {
      await store.put('key', Buffer.from('before'));
      async function* failing() {
        yield* chunks(randomBytes(size));
        expect(await store.size('key')).toBe(6);
        throw new Error('cut off');
      }
      await expect(store.put('key', failing())).rejects.toThrow('cut off');
      expect(String(await read('key'))).toBe('before');
    });

    test('a range is read alone, and a write changes the version', async () => {
      await store.put('key', Buffer.from('0123456789'));
      expect(String(await buffer(await store.getRange('key', { start: 2, end: 5 })))).toBe('234');
      expect(await store.getRange('no/such', { start: 0, end: 1 })).toBeUndefined();
      const version = async () => {
        const blob = await store.get('key');
        blob.body.destroy();
        return blob.version;
      };
      const before = await version();
      expect(await version()).toBe(before);
      await store.put('key', Buffer.from('9876543210'));
      expect(await version()).not.toBe(before);
    });

    test('put replaces, and putIfAbsent does not', async () => {
      await store.putIfAbsent('key', Buffer.from('first'));
      await store.putIfAbsent('key', Buffer.from('second'));
      expect(String(await read('key'))).toBe('first');
      await store.put('key', Buffer.from('third'));
      expect(String(await read('key'))).toBe('third');
    });

    test("a list has a folder's keys at any depth, until they are deleted", async () => {
      for (const key of ['a/b', 'a/c/d/e/f', 'ab/c']) await store.put(key, Buffer.from(key));
      const listed = async (folder) => (await Array.fromAsync(store.list(folder))).sort((x, y) => x.size - y.size);
      expect(await listed('a')).toEqual([
        { key: 'a/b', size: 3, modified: expect.any(Date) },
        { key: 'a/c/d/e/f', size: 9, modified: expect.any(Date) },
      ]);
      for (const key of ['a/c/d/e/f', 'no/such']) await store.delete(key);
      expect([await listed('a'), await listed('no')]).toMatchObject([[{ key: 'a/b' }], []]);
    });

    test.each(['../up', 'a/../../up', '/root', 'a//b', '', '.incoming/x'])('%j is not a key', async (key) => {
      await expect(store.put(key, Buffer.from('x'))).rejects.toThrow('not a key');
      await expect(store.get(key)).rejects.toThrow('not a key');
    });

    test('a store in a later format is refused', async () => {
      expect(JSON.parse(String(await read(FORMAT_KEY)))).toEqual({ formatVersion: 2 });
      await store.put(FORMAT_KEY, encodeRecord({ formatVersion: 3 }));
      await expect(openStore(config)).rejects.toThrow(/has format 3.*Upgrade sparkenv/);
    });
  });

  describe('revisions', () => {
    test('a revision keeps its URL when the store is opened again', async () => {
      const sample = sampleRevision();
      const artifact = await storeRevision(revisions, 'team', sample);
      const { revision } = sample;
      expect(artifact).toMatchObject({ revision, ...sample.manifest.archive });
      expect(artifact.url).toMatch(
        new RegExp(`^${GATEWAY}/archives/team/${revision}/[0-9a-f]{32}/${revision}.tar.gz$`),
      );
      expect(await new Revisions(await openStore(config), `${GATEWAY}/`).artifact('team', revision)).toEqual(artifact);
    });

    test('there is no revision until all three files are there', async () => {
      const { manifest, bytes, revision } = sampleRevision();
      for (const file of filesOf(manifest)) {
        expect(await revisions.uploads.commit(uploaderIn('team'), manifest)).toContainEqual(file);
        await receive(file, chunks(bytes[file.name]));
        expect(await revisions.artifact('team', revision)).toBeUndefined();
      }
    });

    test('a file with the wrong bytes or size is not kept', async () => {
      const { manifest, bytes } = sampleRevision();
      const [archive] = filesOf(manifest);
      await expect(receive(archive, chunks(randomBytes(archive.size)))).rejects.toThrow('digest');
      await expect(receive(archive, chunks(bytes[archive.name].subarray(1)))).rejects.toThrow('bytes');
      expect(await storedBytes(revisions, 'team', archive)).toBeUndefined();
    });

    test('uploads of one archive, racing or later, all get one token and the first lock', async () => {
      const archive = randomBytes(100);
      const upload = (lock: string) => storeRevision(revisions, 'team', sampleRevision({ archive, lock }));
      const artifacts = await Promise.all(['a', 'b', 'c', 'd', 'e', 'f'].map(upload));
      artifacts.push(await upload('later'));
      expect(new Set(artifacts.map(({ url }) => url)).size).toBe(1);
      const [, , namespace, revision, token, name] = new URL(artifacts[0].lockUrl).pathname.split('/');
      const lock = await storedBytes(revisions, 'team', await revisions.find({ namespace, revision, token, name }));
      expect(String(lock)).toMatch(/^[a-f]$/);
    });

    test('layers are joined for a download, and into one object for s3a', async () => {
      const sample = sampleRevision({ layers: [sampleLayer(9 * MIB), sampleLayer(), sampleLayer(2 * MIB)] });
      const { digest } = await storeRevision(revisions, 'team', sample);
      const archive = fileOf(sample.manifest, 'archive');
      expect(`sha256:${sha256(await storedBytes(revisions, 'team', archive))}`).toBe(digest);
      const { url } = await new Revisions(store, GATEWAY, { s3a: 's3a://b' }).artifact('team', sample.revision, 's3a');
      expect(`sha256:${sha256(await read(url.replace('s3a://b/', '')))}`).toBe(digest);
    });

    test('namespaces share neither revisions, inputs nor tokens', async () => {
      const sample = sampleRevision();
      const artifact = await storeRevision(revisions, 'team', sample);
      const details = { imageDigest: 'spark@sha256:1', warnings: ['careful'] };
      await revisions.recordInputs('team', INPUTS, { revision: sample.revision, ...details });
      expect(await revisions.builtFrom('team', INPUTS)).toEqual({ artifact, ...details });
      expect(await revisions.artifact('other', sample.revision)).toBeUndefined();
      expect(await revisions.builtFrom('other', INPUTS)).toBeUndefined();
      const { url } = await storeRevision(revisions, 'other', sample);
      expect(url.split('/').at(-2)).not.toBe(artifact.url.split('/').at(-2));
    });

    test('inputs whose revision is gone count as never built', async () => {
      await revisions.recordInputs('team', INPUTS, { revision: '0123456789ab' });
      expect(await revisions.builtFrom('team', INPUTS)).toBeUndefined();
    });
  });
}
