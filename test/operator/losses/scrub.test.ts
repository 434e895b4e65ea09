import { randomBytes } from 'node:crypto';
import { expect, test, vi } from 'vitest';
import { fileOf, filesOf } from '../../../src/api/manifest.ts';
import { SHARES, scrub } from '../../../src/operator/losses/scrub.ts';
import { fileKey } from '../../../src/store/layout.ts';
import { openStore } from '../../../src/store/open.ts';
import { Revisions } from '../../../src/store/revisions.ts';
import { capturedLog, testSignal } from '../../kube/api-server.ts';
import { sampleLayer, sampleRevision, storeRevision, testFolder } from '../../store/samples.ts';

test('a week of scrubs reads each file once, and deletes only the damaged ones of its own namespaces', async () => {
  const store = await openStore({ type: 'volume', path: await testFolder() });
  const revisions = new Revisions(store, 'http://gateway.test', { s3a: 's3a://bucket' });
  const { manifest, revision, ...sample } = sampleRevision({ layers: [sampleLayer(), sampleLayer()] });
  const copy = fileOf(manifest, 'archive');
  for (const namespace of ['team', 'unwatched']) {
    await storeRevision(revisions, namespace, { manifest, revision, ...sample });
    await revisions.artifact(namespace, revision, 's3a');
    await store.put(fileKey(namespace, copy), randomBytes(copy.size));
  }

  const [read, deleted] = [vi.spyOn(store, 'get'), vi.spyOn(store, 'delete')];
  const clients = { store, namespaces: ['team'], log: capturedLog().log };
  for (let share = 0; share < SHARES; share++) await scrub(clients, share, testSignal());
  expect(read.mock.calls.flat().sort()).toEqual(
    [copy, ...filesOf(manifest)].map((file) => fileKey('team', file)).sort(),
  );
  expect(deleted.mock.calls).toEqual([[fileKey('team', copy)]]);

  await revisions.artifact('team', revision, 's3a');
  const copied = await Array.fromAsync((await store.get(fileKey('team', copy))).body);
  expect(Buffer.concat(copied)).toEqual(sample.bytes[copy.name]);
});
