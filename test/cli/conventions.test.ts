import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { newFolder } from '../builder/fixtures.ts';
import { apiServer } from '../kube/api-server.ts';
import { folderWith, MAIN, sparkenv, started } from './command.ts';

const oneLine = (pattern) => ({
  status: 1,
  stdout: '',
  stderr: expect.stringMatching(new RegExp(`^sparkenv: .*${pattern}.*\n$`)),
});

test.each([
  ['forbids', ({ status }) => status(403, 'Forbidden'), 'it is Forbidden. Check `-n`'],
  ['does not know the user', ({ status }) => status(401), 'Log in'],
  ['has no CRD', ({ response }) => response.writeHead(404).end('404 page not found'), "Install sparkenv's chart"],
  ['hangs up', ({ response }) => response.destroy(), 'Cannot reach https://127.0.0.1'],
  [
    'has other environments',
    ({ path, status, json }) =>
      path.endsWith('/shop') ? status(404) : json({ metadata: {}, items: [{ metadata: { name: 'shops' } }] }),
    'default has no PythonEnvironment shop. It has: shops',
  ],
])('a cluster that %s is one line', async (_how, answer, message) => {
  await apiServer(answer);
  expect(await sparkenv(['logs', 'shop'])).toMatchObject(oneLine(message));
});

test('--context chooses the namespace, and -n beats it', async () => {
  const { requests } = await apiServer(({ status }) => status(403));
  await sparkenv(['diff', 'pyenv/shop', '--context', 'team']);
  await sparkenv(['diff', 'shop', '--context', 'team', '-n', 'other']);
  expect(requests.map(({ path }) => path.split('/namespaces/')[1])).toEqual([
    'team/pythonenvironments/shop',
    'other/pythonenvironments/shop',
  ]);
});

test.each([
  [['logs', 'shop'], 'Cannot read the kubeconfig'],
  [['render', 'alias.yaml'], 'alias.yaml: .*nowhere'],
  [['build', 'alias.yaml/requirements.txt'], 'alias.yaml/requirements.txt: '],
])('%j is a mistake of one line', async (args, message) => {
  const cwd = folderWith({ 'alias.yaml': 'kind: *nowhere' });
  expect(await sparkenv(args, { cwd, env: { KUBECONFIG: join(cwd, 'gone') } })).toMatchObject(oneLine(message));
});

test.each(['--output', '--cache-dir'])('a %s that cannot be made is one line, not a wait without end', async (flag) => {
  const cwd = folderWith({ 'requirements.txt': 'app' });
  const ended = await sparkenv(['build', '.', '--no-index', flag, '/proc/x/y'], {
    cwd,
    timeout: 20_000,
    killSignal: 9,
  });
  expect(ended).toMatchObject(oneLine('Cannot write to /proc/x/y'));
});

test('a closed pipe ends the command in silence', async () => {
  const { child, ended } = started(process.execPath, [MAIN, 'init', folderWith({ 'requirements.txt': 'app' })]);
  child.stdout.destroy();
  expect(await ended).toMatchObject({ status: 141, stderr: '' });
});

test("an interrupted build leaves no folder, and no process of a package's own", async () => {
  const [cache, temporary, output] = [newFolder(), newFolder(), newFolder()];
  const pidFile = join(newFolder(), 'pid');
  const cwd = folderWith({
    'requirements.txt': './slow',
    'slow/pyproject.toml': '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]',
    'slow/backend.py': `import os, time\nwith open("${pidFile}", "w") as file: file.write(str(os.getpid()))\ntime.sleep(120)`,
  });
  const args = [MAIN, 'build', '.', '--no-index', '--cache-dir', cache, '-o', output];
  const { child, ended } = started(process.execPath, args, { cwd, env: { TMPDIR: temporary } });
  const pid = () => existsSync(pidFile) && readFileSync(pidFile, 'utf8');
  await expect.poll(pid, { timeout: 120_000 }).toBeTruthy();
  child.kill('SIGINT');
  expect((await ended).status).toBe(130);
  const processes = () => String(execFileSync('ps', ['-A', '-o', 'pid=,stat=']));
  await expect.poll(processes, { timeout: 20_000 }).not.toMatch(new RegExp(`^ *${pid()} +[^Z ]`, 'm'));
  expect([output, join(cache, 'work'), temporary].flatMap((folder) => readdirSync(folder))).toEqual([]);
});
