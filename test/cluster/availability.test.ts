// Two replicas on S3, with a certificate that lasts a minute.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { ListObjectsV2Command } from '@aws-sdk/client-s3';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { Connection } from '../../src/kube/connection.ts';
import { collectionPath } from '../../src/kube/resource.ts';
import { APPLICATIONS } from '../support/objects.ts';
import { makeWheel } from '../support/wheels.ts';
import { run } from './harness/programs.ts';
import { withApiServerDown } from './support/api-server.ts';
import { shellApplication, untilState } from './support/applications.ts';
import { environment, untilReady } from './support/environments.ts';
import {
  apply,
  deleteNamespace,
  freshNamespace,
  get,
  installChart,
  type Json,
  kubectl,
  list,
  RELEASE,
  WHEELS,
  waitUntil,
} from './support/kubectl.ts';
import { pythonPod } from './support/pods.ts';
import { serveS3 } from './support/s3.ts';

const s3 = await serveS3();
const flags = [...s3.flags, '--set=replicas=2,certificates.lifetime=60s'];
let namespace: string;
let artifact: Json;

const leader = async () => (await get(RELEASE, `lease/${RELEASE}`)).spec.holderIdentity;
const certificate = async () => (await get(RELEASE, `secret/${RELEASE}-tls`)).data['tls.crt'];

async function download() {
  const body = await (await fetch(artifact.url)).bytes();
  expect(`sha256:${createHash('sha256').update(body).digest('hex')}`).toBe(artifact.digest);
}

beforeAll(async () => {
  // The certificate that is there has most of a year to go.
  await kubectl('-n', RELEASE, 'delete', `deployment/${RELEASE}`, '--cascade=foreground');
  await kubectl('-n', RELEASE, 'delete', `secret/${RELEASE}-tls`);
  await installChart(...flags);
  makeWheel(WHEELS, {
    name: 'albatross',
    version: '1',
    files: { 'albatross.py': '', data: readFileSync('/bin/bash') },
  });
  makeWheel(WHEELS, { name: 'dodo', version: '1', files: { 'dodo.py': 'import time; time.sleep(6)' } });
  namespace = await freshNamespace('availability');
  await apply(namespace, environment('steady', { packages: ['albatross'] }));
  ({ artifact } = (await untilReady(namespace, 'steady')).status);
  return () => Promise.all([deleteNamespace(namespace), installChart()]).finally(s3.close);
});

test('a rolling upgrade and a new certificate fail no admission and no download', async () => {
  const connection = await Connection.open();
  const body = shellApplication('probe', 'steady');
  const path = collectionPath(APPLICATIONS, namespace);
  const admit = async () => {
    const admitted = await (await connection.send({ method: 'POST', path, query: { dryRun: 'All' }, body })).json();
    expect(admitted.spec.sparkConf['spark.archives']).toContain(artifact.revision);
  };
  const outcomes = [];
  let going = true;
  const clients = [admit, admit, download, download].map(async (request) => {
    for (; going; await sleep(100))
      outcomes.push(
        await request().then(
          () => 'ok',
          (error) => `${error} ${error.cause}`,
        ),
      );
  });
  try {
    const [pods, first] = await Promise.all([list(RELEASE, 'pods'), certificate()]);
    await installChart(...flags, '--set=podAnnotations.upgraded=now');
    await waitUntil(
      () => list(RELEASE, 'pods'),
      (now) => !now.some(({ metadata }) => pods.some((old) => old.metadata.uid === metadata.uid)),
    );
    await waitUntil(certificate, (now) => now !== first);
    await sleep(2000);
  } finally {
    going = false;
    await Promise.all(clients).finally(() => connection.close());
  }
  expect([...new Set(outcomes)]).toEqual(['ok']);
  expect((await get(RELEASE, `pdb/${RELEASE}`)).status.expectedPods).toBe(2);
});

test('killing the leader mid-build gives a new leader within 20 s, one Job and one archive', async () => {
  await apply(namespace, environment('slow', { packages: ['dodo'] }), shellApplication('waiting', 'slow'));
  const jobs = () => list(namespace, 'jobs', 'sparkenv.dev/build-of=slow');
  const [job] = await waitUntil(jobs, ({ length }) => length > 0);
  const killed = await leader();
  const { containerID } = (await get(RELEASE, `pod/${killed}`)).status.containerStatuses[0];
  // Frozen first, so that it cannot hand the lease over.
  await run(['ctr', 'tasks', 'kill', '--signal=SIGSTOP', containerID.replace('containerd://', '')]);
  await kubectl('-n', RELEASE, 'delete', `pod/${killed}`, '--grace-period=1', '--wait=false');
  await waitUntil(leader, (now) => now && now !== killed, 20);
  expect((await get(RELEASE, `lease/${RELEASE}`)).spec.leaseDurationSeconds).toBe(12);

  expect((await untilReady(namespace, 'slow')).status.history).toMatchObject([{ result: 'Succeeded' }]);
  expect((await jobs()).map(({ metadata }) => metadata.uid)).toEqual([job.metadata.uid]);
  const { Contents } = await s3.client.send(
    new ListObjectsV2Command({ Bucket: 'archives', Prefix: `sparkenv/namespaces/${namespace}/revisions/` }),
  );
  const records = Contents.filter(({ Key }) => Key.endsWith('/revision.json') && !Key.includes(artifact.revision));
  expect(records).toHaveLength(1);
  expect((await untilState(namespace, 'waiting', 'COMPLETED')).status.executionAttempts).toBe(1);
});

test("the leader's metrics count builds, held applications, admissions and bytes", async () => {
  await apply(namespace, shellApplication('held', 'missing'));
  const { podIP } = (await get(RELEASE, `pod/${await leader()}`)).status;
  await (await fetch(`http://${podIP}:8080${new URL(artifact.url).pathname}`)).bytes();
  const scrape = async () => (await fetch(`http://${podIP}:8081/metrics`)).text();
  const metrics = await waitUntil(scrape, (text) => /^sparkenv_held_applications [1-9]/m.test(text));
  const value = (name) =>
    Number(
      metrics
        .split('\n')
        .find((line) => line.startsWith(`sparkenv_${name} `))
        ?.split(' ')[1],
    );
  expect(value('leader')).toBe(1);
  expect(value('builds_total{result="Succeeded",reason=""}')).toBeGreaterThan(0);
  expect(value('build_duration_seconds_count{result="Succeeded"}')).toBeGreaterThan(0);
  expect(value('served_bytes_total')).toBeGreaterThan(artifact.size);
  expect(value('stored_bytes')).toBeGreaterThan(artifact.size);
  expect([value('queue_depth'), value('admission_duration_seconds_count')]).not.toContain(Number.NaN);
});

test('downloads go on without the API server, and the operator goes on after it', async () => {
  const restarts = async () =>
    (await list(RELEASE, 'pods')).map(({ status }) => status.containerStatuses[0].restartCount);
  await withApiServerDown(async () => {
    // Until well after the leader has stepped down.
    for (let second = 0; second < 12; second++) await Promise.all([download(), sleep(1000)]);
  });
  await apply(namespace, environment('after', { packages: ['albatross'] }));
  expect((await untilReady(namespace, 'after')).status.artifact).toEqual(artifact);
  expect(await restarts()).toEqual([0, 0]);
});

test('with the operator down, only labelled applications and pods that need a mount are refused', async () => {
  onTestFinished(() => kubectl('-n', RELEASE, 'delete', `secret/${RELEASE}-tls`));
  await kubectl('-n', RELEASE, 'delete', `deployment/${RELEASE}`, '--cascade=foreground');
  const labelled = shellApplication('labelled', 'steady');
  await expect(apply(namespace, labelled)).rejects.toThrow('failed calling webhook');
  await expect(apply(namespace, pythonPod('mounted', 'steady', ''))).rejects.toThrow('failed calling webhook');
  const labels = { ...labelled.metadata.labels, 'sparkoperator.k8s.io/launched-by-spark-operator': 'true' };
  await apply(namespace, pythonPod('executor', 'steady', '', { labels }));
  await apply(namespace, { ...labelled, metadata: { name: 'plain' } });
  await untilState(namespace, 'plain', 'COMPLETED');
});
