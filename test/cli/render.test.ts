import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { parseAllDocuments, stringify } from 'yaml';
import { application, artifact, environment, labelledPod } from '../support/objects.ts';

function render(input, ...flags) {
  const env = { ...process.env, KUBECONFIG: '/nonexistent' };
  return spawnSync(process.execPath, ['src/cli/main.ts', 'render', '-', ...flags], { input, env, encoding: 'utf8' });
}
const yaml = (...objects) => objects.map((object) => stringify(object)).join('---\n');
const built = environment({ env: { FAST: 'yes' } }, 'aaaaaaaaaaaa');

test('labelled applications are mutated, and all else passes through', () => {
  const unlabelled = application({}, { labels: {} });
  const { stdout, status } = render(Buffer.from(`\ufeff${yaml(application(), unlabelled, built)}`, 'utf16le'));
  const [mutated, ...others] = parseAllDocuments(stdout, { version: '1.1' }).map((document) => document.toJS());
  expect(mutated.spec.sparkConf).toMatchObject({
    'spark.archives': `${artifact().url}#environment`,
    'spark.executorEnv.FAST': 'yes',
  });
  expect([status, others]).toEqual([0, [unlabelled, built]]);
});

test('what kubectl reads in its own way keeps its meaning', () => {
  const { stdout } = render('apiVersion: v1\nkind: Pod\nmode: 0400\nplain: 400\ntext: "a\\u0085b\\u2028c"\n');
  expect(stdout).toBe('apiVersion: v1\nkind: Pod\nmode: 256\nplain: 400\ntext: "a\\u0085b\\u2028c"\n');
});

test('it warns as the webhook does, and not about a selector that an earlier render added', () => {
  const readOnly = application({ driver: { securityContext: { readOnlyRootFilesystem: true } } });
  const [rendered] = JSON.parse(render(yaml(readOnly, built), '--json').stdout).items;
  const onArm = { ...built, status: { artifact: { ...artifact(), platform: 'manylinux_2_35_aarch64' } } };
  expect(render(yaml(rendered, onArm)).stderr).toMatch(/^warning: .*report: the driver cannot unpack .*\n$/);
});

test('a labelled pod is shown mounted, and rendering it again changes nothing', () => {
  const [pod] = JSON.parse(render(yaml(labelledPod(), built), '--json').stdout).items;
  expect(pod.spec.initContainers).toMatchObject([{ name: 'sparkenv-unpack' }]);
  expect(pod.spec.containers[0].env).toContainEqual({ name: 'FAST', value: 'yes' });
  expect(JSON.parse(render(yaml(pod, built), '--json').stdout).items[0]).toEqual(pod);
});

test('a label on a Deployment, and not on its pods, is a warning', () => {
  const { metadata } = labelledPod();
  const deployment = (template) => ({ apiVersion: 'apps/v1', kind: 'Deployment', metadata, spec: { template } });
  expect(render(yaml(deployment({}))).stderr).toContain('job: the label does nothing on a Deployment');
  expect(render(yaml(deployment({ metadata }))).stderr).toBe('');
});

test('--json prints a list that kubectl takes', () => {
  const { items } = JSON.parse(render(yaml(built, application()), '--json').stdout);
  expect(items[1].spec.sparkConf).toHaveProperty(['spark.archives']);
});

test.each([
  [yaml(built, application({ mode: 'client' })), /standard input: report: mode is client/],
  [yaml(environment(), application()), /no status.artifact for analytics, nor did the cluster give one/],
  [
    yaml(built, application({}, { labels: { ...application().metadata.labels, 'sparkenv.dev/wait': 'no' } })),
    /report: the label `sparkenv.dev\/wait` is "no"/,
  ],
  ['a: [', /standard input: .* at line 1/],
  ['a: 1', /not a Kubernetes manifest/],
])('a mistake gets one line and no output (%#)', (input, message) => {
  const { stdout, stderr, status } = render(input);
  expect([status, stdout, stderr.trim().split('\n')]).toEqual([1, '', [expect.stringMatching(message)]]);
});
