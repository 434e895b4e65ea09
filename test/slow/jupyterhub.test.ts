// examples/jupyterhub, with the real JupyterHub and KubeSpawner. The test cluster enforces no NetworkPolicy.
import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { importImage } from '../cluster/harness/node.ts';
import { NOTEBOOK_IMAGE, NOTEBOOK_PYTHON, notebookArchive } from '../cluster/harness/notebooks.ts';
import { untilReady } from '../cluster/support/environments.ts';
import {
  deleteNamespace,
  get,
  IMAGES,
  installChart,
  type Json,
  list,
  NODE_ADDRESS,
  patch,
  RELEASE,
} from '../cluster/support/kubectl.ts';
import { example, MOUNT_PATH } from '../cluster/support/mounted-jobs.ts';
import { mountMethodOf, useMountMethod } from '../cluster/support/mounting.ts';
import { servePython, standalonePython } from '../support/standalone-python.ts';
import { expectMounted, namespaceFor, PROBE, untilPod } from './support/examples.ts';
import { logIn, PROXY_ADDRESS, startHub } from './support/hub.ts';
import { runCell } from './support/kernels.ts';

const CELL = readFileSync('examples/jupyter/cell.py', 'utf8');
const { singleuser } = example('jupyterhub/values.yaml');
let namespace: string;
let token: string;
/** It takes minutes, so it runs beside the other tests. */
let blockedSpawn: Promise<string>;

/** What JupyterHub's chart makes of the example's values, and of its own defaults. */
function spawnerSettings(gatewayHost: string) {
  const hostAliases = [{ ip: '127.0.0.1', hostnames: [gatewayHost] }];
  return {
    namespace,
    extra_labels: singleuser.extraLabels,
    service_account: singleuser.serviceAccountName,
    environment: singleuser.extraEnv,
    image: NOTEBOOK_IMAGE,
    cmd: ['jupyterhub-singleuser'],
    uid: 1000,
    fs_gid: 100,
    start_timeout: 300,
    http_timeout: 120,
    working_dir: '/home/jovyan',
    // The chart's runs iptables.
    init_containers: [{ name: 'block-cloud-metadata', image: NOTEBOOK_IMAGE, command: ['true'] }],
    profile_list: [
      { display_name: 'open' },
      // In place of a policy, the gateway's name leads to the pod itself, which refuses.
      { display_name: 'blocked', kubespawner_override: { extra_pod_config: { hostAliases } } },
    ],
  };
}

// Vitest drops what a beforeAll returns if a later step fails, and a hub that is left would keep its ports.
const cleanUp = new AsyncDisposableStack();
afterAll(() => cleanUp.disposeAsync());

beforeAll(async () => {
  await importImage(await notebookArchive());
  const downloads = await servePython(await standalonePython(), NODE_ADDRESS);
  cleanUp.defer(downloads.close);
  cleanUp.defer(async () => void (await installChart()));
  await useMountMethod('init container', `--set=build.python.downloadsUrl=${downloads.url}`);
  namespace = await namespaceFor('jupyter');
  cleanUp.defer(() => deleteNamespace(namespace));
  await patch(namespace, 'pyenv/notebook', { spec: { bundlePython: true } });
  const { url } = (await untilReady(namespace, 'notebook')).status.artifact;
  cleanUp.defer(await startHub(spawnerSettings(new URL(url).hostname)));

  blockedSpawn = (await logIn('grace')).spawnUntil(/No archive from/, 'blocked').catch(String);
  const ada = await logIn('ada');
  await ada.spawnUntil(/^Server ready/, 'open');
  token = ada.token;
});

function runAsAda(kernel: string, code: string): Promise<string> {
  return runCell(`${PROXY_ADDRESS}/user/ada`, token, kernel, code);
}

test("the environment's kernel runs Spark on executors that have its revision", async () => {
  const output = await runAsAda('sparkenv', CELL + PROBE);
  const driver = await get(namespace, 'pod/jupyter-ada');
  const executor = await untilPod(namespace, 'spark-role=executor,sparkenv.dev/environment');
  expectMounted({ output, driver, executor, method: 'init container' });
});

test("the image's own kernel runs Spark with the image's Python, and its executors are not mounted", async () => {
  const session = CELL.slice(0, CELL.indexOf('@udf')).replace('import humanize', 'import sys');
  const job = 'print(spark.sparkContext.range(1, numSlices=1).map(lambda _: sys.version).first())';
  const output = await runAsAda('python3', session.replace(IMAGES.spark, NOTEBOOK_IMAGE) + job);
  expect(output.split('.', 2).join('.')).toBe(NOTEBOOK_PYTHON);
  const executors = await list(namespace, 'pods', 'spark-role=executor,!sparkenv.dev/environment');
  expect(executors.map(mountMethodOf)).toEqual([undefined]);
});

test("the guide's lines let a kernel that was given the mount run Spark with the image's Python", async () => {
  const guide = readFileSync('docs/guides/use-jupyter.md', 'utf8');
  const remedy = /```python\n(%env .*?)```/s.exec(guide)?.[1];
  // A revision from before the archive had Jupyter's configuration leaves the kernel with the server's variables.
  const asBefore = `import os, psutil
os.environ.update(psutil.Process().parent().environ())
print(os.environ["PYSPARK_PYTHON"])`;
  const job = `import sys, pyspark
print("worker", pyspark.SparkContext("local").range(1).map(lambda _: sys.version).first())`;
  const output = await runAsAda('python3', [asBefore, remedy, job].join('\n'));
  expect(output).toContain(`${MOUNT_PATH}/bin/python`);
  expect(output).toContain(`worker ${NOTEBOOK_PYTHON}.`);
});

test("the values' rule for the gateway selects the operator's pod, and its port", async () => {
  const [{ to, ports }] = singleuser.networkPolicy.egress;
  const [{ namespaceSelector, podSelector }] = to;
  expect((await get(RELEASE, `namespace/${RELEASE}`)).metadata.labels).toMatchObject(namespaceSelector.matchLabels);
  const selector = Object.entries(podSelector.matchLabels).map((pair) => pair.join('='));
  const [operator] = await list(RELEASE, 'pods', selector.join());
  const gateway = operator.spec.containers[0].ports.find(({ name }: Json) => name === 'gateway');
  expect(ports).toEqual([{ port: gateway.containerPort }]);
});

test('the spawn page says that a pod cannot reach the gateway, and what to do', async () => {
  const message = await blockedSpawn;
  expect(message).toMatch(/^\S+ \[Warning\] .*Connection refused.*singleuser\.networkPolicy\.egress/s);
  expect(message).not.toContain('Trying again');
});
