// Labelled pods without Spark, in a namespace that enforces `restricted`. One story, in order.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { makeWheel } from '../support/wheels.ts';
import { environment, untilReady } from './support/environments.ts';
import {
  apply,
  deleteNamespace,
  freshNamespace,
  IMAGES,
  kubectl,
  patch,
  send,
  untilEvent,
  WHEELS,
} from './support/kubectl.ts';
import { outputOf, pythonPod } from './support/pods.ts';

const TEXT = `$(HOME) $$ 'a "b`;
const PROGRAM = `import os, sys, petrel
print(sys.executable, os.environ["TEXT"], os.access(sys.prefix, os.W_OK))
print(os.environ["SPARK_SUBMIT_OPTS"])`;
const OUTPUT = `/opt/spark/work-dir/py/bin/python ${TEXT} False`;

let namespace: string;
let options: string;

beforeAll(async () => {
  makeWheel(WHEELS, { name: 'petrel', version: '1' });
  namespace = await freshNamespace('pods');
});
afterAll(() => deleteNamespace(namespace));

const pod = (name, metadata?, env?) => pythonPod(name, 'birds', PROGRAM, metadata, env);

test('a pod whose environment does not exist is refused, but not its dry run', async () => {
  await expect(apply(namespace, pod('early'))).rejects.toThrow('there is no PythonEnvironment birds');
  expect((await send(namespace, ['create', '--dry-run=server'], pod('early'))).spec.initContainers).toBeUndefined();
});

test('a pod waits behind a gate with an Event, and runs once a mistake in its environment is fixed', async () => {
  const spec = { image: 'sprak:4.0.1', suspend: true, packages: ['petrel'], alias: 'py', env: { TEXT } };
  await apply(namespace, environment('birds', spec));
  const data = { SPARK_SUBMIT_OPTS: '-Down=1' };
  await apply(namespace, { apiVersion: 'v1', kind: 'ConfigMap', metadata: { name: 'options' }, data });
  const early = pod('early');
  early.spec.containers[0].envFrom = [{ configMapRef: { name: 'options' } }];
  const created = await apply(namespace, early);
  expect(created.spec.schedulingGates).toEqual([{ name: 'sparkenv.dev/environment' }]);
  expect((await untilEvent(namespace, 'early', 'EnvironmentFailed')).message).toContain(
    'Waiting: birds is not ready (Suspended)',
  );

  await patch(namespace, 'pyenv/birds', { spec: { image: IMAGES.spark, suspend: false } });
  const { revision } = (await untilReady(namespace, 'birds')).status.artifact;
  const lines = await outputOf(namespace, 'early');
  expect(lines).toEqual([OUTPUT, expect.stringMatching(`^-Down=1 .*revision=${revision} `)]);
  expect((await untilEvent(namespace, 'early', 'Released')).message).toContain(revision);
  options = lines[1];
});

test('applying its manifest again changes nothing, and a copy of the mounted pod is not mounted twice', async () => {
  const manifest = pod('ready');
  const { spec, metadata } = await apply(namespace, manifest);
  expect((await apply(namespace, manifest)).spec.initContainers).toEqual(spec.initContainers);
  const copy = {
    ...manifest,
    metadata: { name: 'copy', labels: metadata.labels, annotations: metadata.annotations },
    spec,
  };
  expect((await send(namespace, ['create', '--dry-run=server'], copy)).spec).toEqual(spec);
  expect((await outputOf(namespace, 'ready'))[0]).toBe(OUTPUT);
});

test('a clash is refused by name', async () => {
  const clashing = pod('clash', {}, [{ name: 'PYSPARK_PYTHON', value: 'python3' }]);
  await expect(apply(namespace, clashing)).rejects.toThrow('PYSPARK_PYTHON in the container main is python3');
});

test('the pod of an application that uses the archive is not seen, whatever its label names', async () => {
  const labels = { 'sparkenv.dev/environment': 'absent', 'sparkoperator.k8s.io/launched-by-spark-operator': 'true' };
  expect((await apply(namespace, pod('launched', { labels }))).spec.initContainers).toBeUndefined();
});

test('a pod that was handed the mount runs after its environment has been deleted', async () => {
  await kubectl('-n', namespace, 'delete', 'pyenv/birds');
  const handed = (kind) =>
    Object.fromEntries(
      [...options.matchAll(new RegExp(`executor\\.${kind}\\.(\\S+)=(\\S+)`, 'g'))].map((each) => each.slice(1)),
    );
  await apply(namespace, pod('executor', { labels: handed('label'), annotations: handed('annotation') }));
  expect((await outputOf(namespace, 'executor'))[0]).toBe(OUTPUT);
});
