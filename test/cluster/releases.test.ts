// Staging publishes a revision, and prod takes it by its digest. One story, in order.
import { rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { parse } from 'yaml';
import { folderWith, sparkenv } from '../cli/command.ts';
import { commit, gitBackend } from '../support/git-server.ts';
import { makeWheel } from '../support/wheels.ts';
import { condition, environment, untilPublished, untilReady, untilReason } from './support/environments.ts';
import {
  apply,
  deleteNamespace,
  freshNamespace,
  get,
  installChart,
  type Json,
  kubectl,
  list,
  NODE_ADDRESS,
  operatorLogs,
  patch,
  WHEELS,
  waitUntil,
} from './support/kubectl.ts';
import { outputOf, pythonPod } from './support/pods.ts';
import { LOGIN, serveRegistry, TRUST_REGISTRIES } from './support/registry.ts';
import { newFolder } from './support/servers.ts';
import { digestAt, layerFiles, storeFolder } from './support/store.ts';

const registry = await serveRegistry();
const [staging, prod] = await Promise.all(['staging', 'prod'].map((name) => freshNamespace(name)));
const root = newFolder();
const server = createServer(gitBackend(root));
const repository = `${registry.host}/data/churn`;
const edit = (text) => commit(join(root, 'churn'), { 'requirements.txt': 'ibis-bird', 'job.py': `print("${text}")` });
let url: string;
let first: Json;

beforeAll(async () => {
  makeWheel(WHEELS, { name: 'ibis-bird', version: '1' });
  await new Promise((resolve) => server.listen(0, NODE_ADDRESS, resolve));
  url = `http://${NODE_ADDRESS}:${server.address().port}/churn`;
  const sources = [url, `oci://${registry.host}/data`];
  await installChart(TRUST_REGISTRIES, `--set-json=allowed.sources=${JSON.stringify(sources)}`);
  for (const namespace of [staging, prod]) await apply(namespace, registry.secret('registry'));
  return () => Promise.all([server.close(), registry.stop(), installChart(), ...[staging, prod].map(deleteNamespace)]);
});

const untilRefused = (reason) =>
  waitUntil(
    () => get(staging, 'pyenv/churn'),
    (found) => condition(found, 'Published')?.reason === reason,
  );

test('adding `publish` builds nothing, and the environment stays Ready while the push is not allowed or fails', async () => {
  const head = edit('one');
  await apply(
    staging,
    environment('churn', { source: { git: { url }, scripts: ['job.py'] }, alias: 'py', env: { TZ: 'CET' } }),
  );
  const { history } = (await untilReady(staging, 'churn')).status;
  expect(history).toMatchObject([{ repository: url, commit: head }]);

  await patch(staging, 'pyenv/churn', {
    spec: { publish: { repository: `${registry.host}/other`, secretRef: { name: 'registry' } } },
  });
  expect(condition(await untilRefused('NotAllowed'), 'Ready').status).toBe('True');
  await registry.stop();
  await patch(staging, 'pyenv/churn', { spec: { publish: { repository } } });
  expect(condition(await untilRefused('RegistryUnavailable'), 'Ready').status).toBe('True');
  await registry.start();

  first = (await untilPublished(staging, 'churn')).status;
  expect(first.published).toMatch(new RegExp(`^${repository}@sha256:`));
  expect(first.history).toMatchObject([{ number: 1, published: first.published }]);
});

test('prod takes what `sparkenv promote` prints, and has the same revision, digest and commit', async () => {
  const { stdout } = await sparkenv(['promote', 'churn', '-n', staging]);
  await apply(prod, parse(stdout));
  const { status } = await untilReady(prod, 'churn');
  const { revision, digest } = first.artifact;
  const provenance = { repository: url, commit: first.commit, from: first.published };
  expect(status).toMatchObject({ artifact: { revision, digest }, ...provenance, history: [provenance] });
  expect(await (await fetch(status.artifact.sbomUrl)).text()).toContain(first.commit);

  await apply(prod, pythonPod('job', 'churn', 'import ibis_bird, os, sys; print(sys.prefix, os.environ["TZ"])'));
  expect(await outputOf(prod, 'job')).toEqual(['/opt/spark/work-dir/py CET']);
});

test('the login is given to no container that runs package code, and reaches no log or status', async () => {
  const jobs = [...(await list(staging, 'jobs')), ...(await list(prod, 'jobs'))];
  const containers = jobs.flatMap(({ spec: { template } }) => [
    ...(template.spec.initContainers ?? []),
    ...template.spec.containers,
  ]);
  const holders = containers.filter(({ env }) => env?.some(({ valueFrom }) => valueFrom?.secretKeyRef));
  expect(holders.map(({ command, image }) => [command.at(-1), image.split(':')[0]])).toEqual([
    ['push', 'sparkenv'],
    ['pull', 'sparkenv'],
  ]);
  expect(JSON.stringify([await operatorLogs(), await list(staging, 'pyenv,events')])).not.toContain(LOGIN.password);
});

test('`sparkenv diff` compares two namespaces or contexts, and names both commits', async () => {
  const head = edit('two');
  await patch(staging, 'pyenv/churn', { spec: { source: { git: { ref: head } } } });
  await kubectl('-n', staging, 'wait', 'pyenv/churn', '--for=condition=Published', '--timeout=5m');
  const { artifact, published } = (await get(staging, 'pyenv/churn')).status;
  expect(published).not.toBe(first.published);
  const { stdout } = await sparkenv(['diff', 'churn', '-n', prod, '--to-namespace', staging]);
  expect(stdout).toContain(
    `Revision ${first.artifact.revision} -> ${artifact.revision}\nRepository ${url}\nCommit ${first.commit} -> ${head}\n`,
  );

  const kubeconfig = JSON.parse(await kubectl('config', 'view', '--minify', '--flatten', '-o', 'json'));
  const [{ context }] = kubeconfig.contexts;
  kubeconfig.contexts = [prod, staging].map((name) => ({ name, context: { ...context, namespace: name } }));
  const env = { KUBECONFIG: join(folderWith({ config: JSON.stringify(kubeconfig) }), 'config') };
  expect((await sparkenv(['diff', 'churn', '--context', prod, '--to-context', staging], { env })).stdout).toBe(stdout);
});

test('a layer that prod loses is fetched again, alone', async () => {
  const { url: archive, revision, digest } = (await get(prod, 'pyenv/churn')).status.artifact;
  const lost = layerFiles(await storeFolder(), prod, revision).at(-1);
  await registry.traffic();
  rmSync(lost);
  expect(
    await waitUntil(
      () => digestAt(archive),
      (found) => found === digest,
    ),
  ).toBe(digest);
  const { config, layers } = JSON.parse(await registry.skopeo('inspect', '--raw', `docker://${first.published}`));
  const expected = [config, ...layers.slice(-2)].map((each) => each.digest);
  expect(new Set((await registry.traffic()).pulled.digests)).toEqual(new Set(expected));
});

test('`allowed.sources` governs `from` too', async () => {
  await apply(prod, environment('other', { from: { image: `${registry.host}/other:latest` } }));
  expect(condition(await untilReason(prod, 'other', 'NotAllowed'), 'Stalled').message).toContain('spec.from.image');
});
