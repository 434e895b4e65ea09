// What one tenant can and cannot do to another, with room for one build at a time.
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { CASES } from '../dependencies/past-limits.ts';
import { makeWheel } from '../support/wheels.ts';
import { shellApplication } from './support/applications.ts';
import { condition, environment, untilReady, untilReason } from './support/environments.ts';
import {
  apply,
  deleteNamespace,
  freshNamespace,
  get,
  IMAGES,
  installChart,
  type Json,
  kubectl,
  list,
  operatorLogs,
  patch,
  RELEASE,
  send,
  WHEELS,
  waitUntil,
} from './support/kubectl.ts';

const [victim, tenant] = await Promise.all(['victim', 'tenant'].map((name) => freshNamespace(name, 'baseline')));
const secretPath = async () =>
  (await get(RELEASE, `mutatingwebhookconfiguration/${RELEASE}`)).webhooks[0].clientConfig.service.path;
let artifact: Json;

beforeAll(async () => {
  makeWheel(WHEELS, { name: 'wren', version: '1', files: { 'wren.py': '', data: readFileSync('/bin/bash') } });
  await installChart('--set=limits.builds=1,limits.namespaceBytes=1000000');
  await apply(victim, environment('private', { packages: ['wren'], env: { KEY: 'hunter2' } }));
  ({ artifact } = (await untilReady(victim, 'private')).status);
  return () => Promise.all([installChart(), ...[victim, tenant].map(deleteNamespace)]);
});

const ASK_EVERY_PORT = `
import json, ssl, sys, urllib.error, urllib.request
for url, body in json.loads(sys.argv[1]):
    try:
        answer = urllib.request.urlopen(url, body and body.encode(), context=ssl._create_unverified_context())
    except urllib.error.HTTPError as error:
        answer = error
    print(json.dumps([answer.status, answer.read().decode()]))
`;

test("a tenant's pod gets nothing of another's environment from any port", async () => {
  const host = `${RELEASE}.${RELEASE}.svc`;
  const object = shellApplication('probe', 'private');
  const review = (more) => JSON.stringify({ request: { uid: '1', namespace: victim, object, ...more } });
  const asked = [
    [`https://${host}/mutate`, review({})],
    [`https://${host}/mutate`, review({ dryRun: true })],
    [`https://${host}/`, review({})],
    [artifact.url.replace(/[0-9a-f]{32}/, '0'.repeat(32)), null],
    [`http://${host}:8081/metrics`, null],
  ];
  const command = ['python3', '-c', ASK_EVERY_PORT, JSON.stringify(asked)];
  await kubectl(
    '-n',
    tenant,
    'run',
    'curious',
    `--image=${IMAGES.spark}`,
    '--restart=Never',
    '--command',
    '--',
    ...command,
  );
  await kubectl('-n', tenant, 'wait', 'pod/curious', '--for=jsonpath={.status.phase}=Succeeded', '--timeout=120s');
  const log = await kubectl('-n', tenant, 'logs', 'curious');
  const answers = log
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(answers.map(([status]) => status)).toEqual([200, 200, 404, 404, 200]);
  expect(answers.slice(0, 2).map(([, body]) => JSON.parse(body).response.patch)).toEqual([undefined, undefined]);
  expect(log).not.toMatch(new RegExp(`hunter2|${artifact.revision}|${victim}`));
  const admitted = await send(victim, ['create', '--dry-run=server'], object);
  expect(admitted.spec.sparkConf['spark.archives']).toContain(artifact.url);
});

test('a call that a tenant makes fail does not show the secret path, and neither does the log', async () => {
  const tooMany = shellApplication('probe', 'private', { arguments: Array(250_000).fill('') });
  const refusal = await send(tenant, ['create', '--dry-run=server'], tooMany).catch(String);
  expect(refusal).toContain('failed calling webhook "applications.sparkenv.dev"');
  expect(refusal + (await operatorLogs())).not.toContain('/inject/');
});

test('the secret path outlasts an upgrade, and removing it gives a new one', async () => {
  const before = await secretPath();
  await installChart('--reuse-values');
  expect(await secretPath()).toBe(before);
  const removal = JSON.stringify([{ op: 'remove', path: '/webhooks/0/clientConfig/service/path' }]);
  await kubectl('patch', `mutatingwebhookconfiguration/${RELEASE}`, '--type=json', `--patch=${removal}`);
  await waitUntil(secretPath, (now) => now && now !== before);
  await waitUntil(() => send(victim, ['create', '--dry-run=server'], shellApplication('probe', 'private')), Boolean);
});

test('slow sources cost the leader no lease, keep no other namespace from building', async () => {
  const names = ['slow-1', 'slow-2', 'slow-3'];
  await apply(tenant, ...names.map((name) => environment(name, CASES['slow pattern'][1]())));
  await apply(victim, environment('meanwhile', { packages: ['wren'] }));
  await untilReady(victim, 'meanwhile');
  for (const name of names) await untilReason(tenant, name, 'LimitExceeded');
  expect(await operatorLogs()).not.toContain('no longer leading');
  await kubectl('-n', tenant, 'delete', 'pyenv', '--all');
});

test('a build that waits for its image gives its slot to one that can run, and keeps its Job', async () => {
  await apply(tenant, environment('typo', { packages: ['wren'], image: '127.0.0.1:1/spark:4' }));
  const { job } = (await untilReason(tenant, 'typo', 'ImagePullFailed')).status.history[0];
  await apply(victim, environment('next', { source: { files: { 'job.py': '' }, scripts: ['job.py'] } }));
  await untilReady(victim, 'next');
  const typo = await get(tenant, 'pyenv/typo');
  expect([condition(typo, 'Ready').reason, typo.status.history]).toMatchObject(['ImagePullFailed', [{ job }]]);
  await kubectl('-n', tenant, 'delete', 'pyenv/typo');
});

test('a suspended Job says who suspended it, has the labels of spec.build, and builds once it is resumed', async () => {
  const build = { labels: { team: 'a' }, serviceAccountName: 'late' };
  await apply(tenant, environment('queued', { packages: ['wren'], build }));
  await untilReason(tenant, 'queued', 'BuildRefused');
  const [{ metadata }] = await list(tenant, 'jobs', 'team=a');
  await patch(tenant, `job/${metadata.name}`, { spec: { suspend: true } });
  const suspended = await untilReason(tenant, 'queued', 'BuildSuspended');
  expect(condition(suspended, 'Reconciling').message).toContain('suspended by kubectl-patch');
  await kubectl('-n', tenant, 'create', 'serviceaccount', 'late');
  await patch(tenant, `job/${metadata.name}`, { spec: { suspend: false } });
  expect((await untilReady(tenant, 'queued')).status.history).toMatchObject([{ job: metadata.name }]);
});

test('a namespace at its quota stalls, and says what to free', async () => {
  const source = { files: { 'job.py': '' }, scripts: ['job.py'] };
  // A layer counts once, so the same packages still fit.
  await apply(tenant, environment('same-packages', { packages: ['wren'], source }));
  await untilReady(tenant, 'same-packages');
  makeWheel(WHEELS, { name: 'finch', version: '1', files: { 'finch.py': '', seeds: randomBytes(600_000) } });
  await apply(tenant, environment('one-more', { packages: ['finch'] }));
  const { message } = condition(await untilReason(tenant, 'one-more', 'LimitExceeded'), 'Stalled');
  expect(message).toContain('limits.namespaceBytes');
});
