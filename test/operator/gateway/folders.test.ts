import { request } from 'node:http';
import { expect, test, vi } from 'vitest';
import { folderLayerPath } from '../../../src/api/folder-upload.ts';
import { LAYER_END } from '../../../src/api/manifest.ts';
import { layerKey } from '../../../src/store/layout.ts';
import { contentOf, sampleLayer, sampleRevision } from '../../store/samples.ts';
import { CREDENTIAL, serveGateway } from './serve.ts';

/** The gateway has a revision of two layers in the namespace `team`. A folder's token is its namespace's name. */
async function withBase(archiveBytes?, limits?) {
  const gateway = await serveGateway(undefined, archiveBytes, limits);
  const layers = [sampleLayer(), sampleLayer()];
  const base = await gateway.upload(sampleRevision({ layers }));
  const put = (path, body, token = 'team') =>
    fetch(gateway.url + path, { method: 'PUT', headers: { 'sparkenv-token': token }, body });
  const ask = (added, fields = { base: base.revision }, token?) =>
    put('/folders', JSON.stringify({ ...fields, layers: added.map(contentOf), unpackedSize: 10 }), token);
  async function send(added, fields?) {
    for (const layer of added) await put(folderLayerPath(contentOf(layer).digest), layer);
    return (await ask(added, fields)).json();
  }
  return { ...gateway, layers, base, put, ask, send };
}

const bytesAt = async (url) => Buffer.from(await (await fetch(url)).arrayBuffer());

test("a folder's layers follow the base's in a new revision, and only what is missing is asked for", async () => {
  const { base, ask, send, revisions } = await withBase();
  const [model, code, edited] = [sampleLayer(), sampleLayer(), sampleLayer()];
  const { revision } = await send([model, code]);
  const artifact = await revisions.artifact('team', revision);
  const cut = (bytes) => bytes.subarray(0, -LAYER_END.length);
  const expected = Buffer.concat([cut(await bytesAt(base.url)), cut(model), code]);
  expect(await bytesAt(artifact.url)).toEqual(expected);
  expect(artifact).toMatchObject({ ...contentOf(expected), python: base.python, unpackedSize: base.unpackedSize + 10 });
  expect(await bytesAt(artifact.lockUrl)).toEqual(await bytesAt(base.lockUrl));

  expect(await (await ask([model, code])).json()).toEqual({ revision });
  expect(await (await ask([model, edited])).json()).toEqual({ missing: [contentOf(edited).digest] });
  expect(await revisions.artifact('team', revision)).toEqual(artifact);
  expect(await revisions.artifact('team', base.revision)).toEqual(base);
});

test("with no base it is a source, which never replaces a build's revision of the same bytes", async () => {
  const { base, layers, send, revisions } = await withBase();
  const source = sampleLayer();
  expect(await bytesAt((await revisions.artifact('team', (await send([source], {})).revision)).url)).toEqual(source);
  expect(await send(layers, {})).toEqual({ revision: base.revision });
  expect(await revisions.artifact('team', base.revision)).toEqual(base);
});

test("another namespace can neither use a namespace's revision nor learn of its layers", async () => {
  const { layers, ask } = await withBase();
  expect((await ask([sampleLayer()], undefined, 'other')).status).toBe(410);
  expect(await (await ask(layers, {}, 'other')).json()).toEqual({
    missing: layers.map((each) => contentOf(each).digest),
  });
});

test("a build's token sends no folder, and a folder's token no build", async () => {
  const { ask, url, base } = await withBase();
  for (const token of ['', CREDENTIAL]) expect((await ask([sampleLayer()], undefined, token)).status).toBe(403);
  const headers = { 'sparkenv-token': 'team', authorization: 'Bearer team' };
  expect((await fetch(`${url}/uploads/${base.revision}`, { method: 'PUT', headers, body: '{}' })).status).toBe(401);
});

test('bytes that do not have their digest replace nothing', async () => {
  const { layers, put, base } = await withBase();
  expect((await put(folderLayerPath(contentOf(layers[0]).digest), sampleLayer())).status).toBe(422);
  expect(contentOf(await bytesAt(base.url)).digest).toBe(base.digest);
});

test.each([
  ['the quota', undefined, { namespaceBytes: 5000 }, 413, /already uses/],
  ["the archive's limit", 5000, {}, 409, /limits\.archiveBytes/],
])('%s refuses a folder before it is sent', async (_limit, archiveBytes, limits, status, message) => {
  const answer = await (await withBase(archiveBytes, limits)).ask([sampleLayer(4000)]);
  expect([answer.status, await answer.text()]).toEqual([status, expect.stringMatching(message)]);
});

test('a damaged layer of the folder is asked for again, and one of the base is reported as a loss', async () => {
  const { layers, base, send, ask, store, onLoss } = await withBase();
  const code = sampleLayer();
  await send([code]);
  await store.put(layerKey('team', contentOf(code).digest), sampleLayer());
  expect(await (await ask([code])).json()).toEqual({ missing: [contentOf(code).digest] });
  await store.put(layerKey('team', contentOf(layers[1]).digest), sampleLayer());
  expect(await send([code])).toEqual({ missing: [] });
  expect((await ask([code])).status).toBe(410);
  expect(onLoss).toHaveBeenCalledWith('team', base.revision);
});

test("a namespace's stalled uploads take only its own turns", async () => {
  const { url, ask } = await withBase(undefined, { foldersPerNamespace: 1 });
  const headers = { 'sparkenv-token': 'team', 'content-length': 1000, expect: '100-continue' };
  const stalled = request(url + folderLayerPath(contentOf(sampleLayer()).digest), { method: 'PUT', headers });
  await new Promise((resolve) => stalled.on('continue', resolve).on('error', () => {}));
  expect([(await ask([sampleLayer()])).status, (await ask([sampleLayer()], {}, 'other')).status]).toEqual([429, 200]);
  stalled.destroy();
  await vi.waitFor(async () => expect((await ask([sampleLayer()])).status).toBe(200), 20_000);
});
