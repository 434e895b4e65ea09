// One installation with every option that confines it.
import { beforeAll, expect, test } from 'vitest';
import { issue } from '../../src/operator/certificates/issue.ts';
import { makeWheel } from '../support/wheels.ts';
import { admittedWithoutLabel, shellApplication } from './support/applications.ts';
import { environment, untilReady, untilReason } from './support/environments.ts';
import {
  apply,
  deleteNamespace,
  freshNamespace,
  get,
  installChart,
  kubectl,
  list,
  RELEASE,
  send,
  WHEELS,
  waitUntil,
} from './support/kubectl.ts';

const [busy, quiet, outside] = await Promise.all(['busy', 'quiet', 'outside'].map((name) => freshNamespace(name)));
const can = (who, verb, what, where) =>
  kubectl('auth', 'can-i', verb, what, '-n', where, `--as=${who}`).then(
    () => true,
    () => false,
  );

/** Stands in for cert-manager: its CRDs, the Secret that it would issue, and the caBundle that it would inject. */
async function playCertManager() {
  const schema = { openAPIV3Schema: { type: 'object', 'x-kubernetes-preserve-unknown-fields': true } };
  const crds = ['Issuer', 'Certificate'].map((kind) => ({
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: `${kind.toLowerCase()}s.cert-manager.io` },
    spec: {
      group: 'cert-manager.io',
      scope: 'Namespaced',
      names: { kind, plural: `${kind.toLowerCase()}s` },
      versions: [{ name: 'v1', served: true, storage: true, schema }],
    },
  }));
  await apply(RELEASE, ...crds);
  await kubectl('wait', '--for=condition=Established', 'crds', '--all');
  const issued = waitUntil(() => get(RELEASE, `certificate/${RELEASE}`), Boolean).then(async ({ spec }) => {
    const { cert, key } = await issue(spec.dnsNames[0], Date.now());
    await apply(RELEASE, {
      apiVersion: 'v1',
      kind: 'Secret',
      metadata: { name: spec.secretName },
      stringData: { 'tls.crt': cert, 'tls.key': key },
    });
    await waitUntil(
      () => list(RELEASE, 'pods'),
      (pods) => pods.some(({ metadata }) => metadata.annotations.issuer),
    );
    const { webhooks } = await get(RELEASE, `mutatingwebhookconfiguration/${RELEASE}`);
    const patch = JSON.stringify(
      webhooks.map((_, at) => ({ op: 'add', path: `/webhooks/${at}/clientConfig/caBundle`, value: btoa(cert) })),
    );
    await kubectl('patch', `mutatingwebhookconfiguration/${RELEASE}`, '--type=json', `--patch=${patch}`);
  });
  return { issued };
}

beforeAll(async () => {
  makeWheel(WHEELS, { name: 'lark', version: '1' });
  makeWheel(WHEELS, { name: 'sloth', version: '1', files: { 'sloth.py': 'import time; time.sleep(600)' } });
  const { issued } = await playCertManager();
  const values = `namespaces={${busy},${quiet}},limits.builds=2,limits.buildsPerNamespace=1,networkPolicy.enabled=true`;
  await Promise.all([
    issued,
    installChart(`--set=${values},certificates.certManager=true,podAnnotations.issuer=outside`),
  ]);
  return async () => {
    await installChart();
    await Promise.all([busy, quiet, outside].map(deleteNamespace));
  };
});

test("builds past a namespace's limit say that they are queued, and keep no other namespace waiting", async () => {
  await apply(busy, environment('stuck', { packages: ['sloth'] }));
  await untilReason(busy, 'stuck', 'Building');
  await apply(busy, environment('next', { packages: ['lark'] }));
  expect((await untilReason(busy, 'next', 'Queued')).status.conditions[0].message).toContain('at most 1 builds');
  await apply(quiet, environment('lark', { packages: ['lark'] }));
  const theirs = await untilReady(quiet, 'lark');
  expect(await list(busy, 'jobs')).toHaveLength(1);

  await kubectl('-n', busy, 'delete', 'pyenv/stuck');
  const { status } = await untilReady(busy, 'next');
  expect(status.history).toMatchObject([{ result: 'Succeeded', revision: theirs.status.artifact.revision }]);
  expect(status.artifact.url).toContain(`/${busy}/`);
});

test("the webhook serves cert-manager's certificate, and finds no environment in another namespace", async () => {
  const admitted = (where) => send(where, ['create', '--dry-run=server'], shellApplication('a', 'lark'));
  expect((await waitUntil(() => admitted(quiet), Boolean)).spec.sparkConf).toHaveProperty(['spark.archives']);
  expect((await admitted(busy)).spec.suspend).toBe(true);
  expect((await admitted(outside)).spec).toEqual((await admittedWithoutLabel(outside)).spec);
});

test('the operator has no rights outside its namespaces, and reads no Secret within them', async () => {
  const operator = `system:serviceaccount:${RELEASE}:${RELEASE}`;
  const asked = [
    ['create', 'jobs', busy],
    ['create', 'jobs', outside],
    ['get', 'configmaps', outside],
    ['get', 'secrets', busy],
  ];
  expect(await Promise.all(asked.map((question) => can(operator, ...question)))).toEqual([true, false, false, false]);
});

test('view and edit cover environments, but not their status', async () => {
  for (const role of ['view', 'edit'])
    await kubectl('-n', busy, 'create', 'rolebinding', role, `--clusterrole=${role}`, `--user=${role}`);
  const asked = [
    ['view', 'list'],
    ['view', 'create'],
    ['edit', 'list'],
    ['edit', 'create'],
  ];
  expect(await Promise.all(asked.map(([who, verb]) => can(who, verb, 'pyenv', busy)))).toEqual([
    true,
    false,
    true,
    true,
  ]);
  await expect(
    kubectl('-n', busy, '--as=edit', 'patch', 'pyenv/next', '--subresource=status', '--type=merge', '--patch={}'),
  ).rejects.toThrow('Forbidden');
});

test('a folder is taken only from an account that may create pods, in a namespace that the operator works in', async () => {
  const body = JSON.stringify({ layers: [{ digest: `sha256:${'a'.repeat(64)}`, size: 100 }], unpackedSize: 1 });
  const statusOf = async (namespace, account, audience = 'sparkenv.dev/folders') => {
    const token = await kubectl('-n', namespace, 'create', 'token', account, `--audience=${audience}`);
    const headers = { 'sparkenv-token': token.trim(), connection: 'close' };
    return (await fetch(`http://${RELEASE}.${RELEASE}.svc/folders`, { method: 'PUT', headers, body })).status;
  };
  for (const namespace of [busy, outside])
    await kubectl('-n', namespace, 'apply', '-f', 'examples/quickstart/2-service-account.yaml');
  await waitUntil(
    () => statusOf(busy, 'report'),
    (status) => status === 200,
  );
  const refused = [
    statusOf(busy, 'default'),
    statusOf(outside, 'report'),
    statusOf(busy, 'report', 'sparkenv.dev/gateway'),
  ];
  expect(await Promise.all(refused)).toEqual([403, 403, 403]);
  const proxy = (verb, port) =>
    kubectl(
      'auth',
      'can-i',
      verb,
      `services/${RELEASE}:${port}`,
      '--subresource=proxy',
      '-n',
      RELEASE,
      '--as=anyone',
    ).then(
      () => true,
      () => false,
    );
  expect(await Promise.all([proxy('update', 80), proxy('get', 80), proxy('update', 443)])).toEqual([
    true,
    false,
    false,
  ]);
});
