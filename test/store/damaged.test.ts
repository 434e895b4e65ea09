import { expect, test } from 'vitest';
import { claimKey, inputsKey, revisionKey } from '../../src/store/layout.ts';
import { Revisions } from '../../src/store/revisions.ts';
import { capturedLog } from '../kube/api-server.ts';
import { serveGateway, UPLOADER } from '../operator/gateway/serve.ts';
import { sampleRevision } from './samples.ts';

const INPUTS = 'a'.repeat(64);
const DAMAGE = ['', '{"revision": "01', '\0\0\0', '{}', 'null'];

async function setUp() {
  const gateway = await serveGateway();
  const { log, complaints } = capturedLog();
  const revisions = new Revisions(gateway.store, gateway.url, {}, log);
  const sample = sampleRevision();
  const build = async () => {
    const artifact = await gateway.upload(sample);
    await revisions.recordInputs('team', INPUTS, { revision: sample.revision });
    return artifact;
  };
  return { ...gateway, revisions, complaints, sample, build, artifact: await build() };
}

test.each(DAMAGE)('a revision or inputs record of %j is lost, logged once, and fixed by a build', async (damage) => {
  const { store, revisions, complaints, sample, build } = await setUp();
  for (const key of [revisionKey('team', sample.revision), inputsKey('team', INPUTS)]) {
    await store.put(key, Buffer.from(damage));
    for (let pass = 0; pass < 3; pass++) expect(await revisions.builtFrom('team', INPUTS)).toBeUndefined();
    expect(complaints.splice(0)).toEqual([expect.stringContaining('damaged')]);
    await build();
    expect((await fetch((await revisions.builtFrom('team', INPUTS)).artifact.url)).status).toBe(200);
  }
});

test("a damaged revision's URL and lock are missing, not errors", async () => {
  const { store, revisions, artifact } = await setUp();
  await store.put(revisionKey('team', artifact.revision), Buffer.from('{'));
  expect([(await fetch(artifact.url)).status, await revisions.lock('team', artifact.revision)]).toEqual([
    404,
    undefined,
  ]);
});

test.each([
  ['the wrong size', ({ archive }) => ({ ...archive, size: 7 })],
  ["another revision's archive", () => sampleRevision().manifest.archive],
])('a record that parses, and has %s, is replaced too', async (_, archiveOf) => {
  const { store, revisions, sample, build } = await setUp();
  const record = { ...sample.manifest, archive: archiveOf(sample.manifest), token: '0'.repeat(32), createdAt: '' };
  await store.put(revisionKey('team', sample.revision), Buffer.from(JSON.stringify(record)));
  expect(await revisions.artifact('team', sample.revision)).toBeUndefined();
  expect(await build()).toMatchObject(sample.manifest.archive);
});

test('a damaged claim is replaced, and then holds the build as before', async () => {
  const { store, upload, build, artifact } = await setUp();
  await store.put(claimKey(UPLOADER), Buffer.from('{'));
  expect(await build()).toEqual(artifact);
  await expect(upload()).rejects.toThrow('409');
});
