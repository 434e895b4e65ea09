import { randomBytes } from 'node:crypto';
import { globSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { filesOf } from '../../src/api/manifest.ts';
import { TOKEN_AUDIENCE } from '../../src/builder/pod/contract.ts';
import { filePath } from '../../src/builder/pod/upload.ts';
import { sampleRevision } from '../store/samples.ts';
import { makeWheel } from '../support/wheels.ts';
import { shellApplication, untilState } from './support/applications.ts';
import { condition, environment, untilReady, untilReason } from './support/environments.ts';
import {
  apply,
  deleteNamespace,
  freshNamespace,
  installChart,
  kubectl,
  list,
  operatorLogs,
  patch,
  WHEELS,
  waitUntil,
} from './support/kubectl.ts';

let namespace: string;
let gateway: string;
const script = (name, text, more = {}) =>
  environment(name, { source: { files: { 'job.py': `print('${text}')` }, scripts: ['*.py'] }, ...more });
const built = async (name) => (await untilReady(namespace, name)).status.artifact;
const statusOf = async ({ url }) => (await fetch(url, { method: 'HEAD' })).status;
const stored = (pattern) => globSync(`/var/lib/volumes/*/namespaces/${pattern}`);
const untilGone = ({ revision }) =>
  waitUntil(
    async () => stored(`${namespace}/revisions/${revision}`),
    ({ length }) => length === 0,
  );

beforeAll(async () => {
  makeWheel(WHEELS, { name: 'dawdler', version: '1', files: { 'dawdler.py': 'import time; time.sleep(100)' } });
  namespace = await freshNamespace('garbage');
  // Only this namespace, so that the short grace period costs no other test its archives.
  const settings = ['sweep.interval=1s', 'sweep.gracePeriod=2s', 'limits.archiveBytes=200000', 'logLevel=debug'];
  await installChart(`--set=namespaces={${namespace}}`, ...settings.map((each) => `--set=${each}`));
  return async () => {
    await installChart();
    await deleteNamespace(namespace);
  };
});

test('an archive goes once it is past historyLimit, or outlives its environment until its application goes', async () => {
  await apply(namespace, script('short', 'first', { historyLimit: 0 }), script('used', 'used'));
  const [first, used] = [await built('short'), await built('used')];
  gateway = new URL(used.url).origin;
  await apply(namespace, shellApplication('reader', 'used'));
  await kubectl('-n', namespace, 'delete', 'pyenv/used');
  await apply(namespace, script('short', 'second', { historyLimit: 0 }));
  await untilState(namespace, 'reader', 'COMPLETED');
  const second = await built('short');

  await untilGone(first);
  expect(await Promise.all([first, second, used].map(statusOf))).toEqual([404, 200, 200]);
  await kubectl('-n', namespace, 'delete', 'sparkapplication/reader');
  await untilGone(used);
  expect(await Promise.all([second, used].map(statusOf))).toEqual([200, 404]);

  const logs = await operatorLogs();
  expect(logs).toContain(used.revision);
  for (const { url } of [first, second, used]) expect(logs).not.toContain(url.split('/').at(-2));
});

test("an upload credential serves one revision, in its own namespace, until its build's end", async () => {
  await apply(namespace, environment('slow', { packages: ['dawdler'] }));
  const [pod] = await waitUntil(
    () => list(namespace, 'pods', 'sparkenv.dev/build-of=slow'),
    ({ length }) => length > 0,
  );
  const bound = ['--bound-object-kind=Pod', `--bound-object-name=${pod.metadata.name}`];
  const audience = `--audience=${TOKEN_AUDIENCE}`;
  const tokenWith = async (...flags) => (await kubectl('-n', namespace, 'create', 'token', 'default', ...flags)).trim();
  const send = async (token, { manifest, bytes }) => {
    const [archive] = filesOf(manifest);
    const request = { method: 'PUT', headers: { authorization: `Bearer ${token}` }, body: bytes[archive.name] };
    return (await fetch(gateway + filePath(archive), request)).status;
  };
  const sample = sampleRevision();
  expect(await send(await tokenWith(audience), sample)).toBe(401);
  expect(await send(await tokenWith(...bound), sample)).toBe(401);

  const token = await tokenWith(audience, ...bound);
  expect([await send(token, sample), await send(token, sampleRevision())]).toEqual([204, 409]);
  expect(stored(`*/revisions/${sample.revision}`)).toEqual([expect.stringContaining(`/${namespace}/`)]);
  const { projected } = pod.spec.volumes.find(({ name }) => name === 'credential');
  expect(projected.sources[0].serviceAccountToken.expirationSeconds).toBe(600);

  await patch(namespace, 'pyenv/slow', { spec: { suspend: true } });
  await untilReason(namespace, 'slow', 'Suspended');
  expect(await send(token, sample)).toBe(401);
});

test('an archive past the limit stalls its environment', async () => {
  const files = { 'heavy.py': `# ${randomBytes(300_000).toString('hex')}` };
  makeWheel(WHEELS, { name: 'heavy', version: '1', files });
  await apply(namespace, environment('heavy', { packages: ['heavy'] }));
  expect(condition(await untilReason(namespace, 'heavy', 'LimitExceeded'), 'Stalled')).toMatchObject({
    status: 'True',
    message: expect.stringContaining('the limit is 195.3 KiB'),
  });
});
