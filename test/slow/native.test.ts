// examples/native as a locked uv project, with a copy of conda-forge's packages, by each delivery.
import { hash } from 'node:crypto';
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'smol-toml';
import { beforeAll, expect, test } from 'vitest';
import { pinnedUv } from '../../src/builder/system/tools.ts';
import { PYTHON } from '../cluster/harness/images.ts';
import { nativePackages, OLDER_RELEASE } from '../cluster/harness/native.ts';
import { run } from '../cluster/harness/programs.ts';
import { untilState } from '../cluster/support/applications.ts';
import { untilReady } from '../cluster/support/environments.ts';
import { apply, deleteNamespace, get, kubectl, NODE_ADDRESS, patch, WHEELS } from '../cluster/support/kubectl.ts';
import { example, sparkNamespace } from '../cluster/support/mounted-jobs.ts';
import { mountMethodOf, useMountMethod } from '../cluster/support/mounting.ts';
import { newFolder } from '../cluster/support/servers.ts';
import { serveChannel } from '../support/conda-channel.ts';
import { writeFiles } from '../support/write-files.ts';

let namespace: string;

beforeAll(async () => {
  const { channel: folder, wheelhouses } = await nativePackages();
  for (const each of wheelhouses) cpSync(each, WHEELS, { recursive: true, force: false });
  const channel = await serveChannel({ folder, host: NODE_ADDRESS });
  const environment = example('native/environment.yaml');
  const { files } = environment.spec.source;
  // The cluster's index has wheels for one Python.
  files['pyproject.toml'] = files['pyproject.toml'].replace('>=3.10', `==${PYTHON}.*`);
  const project = writeFiles(newFolder(), { 'pyproject.toml': files['pyproject.toml'] });
  const index = `--default-index=${process.env.CLUSTER_INDEX_URL}`;
  await run([
    await pinnedUv(),
    'lock',
    '--no-config',
    '--no-cache',
    `--project=${project}`,
    index,
    `-P${OLDER_RELEASE}`,
  ]);
  files['uv.lock'] = readFileSync(join(project, 'uv.lock'), 'utf8');
  environment.spec.channels = [{ url: channel.url }];
  const sha256 = hash('sha256', readFileSync(join(folder, 'noarch/repodata.json')));
  environment.spec.data.push({ name: 'list', variable: 'LIST', url: `${channel.url}/noarch/repodata.json`, sha256 });
  environment.spec.verify = { run: 'import json, os; json.load(open(os.environ["LIST"] + "/repodata.json"))' };
  namespace = await sparkNamespace('native');
  await apply(namespace, environment);
  return () => Promise.all([deleteNamespace(namespace), channel.close(), useMountMethod('init container')]);
});

test('the lock decides the Python packages, and conda adds the rest', async () => {
  const { artifact, warnings } = (await untilReady(namespace, 'native')).status;
  const { packages, tool } = parse(await (await fetch(artifact.lockUrl)).text());
  expect(packages.map(({ name, version }) => `${name}==${version}`)).toContain(OLDER_RELEASE);
  expect(tool.sparkenv.conda.map(({ name }) => name)).toEqual(expect.arrayContaining(['unixodbc', 'tesseract']));
  expect(warnings ?? []).toEqual([]);
});

test.for(['spark.archives', 'init container', 'image volume'])('a UDF uses them by %s', async (method) => {
  const mounted = method !== 'spark.archives';
  if (mounted) await useMountMethod(method);
  await patch(namespace, 'pyenv/native', { spec: { delivery: mounted ? 'mount' : 'http' } });
  expect((await untilReady(namespace, 'native')).status.history).toHaveLength(1);
  const [application, name] = [example('native/application.yaml'), method.replace(/\W/, '-')];
  await apply(namespace, { ...application, metadata: { ...application.metadata, name } });

  await untilState(namespace, name, 'COMPLETED', 500);
  const log = await kubectl('-n', namespace, 'logs', `${name}-driver`);
  expect(log).toMatch(/^executor text=INVOICE 42 drivers=\[.*\] host=\S+-exec-1$/m);
  expect(log).not.toContain('sparkenv: ');
  expect(mountMethodOf(await get(namespace, `pod/${name}-driver`))).toBe(mounted ? method : undefined);
});
