// From an edit to the first result: `sparkenv submit`, against building and pushing an image's top layer.
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { cpSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseCommandLine } from '../../src/spark/command-line.ts';
import { BARE_POD, jobLauncher } from '../../src/spark/runs/job.ts';
import { ACCOUNT_KEY, IMAGE_KEY } from '../../src/spark/runs/launcher.ts';
import { docker, withDocker } from '../cluster/harness/docker.ts';
import { retry, run } from '../cluster/harness/programs.ts';
import { apply, deleteNamespace, freshNamespace, IMAGES, kubectl, list, WHEELS } from '../cluster/support/kubectl.ts';
import { useMountMethod } from '../cluster/support/mounting.ts';
import { BAKED_IMAGE, bakedImage, JOB, PACKAGES } from './baked-image.ts';
import { SPARKENV } from './builds.ts';
import { againstArchive, storedBytes } from './layers.ts';
import { MIB, middle, newFolder, type Row, roundsOr } from './measure.ts';
import { receivedBytes } from './operator.ts';

const REGISTRY = '127.0.0.1:5000';
const OPTIONS = [
  ...['--num-executors', '2', '--executor-memory', '512m', '--driver-memory', '512m'],
  ...['--conf', 'spark.scheduler.minRegisteredResourcesRatio=1'],
];
const DOCKERFILE = `FROM ${BAKED_IMAGE}\nCOPY models /opt/job/models\nCOPY job.py /opt/job/\n`;

/** The seconds from `began` to the result in a driver's log. */
function secondsTo(log: string, began: number, name: string): number {
  const result = JSON.parse(/^RESULT (.*)/m.exec(log)?.[1] ?? '{}');
  if (result.hosts !== 2) throw new Error(`${name} went wrong:\n${log}`);
  const phases = [result.began - began / 1000, result.registered - result.began, result.ended - result.registered];
  const [driver, executors, first] = phases.map((each) => each.toFixed(1));
  console.error(`${name}: driver ${driver} s, executors ${executors} s, first result ${first} s`);
  return result.ended - began / 1000;
}

async function bySubmit(folder: string, namespace: string): Promise<number> {
  const began = Date.now();
  const flags = ['-n', namespace, '--image', IMAGES.spark];
  return secondsTo(
    await run([process.execPath, SPARKENV, 'submit', folder, ...flags, '--', ...OPTIONS, 'job.py']),
    began,
    'submit',
  );
}

/** The Job is the one that `submit` makes, with no environment. */
async function byDocker(folder: string, namespace: string, name: string): Promise<number> {
  const [began, image] = [Date.now(), `${REGISTRY}/job:${name}`];
  await docker('build', '--tag', image, folder);
  await docker('push', image);
  const line = parseCommandLine([...OPTIONS, '/opt/job/job.py']);
  const conf = { ...line.conf, [IMAGE_KEY]: image, [ACCOUNT_KEY]: 'report' };
  const job = jobLauncher(BARE_POD).objectFor({ name, environment: '', line: { ...line, conf } });
  job.spec.template.metadata = {};
  await apply(namespace, job);
  await kubectl('-n', namespace, 'wait', '--for=condition=Complete', '--timeout=600s', `job/${name}`);
  return secondsTo(await kubectl('-n', namespace, 'logs', `job/${name}`), began, 'docker');
}

async function measure(folder: string, namespace: string): Promise<Row[]> {
  const builds = async (): Promise<number> => (await list(namespace, 'jobs', 'sparkenv.dev/build-of')).length;
  const costs = [];
  // The first round builds the environment, and fills the registry and the node.
  for (let round = 0; round <= roundsOr(3); round++) {
    writeFileSync(join(folder, 'job.py'), `${JOB}# Edit ${round}\n`);
    await run(['sync']);
    const theirs = await byDocker(folder, namespace, `edit-${round}`);
    await run(['sync']);
    const before = { stored: await storedBytes(namespace), received: await receivedBytes(), builds: await builds() };
    const ours = await bySubmit(folder, namespace);
    const [stored, uploaded] = [
      (await storedBytes(namespace)) - before.stored,
      (await receivedBytes()) - before.received,
    ];
    if (round > 0) costs.push({ ours, theirs, stored, uploaded, builds: (await builds()) - before.builds });
  }
  const all = (key: string): number[] => costs.map((cost) => cost[key]);
  const [{ status }] = await list(namespace, 'pyenv');
  const what = 'Submit after an edit';
  return [
    {
      what: `${what}: to the first result`,
      peer: 'docker build + push',
      ours: middle(all('ours')),
      theirs: middle(all('theirs')),
      unit: 's',
      target: 1,
    },
    { what: `${what}: builds`, peer: 'none', ours: Math.max(...all('builds')), theirs: 0, unit: 'Jobs', target: 1 },
    ...['stored', 'uploaded'].map((key) =>
      againstArchive(`${what}: ${key}`, Math.max(...all(key)), status.artifact.size, 0.01),
    ),
  ];
}

export async function* submitRows(): AsyncGenerator<Row> {
  const { wheels, archive } = await bakedImage();
  cpSync(wheels, WHEELS, { recursive: true });
  const [folder, state] = [newFolder(), newFolder()];
  mkdirSync(join(folder, 'models'));
  writeFileSync(join(folder, 'models/model.bin'), randomBytes(50 * MIB));
  writeFileSync(join(folder, 'requirements.txt'), PACKAGES.join('\n'));
  writeFileSync(join(folder, 'Dockerfile'), DOCKERFILE);
  const settings = { version: '0.1', storage: { filesystem: { rootdirectory: state } }, http: { addr: REGISTRY } };
  writeFileSync(join(state, 'registry.json'), JSON.stringify(settings));

  await useMountMethod('image volume');
  const namespace = await freshNamespace('bench', 'baseline');
  const registry = spawn('docker-registry', ['serve', join(state, 'registry.json')], { stdio: 'ignore' });
  try {
    await kubectl('-n', namespace, 'apply', '-f', 'examples/quickstart/2-service-account.yaml');
    await retry('the registry', () => fetch(`http://${REGISTRY}/v2/`));
    yield* await withDocker('shared', async () => {
      await docker('load', '--input', archive);
      return measure(folder, namespace);
    });
  } finally {
    registry.kill();
    await deleteNamespace(namespace);
    await useMountMethod('init container');
  }
}
