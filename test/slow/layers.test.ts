// One layered revision with a jar, in a real Spark job by each delivery, before and after an edit and a sweep.
import { ListObjectsV2Command } from '@aws-sdk/client-s3';
import { beforeAll, expect, test } from 'vitest';
import { environment, untilReady } from '../cluster/support/environments.ts';
import { apply, deleteNamespace, installChart, kubectl, NODE_ADDRESS, waitUntil } from '../cluster/support/kubectl.ts';
import { SHORT_JVM } from '../cluster/support/mounted-jobs.ts';
import { type MountMethod, useMountMethod } from '../cluster/support/mounting.ts';
import { serveS3 } from '../cluster/support/s3.ts';
import { newFolder } from '../cluster/support/servers.ts';
import { QUICK_SWEEP, statusAt } from '../cluster/support/store.ts';
import { publish, serveRepository } from '../support/maven.ts';
import { DELIVERIES, deliveryNamespace, job, resultBy } from './support/deliveries.ts';

const s3 = await serveS3();
let namespace: string;
let repositoryUrl: string;

const mountBy = (method: MountMethod) => useMountMethod(method, ...s3.flags, QUICK_SWEEP);

beforeAll(async () => {
  const folder = newFolder();
  await publish(folder, 'org.acme:lake:1');
  const repository = await serveRepository({ folder, host: NODE_ADDRESS });
  repositoryUrl = repository.url;
  namespace = await deliveryNamespace('layers');
  await mountBy('init container');
  return async () => {
    await Promise.all([deleteNamespace(namespace), repository.close(), installChart()]);
    await s3.close();
  };
});

/** Gives each delivery an environment with this job, and returns the revision that they share. */
async function build(word: string) {
  const spec = {
    packages: ['numpy>=2'],
    jars: ['org.acme:lake:1'],
    repositories: [{ url: repositoryUrl }],
    source: { files: { 'job.py': job(word) }, scripts: ['job.py'] },
    env: SHORT_JVM,
    historyLimit: 0,
  };
  const artifacts = [];
  for (const delivery of DELIVERIES) {
    await apply(namespace, environment(delivery, { ...spec, delivery }));
    artifacts.push((await untilReady(namespace, delivery)).status.artifact);
  }
  expect(artifacts.map(({ url, digest }) => [url.split(':')[0], digest])).toEqual(
    ['http', 's3a', 'http'].map((scheme) => [scheme, artifacts[0].digest]),
  );
  return artifacts[0];
}

/** Each stored layer's size, by its key. */
async function storedLayers(): Promise<Map<string, number>> {
  const Prefix = `sparkenv/namespaces/${namespace}/layers/`;
  const { Contents = [] } = await s3.client.send(new ListObjectsV2Command({ Bucket: 'archives', Prefix }));
  return new Map(Contents.map(({ Key, Size }) => [Key, Size]));
}

/** A change of method restarts the operator, so the jobs begin with the method in force and end with the other. */
async function expectEveryDelivery(word: string, inForce: MountMethod, other: MountMethod): Promise<void> {
  const result = `result org.acme:lake:1 6 ${word}`;
  expect(await resultBy(namespace, s3, 'http'), 'spark.archives').toBe(result);
  expect(await resultBy(namespace, s3, 's3a'), 's3a').toBe(result);
  expect(await resultBy(namespace, s3, 'mount', inForce), inForce).toBe(result);
  await mountBy(other);
  expect(await resultBy(namespace, s3, 'mount', other), other).toBe(result);
}

test('a layered revision runs by every delivery, and so does an edit of it after a sweep', {
  timeout: 1_500_000,
}, async () => {
  const first = await build('first');
  const before = await storedLayers();
  expect(before.size).toBeGreaterThan(2);
  await expectEveryDelivery('first', 'init container', 'image volume');

  const edited = await build('edited');
  const added = [...(await storedLayers())].filter(([key]) => !before.has(key));
  expect(added.length).toBeGreaterThan(0);
  expect(added.reduce((sum, [, size]) => sum + size, 0)).toBeLessThan(edited.size / 100);

  // The applications that ended still name the first revision.
  expect(await statusAt(first.url)).toBe(200);
  await kubectl('-n', namespace, 'delete', 'sparkapplications.sparkoperator.k8s.io', '--all');
  await waitUntil(storedLayers, ({ size }) => size === before.size);
  expect(await statusAt(first.url)).toBe(404);
  await expectEveryDelivery('edited', 'image volume', 'init container');
  // A layer that the sweep took by mistake would have been built again, with no job the wiser.
  const { history } = (await untilReady(namespace, 'http')).status;
  expect(history.map(({ cause }) => cause)).not.toContain('ArchiveLost');
});
