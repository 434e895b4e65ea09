import { expect, test } from 'vitest';
import {
  nodeFacts,
  nodesObstacle,
  relayFacts,
  userNamespaceObstacle,
} from '../../../src/operator/image-volumes/obstacles.ts';
import { ClusterSupport } from '../../../src/operator/image-volumes/support.ts';
import { apiServer, capturedLog, eventually, testSignal } from '../../kube/api-server.ts';

const NOW = Date.parse('2026-01-01T12:00:00Z');
const ready = (status, minutesAgo) => [
  { type: 'Ready', status, lastTransitionTime: new Date(NOW - minutesAgo * 60_000).toISOString() },
];

function node(name, info = {}, conditions = ready('True', 60)) {
  const usual = { operatingSystem: 'linux', kubeletVersion: 'v1.35.0', containerRuntimeVersion: 'containerd://2.1.0' };
  return { metadata: { name, resourceVersion: '1' }, status: { nodeInfo: { ...usual, ...info }, conditions } };
}

function relay(nodeName, conditions = ready('True', 60)) {
  return { metadata: { name: nodeName }, spec: { nodeName }, status: { conditions } };
}

function obstacle(nodes, pods = undefined) {
  return nodesObstacle(nodes.map(nodeFacts), pods && { daemonSet: 'tools/relay', pods: pods.map(relayFacts) }, NOW);
}

test.each([
  [{ containerRuntimeVersion: 'containerd://2.10.4-k3s1', kubeletVersion: 'v1.36.2-eks-1a2b3c' }, undefined],
  [{ containerRuntimeVersion: 'containerd://3.0.0' }, undefined],
  [{ containerRuntimeVersion: 'cri-o://1.35.1' }, undefined],
  [{ containerRuntimeVersion: 'containerd://1.7.27', operatingSystem: 'windows' }, undefined],
  [{ containerRuntimeVersion: 'containerd://1.7.27' }, 'node b has containerd 1.7.27, and image volumes need 2.1'],
  [{ containerRuntimeVersion: 'containerd://2.0.9' }, 'node b has containerd 2.0.9, and image volumes need 2.1'],
  [{ containerRuntimeVersion: 'cri-o://1.30.0' }, 'node b has CRI-O 1.30.0, and image volumes need 1.31'],
  [{ kubeletVersion: 'v1.34.9' }, 'node b has kubelet v1.34.9, and image volumes need 1.35'],
  [
    { containerRuntimeVersion: 'docker://28.0.1' },
    'node b has the runtime "docker://28.0.1", which is not known to mount image volumes',
  ],
  [
    { containerRuntimeVersion: '', operatingSystem: '' },
    'node b has the runtime "", which is not known to mount image volumes',
  ],
])('a node with %j', (info, expected) => {
  expect(obstacle([node('a'), node('b', info)])).toBe(expected);
});

test.each([
  ['containerd://2.1.6-k3s1', true],
  ['containerd://2.1.7', false],
  ['containerd://2.1.10', false],
  ['containerd://2.2.1', true],
  ['containerd://2.2.2', false],
  ['cri-o://1.35.1', false],
])('%s stands in the way of `hostUsers: false`: %s', (containerRuntimeVersion, fails) => {
  expect(Boolean(userNamespaceObstacle([nodeFacts(node('a', { containerRuntimeVersion }))]))).toBe(fails);
});

test('CRI-O cannot use the relay', () => {
  expect(obstacle([node('a', { containerRuntimeVersion: 'cri-o://1.35.1' })], [relay('a')])).toBe(
    "node a has CRI-O, which needs the chart's `imageVolumes.host`",
  );
});

test('every Ready node needs a ready relay, once it has had time to start one', () => {
  const [none, notOnB] = ['no node has a ready relay', 'node b has no ready relay'].map(
    (text) => `${text} (see the DaemonSet tools/relay)`,
  );
  const both = [node('a'), node('b')];
  expect(obstacle(both, [])).toBe(none);
  expect(obstacle(both, [relay('a', ready('False', 0))])).toBe(none);
  expect(obstacle(both, [relay('a')])).toBe(notOnB);
  expect(obstacle(both, [relay('a'), relay('b', ready('False', 6))])).toBe(notOnB);
  expect(obstacle(both, [relay('a'), relay('b', ready('False', 1))])).toBeUndefined();
  expect(obstacle(both, [relay('a'), relay('b')])).toBeUndefined();
  expect(obstacle([node('a'), node('b', {}, ready('True', 1))], [relay('a')])).toBeUndefined();
  expect(obstacle([node('a'), node('b', {}, ready('Unknown', 60))], [relay('a')])).toBeUndefined();
});

async function supportWith(answerDryRun) {
  const watches = [];
  const { client, requests } = await apiServer((request) => {
    if (request.method === 'POST') answerDryRun(request);
    else if (request.query.watch) watches.push(request.event);
    else request.json({ metadata: { resourceVersion: '1' }, items: [node('a')] });
  });
  const { log, complaints } = capturedLog();
  const support = new ClusterSupport(client, 'tools', { host: 'images.test' }, log);
  void support.run(testSignal());
  await support.known;
  return { support, requests, watches, complaints };
}

test('an API server that drops the volume in a dry run is an obstacle', async () => {
  const { support, requests, complaints } = await supportWith(({ json, body }) =>
    json({ ...body, template: { spec: { ...body.template.spec, volumes: [{ name: 'check', emptyDir: {} }] } } }),
  );
  expect(support.obstacle).toContain('the API server drops image volumes');
  expect(complaints.join()).toContain(support.obstacle);
  expect(requests.filter(({ method }) => method === 'POST')).toMatchObject([
    { path: '/api/v1/namespaces/tools/podtemplates', query: { dryRun: 'All' } },
  ]);
});

test('a dry run that fails is an obstacle', async () => {
  const { support, complaints } = await supportWith(({ status }) => status(403, 'Forbidden'));
  expect(support.obstacle).toContain('the dry run of an image volume failed');
  expect(complaints.join()).toContain('it is Forbidden');
});

test('the obstacle comes and goes with an old node', async () => {
  const { support, watches } = await supportWith(({ json, body }) => json(body));
  expect(support.obstacle).toBeUndefined();
  await eventually(() => expect(watches).toHaveLength(1));
  const old = node('old', { containerRuntimeVersion: 'containerd://1.7.0' });
  watches[0]('ADDED', old);
  await eventually(() => expect(support.obstacle).toContain('node old has containerd 1.7.0'));
  watches[0]('DELETED', old);
  await eventually(() => expect(support.obstacle).toBeUndefined());
});
