// `sparkenv submit` as a developer uses it. test/slow/submit.test.ts has the other projects, templates and faults.
import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { folderWith } from '../cli/command.ts';
import { CHURN } from '../support/churn.ts';
import { run } from './harness/programs.ts';
import { deleteNamespace, kubectl, list, waitUntil } from './support/kubectl.ts';
import { type Developer, newDeveloper } from './support/submitting.ts';

const folder = folderWith({ ...CHURN, 'models/large.bin': randomBytes(5 << 20) }, 'churn');
let developer: Developer;

beforeAll(async () => {
  developer = await newDeveloper('submit', { hasAccount: false });
  return () => deleteNamespace(developer.namespace);
});

test('with no service account nothing is sent, and the manifest that it prints is enough', async () => {
  const { status, stderr } = await developer.submit(folder, [], 'churn');
  expect([status, stderr]).toEqual([1, expect.stringContaining('has no service account `spark`')]);
  expect(await list(developer.namespace, 'pyenv')).toEqual([]);
  await run(['kubectl', 'apply', '-f', '-'], { input: stderr.slice(stderr.indexOf('apiVersion')) });

  const weak = await developer.submit(folder, ['--service-account', 'default'], 'churn');
  expect(weak.stderr).toContain('`default` cannot start executors: it may not create pods');
});

test("an entry point has the project's modules, metadata and files, on the driver and in a UDF", async () => {
  const { status, stdout, stderr } = await developer.submit(folder, [], 'churn', '--day', '$(HOME) 2030');
  expect(status, stdout + stderr).toBe(0);
  expect(stdout).toContain("driver: first 1.2 first model 1,000 ['--day', '$(HOME) 2030']\n");
  expect(stdout).toContain('udf: first 1.2 first model 1,000\n');
  expect(stderr).toMatch(/^Resolving.*^Uploading 5\.0 MiB$.*^Starting churn-/ms);
});

test("an edit needs no build and sends no model, and the job's status is the command's", async () => {
  writeFileSync(join(folder, 'src/churn/__init__.py'), 'EDITION = "second"\n');
  const { status, stdout, stderr } = await developer.submit(folder, [], '-m', 'churn.cli', '--fail');
  expect([status, stdout], stderr).toEqual([3, expect.stringContaining('driver: second 1.2')]);
  expect(stderr).toMatch(/^Uploading [\d.]+ (B|KiB)\nStarting/);
  expect(await list(developer.namespace, 'jobs', 'sparkenv.dev/build-of')).toHaveLength(1);
});

test('a detached run is followed by its name, and Ctrl-C stops only a run that is attached', async () => {
  writeFileSync(join(folder, 'wait.py'), 'import time\nprint("waiting")\ntime.sleep(600)');
  const interrupt = async ({ child, ended }) => {
    await Promise.race([
      ended,
      new Promise((resolve) => child.stdout.on('data', (text) => /waiting/.test(text) && resolve(text))),
    ]);
    child.kill('SIGINT');
    return ended;
  };
  const name = (await developer.submit(folder, ['--detach'], 'wait.py')).stdout.trim();
  expect((await interrupt(developer.start(folder, 'logs', name))).stdout).toContain('waiting');
  const attached = await interrupt(developer.start(folder, 'submit', '--', 'wait.py'));
  expect([attached.status, attached.stderr]).toEqual([130, expect.stringContaining('Stopped churn-')]);
  const running = async () =>
    (await list(developer.namespace, 'pods', 'sparkenv.dev/run')).filter(({ status }) => status.phase === 'Running');
  const [left] = await waitUntil(running, (pods) => pods.length === 1);
  expect(left.metadata.labels['sparkenv.dev/run']).toBe(name);
});

test('the environment goes when it expires, and the run that it served does not', async () => {
  const { namespace } = developer;
  const [{ metadata }] = await list(namespace, 'pyenv');
  expect(Date.parse(metadata.annotations['sparkenv.dev/expires']) - Date.now()).toBeGreaterThan(6 * 86_400_000);
  const soon = new Date(Date.now() + 2000).toISOString();
  await kubectl('-n', namespace, 'annotate', '--overwrite', `pyenv/${metadata.name}`, `sparkenv.dev/expires=${soon}`);
  await waitUntil(
    () => list(namespace, 'pyenv'),
    (found) => found.length === 0,
  );
  expect((await list(namespace, 'pods', 'sparkenv.dev/run')).map(({ status }) => status.phase)).toContain('Running');
});
