import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { folderWith, MAIN, sparkenv, started } from '../cli/command.ts';
import { makeWheel } from '../support/wheels.ts';
import { environment } from './support/environments.ts';
import { apply, deleteNamespace, freshNamespace, get, IMAGES, kubectl, patch, WHEELS } from './support/kubectl.ts';

let namespace: string;
const command = (...args) => sparkenv([...args, '-n', namespace]);

beforeAll(async () => {
  for (const version of ['1', '2']) makeWheel(WHEELS, { name: 'plover', version });
  for (const name of ['dunlin', 'godwit']) makeWheel(WHEELS, { name, version: '1' });
  namespace = await freshNamespace('commands');
  return () => deleteNamespace(namespace);
});

test.concurrent('init, apply, logs, an edit, and diff', async () => {
  const folder = folderWith({ 'requirements.txt': '-r deps/base.txt\r\n', 'deps/base.txt': 'plover==1\ndunlin' });
  const manifest = await command('init', folder, '--name', 'shore', '--image', IMAGES.spark);
  writeFileSync(join(folder, 'shore.yaml'), manifest.stdout);
  await kubectl('apply', '-f', join(folder, 'shore.yaml'));

  const followed = await command('logs', 'shore');
  expect(followed).toMatchObject({ status: 0, stderr: expect.stringMatching(/Built revision [0-9a-f]{12}/) });
  expect(followed.stdout).toMatch(/^build +\| Resolving.*^build +\| Verifying.*^upload +\| Uploaded .*\n$/ms);
  expect((await command('logs', 'shore')).stdout).toBe(followed.stdout);
  expect(await command('diff', 'shore')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('only the revision'),
  });

  await patch(namespace, 'pyenv/shore', { spec: { source: { files: { 'deps/base.txt': 'plover==2\ngodwit' } } } });
  const lines = (await command('logs', 'shore', '--json')).stdout.trim().split('\n');
  expect(JSON.parse(lines.at(-1))).toEqual({ build: 2, step: 'upload', text: expect.stringMatching(/^Uploaded /) });
  expect((await command('diff', 'shore')).stdout).toContain('+ godwit  1\n- dunlin  1\n~ plover  1 -> 2\n');

  const [now, old] = (await get(namespace, 'pyenv/shore')).status.history;
  const back = JSON.parse((await command('diff', 'shore', now.revision, old.revision.slice(0, 6), '--json')).stdout);
  expect(back).toMatchObject({ added: [{ name: 'dunlin' }], sizeChange: old.artifact.size - now.artifact.size });

  // Service names resolve here, so a laptop's route is taken by hand, with only the documented permission.
  const { hostname, pathname } = new URL(now.artifact.sbomUrl);
  const [name, system] = hostname.split('.');
  const binding = [`--role=${name}-downloads`, `--serviceaccount=${namespace}:default`];
  await kubectl('-n', system, 'create', 'rolebinding', namespace, ...binding);
  const kubeconfig = JSON.parse(await kubectl('config', 'view', '--minify', '--flatten', '-o', 'json'));
  kubeconfig.users[0].user = { token: (await kubectl('-n', namespace, 'create', 'token', 'default')).trim() };
  const script = `
    const { Client } = await import('./src/kube/client.ts');
    const client = await Client.connect();
    console.log(await client.throughProxy({ namespace: '${system}', name: '${name}' }, 80, '${pathname}'));
    await client.close();`;
  const env = { KUBECONFIG: join(folderWith({ config: JSON.stringify(kubeconfig) }), 'config') };
  const proxied = await started(process.execPath, ['--input-type=module', '-e', script], { env }).ended;
  await kubectl('-n', system, 'delete', 'rolebinding', namespace);
  expect(proxied.stdout, proxied.stderr).toContain('pkg:pypi/godwit@1');
});

test.concurrent("logs shows a failed build's log, and its message once the pod is gone", async () => {
  await apply(namespace, environment('lost', { packages: ['no-such-wader'] }));
  const failed = { status: 1, stderr: expect.stringMatching(/sparkenv: PackageNotFound: .*no-such-wader/) };
  const logged = { ...failed, stdout: expect.stringMatching(/^build +\| PackageNotFound/m) };
  expect(await command('logs', 'lost')).toMatchObject(logged);
  expect(await command('logs', 'lost', '--previous')).toMatchObject(logged);
  await kubectl('-n', namespace, 'delete', 'pods', '--selector=sparkenv.dev/build-of=lost');
  expect(await command('logs', 'lost')).toMatchObject({ ...failed, stdout: '' });
});

test('logs gives the reason when a spec is refused before any build', async () => {
  await apply(namespace, environment('refused', { source: { files: { 'requirements.txt': '-r gone.txt' } } }));
  expect(await command('logs', 'refused')).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/InvalidSource.*gone/),
  });
});

test('kubectl finds the plugin by the name that the package installs', async () => {
  const { bin, version } = JSON.parse(readFileSync('package.json', 'utf8'));
  const script = `#!/bin/sh\nexec "${process.execPath}" "${MAIN}" "$@"`;
  const folder = folderWith(Object.fromEntries(Object.keys(bin).map((name) => [name, script])));
  for (const name of Object.keys(bin)) chmodSync(join(folder, name), 0o755);
  const env = { PATH: folder + delimiter + process.env.PATH };
  expect((await started('kubectl', ['sparkenv', '--version'], { env }).ended).stdout).toBe(`${version}\n`);
});
