import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse, parseAllDocuments } from 'yaml';
import manifest from '../../package.json' with { type: 'json' };
import { OperatorConfig } from '../../src/operator/config.ts';
import { createMetrics } from '../../src/operator/metrics.ts';
import { CHART } from './harness/chart.ts';
import { run } from './harness/programs.ts';
import type { Json } from './support/kubectl.ts';

function template(values: object = {}, release = 'sparkenv') {
  return run(['helm', 'template', release, CHART, '--namespace=tools', '--kube-version=1.35', '--values=-'], {
    input: JSON.stringify(values),
  });
}

/** The last object of each kind. */
async function render(values?: object, release?: string): Promise<Record<string, Json>> {
  const objects = parseAllDocuments(await template(values, release)).map((document) => document.toJS());
  return Object.fromEntries(objects.map((object) => [object.kind, object]));
}

function configIn({ ConfigMap }: Record<string, Json>) {
  return OperatorConfig.parse(JSON.parse(ConfigMap.data['config.json']));
}

test('helm lint finds nothing', async () => {
  expect(await run(['helm', 'lint', '--strict', CHART])).toContain('0 chart(s) failed');
});

test("the chart has the package's version", () => {
  const { version } = manifest;
  expect(parse(readFileSync(`${CHART}/Chart.yaml`, 'utf8'))).toMatchObject({ version, appVersion: version });
});

test('every render is the same, and holds no certificate', async () => {
  expect(await template()).toBe(await template());
  const { Secret, MutatingWebhookConfiguration } = await render();
  expect(Object.keys(Secret)).toEqual(['apiVersion', 'kind', 'metadata', 'type']);
  expect(Object.keys(MutatingWebhookConfiguration.webhooks[0].clientConfig)).toEqual(['service']);
});

test('every namespaced object names its namespace, so the output can be piped to kubectl', async () => {
  const objects = Object.values(await render());
  const clusterWide = objects.filter(({ metadata }) => metadata.namespace !== 'tools').map(({ kind }) => kind);
  expect(clusterWide.sort()).toEqual([
    'ClusterRole',
    'ClusterRoleBinding',
    'CustomResourceDefinition',
    'MutatingWebhookConfiguration',
  ]);
});

test('the defaults give the volume store, and builds as user 185', async () => {
  const objects = await render();
  expect(configIn(objects)).toMatchObject({
    namespace: 'tools',
    gatewayUrl: 'http://sparkenv.tools.svc',
    store: { type: 'volume' },
    build: { image: `sparkenv:${manifest.version}`, securityContext: { runAsUser: 185, fsGroup: 185 } },
  });
  expect(objects.Deployment.spec.strategy.type).toBe('Recreate');
});

test.each([
  ['prod', {}, 'prod-sparkenv'],
  ['a.b', {}, 'a-b-sparkenv'],
  ['prod', { fullnameOverride: 'envs' }, 'envs'],
])('the release %s with %j tells the operator the names of its objects', async (release, values, name) => {
  const objects = await render(values, release);
  expect(configIn(objects).name).toBe(name);
  const names = ['Service', 'MutatingWebhookConfiguration', 'Secret'].map((kind) => objects[kind].metadata.name);
  expect(names).toEqual([name, name, `${name}-tls`]);
});

test('the S3 store has no claim, and gets its credentials from the values', async () => {
  const s3 = { bucket: '2024', prefix: 'a: b', endpoint: 'http://s3.storage.svc', forcePathStyle: true };
  const credentials = { env: [{ name: 'AWS_REGION', value: 'eu-west-1' }], envFrom: [{ secretRef: { name: 's3' } }] };
  const annotations = { 'eks.amazonaws.com/role-arn': 'arn:aws:iam::1:role/sparkenv' };
  const objects = await render({ store: { type: 's3', s3 }, serviceAccount: { annotations }, ...credentials });
  expect(configIn(objects).store).toEqual({ type: 's3', ...s3 });
  expect(objects).not.toHaveProperty('PersistentVolumeClaim');
  expect(objects.Deployment.spec.template.spec.containers[0]).toMatchObject(credentials);
  expect(objects.ServiceAccount.metadata.annotations).toEqual(annotations);
});

test('the pull secrets reach the operator and the builds', async () => {
  const imagePullSecrets = [{ name: 'registry' }];
  const objects = await render({ imagePullSecrets });
  expect(objects.Deployment.spec.template.spec.imagePullSecrets).toEqual(imagePullSecrets);
  expect(configIn(objects).build.imagePullSecrets).toEqual(imagePullSecrets);
});

test.each([null, { runAsUser: null, fsGroup: null }])('ids can be left to OpenShift with %j', async (ids) => {
  const objects = await render({ build: { securityContext: ids }, podSecurityContext: null });
  expect(configIn(objects).build.securityContext).toEqual({});
  expect(objects.Deployment.spec.template.spec.securityContext).toEqual({
    fsGroupChangePolicy: 'OnRootMismatch',
    runAsNonRoot: true,
    seccompProfile: { type: 'RuntimeDefault' },
  });
});

test('a change of settings restarts the operator', async () => {
  const [before, after] = await Promise.all([render(), render({ logLevel: 'debug' })]);
  expect(after.Deployment.spec.template).not.toEqual(before.Deployment.spec.template);
});

test('crd.install turns the CRD off', async () => {
  expect(await render({ crd: { install: false } })).not.toHaveProperty('CustomResourceDefinition');
});

test.each([
  [{ stoer: {} }, 'stoer'],
  [{ store: { type: 's3' } }, 'bucket'],
  [{ store: { type: 'gcs' } }, 'store/type'],
  [{ build: { securityContext: { runAsUser: 0 } } }, 'runAsUser'],
  [{ build: { indexes: [{ url: 'https://me:secret@packages.example.com/simple' }] } }, 'indexes/0/url'],
])('%j is refused by name', async (values, field) => {
  await expect(template(values)).rejects.toThrow(field);
});

test('several replicas are refused on a volume', async () => {
  await expect(template({ replicas: 2 })).rejects.toThrow('A volume serves one replica');
});

test('the alerts use metrics that the operator has', async () => {
  const { PrometheusRule, ServiceMonitor, Service } = await render({
    monitoring: { enabled: true, labels: { release: 'x' } },
  });
  const used = new Set(
    JSON.stringify(PrometheusRule.spec)
      .match(/sparkenv_\w+/g)
      .map((name) => name.replace(/_bucket$/, '')),
  );
  const offered = createMetrics(() => undefined)
    .registry.getMetricsAsArray()
    .map(({ name }) => name);
  expect(offered).toEqual(expect.arrayContaining([...used]));
  expect(Service.spec.ports.map(({ name }) => name)).toContain(ServiceMonitor.spec.endpoints[0].port);
  expect(ServiceMonitor.metadata.labels.release).toBe('x');
});

test('the dashboard and the bytes of each namespace are off unless they are asked for', async () => {
  // As after `--reuse-values`, which brings neither value.
  expect(await template({ monitoring: { dashboard: null, bytesByNamespace: null } })).toBe(await template());
  expect(await template()).not.toContain('grafana_dashboard');
  expect(configIn(await render()).bytesByNamespace).toBe(false);
  expect(configIn(await render({ monitoring: { bytesByNamespace: true } })).bytesByNamespace).toBe(true);
});

test("the dashboard has the label that Grafana's sidecar looks for, and needs no Prometheus operator", async () => {
  const { ConfigMap, ServiceMonitor } = await render({ monitoring: { dashboard: true, labels: { release: 'x' } } });
  expect(ConfigMap.metadata).toMatchObject({ namespace: 'tools', labels: { grafana_dashboard: '1', release: 'x' } });
  expect(ConfigMap.data['sparkenv.json']).toBe(readFileSync(`${CHART}/dashboard.json`, 'utf8'));
  expect(ServiceMonitor).toBeUndefined();
});

test('the network policy opens the gateway to the watched namespaces only', async () => {
  const { ingress } = (await render({ namespaces: ['a'], networkPolicy: { enabled: true } })).NetworkPolicy.spec;
  expect(ingress.slice(0, 2)).toMatchObject([
    { ports: [{ port: 'webhook' }] },
    { ports: [{ port: 'gateway' }], from: [{ namespaceSelector: { matchExpressions: [{ values: ['a'] }] } }] },
  ]);
});

test('the network policy can close the webhook to all but the API server', async () => {
  const webhookFrom = [{ ipBlock: { cidr: '192.0.2.0/28' } }];
  const { ingress } = (await render({ networkPolicy: { enabled: true, webhookFrom } })).NetworkPolicy.spec;
  expect(ingress[0]).toEqual({ ports: [{ port: 'webhook' }], from: webhookFrom });
});

test('the secret path is left to the operator, on an entry whose failures no user sees', async () => {
  const { webhooks } = (await render()).MutatingWebhookConfiguration;
  const pair = [
    [undefined, 'Ignore'],
    ['/mutate', 'Fail'],
  ];
  expect(webhooks.map(({ clientConfig, failurePolicy }) => [clientConfig.service.path, failurePolicy])).toEqual([
    ...pair,
    ...pair,
    ...pair,
    ...pair,
    [undefined, 'Ignore'],
  ]);
});

test.each([
  [{}, 10250],
  [{ webhook: null }, 10250],
  [{ webhook: { port: 9443 } }, 9443],
])('with %j the webhook listens on %i', async (values, port) => {
  const objects = await render(values);
  expect(configIn(objects).ports.webhook).toBe(port);
  expect(objects.Deployment.spec.template.spec.containers[0].ports).toContainEqual({
    name: 'webhook',
    containerPort: port,
  });
});

test("the caps and the builds' settings reach the operator, and are off by default", async () => {
  const limits = { buildTimeout: '1h', namespaceBytes: 53687091200 };
  const build = { architecture: 'arm64', labels: { team: 'a' }, annotations: { 'linkerd.io/inject': 'enabled' } };
  expect(configIn(await render({ limits, build }))).toMatchObject({ limits, build });
  const plain = configIn(await render());
  expect([plain.limits.buildTimeout, plain.limits.namespaceBytes, plain.build.architecture]).toEqual([
    undefined,
    0,
    undefined,
  ]);
});

test('image volumes add a relay and rights only when they are enabled', async () => {
  expect(await template()).not.toMatch(/DaemonSet|podtemplates|\[nodes\]|imageVolumes/);
  // As after `--reuse-values`, which brings none of the relay's defaults.
  const objects = await render({ imageVolumes: { enabled: true, host: null, relay: null } });
  expect(configIn(objects).imageVolumes).toMatchObject({
    host: '127.0.0.1:29080',
    relay: { namespace: 'tools', name: 'sparkenv-relay' },
  });
  const { metadata, spec } = objects.DaemonSet.spec.template;
  expect(spec.containers[0].args).toEqual(['relay', '29080', 'http://sparkenv.tools.svc']);
  expect(metadata.labels).not.toMatchObject(objects.Service.spec.selector);
  expect(await template({ imageVolumes: null })).toBe(await template());
});

test("the relay can have a namespace and a port of its own, and the nodes' addresses can reach the gateway", async () => {
  const relayFrom = [{ ipBlock: { cidr: '192.0.2.0/24' } }];
  const objects = await render({
    imageVolumes: { enabled: true, relay: { namespace: 'relays', port: 5050 } },
    networkPolicy: { enabled: true, relayFrom },
  });
  expect(objects.DaemonSet.metadata.namespace).toBe('relays');
  expect(configIn(objects).imageVolumes).toMatchObject({ host: '127.0.0.1:5050', relay: { namespace: 'relays' } });
  expect(objects.NetworkPolicy.spec.ingress).toContainEqual({ ports: [{ port: 'gateway' }], from: relayFrom });
});

test('imageVolumes.host takes the place of the relay, and the Ingress for that host routes the registry', async () => {
  const imageVolumes = { enabled: true, host: 'images.test' };
  const pathsOf = ({ Ingress }: Record<string, Json>) => Ingress.spec.rules[0].http.paths.map(({ path }: Json) => path);
  const objects = await render({ imageVolumes, ingress: { enabled: true, host: 'images.test' } });
  expect([objects.DaemonSet, configIn(objects).imageVolumes]).toEqual([undefined, { host: 'images.test' }]);
  expect(pathsOf(objects)).toEqual(['/archives/', '/v2/']);
  expect(pathsOf(await render({ imageVolumes, ingress: { enabled: true, host: 'other.test' } }))).toEqual([
    '/archives/',
  ]);
  for (const host of ['images', 'https://images.test', 'images.test/path']) {
    await expect(template({ imageVolumes: { enabled: true, host } })).rejects.toThrow(/imageVolumes.host/);
  }
});
