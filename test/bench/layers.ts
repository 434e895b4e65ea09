// What an edit, one more package and ten similar environments cost on the cluster.
import { readdirSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { Client } from '../../src/kube/client.ts';
import { apply, deleteNamespace, freshNamespace, kubectl, NODE_ADDRESS } from '../cluster/support/kubectl.ts';
import { type MountMethod, untilMountedBy, useMountMethod } from '../cluster/support/mounting.ts';
import { outputOf, pythonPod } from '../cluster/support/pods.ts';
import { storeFolder } from '../cluster/support/store.ts';
import { type IndexServer, serveIndex } from '../support/index-server.ts';
import { makeWheel, wheelhouse } from '../support/wheels.ts';
import { PACKAGES } from './baked-image.ts';
import { applyUntilReady } from './cluster.ts';
import { inParallel, MIB, middle, newFolder, type Row, roundsOr } from './measure.ts';
import { receivedBytes, servedBytes } from './operator.ts';

const ROUNDS = roundsOr(1);
const SIMILAR = 10;
const IMPORTS = 'import catboost, pandas, pyarrow, sklearn';

interface Project {
  /** How often the script has been edited. */
  script: number;
  /** How often the project's own package has been edited. */
  package: number;
  extras: string[];
}

interface Setup {
  client: Client;
  index: IndexServer;
  namespace: string;
  method: MountMethod;
}

export function layerWheels(): Promise<string[]> {
  return Promise.all([wheelhouse(PACKAGES), wheelhouse(['setuptools'])]);
}

function specOf(project: Project, index: IndexServer): object {
  const files = {
    'pyproject.toml': `[project]
name = "jobs"
version = "1"
dependencies = ${JSON.stringify([...PACKAGES, ...project.extras])}
[build-system]
requires = ["setuptools"]
build-backend = "setuptools.build_meta"`,
    'jobs/__init__.py': `${IMPORTS}\nedits = ${project.package}`,
    'job.py': `${IMPORTS}, jobs\nprint(${project.script}, jobs.edits)`,
  };
  return { indexes: [{ url: index.url }], source: { files, scripts: ['job.py'] } };
}

export async function storedBytes(namespace: string): Promise<number> {
  const entries = readdirSync(await storeFolder(), { recursive: true, withFileTypes: true });
  const own = entries.filter((entry) => entry.isFile() && `${entry.parentPath}/`.includes(`/${namespace}/`));
  return own.reduce((sum, { parentPath, name }) => sum + statSync(join(parentPath, name)).size, 0);
}

/** Runs the project's script in a pod that has an image volume, and returns what the node pulled for it. */
async function pulledBytes(namespace: string, project: Project): Promise<number> {
  await untilMountedBy(namespace, 'project', 'image volume');
  const before = await servedBytes();
  await apply(namespace, pythonPod('job', 'project', 'import sys; exec(open(sys.prefix + "/scripts/job.py").read())'));
  const output = await outputOf(namespace, 'job');
  if (output.at(-1) !== `${project.script} ${project.package}`) throw new Error(`the pod printed ${output.join('\n')}`);
  await kubectl('-n', namespace, 'delete', 'pod/job');
  return (await servedBytes()) - before;
}

/** Builds the project as it is now. */
async function costOf(project: Project, { client, index, namespace, method }: Setup) {
  const [stored, received, asked] = [await storedBytes(namespace), await receivedBytes(), index.requests.length];
  const { seconds, artifact } = await applyUntilReady(client, namespace, 'project', specOf(project, index));
  const lock = await (await fetch(artifact.lockUrl, { headers: { connection: 'close' } })).text();
  return {
    seconds,
    size: artifact.size,
    uploaded: (await receivedBytes()) - received,
    stored: (await storedBytes(namespace)) - stored,
    // An edit keeps the packages, so these are the last revision's too. The build backend is not among them.
    requests: index.requests.slice(asked).filter((path) => lock.includes(`name = "${packageIn(path)}"`)).length,
    pulled: method === 'image volume' ? await pulledBytes(namespace, project) : 0,
  };
}

/** `scikit-learn`, for `/simple/scikit-learn/` or `/files/scikit_learn-1.7-….whl`. */
function packageIn(path: string): string {
  const [, , name = ''] = path.split('/');
  return name.replace(/-\d.*/, '').replaceAll('_', '-').toLowerCase();
}

export function againstArchive(what: string, bytes: number, size: number, target: number): Row {
  return { what, peer: 'the archive', ours: bytes / MIB, theirs: size / MIB, unit: 'MiB', target };
}

async function* editRows(setup: Setup): AsyncGenerator<Row> {
  const withVolumes = setup.method === 'image volume';
  const project: Project = { script: 0, package: 0, extras: [] };
  const first = await costOf(project, setup);
  if (first.requests === 0 || first.uploaded < first.size / 2) throw new Error('the counters missed the first build');
  for (const part of ['script', 'package'] as const) {
    const costs = [];
    for (let round = 0; round < ROUNDS; round++) {
      project[part]++;
      costs.push(await costOf(project, setup));
    }
    const most = (key: string): number => Math.max(...costs.map((cost) => cost[key]));
    const what = `Edit the ${part}, ${withVolumes ? 'with' : 'without'} image volumes`;
    yield {
      what: `${what}: to Ready`,
      peer: 'the first build',
      ours: middle(costs.map(({ seconds }) => seconds)),
      theirs: first.seconds,
      unit: 's',
      target: withVolumes ? 0.5 : 0.7,
    };
    yield {
      what: `${what}: to the index`,
      peer: 'none',
      ours: most('requests'),
      theirs: 0,
      unit: 'requests',
      target: 1,
    };
    for (const key of ['stored', 'uploaded', ...(withVolumes ? ['pulled'] : [])]) {
      yield againstArchive(`${what}: ${key}`, most(key), first.size, 0.01);
    }
  }
  if (!withVolumes) return;
  const added = await costOf({ ...project, extras: ['small0'] }, setup);
  for (const key of ['stored', 'pulled'])
    yield againstArchive(`Add a small package: ${key}`, added[key], first.size, 0.2);
}

async function* similarRows({ client, index, namespace }: Setup): AsyncGenerator<Row> {
  const [{ artifact }] = await inParallel(SIMILAR, 2, (n) =>
    applyUntilReady(client, namespace, `similar-${n}`, specOf({ script: 0, package: 0, extras: [`small${n}`] }, index)),
  );
  const what = `${SIMILAR} environments that differ in a small package: stored`;
  yield againstArchive(what, await storedBytes(namespace), artifact.size, 3);
}

export async function* layerRows(): AsyncGenerator<Row> {
  const folder = newFolder();
  const wheels = (await layerWheels()).flatMap((house) => readdirSync(house).map((name) => [name, join(house, name)]));
  for (const [name, path] of new Map(wheels)) symlinkSync(path, join(folder, name));
  for (let n = 0; n < SIMILAR; n++) makeWheel(folder, { name: `small${n}`, version: '1' });
  const [client, index] = [await Client.connect(), await serveIndex({ folder, host: NODE_ADDRESS })];
  try {
    for (const [rows, method] of [
      [editRows, 'image volume'],
      [editRows, 'init container'],
      [similarRows, 'init container'],
    ] as const) {
      await useMountMethod(method);
      const namespace = await freshNamespace('layers');
      yield* rows({ client, index, namespace, method });
      await deleteNamespace(namespace);
    }
  } finally {
    await Promise.all([client.close(), index.close(), useMountMethod('init container')]);
  }
}
