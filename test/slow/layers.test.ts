// One layered revision with a jar, in a real Spark job by each delivery, before and after an edit and a sweep.
import { globSync } from 'node:fs';
import { ListObjectsV2Command } from '@aws-sdk/client-s3';
import { beforeAll, expect, test } from 'vitest';
import { started } from '../cli/command.ts';
import { submitArguments } from '../cluster/harness/kubeflow/arguments.ts';
import { s3aRepository } from '../cluster/harness/products.ts';
import { shellApplication } from '../cluster/support/applications.ts';
import { environment, untilReady } from '../cluster/support/environments.ts';
import {
  apply,
  deleteNamespace,
  get,
  installChart,
  kubectl,
  NODE_ADDRESS,
  send,
  waitUntil,
} from '../cluster/support/kubectl.ts';
import { MOUNT_PATH, SHORT_JVM, sparkNamespace, submitterVariables } from '../cluster/support/mounted-jobs.ts';
import { type MountMethod, mountMethodOf, untilMountedBy, useMountMethod } from '../cluster/support/mounting.ts';
import { serveS3 } from '../cluster/support/s3.ts';
import { newFolder } from '../cluster/support/servers.ts';
import { QUICK_SWEEP, statusAt } from '../cluster/support/store.ts';
import { publish, serveRepository } from '../support/maven.ts';

const job = (word: string) => `
import sys
from pyspark import SparkContext

def in_executor(_):
    import numpy
    script = open(sys.prefix + "/scripts/job.py").read()
    return [int(numpy.arange(4).sum()), script.split()[-1]]

with SparkContext() as spark:
    resource = spark._jvm.Thread.currentThread().getContextClassLoader().getResourceAsStream("lake.txt")
    print("result", bytes(resource.readAllBytes()).decode(), *spark.parallelize([0], 1).map(in_executor).first())
# ${word}`;

const DELIVERIES = ['http', 's3a', 'mount'];
const [s3, s3aFolder] = [await serveS3(), await s3aRepository()];
const s3aClassPath = (root: string) =>
  globSync('**/*.jar', { cwd: s3aFolder })
    .map((path) => `${root}/${path}`)
    .join(':');
let namespace: string;
let repositoryUrl: string;

const mountBy = (method: MountMethod) => useMountMethod(method, ...s3.flags, QUICK_SWEEP);

beforeAll(async () => {
  const folder = newFolder();
  await publish(folder, 'org.acme:lake:1');
  const repository = await serveRepository({ folder, host: NODE_ADDRESS });
  repositoryUrl = repository.url;
  namespace = await sparkNamespace('layers');
  // `delivery: s3a` needs S3A in Spark itself. The image lacks it, so those pods mount it from the node.
  await kubectl('label', 'namespace', namespace, '--overwrite', 'pod-security.kubernetes.io/enforce=privileged');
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

function s3aSettings(): Record<string, string> {
  const settings = {
    'spark.hadoop.fs.s3a.endpoint': s3.endpoint.replace('127.0.0.1', NODE_ADDRESS),
    'spark.hadoop.fs.s3a.endpoint.region': 'us-east-1',
    'spark.hadoop.fs.s3a.path.style.access': 'true',
    'spark.hadoop.fs.s3a.aws.credentials.provider': 'org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider',
    'spark.hadoop.fs.s3a.access.key': s3.variables.AWS_ACCESS_KEY_ID,
    'spark.hadoop.fs.s3a.secret.key': s3.variables.AWS_SECRET_ACCESS_KEY,
    'spark.kubernetes.driverEnv.SPARK_DIST_CLASSPATH': s3aClassPath('/s3a'),
    'spark.executorEnv.SPARK_DIST_CLASSPATH': s3aClassPath('/s3a'),
  };
  for (const role of ['driver', 'executor']) {
    const volume = `spark.kubernetes.${role}.volumes.hostPath.s3a`;
    Object.assign(settings, { [`${volume}.mount.path`]: '/s3a', [`${volume}.options.path`]: s3aFolder });
  }
  return settings;
}

let jobs = 0;

/** Runs the job, checks how its driver was mounted, and returns the line that it printed. */
async function resultBy(delivery: string, method?: MountMethod): Promise<string> {
  const name = `${delivery}-${jobs++}`;
  const application = shellApplication(name, delivery, {
    mainApplicationFile: `local://${MOUNT_PATH}/scripts/job.py`,
    sparkConf: delivery === 's3a' ? s3aSettings() : {},
    driver: { serviceAccount: 'report', coreRequest: '250m', memory: '1g' },
    executor: { instances: 1, coreRequest: '250m', memory: '1g' },
  });
  if (method) await untilMountedBy(namespace, delivery, method);
  if (delivery === 's3a') {
    // The submitter needs S3A too, and the cluster's Spark operator lacks it.
    const admitted = await send(namespace, ['create', '--dry-run=server'], application);
    const env = { ...(await submitterVariables(namespace)), SPARK_DIST_CLASSPATH: s3aClassPath(s3aFolder) };
    const { status, stderr } = await started('spark-submit', submitArguments(admitted, name), { env }).ended;
    expect(status, stderr).toBe(0);
  } else await apply(namespace, application);
  const driver = await waitUntil(
    () => get(namespace, `pod/${name}-driver`),
    ({ status }) => ['Succeeded', 'Failed'].includes(status.phase),
  );
  const log = await kubectl('-n', namespace, 'logs', `${name}-driver`);
  expect([driver.status.phase, mountMethodOf(driver)], log).toEqual(['Succeeded', method]);
  return /^result .*/m.exec(log)?.[0] ?? log;
}

/** A change of method restarts the operator, so the jobs begin with the method in force and end with the other. */
async function expectEveryDelivery(word: string, inForce: MountMethod, other: MountMethod): Promise<void> {
  const result = `result org.acme:lake:1 6 ${word}`;
  expect(await resultBy('http'), 'spark.archives').toBe(result);
  expect(await resultBy('s3a'), 's3a').toBe(result);
  expect(await resultBy('mount', inForce), inForce).toBe(result);
  await mountBy(other);
  expect(await resultBy('mount', other), other).toBe(result);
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
