import { expect, test } from 'vitest';
import { decodeRequest } from '../../../src/builder/pod/contract.ts';
import { BuildConfig } from '../../../src/operator/builds/config.ts';
import { buildJob, requestConfigMap } from '../../../src/operator/builds/job.ts';
import { environment } from '../../support/objects.ts';

const config = BuildConfig.parse({
  image: 'sparkenv:1',
  imagePullSecrets: [{ name: 'ours' }],
  securityContext: { runAsUser: 185, fsGroup: 185 },
});
const plan = {
  name: 'analytics-1-abcdef',
  inputHash: 'h',
  architecture: 'arm64',
  gatewayUrl: 'http://gateway.test',
  config,
};
const having = (pod, test) => [...pod.initContainers, ...pod.containers].filter(test).map(({ name }) => name);
const mounts = (volume) => (container) => container.volumeMounts.some(({ name }) => name === volume);

test.each([
  [{}, ['build'], ['prepare', 'build']],
  [{ image: 'compilers:1' }, ['inspect', 'verify'], ['prepare', 'inspect', 'build']],
])('with build %j, package code meets no token, and the Spark image runs %j', (build, inSpark, withWork) => {
  const indexes = [{ url: 'https://index.test', secretRef: { name: 's' } }];
  const pod = buildJob(environment({ indexes, build }), plan).spec.template.spec;
  expect(pod.automountServiceAccountToken).toBe(false);
  expect(having(pod, ({ image }) => image === 'spark:4.0.1')).toEqual(inSpark);
  expect(having(pod, mounts('credential'))).toEqual(['upload']);
  expect(having(pod, mounts('work'))).toEqual(withWork);
  expect(having(pod, ({ envFrom }) => envFrom?.length)).toEqual(['build']);
});

test("only the build step gets a data entry's Secret, under the entry's position", () => {
  const data = [
    { name: 'z', run: 'pass' },
    { name: 'a', run: 'pass', secretRef: { name: 'hub' } },
  ];
  const pod = buildJob(environment({ data, build: { image: 'compilers:1' } }), plan).spec.template.spec;
  expect(having(pod, ({ envFrom }) => envFrom?.length)).toEqual(['build']);
  expect(pod.initContainers.flatMap(({ envFrom = [] }) => envFrom)).toEqual([
    { secretRef: { name: 'hub' }, prefix: 'SPARKENV_DATA_1_' },
  ]);
});

test("spec.build adds to the chart's settings, and cannot replace sparkenv's own", () => {
  const build = {
    timeout: '5m',
    securityContext: { runAsUser: 1000 },
    labels: { team: 'a', 'sparkenv.dev/build-of': 'other' },
    nodeSelector: { pool: 'builds' },
  };
  expect(buildJob(environment({ build, imagePullSecrets: [{ name: 'theirs' }] }), plan).spec).toMatchObject({
    activeDeadlineSeconds: 300,
    template: {
      metadata: { labels: { team: 'a', 'sparkenv.dev/build-of': 'analytics' } },
      spec: {
        securityContext: { runAsUser: 1000, fsGroup: 185, runAsNonRoot: true },
        nodeSelector: { pool: 'builds', 'kubernetes.io/arch': 'arm64' },
        imagePullSecrets: [{ name: 'theirs' }, { name: 'ours' }],
      },
    },
  });
});

test('the request reaches the pod byte for byte', () => {
  const files = new Map([['a/b.bin', Buffer.from([0, 255, 10])]]);
  const request = {
    name: 'analytics',
    spec: environment().spec,
    architecture: 'amd64',
    defaults: { indexes: [] },
    files,
  };
  const { binaryData } = requestConfigMap({ metadata: { name: 'j', uid: 'u' } }, request);
  expect(decodeRequest(Buffer.from(binaryData['request.json.gz'], 'base64'))).toMatchObject(request);
});

const jobWith = (build, chart = {}, cap?) =>
  buildJob(environment({ build }), { ...plan, config: { ...config, ...chart } }, cap);

test("the administrator's cap shortens a timeout, and never lengthens one", () => {
  const seconds = (timeout, cap?) => jobWith({ timeout }, {}, cap).spec.activeDeadlineSeconds;
  expect([seconds('99h'), seconds('99h', '1h'), seconds('5m', '1h')]).toEqual([99 * 3600, 3600, 300]);
});

test('a build opts out of service meshes, unless the chart or its environment says otherwise', () => {
  const [istio, linkerd] = ['sidecar.istio.io/inject', 'linkerd.io/inject'];
  const pod = (...args) => jobWith(...args).spec.template.metadata;
  expect(pod({})).toMatchObject({ labels: { [istio]: 'false' }, annotations: { [linkerd]: 'disabled' } });
  const joined = pod({ annotations: { [istio]: 'true' } }, { annotations: { [linkerd]: 'enabled' } });
  expect([joined.labels[istio], joined.annotations[istio], joined.annotations[linkerd]]).toEqual([
    undefined,
    'true',
    'enabled',
  ]);
});

test("the Job has the chart's labels and the environment's, so that Kueue finds its queue", () => {
  const { labels } = jobWith({ labels: { queue: 'own' } }, { labels: { queue: 'default', cost: 'data' } }).metadata;
  expect(labels).toMatchObject({ queue: 'own', cost: 'data', 'sparkenv.dev/build-of': 'analytics' });
});

const STORAGE = 'ephemeral-storage';
test.each([
  [undefined, {}, { requests: { [STORAGE]: '4Gi' } }],
  [
    { limits: { memory: '8Gi' } },
    { requests: { [STORAGE]: '6Gi' } },
    { limits: { memory: '8Gi' }, requests: { [STORAGE]: '6Gi' } },
  ],
  [{ requests: { [STORAGE]: '9Gi' } }, {}, { requests: { [STORAGE]: '9Gi' } }],
  [{ limits: { [STORAGE]: '1Gi' } }, {}, { limits: { [STORAGE]: '1Gi' } }],
])("with resources %j and the chart's %j, a build asks for %j", (resources, chart, expected) => {
  const pod = jobWith({ resources }, { resources: chart }).spec.template.spec;
  for (const container of [...pod.initContainers, ...pod.containers]) expect(container.resources).toEqual(expected);
});

test.each([
  [{}, ['build']],
  [{ build: { image: 'compilers:1' } }, ['inspect']],
  [{ jars: ['lib/*.jar'] }, []],
])("with %j, the Maven repository's Secret goes to %j, with the proxy", (fields, steps) => {
  const repositories = [{ url: 'https://maven.test', secretRef: { name: 'maven' } }];
  const withMirror = { ...plan, config: { ...config, repositories, proxy: { https: 'proxy.test' } } };
  const pod = buildJob(environment({ jars: ['org.acme:lake:1'], ...fields }), withMirror).spec.template.spec;
  const hasSecret = ({ envFrom }) => envFrom?.some(({ prefix }) => prefix === 'SPARKENV_REPOSITORY_0_');
  expect(having(pod, hasSecret)).toEqual(steps);
  expect(having(pod, ({ env }) => env?.some(({ name }) => name === 'HTTPS_PROXY'))).toEqual(
    expect.arrayContaining(steps),
  );
});
