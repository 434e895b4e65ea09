import { once } from 'node:events';
import { createServer } from 'node:http';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { run } from '../cluster/harness/programs.ts';
import { shellApplication } from '../cluster/support/applications.ts';
import { environment, untilReady, untilReason } from '../cluster/support/environments.ts';
import {
  apply,
  deleteNamespace,
  freshNamespace,
  IMAGES,
  kubectl,
  list,
  patch,
  send,
  WHEELS,
  waitUntil,
} from '../cluster/support/kubectl.ts';
import { makeWheel } from '../support/wheels.ts';

let namespace: string;

beforeAll(async () => {
  makeWheel(WHEELS, { name: 'plover', version: '1' });
  namespace = await freshNamespace('controls');
  return () => deleteNamespace(namespace);
});

/** A registry on the node's loopback whose every tag means one of the images that the node has. */
async function serveRegistry() {
  const images = (await run(['ctr', 'images', 'list'])).split('\n').map((line) => line.split(/\s+/));
  const registry = { image: IMAGES.spark };
  const server = createServer(async (_, response) => {
    const [, type, digest] = images.find(([name]) => name.endsWith(`/${registry.image}`));
    const manifest = await run(['ctr', 'content', 'get', digest]);
    response
      .writeHead(200, { 'content-type': type, 'docker-content-digest': digest, 'content-length': manifest.length })
      .end(manifest);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const close = () => void server.close().closeAllConnections();
  onTestFinished(close);
  return Object.assign(registry, { tag: `127.0.0.1:${server.address().port}/spark:moving`, close });
}

async function rebuild(name, request) {
  await kubectl('-n', namespace, 'annotate', '--overwrite', `pyenv/${name}`, `sparkenv.dev/rebuild=${request}`);
  const early = await send(namespace, ['create', '--dry-run=server'], shellApplication('early', name));
  expect(early.spec.suspend).toBe(true);
  return (
    await waitUntil(
      () => untilReady(namespace, name),
      ({ status }) => status.lastHandledRebuild === request,
    )
  ).status;
}

test('a rebuild resolves afresh and reads a moved image tag, or else uses the copy on the node', async () => {
  const registry = await serveRegistry();
  await apply(namespace, environment('fresh', { image: registry.tag, packages: ['plover'] }));
  const first = (await untilReady(namespace, 'fresh')).status;

  makeWheel(WHEELS, { name: 'plover', version: '2' });
  registry.image = IMAGES.compiler;
  const second = await rebuild('fresh', 'one');
  expect(await (await fetch(second.artifact.lockUrl)).text()).toContain('plover-2-');
  expect(second.imageDigest).not.toBe(first.imageDigest);
  expect(second.history.map(({ cause }) => cause)).toEqual(['RebuildRequested', 'Created']);

  registry.close();
  const third = await rebuild('fresh', 'two');
  expect(third.history.slice(0, 2).map(({ result }) => result)).toEqual(['Succeeded', 'Superseded']);
  expect(third.warnings).toContainEqual(expect.stringContaining('tag was not checked'));
});

test('a suspended environment builds nothing until it is resumed', async () => {
  await apply(namespace, environment('paused', { packages: ['plover==1'], suspend: true }));
  await untilReason(namespace, 'paused', 'Suspended');
  expect(await list(namespace, 'jobs', 'sparkenv.dev/build-of=paused')).toEqual([]);
  await patch(namespace, 'pyenv/paused', { spec: { suspend: false } });
  await untilReady(namespace, 'paused');
});

test('another architecture is another input, and asks for its own node', async () => {
  const architecture = process.arch === 'arm64' ? 'amd64' : 'arm64';
  await apply(namespace, environment('other', { packages: ['plover==1'], architecture }));
  await untilReason(namespace, 'other', 'Unschedulable');
  const [pod] = await list(namespace, 'pods', 'sparkenv.dev/build-of=other');
  expect(pod.spec.nodeSelector['kubernetes.io/arch']).toBe(architecture);
});

test('s3a delivery needs the S3 store', async () => {
  await apply(namespace, environment('direct', { packages: ['plover==1'], delivery: 's3a' }));
  expect((await untilReason(namespace, 'direct', 'InvalidSpec')).status.conditions[0].message).toContain(
    '`spec.delivery` is s3a',
  );
});
