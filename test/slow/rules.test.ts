// The package rules, for a folder that is submitted.
import { expect, onTestFinished, test } from 'vitest';
import { folderWith } from '../cli/command.ts';
import { deleteNamespace, installChart, list, WHEELS, waitUntil } from '../cluster/support/kubectl.ts';
import { newDeveloper } from '../cluster/support/submitting.ts';
import { makeWheel } from '../support/wheels.ts';

test('the next submit after a new rule builds around it, or is refused', async () => {
  for (const version of ['1', '2']) makeWheel(WHEELS, { name: 'condor', version });
  const { namespace, submit } = await newDeveloper('rules');
  onTestFinished(() => Promise.all([deleteNamespace(namespace), installChart()]));
  const project = (line) =>
    folderWith({ 'requirements.txt': line, 'main.py': 'import condor; print("version", condor.__version__)' });
  const folder = project('condor');
  expect((await submit(folder, [], 'main.py')).stdout).toContain('version 2');

  await installChart('--set-json=build.constraints=["condor<2"]');
  await waitUntil(
    () => list(namespace, 'pyenv'),
    ([{ status }]) => status.breaches,
  );
  expect((await submit(folder, [], 'main.py')).stdout).toContain('version 1');
  const { status, stderr } = await submit(project('condor==2'), [], 'main.py');
  expect([status, stderr]).toEqual([
    1,
    expect.stringContaining('requirements.txt line 1: condor 2 breaks the rule `condor<2`'),
  ]);
});
