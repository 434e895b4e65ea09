import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { DURATION } from '../../src/api/duration.ts';
import { CHART } from './harness/chart.ts';
import { run, succeeds } from './harness/programs.ts';
import { releasedSource } from './harness/released.ts';

const versionOf = (chart: string) => parse(readFileSync(join(chart, 'Chart.yaml'), 'utf8')).version;

test('a chart that differs from the last release has a later version (else: raise it, and in package.json)', async () => {
  const released = join(await releasedSource(), 'charts/sparkenv');
  const isSame = await succeeds(['diff', '--recursive', '--brief', released, CHART]);
  expect(versionOf(CHART).localeCompare(versionOf(released), 'en', { numeric: true })).toBe(isSame ? 0 : 1);
});

test.each([
  'limits.buildTimeout',
  'sweep.interval',
  'sweep.gracePeriod',
  'certificates.lifetime',
  'build.minimumReleaseAge',
])('%s takes a duration as Go prints it, and explains any other in words', async (name) => {
  const template = (value: string) => run(['helm', 'template', CHART, `--set-string=${name}=${value}`]);
  expect(await template('24h0m0s')).toContain('24h0m0s');
  await expect(template('1d')).rejects.toThrow(`${name} is "1d", but must be a duration`);
  await expect(template('0s')).rejects.toThrow('above zero');
});

test('the chart takes the durations that the operator does', () => {
  expect(readFileSync(join(CHART, 'templates/durations.yaml'), 'utf8')).toContain(`"${DURATION.source}"`);
});

test.each([
  ['constraints', 'urllib3'],
  ['constraints', 'urllib3>=2; python_version>"3"'],
  ['blockedPackages', 'ctx=1'],
])('build.%s refuses %s as the chart is rendered', async (list, rule) => {
  const values = JSON.stringify({ build: { [list]: [rule] } });
  await expect(run(['helm', 'template', CHART, '--values=-'], { input: values })).rejects.toThrow(
    'each rule is one package',
  );
});
