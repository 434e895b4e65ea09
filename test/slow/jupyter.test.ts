// examples/jupyter, with a real server and kernel. The tests of each method follow one notebook through a rebuild.
import { readFileSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { importImage } from '../cluster/harness/node.ts';
import { NOTEBOOK_IMAGE, notebookArchive } from '../cluster/harness/notebooks.ts';
import { untilReady } from '../cluster/support/environments.ts';
import {
  apply,
  deleteNamespace,
  get,
  installChart,
  type Json,
  kubectl,
  NODE_ADDRESS,
  patch,
  waitUntil,
} from '../cluster/support/kubectl.ts';
import { example, MOUNT_PATH } from '../cluster/support/mounted-jobs.ts';
import { MOUNT_METHODS, useMountMethod } from '../cluster/support/mounting.ts';
import { servePython, standalonePython } from '../support/standalone-python.ts';
import {
  expectMounted,
  forward,
  namespaceFor,
  PROBE,
  revisionOf,
  untilExecutor,
  untilLogged,
} from './support/examples.ts';
import { runCell } from './support/kernels.ts';

const CELL = `${readFileSync('examples/jupyter/cell.py')}${PROBE}import sys; print("kernel", sys.executable)`;
let downloadsUrl: string;

beforeAll(async () => {
  await importImage(await notebookArchive());
  const downloads = await servePython(await standalonePython(), NODE_ADDRESS);
  downloadsUrl = downloads.url;
  return () => Promise.all([downloads.close(), installChart()]);
});

/** The example's pod, in an image that has its own Jupyter and lacks the environment's Python. */
function inOtherImage() {
  const pod = example('jupyter/pod.yaml');
  pod.metadata.name = 'other';
  const [container] = pod.spec.containers;
  Object.assign(container, { image: NOTEBOOK_IMAGE, command: ['python3', '-m', 'jupyter_server'] });
  container.env.push({ name: 'HOME', value: '/tmp' });
  return pod;
}

/** Logs in as a user does: with the token in the pod's log, through a forwarded port. */
async function openJupyter(namespace: string, pod: string) {
  const pattern = /\?token=([0-9a-f]+)/;
  const [, token = ''] = pattern.exec(await untilLogged(namespace, pod, /Use Control-C to stop/)) ?? [];
  const address = await waitUntil(async () => {
    const forwarded = await forward(namespace, `pod/${pod}`, 8888);
    await fetch(`http://${forwarded}/api`);
    return forwarded;
  }, Boolean);
  const request = (path: string, init?: RequestInit) => fetch(`http://${address}/${path}?token=${token}`, init);

  return { request, runCell: (kernel: string, code: string) => runCell(address, token, kernel, code) };
}

describe.each(MOUNT_METHODS)('by %s', (method) => {
  let namespace: string;
  let rebuilt: string;

  beforeAll(async () => {
    await useMountMethod(method, `--set=build.python.downloadsUrl=${downloadsUrl}`);
    namespace = await namespaceFor('jupyter');
    await apply(namespace, example('jupyter/pod.yaml'), inOtherImage());
    await patch(namespace, 'pyenv/notebook', { spec: { bundlePython: true, env: { REGION: 'south' } } });
    rebuilt = (await untilReady(namespace, 'notebook')).status.artifact.revision;
    return () => deleteNamespace(namespace);
  });

  async function expectKernelRuns(name: string, region: string) {
    const jupyter = await openJupyter(namespace, name);
    const { kernelspecs }: Json = await (await jupyter.request('api/kernelspecs')).json();
    expect(kernelspecs).toHaveProperty('sparkenv');
    const output = await jupyter.runCell('sparkenv', CELL);
    expect(output).toContain(`kernel ${MOUNT_PATH}/bin/python`);
    const driver = await get(namespace, `pod/${name}`);
    expectMounted({ output, driver, executor: await untilExecutor(namespace, driver), method, region });
    return { jupyter, revision: revisionOf(driver) };
  }

  test("a kernel's executors get its revision and variables, though the environment has changed", async () => {
    const { jupyter, revision } = await expectKernelRuns('notebook', 'north');
    expect(revision).not.toBe(rebuilt);
    expect(await (await jupyter.request('lab')).text()).toContain('<title>JupyterLab</title>');
    await kubectl('-n', namespace, 'delete', 'pod/notebook', '--now');
  });

  test('a pod whose image lacks the interpreter is told so, and runs once Python is bundled', async () => {
    const failureOf = ({ status }) =>
      status.initContainerStatuses?.find(({ name }) => name === 'sparkenv-check').lastState.terminated;
    const told = await waitUntil(() => get(namespace, 'pod/other'), failureOf);
    expect(failureOf(told).message).toContain('bundlePython: true');
    expect(told.status.phase).toBe('Pending');

    await kubectl('-n', namespace, 'delete', 'pod/other', '--now');
    await apply(namespace, inOtherImage());
    expect((await expectKernelRuns('other', 'south')).revision).toBe(rebuilt);
  });
});
