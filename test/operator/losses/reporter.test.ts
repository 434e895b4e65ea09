import { expect, test } from 'vitest';
import { encodeKeptRequest } from '../../../src/operator/losses/kept-request.ts';
import { LossReporter } from '../../../src/operator/losses/reporter.ts';
import { apiServer, capturedLog, eventually, testSignal } from '../../kube/api-server.ts';
import { sampleLayer, sampleRevision } from '../../store/samples.ts';
import { environment } from '../../support/objects.ts';
import { serveGateway } from '../gateway/serve.ts';

/** A replica that does not lead: a real gateway and store, and an API server that has one environment. */
async function replica({ isInStatus = true, conflicts = 0 } = {}) {
  const gateway = await serveGateway(undefined, undefined, { onUnknown: (link) => reporter.onUnknown(link) });
  const artifact = await gateway.upload(sampleRevision({ layers: [sampleLayer(), sampleLayer()] }));
  let object = environment({}, 'a'.repeat(12));
  if (isInStatus) object.status.artifact = artifact;
  const { client, requests } = await apiServer(({ method, path, query, body, json, status }) => {
    if (query.watch) return;
    if (method === 'PUT' && conflicts-- > 0) return status(409);
    if (method === 'PUT') object = body;
    json(path.endsWith('/pythonenvironments') ? { metadata: { resourceVersion: '1' }, items: [object] } : object);
  });
  const { revisions, store } = gateway;
  const reporter = new LossReporter({ client, revisions, namespaces: [], log: capturedLog().log });
  gateway.onLoss.mockImplementation((namespace, revision) => reporter.onLoss(namespace, revision));
  void reporter.run(testSignal());
  return {
    artifact,
    revisions,
    reporter,
    calls: () => requests.filter(({ path }) => path.includes('/analytics')).map(({ method }) => method),
    untilReported: () => eventually(() => expect(object.status.losses).toEqual([{ revision: artifact.revision }])),
    async lose(folder) {
      for (const { key } of await Array.fromAsync(store.list(folder))) await store.delete(key);
    },
  };
}

const statusesAt = async (url) =>
  new Set(await Promise.all(Array.from({ length: 20 }, async () => (await fetch(url)).status)));

test.each(['namespaces/team/layers', 'namespaces'])('many downloads report the loss of %s once', async (folder) => {
  const { artifact, lose, calls, untilReported } = await replica();
  await lose(folder);
  expect(await statusesAt(artifact.url)).toEqual(new Set([503]));
  await untilReported();
  expect(calls()).toEqual(['GET', 'PUT']);
});

test.each(['namespaces/team/layers', 'namespaces'])(
  'a wrong token learns nothing of the loss of %s',
  async (folder) => {
    const { artifact, lose, calls } = await replica();
    const url = artifact.url.replace(/\/[0-9a-f]{32}\//, `/${'0'.repeat(32)}/`);
    const before = await (await fetch(url)).text();
    await lose(folder);
    expect(await statusesAt(url)).toEqual(new Set([404]));
    expect(await statusesAt(artifact.url.replace('/team/', '/other/'))).toEqual(new Set([404]));
    expect([await (await fetch(url)).text(), calls()]).toEqual([before, []]);
  },
);

test('a revision that has left the history is reported to the environment that built it, despite a conflict', async () => {
  const { artifact, revisions, lose, untilReported } = await replica({ isInStatus: false, conflicts: 1 });
  const request = { name: 'analytics', spec: environment().spec, files: new Map(), architecture: 'amd64' };
  await revisions.recordRequest('team', artifact.revision, encodeKeptRequest(request));
  await lose('namespaces/team/layers');
  expect((await fetch(artifact.url)).status).toBe(503);
  await untilReported();
});

test("a namespace's builds are given its tokens, and no other's", async () => {
  const { artifact, reporter } = await replica();
  await eventually(() => expect(artifact.url).toContain(`/${reporter.tokensIn('team')[artifact.revision]}/`));
  expect(reporter.tokensIn('other')).toEqual({});
});
