// How long a real Spark job takes to its first result, for each way of giving it its packages.
import { join } from 'node:path';
import { Client } from '../../src/kube/client.ts';
import { PODS } from '../../src/kube/resource.ts';
import { ROOT } from '../cluster/harness/cache.ts';
import { importImage } from '../cluster/harness/node.ts';
import { run } from '../cluster/harness/programs.ts';
import { shellApplication } from '../cluster/support/applications.ts';
import { environment, untilReady } from '../cluster/support/environments.ts';
import {
  apply,
  deleteNamespace,
  freshNamespace,
  kubectl,
  NODE_ADDRESS,
  waitUntil,
} from '../cluster/support/kubectl.ts';
import { type MountMethod, mountMethodOf, untilMountedBy, useMountMethod } from '../cluster/support/mounting.ts';
import { serveIndex } from '../support/index-server.ts';
import { BAKED_IMAGE, bakedImage, JOB, PACKAGES } from './baked-image.ts';
import { applyUntilReady } from './cluster.ts';
import { MIB, middle, type Row, roundsOr } from './measure.ts';
import { servedBytes } from './operator.ts';

const ROUNDS = roundsOr(3);

interface Variant {
  /** The environment that the application is labelled with. The baked image needs none. */
  label?: 'archive' | 'mount';
  method?: MountMethod;
  firstUse?: boolean;
}

const VARIANTS = {
  baked: {},
  archives: { label: 'archive' },
  init: { label: 'mount', method: 'init container' },
  first: { label: 'mount', method: 'image volume', firstUse: true },
  again: { label: 'mount', method: 'image volume' },
} satisfies Record<string, Variant>;

/** A change of method restarts the operator, so each round begins with the method that the last one ended with. */
const ORDERS = [
  ['init', 'archives', 'first', 'baked', 'again'],
  ['again', 'baked', 'archives', 'first', 'init'],
];

function application(name: string, { label }: Variant, instances: number) {
  const size = { cores: 1, coreRequest: '50m', memory: '512m' };
  const made = shellApplication(name, label, {
    ...(label
      ? { mainApplicationFile: 'local:///opt/spark/work-dir/environment/scripts/job.py' }
      : { mainApplicationFile: 'local:///opt/job.py', image: BAKED_IMAGE }),
    sparkConf: {
      // Otherwise the first executor could run every task.
      'spark.scheduler.minRegisteredResourcesRatio': '1',
      'spark.scheduler.maxRegisteredResourcesWaitingTime': '300s',
    },
    driver: { ...size, serviceAccount: 'report' },
    executor: { ...size, instances },
  });
  return label ? made : { ...made, metadata: { name } };
}

/** Removes every image volume's image from containerd. Images share layers, so removing one would not be enough. */
export async function removeVolumeImages(): Promise<void> {
  const images = (await run(['ctr', 'images', 'list'])).split('\n').map((line) => line.split(/\s+/));
  const digests = images.filter(([name]) => name.startsWith('127.0.0.1:')).map(([, , digest]) => digest);
  // A deleted pod holds its layers until the kubelet collects its sandbox.
  await waitUntil(
    () => run(['ctr', 'snapshots', 'list']),
    (snapshots) => digests.every((digest) => !snapshots.includes(digest.replace('sha256:', ''))),
  );
  const names = images.filter(([, , digest]) => digests.includes(digest)).map(([name]) => name);
  if (names.length > 0) await run(['ctr', 'images', 'remove', '--sync', ...names]);
}

/** The pod and the time of its creation. The pod's own timestamp has only whole seconds. */
async function submit(client: Client, namespace: string, object) {
  const { resourceVersion } = (await apply(namespace, object)).metadata;
  const options = { resourceVersion, seconds: 300, signal: new AbortController().signal };
  for await (const { object: pod } of client.changes(PODS, { namespace }, options)) {
    if (pod.metadata.name === `${object.metadata.name}-driver`) return { pod, created: Date.now() / 1000 };
  }
  throw new Error(`${object.metadata.name} got no driver`);
}

let jobs = 0;

export async function runJob(client: Client, namespace: string, kind: string, executors: number) {
  const variant: Variant = VARIANTS[kind];
  const name = `${kind}-${jobs++}`;
  if (variant.method) {
    await useMountMethod(variant.method);
    await untilMountedBy(namespace, 'mount', variant.method);
  }
  if (variant.firstUse) await removeVolumeImages();
  await run(['sync']);
  const before = await servedBytes();
  const { pod, created } = await submit(client, namespace, application(name, variant, executors));
  // One command waits, because polling would take a share of the cores.
  const waitForEnd = ['wait', `pod/${name}-driver`, '--for=jsonpath={.status.containerStatuses[0].state.terminated}'];
  await kubectl('-n', namespace, ...waitForEnd, '--timeout=300s');
  const log = await kubectl('-n', namespace, 'logs', `${name}-driver`);
  const { began, registered, ended, hosts } = JSON.parse(/^RESULT (.*)/m.exec(log)?.[1] ?? '{}');
  if (hosts !== executors || mountMethodOf(pod) !== variant.method) throw new Error(`${name} went wrong:\n${log}`);
  const served = (await servedBytes()) - before;
  if (variant.firstUse && served < 50 * MIB) throw new Error(`the node still had the image of ${name}`);
  await kubectl('-n', namespace, 'delete', `sparkapplication/${name}`);
  await kubectl('-n', namespace, 'delete', 'pods', '--selector=spark-role');
  const phases = [began - created, registered - began, ended - registered].map((each) => each.toFixed(1));
  console.error(`${name}: driver ${phases[0]} s, executors ${phases[1]} s, first result ${phases[2]} s`);
  return { seconds: ended - created, served };
}

/** Makes the jobs' service account, and one revision for both deliveries. Returns that, and how long it took to be Ready. */
export async function createEnvironments(client: Client, namespace: string, wheels: string) {
  await kubectl('-n', namespace, 'apply', '-f', join(ROOT, 'examples/quickstart/2-service-account.yaml'));
  const index = await serveIndex({ folder: wheels, host: NODE_ADDRESS });
  const spec = {
    packages: PACKAGES,
    indexes: [{ url: index.url }],
    source: { scripts: ['job.py'], files: { 'job.py': JOB } },
  };
  const built = await applyUntilReady(client, namespace, 'archive', spec).finally(() => index.close());
  await apply(namespace, environment('mount', { ...spec, delivery: 'mount' }));
  await untilReady(namespace, 'mount');
  return built;
}

export async function* jobRows(): AsyncGenerator<Row> {
  const { wheels, archive } = await bakedImage();
  if (!(await run(['ctr', 'images', 'list', '--quiet'])).includes(BAKED_IMAGE)) await importImage(archive);
  const [client, namespace] = [await Client.connect(), await freshNamespace('bench', 'baseline')];
  try {
    const { size } = (await createEnvironments(client, namespace, wheels)).artifact;
    const times = Object.fromEntries(Object.keys(VARIANTS).map((kind) => [kind, []]));
    for (let round = 0; round < ROUNDS; round++) {
      for (const kind of ORDERS[round % 2]) times[kind].push((await runJob(client, namespace, kind, 2)).seconds);
    }
    const row = (what: string, ours: string, theirs: 'baked' | 'archives', target: number): Row => ({
      what,
      peer: theirs === 'baked' ? 'a baked image' : '`spark.archives`',
      ours: middle(times[ours]),
      theirs: middle(times[theirs]),
      unit: 's',
      target,
    });
    yield row('Image volume, already on the node', 'again', 'baked', 1.1);
    yield row('Image volume, already on the node', 'again', 'archives', 0.5);
    yield row('Image volume, first use on the node', 'first', 'archives', 0.7);
    yield row('Init container', 'init', 'archives', 1);
    yield {
      what: 'Served by image volume, to a driver and eight executors',
      peer: 'one archive',
      ours: (await runJob(client, namespace, 'first', 8)).served / MIB,
      theirs: size / MIB,
      unit: 'MiB',
      target: 1.05,
    };
  } finally {
    await client.close();
    await deleteNamespace(namespace);
    await useMountMethod('init container');
  }
}
