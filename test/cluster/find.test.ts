// Two teams have a package. One story, in order.
import { beforeAll, expect, test } from 'vitest';
import { folderWith, sparkenv } from '../cli/command.ts';
import { makeWheel } from '../support/wheels.ts';
import { shellApplication, untilState } from './support/applications.ts';
import { environment, untilReady } from './support/environments.ts';
import { apply, deleteNamespace, freshNamespace, kubectl, patch, WHEELS, waitUntil } from './support/kubectl.ts';
import { pythonPod } from './support/pods.ts';
import { type Developer, newDeveloper } from './support/submitting.ts';

let developer: Developer;
let shop: string;
let bank: string;
let old: string;

/** Other tests' namespaces may still be there. */
async function find(...args: string[]) {
  const { stdout, stderr, status } = await sparkenv(['find', ...args, '--json']);
  expect(stdout + stderr).not.toMatch(/[0-9a-f]{32}/);
  const { revisions, unchecked } = JSON.parse(stdout);
  const ours = (rows) =>
    rows
      .filter(({ namespace }) => [shop, bank].includes(namespace))
      .map(({ namespace, state, users }) => [namespace, state, ...users.map(({ kind, name }) => `${kind}/${name}`)]);
  return { status, found: ours(revisions), unchecked: ours(unchecked) };
}

beforeAll(async () => {
  for (const version of ['1', '2']) makeWheel(WHEELS, { name: 'shrike', version });
  [developer, bank] = await Promise.all([newDeveloper('find-shop'), freshNamespace('find-bank')]);
  shop = developer.namespace;
  for (const each of [shop, bank]) await apply(each, environment('birds', { packages: ['shrike==1'] }));
  old = (await untilReady(shop, 'birds')).status.artifact.revision;
  await apply(shop, shellApplication('report', 'birds', { arguments: ['sleep 600'] }));
  await patch(shop, 'pyenv/birds', { spec: { packages: ['shrike==2'] } });
  await untilReady(bank, 'birds');
  await apply(bank, pythonPod('notebook', 'birds', 'import time; time.sleep(600)'));
  await Promise.all([untilReady(shop, 'birds'), untilState(shop, 'report', 'RUNNING')]);
  return () => Promise.all([shop, bank].map(deleteNamespace).concat(deleteAccount()));
});

async function deleteAccount(): Promise<void> {
  await kubectl('-n', 'default', 'delete', 'serviceaccount', shop);
}

test('an administrator finds a version in each namespace, with the application and the pods that run it', async () => {
  expect(await find('shrike<2', '-A')).toMatchObject({
    found: [
      [bank, 'current', 'Pod/notebook'],
      [shop, 'older', 'SparkApplication/report', 'Pod/report-driver'],
    ],
    unchecked: [],
  });
  expect(await sparkenv(['find', 'shrike>2', '-n', shop])).toEqual({
    status: 0,
    stdout: 'No revision holds shrike>2.\n',
    stderr: '',
  });
});

test('with no package it lists sizes, and marks the users of an older revision', async () => {
  const { stdout } = await sparkenv(['find', '-n', shop]);
  expect(stdout).toMatch(/birds +[0-9a-f]{12} +current +[\d.]+ KiB +-$/m);
  expect(stdout).toMatch(new RegExp(`birds +${old} +older +[\\d.]+ KiB +SparkApplication/report \\(RUNNING\\)`));
});

test('a developer sees one namespace, and is told what was not searched', async () => {
  const before = await developer.start('.', 'find', 'shrike<2').ended;
  expect(before.stderr).toContain(`sparkapplications.sparkoperator.k8s.io in ${shop} were not searched`);
  expect(before.stderr).toMatch(/unknown +Pod\/report-driver/);

  await kubectl(
    '-n',
    shop,
    'create',
    'role',
    'list',
    '--verb=list',
    '--resource=sparkapplications.sparkoperator.k8s.io',
  );
  await kubectl('-n', shop, 'create', 'rolebinding', 'list', '--role=list', `--serviceaccount=default:${shop}`);
  const { status, stdout, stderr } = await waitUntil(
    () => developer.start('.', 'find', 'shrike<2', '-A').ended,
    (answer) => answer.stdout.includes('Pod/report-driver'),
  );
  expect(stdout + stderr).not.toContain(bank);
  expect(stderr).toContain(`the search covered only ${shop}.`);
  expect(status).toBe(3);
  expect(await developer.start('.', 'find', 'shrike', '-n', bank).ended).toMatchObject({ status: 1, stdout: '' });
});

test('a run of `sparkenv submit` is found by the packages of its own revision', async () => {
  const folder = folderWith({ 'job.py': 'import time; time.sleep(600)' });
  const run = await developer.submit(folder, ['--environment', 'birds', '--detach'], 'job.py');
  expect(run.status, run.stderr).toBe(0);
  const name = run.stdout.trim();
  await kubectl('-n', shop, 'wait', '--for=create', 'pod', `--selector=job-name=${name}`);
  expect(await find('shrike==2', '-n', shop)).toEqual({
    status: 0,
    found: [
      [shop, 'current'],
      [shop, 'submitted', `Job/${name}`, expect.stringContaining(`Pod/${name}-`)],
    ],
    unchecked: [],
  });
});

test('a pod is still found after its environment has been deleted', async () => {
  await kubectl('-n', bank, 'delete', 'pyenv/birds');
  expect(await find('shrike', '-n', bank)).toEqual({
    status: 0,
    found: [[bank, 'no environment', 'Pod/notebook']],
    unchecked: [],
  });
});
