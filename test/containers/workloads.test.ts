// Holds the chart to the table of workloads, so that a new row cannot lack its webhook rule or its rights.
import { expect, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { resourcesOf, WORKLOADS } from '../../src/spark/workloads/workloads.ts';
import { CHART } from '../cluster/harness/chart.ts';
import { run } from '../cluster/harness/programs.ts';

const GROUPS = ['sparkoperator.k8s.io', 'vendor.test'];
const rendered = await run([
  'helm',
  'template',
  'sparkenv',
  CHART,
  '--kube-version=1.35',
  `--set=kubeflowGroups={${GROUPS}}`,
]);
const objects = parseAllDocuments(rendered).map((document) => document.toJS());
const { webhooks } = objects.find(({ kind }) => kind === 'MutatingWebhookConfiguration');
const rights = objects.filter(({ kind }) => kind === 'ClusterRole').flatMap(({ rules }) => rules);

/** Every way to take one word from each list. */
const combinations = (...lists) =>
  lists.reduce((all, list) => all.flatMap((start) => list.map((word) => `${start} ${word}`)));
const groupsOf = ({ group }) => (group === undefined ? GROUPS : [group]);

test.each(['Ignore', 'Fail'])(
  'the entries that %s failures are called for exactly the workloads that are changed, or warned about',
  (policy) => {
    const rules = webhooks.filter(({ failurePolicy }) => failurePolicy === policy).flatMap((entry) => entry.rules);
    const warned = policy === 'Ignore' ? ['CREATE', 'UPDATE'] : [];
    const operations = {
      injects: ['CREATE', 'UPDATE'],
      forwards: ['CREATE', 'UPDATE'],
      mounts: ['CREATE'],
      inherited: warned,
      templates: warned,
    };
    const wanted = WORKLOADS.flatMap((row) =>
      combinations(groupsOf(row), row.versions, [row.plural], operations[row.whenLabelled]),
    );
    const given = rules.flatMap((rule) =>
      combinations(rule.apiGroups, rule.apiVersions, rule.resources, rule.operations),
    );
    expect([...new Set(given)].sort()).toEqual(wanted.sort());
  },
);

const LABEL = 'sparkenv.dev/environment';
const PODS = GROUPS.flatMap((group) => {
  const launched = [LABEL, `${group}/launched-by-spark-operator`];
  return [
    { labels: launched, calls: 0 },
    { labels: [...launched, 'sparkenv.dev/mount'], calls: 2 },
    { labels: [...launched, `${group}/connect-name`], calls: 2 },
    { labels: [...launched, `${group}/connect-name`, 'sparkenv.dev/mount'], calls: 2 },
  ];
});

test.each([
  { labels: [], calls: 0 },
  { labels: ['sparkenv.dev/mount'], calls: 0 },
  { labels: [LABEL], calls: 2 },
  { labels: [LABEL, 'sparkenv.dev/mount'], calls: 2 },
  ...PODS,
])('a pod with the labels $labels is sent to $calls entries', ({ labels, calls }) => {
  const called = webhooks
    .filter(({ rules }) => rules[0].resources.includes('pods'))
    .filter(({ objectSelector }) =>
      objectSelector.matchExpressions.every(({ key, operator }) => labels.includes(key) === (operator === 'Exists')),
    );
  expect(called).toHaveLength(calls);
});

test('the operator may list each workload that can use an archive, release or replace those that it holds, and do no more', () => {
  const more = {
    pods: ['get', 'watch', 'update', 'delete'],
    // Builds are Jobs.
    jobs: ['get', 'watch', 'create', 'delete'],
    // A waiting run's origin is read.
    ...Object.fromEntries(['scheduledsparkapplications', 'cronjobs', 'statefulsets'].map((each) => [each, ['get']])),
  };
  const verbsOf = ({ plural, adapter }) => [
    'list',
    ...(adapter?.hold ? ['get', 'watch', 'update'] : (more[plural] ?? [])),
  ];
  const wanted = WORKLOADS.flatMap((row) => combinations(groupsOf(row), [row.plural], verbsOf(row)));
  const plurals = WORKLOADS.map(({ plural }) => plural);
  const given = rights.flatMap(({ apiGroups, resources, verbs }) =>
    combinations(
      apiGroups,
      resources.filter((each) => plurals.includes(each)),
      verbs,
    ),
  );
  expect(given.sort()).toEqual(wanted.sort());
});

test('the operator may read the CRD of each workload that it holds', () => {
  const crds = WORKLOADS.filter(({ adapter }) => adapter?.hold)
    .flatMap((row) => resourcesOf(row, GROUPS))
    .map(({ plural, apiVersion }) => `${plural}.${apiVersion.split('/')[0]}`);
  expect(rights.find(({ resources }) => resources.includes('customresourcedefinitions')).resourceNames).toEqual(crds);
});
