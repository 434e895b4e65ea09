// Each test replaces the cluster's operator with the released one, and upgrades that to this commit.
import { existsSync, readFileSync } from 'node:fs';
import { machine } from 'node:os';
import { join } from 'node:path';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { publish, serveRepository } from '../support/maven.ts';
import { makeWheel } from '../support/wheels.ts';
import { RELEASED_COMMIT } from './harness/released.ts';
import { shellApplication, untilState } from './support/applications.ts';
import { environment, untilReady } from './support/environments.ts';
import {
  apply,
  deleteNamespace,
  events,
  freshNamespace,
  get,
  list,
  NODE_ADDRESS,
  patch,
  RELEASE,
  send,
  WHEELS,
  waitUntil,
} from './support/kubectl.ts';
import { imageVolumeFlags, untilImageVolumes, volumeImage } from './support/mounting.ts';
import { outputOf, pythonPod } from './support/pods.ts';
import { admissionsDuringUpgrade, installRelease, restoreOperator, upgrade } from './support/releases.ts';
import { serveS3 } from './support/s3.ts';
import { newFolder } from './support/servers.ts';
import { digestAt, digestOf, QUICK_SWEEP, statusAt, storeFolder, storeFormat } from './support/store.ts';

beforeAll(() => {
  // Native, so that what depends on the CPU is upgraded too.
  const files = { 'swift/__init__.py': '', 'swift/native.so': readFileSync('/bin/true') };
  makeWheel(WHEELS, { name: 'swift', version: '1', files, tag: `py3-none-manylinux_2_17_${machine()}` });
});

/** Gives a new namespace under the released operator. When the test ends, the cluster has its usual one again. */
async function installReleased(...flags: string[]) {
  const namespace = await freshNamespace('upgrade');
  onTestFinished(() => deleteNamespace(namespace).then(restoreOperator));
  await installRelease(RELEASED_COMMIT, ...flags);
  return namespace;
}

test('an upgrade rebuilds nothing, runs nothing again, and releases a held application once', async () => {
  const namespace = await installReleased();
  const spec = { packages: ['swift'], env: { MODE: 'fast' }, source: { files: { 'job.py': '' }, scripts: ['job.py'] } };
  const manifests = [shellApplication('done', 'built'), shellApplication('held', 'paused')];
  const uids = async (kind) => (await list(namespace, kind)).map(({ metadata }) => metadata.uid);
  const application = async (name) => {
    const { metadata, spec, status } = await get(namespace, `sparkapplications.sparkoperator.k8s.io/${name}`);
    const driver = (await get(namespace, `pod/${name}-driver`)).metadata.uid;
    return { generation: metadata.generation, pin: metadata.annotations['sparkenv.dev/pin'], spec, status, driver };
  };

  await apply(namespace, environment('built', spec), environment('paused', { packages: ['swift'], suspend: true }));
  const { artifact, inputHash, sparkConf, history } = (await untilReady(namespace, 'built')).status;
  await apply(namespace, ...manifests);
  await Promise.all([untilState(namespace, 'done', 'COMPLETED'), untilState(namespace, 'held', 'SUSPENDED')]);
  const [done, jobs] = await Promise.all([application('done'), uids('jobs')]);
  expect(jobs).toHaveLength(1);

  await upgrade();
  // Only the new operator can make this one Ready, and it must find the old one's archive for the same inputs.
  await apply(namespace, environment('twin', spec));
  expect((await untilReady(namespace, 'twin')).status.artifact).toEqual(artifact);
  expect(await uids('jobs')).toEqual(jobs);
  expect(await digestAt(artifact.url)).toBe(artifact.digest);
  expect((await untilState(namespace, 'held', 'SUSPENDED')).spec.suspend).toBe(true);
  await apply(namespace, pythonPod('mounted', 'built', 'import os, swift; print(os.environ["MODE"])'));
  expect(await outputOf(namespace, 'mounted')).toEqual(['fast']);

  await patch(namespace, 'pyenv/paused', { spec: { suspend: false } });
  const { revision } = (await untilReady(namespace, 'paused')).status.artifact;
  await untilState(namespace, 'held', 'COMPLETED');
  const held = await application('held');
  expect(held.spec.sparkConf['spark.archives']).toContain(revision);
  expect(held.status.executionAttempts).toBe(1);

  for (const verb of ['apply', 'replace']) {
    for (const manifest of manifests) await send(namespace, [verb], manifest);
    expect([await application('done'), await application('held')], verb).toEqual([done, held]);
  }
  expect((await events(namespace, 'held')).filter(({ reason }) => reason === 'Released')).toHaveLength(1);
  const { status } = await untilReady(namespace, 'built');
  expect(status).toMatchObject({ artifact, inputHash, history });
  expect(status.sparkConf).toEqual(sparkConf);
  expect(await list(namespace, 'jobs', 'sparkenv.dev/build-of=built')).toMatchObject([{ metadata: { uid: jobs[0] } }]);
});

test("a released revision keeps its URLs and its image's digest, and is collected once an edit leaves it unused", async () => {
  const folder = newFolder();
  const jar = digestOf(readFileSync(await publish(folder, 'org.acme:lake:1')));
  const repository = await serveRepository({ folder, host: NODE_ADDRESS });
  onTestFinished(repository.close);
  const namespace = await installReleased(...(await imageVolumeFlags()));
  const spec = { packages: ['swift'], jars: ['org.acme:lake:1'], repositories: [{ url: repository.url }] };
  const withJob = (text) =>
    environment('kept', { ...spec, historyLimit: 0, source: { files: { 'job.py': text }, scripts: ['job.py'] } });
  const mountedJob = async (name) => {
    const program = 'import swift, sys; print(open(sys.prefix + "/scripts/job.py").read())';
    const { spec } = await send(namespace, ['create'], pythonPod(name, 'kept', program));
    return [spec.volumes.find(({ image }) => image)?.image.reference, ...(await outputOf(namespace, name))];
  };

  await apply(namespace, withJob('# released'));
  const { artifact, history } = (await untilReady(namespace, 'kept')).status;
  const image = await volumeImage(namespace, 'kept');

  await upgrade(QUICK_SWEEP);
  await untilImageVolumes();
  // No pod has run yet, so the node must pull that digest from the new gateway.
  expect(await mountedJob('released')).toEqual([image, '# released']);
  expect([await digestAt(artifact.url), await digestAt(artifact.jarUrls[0])]).toEqual([artifact.digest, jar]);
  const { status } = await untilReady(namespace, 'kept');
  expect([status.artifact, status.history, await storeFormat()]).toEqual([artifact, history, 1]);

  const stored = join(await storeFolder(), 'namespaces', namespace, 'revisions', artifact.revision);
  expect(existsSync(stored)).toBe(true);
  await apply(namespace, withJob('# edited'));
  const edited = (await untilReady(namespace, 'kept')).status.artifact;
  await waitUntil(async () => !existsSync(stored), Boolean);
  expect([await statusAt(artifact.url), await storeFormat()]).toEqual([404, 2]);
  expect([await digestAt(edited.url), await digestAt(edited.jarUrls[0])]).toEqual([edited.digest, jar]);
  const editedImage = await volumeImage(namespace, 'kept');
  expect(await mountedJob('edited')).toEqual([editedImage, '# edited']);
});

test('a rolling upgrade of two replicas on S3 fails no admission, and injects every application', async () => {
  const s3 = await serveS3();
  onTestFinished(s3.close);
  const namespace = await installReleased(...s3.flags, '--set=replicas=2');
  await apply(namespace, environment('steady', { packages: ['swift'] }));
  const { artifact } = (await untilReady(namespace, 'steady')).status;

  expect(await admissionsDuringUpgrade(namespace, 'steady')).toEqual([expect.stringContaining(artifact.url)]);
  expect((await get(RELEASE, `deployment/${RELEASE}`)).status.readyReplicas).toBe(2);
  expect(await digestAt(artifact.url)).toBe(artifact.digest);
});
