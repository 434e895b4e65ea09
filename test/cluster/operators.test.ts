// Other Spark operators. Their CRDs here are stand-ins, installed after sparkenv has started, and no controller runs.
import { beforeAll, expect, test } from 'vitest';
import { OWN_CPU_SELECTOR } from '../support/objects.ts';
import { makeWheel } from '../support/wheels.ts';
import { shellApplication } from './support/applications.ts';
import { applicationCrd as crd } from './support/crds.ts';
import { environment, untilReady } from './support/environments.ts';
import {
  apply,
  deleteNamespace,
  freshNamespace,
  get,
  installChart,
  kubectl,
  send,
  untilEvent,
  WHEELS,
  waitUntil,
} from './support/kubectl.ts';

const [APACHE, VENDOR, OLD] = ['spark.apache.org', 'vendor.example.com', 'old.example.com'];
let namespace: string;
let sparkConf: object;

const apache = (name, wanted) => ({
  ...shellApplication(name, wanted),
  apiVersion: `${APACHE}/v1`,
  spec: { pyFiles: 'local:///job.py', runtimeVersions: { sparkVersion: '4.0.1' } },
});
const inGroup = (group, name, wanted) => ({ ...shellApplication(name, wanted), apiVersion: `${group}/v1beta2` });

beforeAll(async () => {
  await installChart(`--set=kubeflowGroups={sparkoperator.k8s.io,${VENDOR},${OLD}}`);
  makeWheel(WHEELS, { name: 'tern', version: '1' });
  namespace = await freshNamespace('operators');
  const crds = [crd(APACHE, 'v1'), crd(VENDOR, 'v1beta2', { suspend: { type: 'boolean' } }), crd(OLD, 'v1beta2')];
  await apply(namespace, ...crds, environment('ready', { packages: ['tern'] }));
  sparkConf = { ...(await untilReady(namespace, 'ready')).status.sparkConf, ...OWN_CPU_SELECTOR };
  return async () => {
    await kubectl('delete', 'crd', ...crds.map(({ metadata }) => metadata.name));
    await Promise.all([deleteNamespace(namespace), installChart()]);
  };
});

test("Apache's application is injected, and keeps its pin through an edit", async () => {
  const application = apache('pi', 'ready');
  const created = await apply(namespace, application);
  expect(created.spec).toEqual({ ...application.spec, sparkConf });
  const edited = await send(namespace, ['replace'], {
    ...application,
    spec: { ...application.spec, driverArgs: ['1'] },
  });
  expect(edited.spec.sparkConf).toEqual(sparkConf);
});

test.for([apache('early', 'late'), inGroup(OLD, 'early', 'late')])(
  '$apiVersion has no suspend, so an early create is refused, but not its dry run',
  async (application) => {
    await expect(apply(namespace, application)).rejects.toThrow(/no PythonEnvironment late.*cannot be held/);
    expect((await send(namespace, ['create', '--dry-run=server'], application)).spec).toEqual(application.spec);
  },
);

test("a vendor's application is held and released", async () => {
  const what = `sparkapplications.${VENDOR}/held`;
  expect((await apply(namespace, inGroup(VENDOR, 'held', 'later'))).spec.suspend).toBe(true);
  const status = JSON.stringify({ status: { applicationState: { state: 'SUSPENDED' } } });
  await kubectl('-n', namespace, 'patch', what, '--subresource=status', '--type=merge', '--patch', status);
  await apply(namespace, environment('later', { packages: ['tern'] }));
  expect(
    (
      await waitUntil(
        () => get(namespace, what),
        ({ spec }) => !spec.suspend,
      )
    ).spec.sparkConf,
  ).toEqual(sparkConf);
});

test('a held application that no Spark operator sees gets an Event that names spark.jobNamespaces', async () => {
  await apply(namespace, inGroup(VENDOR, 'unseen', 'last'));
  await apply(namespace, environment('last', { packages: ['tern'] }));
  const { message } = await untilEvent(namespace, 'unseen', 'NotWatched');
  expect(message).toContain(`\`spark.jobNamespaces\` includes ${namespace}`);
});
