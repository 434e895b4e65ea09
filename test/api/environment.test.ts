import { expect, test } from 'vitest';
import { durationSeconds } from '../../src/api/duration.ts';
import { formatSize } from '../../src/api/size.ts';
import { readinessOf } from '../../src/operator/admission/readiness.ts';
import { environment } from '../support/objects.ts';

test('defaults', () => {
  expect(environment()).toMatchObject({
    spec: { alias: 'environment', exclude: ['pyspark', 'py4j'], build: { timeout: '30m' } },
    status: { observedGeneration: -1 },
  });
});

test.each([
  [{ packages: [] }, 'spec: set packages, source or both'],
  [{ packages: undefined, pakages: ['x'] }, /Unrecognized key: "pakages"$/],
  [{ alias: '..' }, 'spec.alias: must be one plain folder name'],
  [{ alias: 'a/b' }, 'spec.alias: must be one plain folder name'],
  [{ source: {} }, 'spec.source: set exactly one of'],
  [{ source: { files: {}, configMap: { name: 'a' } } }, 'spec.source: set exactly one of'],
  [{ env: { 'A B': 'x' } }, "spec.env: a variable's name"],
  [{ env: { PYSPARK_PYTHON: 'x' } }, 'spec.env: sparkenv chooses the interpreter'],
  [
    { indexes: [{ url: 'https://me:pw@index.test/simple' }] },
    'spec.indexes[0].url: must be an http(s) URL with no password',
  ],
  [{ build: { timeout: '5 minutes' } }, 'spec.build.timeout: must be a duration'],
  [{ build: { timeout: '0h0m0s' } }, 'spec.build.timeout: must be a duration above zero'],
  [{ refresh: '1d' }, /spec.refresh: must be a duration .* For a day, write 24h$/],
])('%j is refused', (spec, message) => {
  expect(() => environment(spec)).toThrow(message);
});

test.each([
  ['24h0m0s', 86_400],
  ['0h30m', 1800],
  ['1h05m', 3900],
])('%s is a duration', (duration, seconds) => {
  const { refresh, build } = environment({ refresh: duration, build: { timeout: duration } }).spec;
  expect([refresh, build.timeout].map(durationSeconds)).toEqual([seconds, seconds]);
});

test('durations and sizes', () => {
  expect(['90s', '20m', '1h30m'].map(durationSeconds)).toEqual([90, 1200, 5400]);
  expect([0, 1023, 1536, 71 * 2 ** 20].map(formatSize)).toEqual(['0 B', '1023 B', '1.5 KiB', '71.0 MiB']);
});

test('a status that is behind an edit of the spec or of the ConfigMap is not ready', () => {
  const wanted = { environment: 'analytics' };
  const built = environment({}, 'aaaaaaaaaaaa');
  const { artifact } = built.status;
  expect(readinessOf(wanted, { environment: built, artifact }).ready).toBe(true);
  const edited = { ...built, metadata: { ...built.metadata, generation: 2 } };
  expect(readinessOf(wanted, { environment: edited })).toMatchObject({ ready: false, reason: 'EnvironmentBuilding' });
  const fromConfigMap = { ...built, status: { ...built.status, configMapVersion: '7' } };
  expect(
    ['7', '8', undefined].map(
      (now) => readinessOf(wanted, { environment: fromConfigMap, artifact, configMapVersion: now }).ready,
    ),
  ).toEqual([true, false, false]);
});
