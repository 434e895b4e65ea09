// An administrator finds a version in two namespaces, and blocks it. One story, in order.
import { rmSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { sparkenv } from '../cli/command.ts';
import { makeWheel } from '../support/wheels.ts';
import { shellApplication, untilState } from './support/applications.ts';
import { condition, environment, untilReady, untilReason } from './support/environments.ts';
import {
  apply,
  deleteNamespace,
  freshNamespace,
  get,
  installChart,
  type Json,
  kubectl,
  RELEASE,
  untilEvent,
  WHEELS,
  waitUntil,
} from './support/kubectl.ts';
import { pythonPod } from './support/pods.ts';
import { digestAt, layerFiles, storeFolder } from './support/store.ts';
import { warningsOfApply } from './support/templates.ts';

const [loose, pinned] = await Promise.all(['loose', 'pinned'].map((name) => freshNamespace(name)));
const RULE = "vulture 2 breaks the rule `vulture==2` in the chart's `build.blockedPackages`";
const before: Record<string, Json> = {};

beforeAll(async () => {
  for (const version of ['1', '2']) makeWheel(WHEELS, { name: 'vulture', version });
  await apply(loose, environment('birds', { packages: ['vulture'] }));
  await apply(pinned, environment('birds', { source: { files: { 'requirements.txt': '# pinned\nvulture==2' } } }));
  for (const namespace of [loose, pinned]) before[namespace] = (await untilReady(namespace, 'birds')).status;
  await apply(loose, shellApplication('stream', 'birds', { arguments: ['sleep 900'] }));
  await apply(pinned, pythonPod('service', 'birds', 'import time; time.sleep(900)'));
  await untilState(loose, 'stream', 'RUNNING');
  await kubectl('-n', pinned, 'wait', '--for=condition=Ready', 'pod/service', '--timeout=120s');
  return () => Promise.all([installChart(), ...[loose, pinned].map(deleteNamespace)]);
});

const lockOf = async ({ status }) =>
  (await fetch(status.artifact.lockUrl, { headers: { connection: 'close' } })).text();

test('`sparkenv find` names each job that has the version', async () => {
  const { stdout } = await sparkenv(['find', 'vulture==2', '-A']);
  expect(stdout).toMatch(new RegExp(`${loose}.*stream.*${pinned}.*service`, 's'));
});

test('a new rule tells each owner, and neither rebuilds nor stops anything', async () => {
  await installChart('--set-json=build.blockedPackages=["vulture==2"]');
  for (const namespace of [loose, pinned]) {
    expect((await untilEvent(namespace, 'birds', 'RuleBroken')).message).toContain(RULE);
    const { artifact, history } = before[namespace];
    expect((await untilReady(namespace, 'birds')).status).toMatchObject({
      artifact,
      history,
      warnings: [expect.stringContaining(RULE)],
    });
  }
  const metrics = async () => (await fetch(`http://${RELEASE}.${RELEASE}.svc:8081/metrics`)).text();
  await waitUntil(metrics, (text) => /^sparkenv_environments_breaking_rules 2$/m.test(text));
  expect(warningsOfApply(loose, shellApplication('another', 'birds'))).toContain(RULE);
  expect((await untilState(loose, 'stream', 'RUNNING')).status.executionAttempts).toBe(1);
  expect((await get(pinned, 'pod/service')).status.phase).toBe('Running');
});

test('a revision that breaks it is still restored after a loss', async () => {
  const { revision, url, digest } = before[pinned].artifact;
  rmSync(layerFiles(await storeFolder(), pinned, revision).at(-1));
  const restored = await waitUntil(
    () => digestAt(url),
    (found) => found === digest,
  );
  expect(restored).toBe(digest);
});

test('a new environment does not reuse that revision, and a rebuild chooses around the rule', async () => {
  await apply(loose, environment('copy', { packages: ['vulture'] }));
  expect(await lockOf(await untilReady(loose, 'copy'))).toContain('vulture-1-');
  await kubectl('-n', loose, 'annotate', 'pyenv/birds', 'sparkenv.dev/rebuild=1');
  const rebuilt = await waitUntil(
    () => get(loose, 'pyenv/birds'),
    ({ status }) => status.lastHandledRebuild === '1',
  );
  expect(rebuilt.status.breaches).toBeUndefined();
  expect(String(rebuilt.status.warnings)).not.toContain(RULE);
  expect(await lockOf(rebuilt)).toContain('vulture-1-');
});

test('a job that names the earlier revision is still warned', () => {
  const job = shellApplication('pinned', 'birds');
  job.metadata.labels['sparkenv.dev/revision'] = before[loose].artifact.revision;
  expect(warningsOfApply(loose, job)).toContain(RULE);
  expect(warningsOfApply(loose, shellApplication('fresh', 'birds'))).not.toContain(RULE);
});

test('a pin that breaks it stalls, with its line', async () => {
  await kubectl('-n', pinned, 'annotate', 'pyenv/birds', 'sparkenv.dev/rebuild=1');
  expect(condition(await untilReason(pinned, 'birds', 'NotAllowed'), 'Stalled').message).toContain(
    `requirements.txt line 2: ${RULE}`,
  );
});
