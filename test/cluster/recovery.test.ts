import { rmSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { makeWheel } from '../support/wheels.ts';
import { run } from './harness/programs.ts';
import { shellApplication, untilState } from './support/applications.ts';
import { environment, untilReady } from './support/environments.ts';
import {
  apply,
  deleteNamespace,
  freshNamespace,
  get,
  kubectl,
  list,
  patch,
  WHEELS,
  waitUntil,
} from './support/kubectl.ts';
import { layerFiles, storeFolder } from './support/store.ts';

let namespace: string;
const ofBuild = (kind, name) => list(namespace, kind, `sparkenv.dev/build-of=${name}`);
const untilPod = async (name, other?) =>
  await waitUntil(
    async () => (await ofBuild('pods', name)).find(({ metadata }) => metadata.uid !== other?.metadata.uid),
    Boolean,
  );
const results = ({ status }) => status.history.map(({ result, reason }) => reason ?? result);

beforeAll(async () => {
  makeWheel(WHEELS, { name: 'snail', version: '1', files: { 'snail.py': 'import time; time.sleep(3)' } });
  makeWheel(WHEELS, { name: 'phoenix', version: '1' });
  namespace = await freshNamespace('recovery');
  return () => deleteNamespace(namespace);
});

test('a deleted Job is made again, and an evicted pod is tried again', async () => {
  await apply(namespace, environment('harried', { packages: ['snail'] }));
  const first = await untilPod('harried');
  await kubectl('-n', namespace, 'delete', 'job', first.metadata.ownerReferences[0].name);
  const { name } = (await untilPod('harried', first)).metadata;
  const input = JSON.stringify({ apiVersion: 'policy/v1', kind: 'Eviction', metadata: { name } });
  await run(['kubectl', 'create', `--raw=/api/v1/namespaces/${namespace}/pods/${name}/eviction`, '-f', '-'], { input });
  expect(results(await untilReady(namespace, 'harried')).slice(0, 2)).toEqual(['Succeeded', 'BuildInterrupted']);
});

test('an environment that is deleted mid-build and created again is built anew', async () => {
  const reborn = environment('reborn', { packages: ['snail==1'] });
  await apply(namespace, reborn);
  await untilPod('reborn');
  await kubectl('-n', namespace, 'delete', 'pyenv/reborn');
  const { metadata } = await apply(namespace, reborn);
  expect(results(await untilReady(namespace, 'reborn'))).toEqual(['Succeeded']);
  expect((await ofBuild('jobs', 'reborn')).map((job) => job.metadata.ownerReferences[0].uid)).toEqual([metadata.uid]);
});

test('twenty edits in a row leave one Job, and the last edit built', async () => {
  const edit = (n) => environment('edited', { source: { files: { [`edit${n}.py`]: '' }, scripts: ['*.py'] } });
  for (let n = 1; n <= 20; n++) await apply(namespace, edit(n));
  const { status } = await untilReady(namespace, 'edited');
  await waitUntil(
    () => ofBuild('jobs', 'edited'),
    ({ length }) => length === 1,
  );
  const input = await (await fetch(status.artifact.url)).bytes();
  // The script is there twice: as source, and as bytecode.
  expect((await run(['tar', '-tzf', '-'], { input })).match(/edit\d+/g)).toEqual(['edit20', 'edit20']);
});

test('a lost archive holds applications, and is built again from its lock at the same URL', async () => {
  await apply(namespace, environment('lost', { packages: ['phoenix'] }));
  const { artifact } = (await untilReady(namespace, 'lost')).status;
  makeWheel(WHEELS, { name: 'phoenix', version: '2' });
  for (const path of layerFiles(await storeFolder(), namespace, artifact.revision)) rmSync(path, { force: true });

  expect((await apply(namespace, shellApplication('finder', 'lost'))).spec.suspend).toBe(true);
  await untilState(namespace, 'finder', 'COMPLETED');
  expect((await untilReady(namespace, 'lost')).status).toMatchObject({ artifact, history: [{ cause: 'ArchiveLost' }] });
  expect((await fetch(artifact.url)).ok).toBe(true);
});

test('resources restored without their status get the same revision, with no Job', async () => {
  await patch(namespace, 'pyenv/lost', { metadata: { annotations: { 'sparkenv.dev/rebuild': 'once' } } });
  const backup = await waitUntil(
    () => untilReady(namespace, 'lost'),
    ({ status }) => status.lastHandledRebuild,
  );
  const saved = [await get(namespace, 'sparkapplication/finder'), backup];
  await kubectl('-n', namespace, 'delete', 'pyenv/lost', 'sparkapplication/finder', '--cascade=foreground');

  const restored = saved.map(({ apiVersion, kind, metadata: { name, labels, annotations }, spec }) => ({
    apiVersion,
    kind,
    metadata: { name, labels, annotations },
    spec,
  }));
  await apply(namespace, ...restored);
  expect((await untilReady(namespace, 'lost')).status).toMatchObject({
    artifact: backup.status.artifact,
    history: [{ result: 'Reused' }],
  });
  expect((await untilState(namespace, 'finder', 'COMPLETED')).spec.sparkConf).toMatchObject(backup.status.sparkConf);
});
