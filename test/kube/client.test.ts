import { expect, test, vi } from 'vitest';
import { ApiError } from '../../src/kube/api-error.ts';
import { Client } from '../../src/kube/client.ts';
import { CONFIG_MAPS, JOBS, PODS, TOKEN_REVIEWS } from '../../src/kube/resource.ts';
import { apiServer } from './api-server.ts';

const ref = { namespace: 'team', name: 'one' };

test('each verb has its method and path, and all share one connection', async () => {
  const { client, requests, server } = await apiServer(({ json, body }) => json(body ?? {}));
  const onConnection = vi.fn();
  server.on('connection', onConnection);
  const job = { metadata: ref, fieldFromTheFuture: 1 };
  expect(await client.create(JOBS, job)).toEqual({ apiVersion: 'batch/v1', kind: 'Job', ...job });
  await client.replace(JOBS, job);
  await client.replaceStatus(JOBS, job);
  await client.delete(JOBS, ref);
  await client.create(TOKEN_REVIEWS, { spec: {} });
  await client.get(CONFIG_MAPS, { namespace: 'team', name: 'a/b?c' }, { metadataOnly: true });
  expect(requests.map(({ method, path }) => `${method} ${path}`)).toEqual([
    'POST /apis/batch/v1/namespaces/team/jobs',
    'PUT /apis/batch/v1/namespaces/team/jobs/one',
    'PUT /apis/batch/v1/namespaces/team/jobs/one/status',
    'DELETE /apis/batch/v1/namespaces/team/jobs/one',
    'POST /apis/authentication.k8s.io/v1/tokenreviews',
    'GET /api/v1/namespaces/team/configmaps/a%2Fb%3Fc',
  ]);
  expect(requests[0].headers.authorization).toBe('Bearer test-token');
  expect(requests[1].headers['content-type']).toBe('application/json');
  expect(requests[3].query).toEqual({ propagationPolicy: 'Background' });
  expect(requests[5].headers.accept).toContain('as=PartialObjectMetadata;');
  // A request made in the very tick that frees a connection may open a second.
  expect(onConnection.mock.calls.length).toBeLessThanOrEqual(2);
});

test('an empty name never addresses the whole collection', async () => {
  const { client, requests } = await apiServer(({ json }) => json({}));
  await expect(client.delete(JOBS, { namespace: 'team', name: '' })).rejects.toThrow('not the name');
  expect(requests).toEqual([]);
});

test('404 is an answer for get and delete, and an error for the rest', async () => {
  const { client } = await apiServer(({ status }) => status(404, 'NotFound'));
  expect(await client.get(JOBS, ref)).toBeUndefined();
  await client.delete(JOBS, ref);
  const error = await client.replace(JOBS, { metadata: ref }).catch((each) => each);
  expect(error).toBeInstanceOf(ApiError);
  expect(error).toMatchObject({ status: 404, message: 'it is NotFound' });
});

test("a proxy's page is an ApiError too", async () => {
  const { client } = await apiServer(({ response }) => response.writeHead(502).end('Bad Gateway'));
  await expect(client.get(JOBS, ref)).rejects.toMatchObject({ status: 502, message: expect.stringMatching(/Gateway/) });
});

test('a list follows its pages, and its items get their kind', async () => {
  const { client, requests } = await apiServer(({ query, json }) =>
    json({ items: [{ metadata: { name: query.continue ?? 'a' } }], metadata: { continue: query.continue ? '' : 'b' } }),
  );
  const pods = await client.list(PODS, { labelSelector: 'x in (1,2)' });
  expect(pods.map(({ kind, metadata }) => `${kind} ${metadata.name}`)).toEqual(['Pod a', 'Pod b']);
  expect(requests[1].query).toEqual({ labelSelector: 'x in (1,2)', limit: '500', continue: 'b' });
});

test('429 is retried, but not for ever', async () => {
  let refusals = 2;
  const { client } = await apiServer(({ response, json }) =>
    refusals-- > 0 ? response.writeHead(429, { 'retry-after': '0' }).end() : json({ done: true }),
  );
  expect(await client.create(JOBS, { metadata: ref })).toEqual({ done: true });
  refusals = 100;
  await expect(client.get(JOBS, ref)).rejects.toMatchObject({ status: 429 });
});

test('after a dropped connection a read is repeated, and a write is not', async () => {
  const { client, requests } = await apiServer(({ response, json }) =>
    requests.length === 2 ? json({}) : response.destroy(),
  );
  expect(await client.get(JOBS, ref)).toHaveProperty('kind', 'Job');
  await expect(client.create(JOBS, { metadata: ref })).rejects.toThrow();
  expect(requests).toHaveLength(3);
});

test('the context gives the namespace, and a wrong context or file is named', async () => {
  const { client } = await apiServer(() => {});
  expect(client.namespace).toBe('default');
  expect((await Client.connect({ context: 'team' })).namespace).toBe('team');
  await expect(Client.connect({ context: 'typo' })).rejects.toThrow('no context "typo"');
  vi.stubEnv('KUBECONFIG', 'no-such-kubeconfig');
  await expect(Client.connect()).rejects.toThrow(/Cannot read the kubeconfig.*no-such-kubeconfig/);
});
