// More ways to wait than test/cluster/waiting.test.ts has, each of which must end or say how.
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { run } from '../cluster/harness/programs.ts';
import { condition, environment, untilReady } from '../cluster/support/environments.ts';
import {
  apply,
  deleteNamespace,
  freshNamespace,
  get,
  IMAGES,
  kubectl,
  list,
  patch,
  untilEvent,
  WHEELS,
  waitUntil,
} from '../cluster/support/kubectl.ts';
import { example, sparkNamespace } from '../cluster/support/mounted-jobs.ts';
import { outputOf, pythonPod } from '../cluster/support/pods.ts';
import { job, service, warningsOfApply } from '../cluster/support/templates.ts';
import { makeWheel } from '../support/wheels.ts';

let namespace: string;

beforeAll(async () => {
  // An empty zip is a jar.
  makeWheel(WHEELS, {
    name: 'stork',
    version: '1',
    files: { 'stork/__init__.py': '', 'stork/stork.jar': `PK\x05\x06${'\0'.repeat(18)}` },
  });
  namespace = await freshNamespace('waiting');
  return () => deleteNamespace(namespace);
});

const untilServing = (what) =>
  waitUntil(
    () => get(namespace, what),
    ({ status }) => status.readyReplicas === 1,
  );
const untilGated = (app) =>
  waitUntil(
    () => list(namespace, 'pods', `app=${app}`),
    (pods) => pods.length === 1 && pods[0].spec.schedulingGates,
  );

test('bare pods that hold the quota are kept and counted, and the command in the message lets the build go on', async () => {
  await apply(namespace, environment('birds', { packages: ['stork=1'] }));
  await kubectl('-n', namespace, 'create', 'quota', 'two', '--hard=pods=2');
  await waitUntil(
    () => get(namespace, 'quota/two'),
    ({ status }) => status.used,
  );
  await apply(namespace, pythonPod('a', 'birds', ''), pythonPod('b', 'birds', ''));
  await patch(namespace, 'pyenv/birds', { spec: { packages: ['stork==1'] } });
  const { message } = await waitUntil(
    async () => condition(await get(namespace, 'pyenv/birds'), 'Ready'),
    (ready) => ready?.reason === 'BuildRefused',
  );
  expect(message).toContain('2 pods that wait for a build hold part of the quota');
  await run(/`(kubectl .*?)`/.exec(message)[1].split(' '));
  await untilReady(namespace, 'birds');
  await kubectl('-n', namespace, 'delete', 'quota/two');
});

test("after a bad edit a pod's Event names `fallback: LastGood`, which starts it", async () => {
  await patch(namespace, 'pyenv/birds', { spec: { packages: ['stork=1'] } });
  await apply(namespace, service('Deployment', 'web', 'birds'));
  const [pod] = await untilGated('web');
  expect((await untilEvent(namespace, pod.metadata.name, 'EnvironmentFailed')).message).toContain(
    'set `fallback: LastGood` on birds',
  );
  await patch(namespace, 'pyenv/birds', { spec: { fallback: 'LastGood' } });
  await untilServing('deployment/web');
  await kubectl('-n', namespace, 'delete', 'deployment/web');
});

test("if the fix adds the first jars, a Deployment's and a Job's waiting pods are replaced, and the Job does not fail", async () => {
  await patch(namespace, 'pyenv/birds', { spec: { fallback: null } });
  await apply(
    namespace,
    service('Deployment', 'api', 'birds'),
    job('once', 'birds', 'import os; os.environ["SPARK_DIST_CLASSPATH"]'),
  );
  await Promise.all(['api', 'once'].map(untilGated));
  await patch(namespace, 'pyenv/birds', { spec: { packages: ['stork==1'], jars: ['stork/*.jar'] } });
  await untilServing('deployment/api');
  const { status } = await waitUntil(
    () => get(namespace, 'job/once'),
    ({ status }) => status.succeeded || status.failed,
  );
  expect([status.succeeded, status.failed]).toEqual([1, undefined]);
});

test('correcting the revision in a StatefulSet is enough', async () => {
  await apply(namespace, service('StatefulSet', 'workers', 'birds', 1, { 'sparkenv.dev/revision': 'abcdefabcdef' }));
  await untilGated('workers');
  await apply(namespace, service('StatefulSet', 'workers', 'birds'));
  expect((await untilServing('statefulset/workers')).status.replicas).toBe(1);
});

test("a pod that names an archive's interpreter gets a warning and an Event", async () => {
  const pod = pythonPod('relative', 'birds', '', {}, [{ name: 'PYSPARK_PYTHON', value: './environment/bin/python' }]);
  expect(warningsOfApply(namespace, pod)).toContain('remove that variable');
  expect((await untilEvent(namespace, 'relative', 'NotMounted')).message).toContain('remove that variable');
});

test("a read-only volume at the work folder is refused, except a ConfigMap's, which works", async () => {
  const withVolume = (source) => {
    const pod = pythonPod('read-only', 'birds', 'import stork; print("ran")');
    pod.spec.volumes = [{ name: 'jobs', ...source }];
    pod.spec.containers[0].volumeMounts = [{ name: 'jobs', mountPath: '/opt/spark/work-dir', readOnly: true }];
    return pod;
  };
  await expect(apply(namespace, withVolume({ emptyDir: {} }))).rejects.toThrow('mounts the volume jobs read-only');
  await apply(namespace, withVolume({ configMap: { name: 'kube-root-ca.crt' } }));
  expect(await outputOf(namespace, 'read-only')).toEqual(['ran']);
});

test('Spark deletes an executor whose init container has failed, but its driver has the message', async () => {
  const spark = await sparkNamespace('waiting-spark');
  onTestFinished(() => deleteNamespace(spark));
  const driver = JSON.stringify(example('pods/spark-job.yaml')).replace(
    `container.image=${IMAGES.spark}`,
    `container.image=${IMAGES.pause}`,
  );
  await apply(spark, example('pods/environment.yaml'), JSON.parse(driver));
  const [{ metadata }] = await waitUntil(
    () => list(spark, 'pods', 'job-name=batch'),
    (pods) => pods.length > 0,
  );
  expect((await untilEvent(spark, metadata.name, 'MountFailed')).message).toContain(
    'An executor cannot start. sparkenv-check failed',
  );
});
