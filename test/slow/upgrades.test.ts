// An upgrade that skips a release, and the way back. test/cluster has the upgrade from the last release.
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { FIRST_RELEASED_COMMIT, RELEASED_COMMIT } from '../cluster/harness/released.ts';
import { shellApplication, untilState } from '../cluster/support/applications.ts';
import { environment, untilReady } from '../cluster/support/environments.ts';
import {
  apply,
  deleteNamespace,
  freshNamespace,
  kubectl,
  list,
  operatorLogs,
  patch,
  WHEELS,
  waitUntil,
} from '../cluster/support/kubectl.ts';
import { outputOf, pythonPod } from '../cluster/support/pods.ts';
import {
  admissionsDuringUpgrade,
  helm,
  installRelease,
  restoreOperator,
  untilOperatorIs,
  upgrade,
} from '../cluster/support/releases.ts';
import { serveS3 } from '../cluster/support/s3.ts';
import { digestAt, QUICK_SWEEP, statusAt } from '../cluster/support/store.ts';
import { makeWheel } from '../support/wheels.ts';

beforeAll(() => {
  for (const version of ['1', '2']) makeWheel(WHEELS, { name: 'tern', version });
});

/** Gives a new namespace under that release's operator. When the test ends, the cluster has its usual one again. */
async function namespaceUnder(commit: string, ...flags: string[]) {
  const namespace = await freshNamespace('upgrade');
  onTestFinished(() => deleteNamespace(namespace).then(restoreOperator));
  await installRelease(commit, ...flags);
  return namespace;
}

const withJob = (name, text) =>
  environment(name, { packages: ['tern'], source: { files: { 'job.py': text }, scripts: ['job.py'] } });

test('a rolling upgrade from the first release may refuse an application, but loses nothing', async () => {
  const s3 = await serveS3();
  onTestFinished(s3.close);
  const namespace = await namespaceUnder(FIRST_RELEASED_COMMIT, ...s3.flags, '--set=replicas=2', QUICK_SWEEP);
  await apply(namespace, withJob('steady', '# first'), environment('paused', { packages: ['tern'], suspend: true }));
  const { artifact, history } = (await untilReady(namespace, 'steady')).status;
  await apply(namespace, shellApplication('done', 'steady'), shellApplication('held', 'paused'));
  const [done] = await Promise.all([
    untilState(namespace, 'done', 'COMPLETED'),
    untilState(namespace, 'held', 'SUSPENDED'),
  ]);

  const outcomes = await admissionsDuringUpgrade(namespace, 'steady', { dryRun: false });
  const admitted = outcomes.filter((outcome) => !String(outcome).startsWith('refused:'));
  expect(admitted).toEqual([expect.stringContaining(artifact.url)]);
  expect((await untilReady(namespace, 'steady')).status).toMatchObject({ artifact, history });
  expect(await list(namespace, 'jobs')).toHaveLength(1);
  expect(await digestAt(artifact.url)).toBe(artifact.digest);
  await apply(namespace, pythonPod('mounted', 'steady', 'import tern; print(tern.__version__)'));
  expect(await outputOf(namespace, 'mounted')).toEqual(['2']);

  await patch(namespace, 'pyenv/paused', { spec: { suspend: false } });
  const released = (await untilReady(namespace, 'paused')).status.artifact;
  expect((await untilState(namespace, 'held', 'COMPLETED')).status.executionAttempts).toBe(1);
  expect(await untilState(namespace, 'done', 'COMPLETED')).toEqual(done);

  await kubectl('-n', namespace, 'delete', 'pyenv/steady', 'sparkapplications.sparkoperator.k8s.io/done');
  await waitUntil(
    () => statusAt(artifact.url),
    (status) => status === 404,
  );
  expect(await digestAt(released.url)).toBe(released.digest);
});

test('a project that the first release misread is built again in the background, and one that is now refused stays Ready', async () => {
  const namespace = await namespaceUnder(FIRST_RELEASED_COMMIT);
  const project = '[project]\nname = "job"\nversion = "1"\ndependencies = ["tern"]\n';
  const withTable = (name, table) => environment(name, { source: { files: { 'pyproject.toml': project + table } } });
  await apply(
    namespace,
    withTable('misread', '[tool.uv]\noverride-dependencies = ["tern==1"]'),
    withTable('refused', '[tool.uv]\ntorch-backend = "cpu"'),
  );
  const [misread, refused] = await Promise.all(['misread', 'refused'].map((name) => untilReady(namespace, name)));

  await upgrade();
  const until = (name, holds) => waitUntil(() => untilReady(namespace, name), holds);
  const { status } = await until('misread', (found) => found.status.inputHash !== misread.status.inputHash);
  expect(await (await fetch(status.artifact.lockUrl)).text()).toContain('name = "tern"\nversion = "1"');
  expect(status.history.map(({ cause }) => cause)).toEqual(['Upgrade', 'Created']);
  expect(status.conditions[0].lastTransitionTime).toBe(misread.status.conditions[0].lastTransitionTime);
  const { artifact, conditions, history } = refused.status;
  const warnings = [expect.stringMatching(/pyproject\.toml line \d+: .*torch-backend/)];
  expect((await until('refused', (found) => found.status.notice)).status).toMatchObject({
    artifact,
    conditions,
    history,
    warnings,
  });
});

test('a rollback works until the first layered upload, and then needs an empty store', async () => {
  const namespace = await namespaceUnder(RELEASED_COMMIT);
  await apply(namespace, withJob('back', '# released'));
  const { artifact, history } = (await untilReady(namespace, 'back')).status;
  await upgrade();
  await helm('rollback', '1');
  await untilOperatorIs(`sparkenv:${RELEASED_COMMIT}`);
  expect(await digestAt(artifact.url)).toBe(artifact.digest);
  expect((await untilReady(namespace, 'back')).status).toMatchObject({ artifact, history });

  await upgrade();
  await apply(namespace, withJob('back', '# layered'));
  const layered = (await untilReady(namespace, 'back')).status.artifact;
  await helm('rollback', '1');
  await waitUntil(operatorLogs, (log) => log.includes('has format 2, and this sparkenv knows only 1'));

  await installRelease(RELEASED_COMMIT);
  const { status } = await waitUntil(
    () => untilReady(namespace, 'back'),
    (found) => found.status.artifact.url !== layered.url,
  );
  expect(await digestAt(status.artifact.url)).toBe(status.artifact.digest);
});
