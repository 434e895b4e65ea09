// Each way to submit a mounted job, by each way to mount. Every job is real Spark, with an executor in its own pod.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { REVISION_ANNOTATION, SCHEDULING_GATE } from '../../src/api/names.ts';
import { sparkenv } from '../cli/command.ts';
import { airflowSparkProvider } from '../cluster/harness/extras.ts';
import { OTHER_SPARKS } from '../cluster/harness/images.ts';
import { API_PORT, NODE_ADDRESS, REPOSITORY_URL, STATE } from '../cluster/harness/layout.ts';
import { airflowPackages } from '../cluster/harness/products.ts';
import { run } from '../cluster/harness/programs.ts';
import { untilState } from '../cluster/support/applications.ts';
import { untilReady } from '../cluster/support/environments.ts';
import { apply, deleteNamespace, events, get, kubectl, list, patch, waitUntil } from '../cluster/support/kubectl.ts';
import {
  example,
  expectExampleRan,
  importSpark,
  MOUNT_PATH,
  SHORT_JVM,
  sparkNamespace,
  submit,
  submitterVariables,
} from '../cluster/support/mounted-jobs.ts';
import { MOUNT_METHODS, mountMethodOf, useMountMethod } from '../cluster/support/mounting.ts';
import { condaChannel, serveChannel } from '../support/conda-channel.ts';

const [SPARK_3] = OTHER_SPARKS;
let namespace: string;

beforeEach(async () => {
  namespace = await sparkNamespace('submitting');
  return () => deleteNamespace(namespace);
});

/** Applies an example's environment, mounted and with changes to its spec. */
function applyEnvironment(folder, changes = {}) {
  const environment = example(`${folder}/environment.yaml`);
  const env = { ...environment.spec.env, ...SHORT_JVM };
  return apply(namespace, { ...environment, spec: { ...environment.spec, delivery: 'mount', env, ...changes } });
}

async function built(folder, changes = {}) {
  return (await untilReady(namespace, (await applyEnvironment(folder, changes)).metadata.name)).status.artifact;
}

/** Runs an application to its end, checks how its driver and its executor were mounted, and returns their logs. */
async function logsOf(application, method) {
  const { metadata, spec } = application;
  const sparkConf = { ...spec.sparkConf, 'spark.kubernetes.executor.deleteOnTermination': 'false' };
  await apply(namespace, { ...application, spec: { ...spec, sparkConf } });
  await untilState(namespace, metadata.name, 'COMPLETED');
  const pods = await Promise.all(['driver', 'executor'].map((role) => list(namespace, 'pods', `spark-role=${role}`)));
  expect(pods.flat().map(mountMethodOf)).toEqual([method, method]);
  return Promise.all(pods.flat().map((pod) => kubectl('-n', namespace, 'logs', pod.metadata.name)));
}

async function runAirflowTask() {
  const connection = {
    conn_type: 'spark',
    host: `k8s://https://${NODE_ADDRESS}`,
    port: API_PORT,
    extra: { namespace },
  };
  return run(['python3', 'test/cluster/support/airflow-dag.py', 'examples/airflow/sizes.py'], {
    env: {
      ...(await submitterVariables(namespace)),
      PYTHONPATH: `${await airflowPackages()}:${await airflowSparkProvider()}`,
      AIRFLOW_HOME: join(STATE, 'airflow'),
      AIRFLOW_CONN_SPARK_DEFAULT: JSON.stringify(connection),
    },
  });
}

test('spark-submit fails with the reason when its driver is refused', async () => {
  const submitWith = (setting) => submit(namespace, '4.0.1', `--conf ${setting}`);
  await expect(submit(namespace, '4.0.1')).rejects.toThrow(/no PythonEnvironment sizes/);
  await applyEnvironment('mount', { suspend: true });
  await expect(submitWith('spark.kubernetes.driver.label.sparkenv.dev/wait=false')).rejects.toThrow(/suspend/i);
  await expect(submitWith('spark.pyspark.python=python3')).rejects.toThrow(/PYSPARK_PYTHON .* is python3/);
  expect(await list(namespace, 'pods')).toEqual([]);
});

describe.for(MOUNT_METHODS)('by %s', (method) => {
  beforeAll(async () => {
    await useMountMethod(method);
    return () => useMountMethod('init container');
  });

  test("Kubeflow's application", async () => {
    await built('mount');
    await logsOf(example('mount/application.yaml'), method);
    await expectExampleRan(namespace, method);
  });

  test("Delta's jars are on the class path of the driver and the executor", async () => {
    await apply(namespace, example('delta/claim.yaml'));
    await built('delta', { repositories: [{ url: REPOSITORY_URL }] });
    const [driver, executor] = await logsOf(example('delta/application.yaml'), method);
    expect(driver).toMatch(/^delta \[2, 3, 4\]$/m);
    expect(executor).toContain('Finished task');
    expect(executor).not.toMatch(/Fetching \S+\.jar/);
  });

  test.for([SPARK_3, '4.0.1'])('spark-submit %s, with the one setting that `sparkenv conf` prints', async (version) => {
    await importSpark(version);
    await built('mount', { image: `spark:${version}` });
    const printed = await sparkenv(['conf', 'sizes', '--for=spark-submit', '--deploy-mode=cluster', '-n', namespace]);
    const written = readFileSync('examples/spark-submit/submit.sh', 'utf8').match(/--conf \S*sparkenv\S*/g);
    expect([printed.stdout.trim()]).toEqual(written);
    await submit(namespace, version);
    await expectExampleRan(namespace, method);
  });

  test('a labelled pod hands its revision to the driver that it submits', async () => {
    const { revision } = await built('mount');
    await kubectl('-n', namespace, 'apply', '-f', 'examples/spark-submit/job.yaml');
    const submitter = () => list(namespace, 'pods', 'job-name=submit-sizes');
    await waitUntil(submitter, ({ length }) => length > 0);
    // A driver that read the environment would wait for ever, or print another size.
    await patch(namespace, 'pyenv/sizes', { spec: { packages: ['other'], env: { SIZE_FORMAT: '%d' }, suspend: true } });

    const job = () => get(namespace, 'job/submit-sizes');
    await waitUntil(job, ({ status }) => status.succeeded || status.failed);
    const driver = await expectExampleRan(namespace, method);
    expect(driver.metadata.annotations[REVISION_ANNOTATION]).toBe(revision);
  });

  test("Airflow's SparkSubmitOperator", async () => {
    await built('mount');
    await runAirflowTask();
    await expectExampleRan(namespace, method);
  });

  test("Airflow's driver waits for a build behind the gate, and says why", async () => {
    await applyEnvironment('mount', { suspend: true });
    const buildOnceGated = async () => {
      const drivers = () => list(namespace, 'pods', 'spark-role=driver');
      const [{ metadata, spec }] = await waitUntil(drivers, ({ length }) => length > 0);
      expect(spec.schedulingGates).toEqual([{ name: SCHEDULING_GATE }]);
      const reasons = () => events(namespace, metadata.name);
      await waitUntil(reasons, (all) => all.some(({ message }) => /sizes.*suspend/is.test(message)));
      await patch(namespace, 'pyenv/sizes', { spec: { suspend: false } });
    };
    await Promise.all([runAirflowTask(), buildOnceGated()]);
    // A pod's volumes are fixed before it waits, when there is no image to name.
    await expectExampleRan(namespace, 'init container');
  });

  test('a PEX', async () => {
    await built('pex');
    const metadata = { name: 'pex', labels: { 'sparkenv.dev/environment': 'pex' } };
    const [driver] = await logsOf({ ...example('mount/application.yaml'), metadata }, method);
    expect(driver).toMatch(/^pex six=\S+ python=\S+\/\.?pex/m);
  });

  test('a conda environment, activated', async () => {
    const channel = await serveChannel({ folder: await condaChannel(), host: NODE_ADDRESS });
    onTestFinished(() => channel.close());
    await built('conda', { channels: [{ url: channel.url }] });
    const [driver] = await logsOf(example('conda/application.yaml'), method);
    expect(driver).toMatch(
      new RegExp(`^executor hello from conda python=${MOUNT_PATH}/bin/\\S+ prefix=${MOUNT_PATH}$`, 'm'),
    );
  });
});
