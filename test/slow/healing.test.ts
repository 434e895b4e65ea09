// Damages the operator's volume in each way that docs/faults.md lists, and waits for the repair.
import { readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { ENVIRONMENT_LABEL, REVISION_ANNOTATION, REVISION_LABEL } from '../../src/api/names.ts';
import { requestKey, scanKey } from '../../src/store/layout.ts';
import { environment, untilReady } from '../cluster/support/environments.ts';
import {
  apply,
  deleteNamespace,
  get,
  kubectl,
  list,
  patch,
  restartOperator,
  send,
  untilEvent,
  WHEELS,
  waitUntil,
} from '../cluster/support/kubectl.ts';
import { SHORT_JVM, sparkNamespace, submit } from '../cluster/support/mounted-jobs.ts';
import { mountMethodOf, useMountMethod } from '../cluster/support/mounting.ts';
import { outputOf, pythonPod } from '../cluster/support/pods.ts';
import { digestAt, layerFiles, statusAt, storeFolder } from '../cluster/support/store.ts';
import { makeWheel } from '../support/wheels.ts';

/** The driver runs its UDF for each GET. */
const JOB = `
import http.server
from pyspark.sql import SparkSession
from pyspark.sql.functions import udf

spark = SparkSession.builder.getOrCreate()
version = udf(lambda: __import__("gannet").__version__)

class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        answer = spark.range(1, numPartitions=1).select(version()).first()[0]
        self.wfile.write(f"HTTP/1.0 200 OK\\r\\n\\r\\n{answer}".encode())

http.server.HTTPServer(("", 8000), Handler).serve_forever()
`;
const VERSION = 'import gannet; print(gannet.__version__)';

let namespace: string;
let store: string;

beforeAll(async () => {
  for (const version of ['1', '2']) makeWheel(WHEELS, { name: 'gannet', version });
  [namespace, store] = await Promise.all([sparkNamespace('healing'), storeFolder()]);
  return () => deleteNamespace(namespace);
});

/** Each environment's script differs, so that no two have the same revision. */
async function built(name: string, version: number, job = `# ${name}`) {
  const source = { files: { 'job.py': job }, scripts: ['job.py'] };
  await apply(namespace, environment(name, { packages: [`gannet==${version}`], source, env: SHORT_JVM }));
  return (await untilReady(namespace, name)).status.artifact;
}

const layersOf = ({ revision }) => layerFiles(store, namespace, revision);

/** Deletes the layers that the second revision does not need. */
function loseOnly(artifact, other): void {
  const own = layersOf(artifact).filter((path) => !layersOf(other).includes(path));
  expect(own).not.toEqual([]);
  for (const path of own) rmSync(path);
}

test('flipped bytes are never served whole, and a pod that meets them waits for the repair', async () => {
  const artifact = await built('flipped', 1);
  const [largest] = layersOf(artifact).sort((a, b) => statSync(b).size - statSync(a).size);
  const flip = () => {
    const bytes = readFileSync(largest);
    for (let at = 20; at < 36; at++) bytes[at] ^= 0xff;
    writeFileSync(largest, bytes);
  };
  flip();
  // The answer is an error if the damage comes before the first byte is sent, and otherwise it is cut off.
  const isServed = fetch(artifact.url).then((response) => response.bytes().then(() => response.ok));
  expect(await isServed.catch(() => false)).toBe(false);
  await untilEvent(namespace, 'flipped', 'ArchiveLost');
  await waitUntil(
    () => digestAt(artifact.url),
    (digest) => digest === artifact.digest,
  );
  await untilReady(namespace, 'flipped');

  flip();
  await send(namespace, ['create'], pythonPod('meets-damage', 'flipped', VERSION));
  expect(await outputOf(namespace, 'meets-damage')).toEqual(['1']);
  expect(await kubectl('-n', namespace, 'logs', 'meets-damage', '--container=sparkenv-unpack')).toContain('HTTP 503');
  expect((await untilReady(namespace, 'flipped')).status.artifact).toEqual(artifact);
});

test('an earlier revision is restored for a pod that names it, or the pod is told why it cannot be', async () => {
  const [first, second] = [await built('earlier', 1), await built('earlier', 2)];
  const { conditions, history } = (await get(namespace, 'pyenv/earlier')).status;
  const labels = { [ENVIRONMENT_LABEL]: 'earlier', [REVISION_LABEL]: first.revision };
  loseOnly(first, second);
  await send(namespace, ['create'], pythonPod('pinned', 'earlier', VERSION, { labels }));
  expect(await outputOf(namespace, 'pinned')).toEqual(['1']);
  expect(await digestAt(first.url)).toBe(first.digest);
  expect((await get(namespace, 'pyenv/earlier')).status).toMatchObject({ artifact: second, conditions, history });

  loseOnly(first, second);
  rmSync(join(store, requestKey(namespace, first.revision)));
  await send(namespace, ['create'], pythonPod('too-late', 'earlier', VERSION, { labels }));
  const { message } = await untilEvent(namespace, 'too-late', 'NotRestorable');
  expect(message).toContain(`Create the job again to get revision ${second.revision}`);
});

test("a running job's new executor waits until its revision is restored, and is not a failure", async () => {
  const first = await built('sizes', 1, JOB);
  await submit(namespace, '4.0.1', '--name healed --conf spark.kubernetes.submission.waitAppCompletion=false');
  const podsOf = (role) => list(namespace, 'pods', `spark-role=${role}`);
  const ask = async () => (await fetch(`http://${(await podsOf('driver'))[0].status.podIP}:8000`)).text();
  expect(await waitUntil(ask, Boolean)).toBe('1');

  loseOnly(first, await built('sizes', 2, JOB));
  await kubectl('-n', namespace, 'delete', 'pods', '--selector=spark-role=executor');
  expect(await waitUntil(ask, Boolean)).toBe('1');
  const [{ metadata }] = await podsOf('executor');
  // Each failed create would have used up an id.
  expect([metadata.labels['spark-exec-id'], metadata.annotations[REVISION_ANNOTATION]]).toEqual(['2', first.revision]);
  await untilEvent(namespace, metadata.name, 'Released');
  await kubectl('-n', namespace, 'delete', 'pods', '--selector=spark-role=driver', '--wait=false');
});

test('the old URL works again after the whole volume is lost, with or without a restart', async () => {
  // Otherwise each of them would be built again too.
  await kubectl('-n', namespace, 'delete', 'pyenv', '--all');
  const artifact = await built('wiped', 1);
  async function untilHealed() {
    await waitUntil(
      () => digestAt(artifact.url),
      (digest) => digest === artifact.digest,
    );
    expect((await untilReady(namespace, 'wiped')).status.artifact).toEqual(artifact);
  }
  rmSync(join(store, 'namespaces', namespace), { recursive: true });
  expect(await statusAt(artifact.url.replace(/\/[0-9a-f]{32}\//, `/${'0'.repeat(32)}/`))).toBe(404);
  expect(await statusAt(artifact.url)).toBe(503);
  await untilHealed();

  for (const name of readdirSync(store)) rmSync(join(store, name), { recursive: true });
  await restartOperator();
  await untilHealed();
});

test('a pull repairs a lost layer.json, although its pod was admitted before', async () => {
  onTestFinished(() => useMountMethod('init container'));
  await useMountMethod('image volume');
  const { revision } = await built('pulled', 2);
  const pod = pythonPod('admitted', 'pulled', VERSION);
  const gated = { ...pod, spec: { ...pod.spec, schedulingGates: [{ name: 'example.com/test' }] } };
  expect(mountMethodOf(await send(namespace, ['create'], gated))).toBe('image volume');
  rmSync(join(store, scanKey(namespace, revision)));
  await patch(namespace, 'pod/admitted', { spec: { schedulingGates: null } });
  expect(await outputOf(namespace, 'admitted')).toEqual(['2']);
});
