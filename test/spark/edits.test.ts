import { expect, test } from 'vitest';
import { reruns } from '../../src/spark/workloads/kubeflow/edits.ts';
import { application } from '../support/objects.ts';

const isEdit = (spec, before, after) => reruns(application(spec(before)), application(spec(after)));

test.each([
  ['an argument', (value) => ({ arguments: [value] })],
  ['a setting', (value) => ({ sparkConf: { 'spark.model.version': value } })],
  ['a variable', (value) => ({ driver: { env: [{ name: 'VERSION', value }] } })],
  ['a label named like a resource field', (value) => ({ driver: { labels: { sizeLimit: value } } })],
  ['coreLimit, which is text to Kubeflow', (value) => ({ driver: { coreLimit: value } })],
])('another spelling of a number is an edit in %s', (_, spec) => {
  expect([isEdit(spec, '1.1', '1.10'), isEdit(spec, '1k', '1000'), isEdit(spec, '1k', '1k')]).toEqual([
    true,
    true,
    false,
  ]);
});

test.each([
  ['limits', (cpu) => ({ driver: { sidecars: [{ name: 'a', resources: { limits: { cpu } } }] } })],
  ['requests', (cpu) => ({ driver: { template: { spec: { containers: [{ resources: { requests: { cpu } } }] } } } })],
  ['overhead', (cpu) => ({ executor: { template: { spec: { overhead: { cpu } } } } })],
  ['batchSchedulerOptions', (value) => ({ batchSchedulerOptions: { resources: { 'example.com/gpu': value } } })],
  ['sizeLimit', (sizeLimit) => ({ volumes: [{ name: 'a', emptyDir: { sizeLimit } }] })],
  ['divisor', (divisor) => ({ driver: { env: [{ name: 'A', valueFrom: { resourceFieldRef: { divisor } } }] } })],
])("Go's spelling of a quantity is no edit in %s", (_, spec) => {
  const respelt = [
    ['1.1', '1100m'],
    [2, '2'],
    ['1.5Gi', '1536Mi'],
    ['1000G', '1T'],
    ['.0001', '100u'],
    ['1000e0', '1e3'],
  ];
  expect(respelt.filter(([before, after]) => isEdit(spec, before, after))).toEqual([]);
  expect([isEdit(spec, '1G', '1Gi'), isEdit(spec, '1073741825', '1Gi')]).toEqual([true, true]);
});
