// Each test replaces the cluster's operator with the released one, and upgrades that to this commit.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { machine } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { Connection } from '../../src/kube/connection.ts';
import { collectionPath } from '../../src/kube/resource.ts';
import { APPLICATIONS } from '../support/objects.ts';
import { makeWheel } from '../support/wheels.ts';
import { CHART } from './harness/chart.ts';
import { releasedArchive } from './harness/images.ts';
import { VALUES } from './harness/layout.ts';
import { importImage } from './harness/node.ts';
import { run } from './harness/programs.ts';
import { RELEASED_COMMIT, releasedSource } from './harness/released.ts';
import { shellApplication, untilState } from './support/applications.ts';
import { environment, untilReady } from './support/environments.ts';
import {
  apply,
  deleteNamespace,
  events,
  freshNamespace,
  get,
  IMAGES,
  installChart,
  list,
  operatorReady,
  patch,
  RELEASE,
  send,
  WHEELS,
  waitUntil,
} from './support/kubectl.ts';
import { outputOf, pythonPod } from './support/pods.ts';
import { serveS3 } from './support/s3.ts';

let releasedChart: string;

beforeAll(async () => {
  releasedChart = join(await releasedSource(), 'charts/sparkenv');
  await importImage(await releasedArchive());
  // Native, so that what depends on the CPU is upgraded too.
  const files = { 'swift/__init__.py': '', 'swift/native.so': readFileSync('/bin/true') };
  makeWheel(WHEELS, { name: 'swift', version: '1', files, tag: `py3-none-manylinux_2_17_${machine()}` });
});

const helm = (verb: string, ...args: string[]) => run(['helm', verb, RELEASE, ...args, `--namespace=${RELEASE}`]);
const uninstall = () => helm('uninstall', '--ignore-not-found', '--wait', '--cascade=foreground');

/** Waits until every pod of the operator, a terminating one too, has this image. */
async function untilOperatorIs(image: string) {
  await operatorReady();
  await waitUntil(
    () => list(RELEASE, 'pods', 'app.kubernetes.io/component=operator'),
    (pods) => pods.every(({ spec }) => spec.containers[0].image === image),
  );
}

/** Gives a new namespace under the released operator. When the test ends, the cluster has its usual one again. */
async function installReleased(...flags: string[]) {
  const namespace = await freshNamespace('upgrade');
  onTestFinished(async () => {
    await Promise.all([deleteNamespace(namespace), uninstall()]);
    await installChart();
  });
  await uninstall();
  await helm('install', releasedChart, `--values=${VALUES}`, `--set=image.tag=${RELEASED_COMMIT}`, ...flags);
  await untilOperatorIs(`sparkenv:${RELEASED_COMMIT}`);
  return namespace;
}

async function upgrade() {
  // An empty tag is the chart's default: its own version.
  await helm('upgrade', CHART, '--reuse-values', '--set=image.tag=');
  await untilOperatorIs(IMAGES.sparkenv);
}

async function digestAt(url: string) {
  const body = await (await fetch(url, { headers: { connection: 'close' } })).bytes();
  return `sha256:${createHash('sha256').update(body).digest('hex')}`;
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

test('a project that was misread is built again in the background, and one that is now refused stays Ready', async () => {
  for (const version of ['1', '2']) makeWheel(WHEELS, { name: 'tern', version });
  const namespace = await installReleased();
  const project = '[project]\nname = "job"\nversion = "1"\ndependencies = ["tern"]\n';
  const withTable = (name, table) => environment(name, { source: { files: { 'pyproject.toml': project + table } } });
  await apply(
    namespace,
    withTable('misread', '[tool.uv]\noverride-dependencies = ["tern==1"]'),
    withTable('refused', '[tool.uv]\ntorch-backend = "cpu"'),
  );
  const [misread, refused] = await Promise.all(['misread', 'refused'].map((name) => untilReady(namespace, name)));

  await upgrade();
  const until = (name, holds) => waitUntil(() => untilReady(namespace, name), holds);
  const { status } = await until('misread', (found) => found.status.inputHash !== misread.status.inputHash);
  expect(await (await fetch(status.artifact.lockUrl)).text()).toContain('name = "tern"\nversion = "1"');
  expect(status.history.map(({ cause }) => cause)).toEqual(['Upgrade', 'Created']);
  expect(status.conditions[0].lastTransitionTime).toBe(misread.status.conditions[0].lastTransitionTime);
  const { artifact, conditions, history } = refused.status;
  const warnings = [expect.stringMatching(/pyproject\.toml line \d+: .*torch-backend/)];
  expect((await until('refused', (found) => found.status.notice)).status).toMatchObject({
    artifact,
    conditions,
    history,
    warnings,
  });
});

test('a rolling upgrade of two replicas on S3 fails no admission, and injects every application', async () => {
  const s3 = await serveS3();
  onTestFinished(s3.close);
  const namespace = await installReleased(...s3.flags, '--set=replicas=2');
  await apply(namespace, environment('steady', { packages: ['swift'] }));
  const { artifact } = (await untilReady(namespace, 'steady')).status;

  const connection = await Connection.open();
  const body = shellApplication('probe', 'steady');
  const path = collectionPath(APPLICATIONS, namespace);
  const admit = async () => {
    const { spec } = await (await connection.send({ method: 'POST', path, query: { dryRun: 'All' }, body })).json();
    return spec.sparkConf?.['spark.archives']?.includes(artifact.url) ? 'injected' : JSON.stringify(spec);
  };
  const outcomes = new Set();
  let going = true;
  const clients = [admit, admit].map(async (request) => {
    for (; going; await sleep(50)) outcomes.add(await request().catch(String));
  });
  try {
    await upgrade();
    // The new replicas may still change the webhook's configuration once they are alone.
    await sleep(5000);
  } finally {
    going = false;
    await Promise.all(clients).finally(() => connection.close());
  }
  expect([...outcomes]).toEqual(['injected']);
  expect((await get(RELEASE, `deployment/${RELEASE}`)).status.readyReplicas).toBe(2);
  expect(await digestAt(artifact.url)).toBe(artifact.digest);
});
