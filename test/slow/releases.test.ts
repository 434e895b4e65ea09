// Publishing and promotion, with each delivery and format, an air gap, a tag, a loss and an upgrade.
import { rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { folderWith, sparkenv } from '../cli/command.ts';
import { importImage } from '../cluster/harness/node.ts';
import { NOTEBOOK_IMAGE, NOTEBOOK_PYTHON, notebookArchive } from '../cluster/harness/notebooks.ts';
import { RELEASED_COMMIT } from '../cluster/harness/released.ts';
import { condition, environment, untilPublished, untilReady, untilReason } from '../cluster/support/environments.ts';
import {
  apply,
  deleteNamespace,
  freshNamespace,
  get,
  INDEX_URL,
  installChart,
  kubectl,
  NODE_ADDRESS,
  patch,
  waitUntil,
} from '../cluster/support/kubectl.ts';
import { SHORT_JVM, sparkNamespace } from '../cluster/support/mounted-jobs.ts';
import { useMountMethod } from '../cluster/support/mounting.ts';
import { outputOf, pythonPod } from '../cluster/support/pods.ts';
import { serveRegistry, TRUST_REGISTRIES } from '../cluster/support/registry.ts';
import { installRelease, restoreOperator, upgrade } from '../cluster/support/releases.ts';
import { serveS3 } from '../cluster/support/s3.ts';
import { listen, newFolder } from '../cluster/support/servers.ts';
import { digestAt, QUICK_SWEEP, storeFolder } from '../cluster/support/store.ts';
import { condaChannel, serveChannel } from '../support/conda-channel.ts';
import { commit, gitBackend } from '../support/git-server.ts';
import { publish as publishJar, serveRepository } from '../support/maven.ts';
import { DELIVERIES, deliveryNamespace, job, resultBy } from './support/deliveries.ts';

const registry = await serveRegistry();
afterAll(() => Promise.all([registry.stop(), installChart()]));

const publish = (name) => ({ repository: `${registry.host}/${name}`, secretRef: { name: 'registry' } });
const from = (image) => ({ from: { image }, imagePullSecrets: [{ name: 'registry' }] });
const withScript = (text) => ({ files: { 'job.py': text }, scripts: ['job.py'] });

/** Each namespace has the registry's Secret, and ends with the test. */
async function stages(makeProd = freshNamespace, prodRegistry = registry) {
  const [staging, prod] = [await freshNamespace('staging'), await makeProd('prod')];
  onTestFinished(() => Promise.all([staging, prod].map(deleteNamespace)));
  await apply(staging, registry.secret('registry'));
  await apply(prod, prodRegistry.secret('registry'));
  return { staging, prod };
}

async function published(namespace, name, spec) {
  await apply(namespace, environment(name, { ...spec, publish: publish(name) }));
  return (await untilPublished(namespace, name)).status;
}

test('an edit pushes under 1%, crosses an air gap, and runs by every delivery where no index answers', {
  timeout: 1_500_000,
}, async () => {
  const [s3, inner, folder] = [await serveS3(), await serveRegistry(), newFolder()];
  await publishJar(folder, 'org.acme:lake:1');
  const maven = await serveRepository({ folder, host: NODE_ADDRESS });
  onTestFinished(() => installChart().then(() => Promise.all([s3.close(), inner.stop(), maven.close()])));
  const flags = [
    ...s3.flags,
    TRUST_REGISTRIES,
    QUICK_SWEEP,
    `--set=build.indexes[0].url=http://${NODE_ADDRESS}:1/simple`,
  ];
  await useMountMethod('init container', ...flags);
  const { staging, prod } = await stages(deliveryNamespace, inner);
  const spec = (word) => ({
    packages: ['pandas<3', 'pyarrow'],
    indexes: [{ url: INDEX_URL }],
    jars: ['org.acme:lake:1'],
    repositories: [{ url: maven.url }],
    source: withScript(job(word)),
    env: SHORT_JVM,
  });
  await published(staging, 'churn', spec('first'));
  await registry.traffic();
  const { artifact, published: image } = await published(staging, 'churn', spec('edited'));
  const { bytes } = (await registry.traffic()).pushed;
  console.log(`An edit pushed ${bytes} bytes, for an archive of ${artifact.size}.`);
  expect(bytes).toBeLessThan(artifact.size / 100);

  const carried = join(newFolder(), 'churn');
  await registry.skopeo('copy', `docker://${image}`, `dir:${carried}`);
  await inner.skopeo('copy', `dir:${carried}`, `docker://${inner.host}/churn:${artifact.revision}`);
  const promoted = JSON.parse((await sparkenv(['promote', 'churn', '-n', staging, '--json'])).stdout).spec;
  promoted.from.image = image.replace(registry.host, inner.host);
  for (const delivery of DELIVERIES) {
    await apply(prod, environment(delivery, { ...promoted, delivery }));
    expect((await untilReady(prod, delivery)).status.artifact.digest).toBe(artifact.digest);
  }
  const result = 'result org.acme:lake:1 6 edited';
  expect(await resultBy(prod, s3, 'http')).toBe(result);
  expect(await resultBy(prod, s3, 's3a')).toBe(result);
  expect(await resultBy(prod, s3, 'mount', 'init container')).toBe(result);
  await useMountMethod('image volume', ...flags);
  expect(await resultBy(prod, s3, 'mount', 'image volume')).toBe(result);
});

test('`refresh` follows a tag, and a lost revision comes back as it was, though the tag has moved', async () => {
  await installChart(TRUST_REGISTRIES);
  const { staging, prod } = await stages();
  const tagged = `${registry.host}/tags:stable`;
  const release = async (text) => {
    const status = await published(staging, 'tags', { packages: ['humanize'], source: withScript(text) });
    await registry.skopeo('copy', `docker://${status.published}`, `docker://${tagged}`);
    return status;
  };
  const first = await release('# one');
  await apply(prod, environment('tags', { ...from(tagged), refresh: '1m' }));
  const older = (await untilReady(prod, 'tags')).status.artifact;
  const second = await release('# two');
  const { status } = await waitUntil(
    () => get(prod, 'pyenv/tags'),
    ({ status }) => status.from === second.published,
  );
  expect(status.history.filter(({ revision }) => revision)).toMatchObject([
    { cause: 'Refresh', revision: second.artifact.revision },
    { from: first.published },
  ]);

  await patch(prod, 'pyenv/tags', { spec: { refresh: null } });
  await release('# three');
  rmSync(join(await storeFolder(), 'namespaces', prod, 'layers'), { recursive: true });
  for (const { url, digest } of [status.artifact, older]) {
    await waitUntil(
      () => digestAt(url),
      (found) => found === digest,
    );
  }
  expect((await untilReady(prod, 'tags')).status.from).toBe(second.published);
});

test('conda and pex run after a promotion, are published again with the same digest, and take a submitted folder', async () => {
  const channel = await serveChannel({ folder: await condaChannel(), host: NODE_ADDRESS });
  onTestFinished(channel.close);
  await installChart(TRUST_REGISTRIES, `--set=build.channels[0].url=${channel.url}`);
  const { staging, prod } = await stages(sparkNamespace);
  for (const name of ['conda', 'pex']) {
    const { published: image } = await published(staging, name, { format: name, packages: ['six'] });
    const onward = await published(prod, `${name}-prod`, from(image));
    expect(onward.published).toBe(image.replace('@', '-prod@'));
    await apply(prod, pythonPod(name, `${name}-prod`, 'import six; print("ran")'));
    expect(await outputOf(prod, name)).toEqual(['ran']);
  }
  expect((await sparkenv(['logs', 'conda-prod', '-n', prod])).stdout).toMatch(/Pulling \d+ of \d+ layers.*Verified/s);
  const folder = folderWith({ 'main.py': 'import six; print("submitted")' });
  const { stdout, stderr } = await sparkenv([
    'submit',
    folder,
    '-n',
    prod,
    '--environment=conda-prod',
    '--service-account=report',
    '--',
    'main.py',
  ]);
  expect(stdout, stderr).toContain('submitted');
});

test('an image with another Python, and a Secret that is missing or of another kind, each get their message', async () => {
  await Promise.all([installChart(TRUST_REGISTRIES), notebookArchive().then(importImage)]);
  const { staging, prod } = await stages();
  const { published: image } = await published(staging, 'plain', { packages: ['humanize'] });
  await apply(prod, environment('newer', { ...from(image), image: NOTEBOOK_IMAGE }));
  expect(condition(await untilReason(prod, 'newer', 'PythonNotFound'), 'Stalled').message).toMatch(
    new RegExp(`needs Python 3.11 at /usr/bin/python3\\S*, but ${NOTEBOOK_IMAGE} has ${NOTEBOOK_PYTHON}`),
  );

  await kubectl('-n', staging, 'create', 'secret', 'generic', 'opaque', '--from-literal=password=x');
  for (const [name, message] of [
    ['absent', 'There is no Secret absent'],
    ['opaque', "is not a registry's Secret"],
  ]) {
    await apply(
      staging,
      environment(name, { packages: ['humanize'], publish: { ...publish(name), secretRef: { name } } }),
    );
    const found = await waitUntil(
      () => get(staging, `pyenv/${name}`),
      (each) => condition(each, 'Published')?.status === 'False',
    );
    expect([condition(found, 'Ready').status, condition(found, 'Published').message]).toEqual([
      'True',
      expect.stringContaining(message),
    ]);
  }
  await apply(staging, registry.secret('absent'));
  await untilPublished(staging, 'absent');
});

test("the last release's revision is published with its commit after an upgrade, with no build", async () => {
  onTestFinished(restoreOperator);
  await installRelease(RELEASED_COMMIT, TRUST_REGISTRIES);
  const { staging, prod } = await stages();
  const root = newFolder();
  const head = commit(join(root, 'old'), { 'requirements.txt': 'humanize' });
  const url = `http://${NODE_ADDRESS}:${await listen(createServer(gitBackend(root)))}/old`;
  await apply(staging, environment('old', { source: { git: { url } } }));
  const { artifact } = (await untilReady(staging, 'old')).status;

  await upgrade();
  const status = await published(staging, 'old', { source: { git: { url } } });
  expect(status.history).toMatchObject([{ number: 1, commit: head, repository: url }]);
  await apply(prod, environment('old', from(status.published)));
  expect((await untilReady(prod, 'old')).status).toMatchObject({
    artifact: { digest: artifact.digest },
    commit: head,
    repository: url,
    warnings: [expect.stringContaining('spec.verify.imports')],
  });
});
