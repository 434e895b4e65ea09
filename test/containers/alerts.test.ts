import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { CHART } from '../cluster/harness/chart.ts';
import { run } from '../cluster/harness/programs.ts';
import { testFolder } from '../store/samples.ts';

const OURS = 'namespace="tools", service="sparkenv"';
const bucket = (le) => `sparkenv_admission_duration_seconds_bucket{${OURS}, le="${le}"}`;
const builds = (reason) => `sparkenv_builds_total{${OURS}, result="Failed", reason="${reason}"}`;
const gauge = (name, pod = 'a') => `sparkenv_${name}{${OURS}, pod="${pod}"}`;

/** Series with a value for each minute, in promtool's notation. Each is judged at minute 70. */
const CASES = {
  SparkenvHasNoLeader: {
    firing: { [gauge('leader')]: '0x70', 'sparkenv_leader{namespace="other", service="sparkenv"}': '1x70' },
    quiet: { [gauge('leader')]: '1x67 0x2', [gauge('leader', 'b')]: '0x70' },
  },
  SparkenvWatchIsStale: {
    firing: { [gauge('watch_silence_seconds')]: '0+60x70' },
    quiet: { [gauge('watch_silence_seconds')]: '60x70' },
    labels: { namespace: 'tools', service: 'sparkenv', pod: 'a' },
  },
  SparkenvApplicationsAreHeld: {
    firing: { [gauge('held_applications')]: '2x70', [gauge('held_applications', 'b')]: '0x70' },
    quiet: { [gauge('held_applications')]: '0x30 2x39' },
  },
  SparkenvUploadsFail: {
    firing: { [builds('UploadFailed')]: '1x60 2+1x9' },
    quiet: { [builds('UploadFailed')]: '5x60 6x9', [builds('PackageNotFound')]: '0+1x70' },
  },
  SparkenvVolumeIsNearlyFull: {
    firing: { [gauge('volume_capacity_bytes')]: '1000x70', [gauge('volume_free_bytes')]: '700-10x70' },
    quiet: { [gauge('volume_capacity_bytes')]: '1000x70', [gauge('volume_free_bytes')]: '160x67 100x2' },
  },
  SparkenvSweepsFail: {
    firing: {
      [gauge('sweep_consecutive_failures')]: '0x30 1+1x39',
      [gauge('sweep_consecutive_failures', 'b')]: '0x70',
    },
    quiet: { [gauge('sweep_consecutive_failures')]: '1+1x50 0x9 1+1x9' },
  },
  SparkenvAdmissionIsSlow: {
    firing: { [bucket(1)]: '0+5x70', [bucket(5)]: '0+10x70', [bucket('+Inf')]: '0+10x70' },
    quiet: { [bucket(1)]: '0+10x70', [bucket(5)]: '0+10x70', [bucket('+Inf')]: '0+10x70' },
  },
  SparkenvEnvironmentsBreakRules: {
    firing: {
      [gauge('environments_breaking_rules')]: '0x50 1x19',
      [gauge('environments_breaking_rules', 'b')]: '0x70',
    },
    quiet: { [gauge('environments_breaking_rules')]: '3x50 0x9 1x9' },
  },
};

async function chartRules() {
  const yaml = await run(['helm', 'template', 'sparkenv', CHART, '--namespace=tools', '--set=monitoring.enabled=true']);
  const { spec } = parseAllDocuments(yaml)
    .map((document) => document.toJS())
    .find((object) => object?.kind === 'PrometheusRule');
  const cwd = await testFolder();
  await writeFile(join(cwd, 'rules.yaml'), JSON.stringify(spec));
  return { cwd, rules: spec.groups.flatMap(({ rules }) => rules) };
}

test('promtool accepts the rules, and each has a case here', async () => {
  const { cwd, rules } = await chartRules();
  expect(await run(['promtool', 'check', 'rules', 'rules.yaml'], { cwd })).toContain(`${rules.length} rules found`);
  expect(rules.map(({ alert }) => alert)).toEqual(Object.keys(CASES));
});

test.each(Object.keys(CASES))('%s fires when it should, and only then', async (alertname) => {
  const { cwd, rules } = await chartRules();
  const rule = rules.find(({ alert }) => alert === alertname);
  const { firing, quiet, labels } = CASES[alertname];
  const expecting = (series, exp_alerts) => ({
    interval: '1m',
    input_series: Object.entries(series).map(([series, values]) => ({ series, values })),
    alert_rule_test: [{ eval_time: '70m', alertname, exp_alerts }],
  });
  const alert = { exp_labels: { ...rule.labels, ...labels }, exp_annotations: rule.annotations };
  const tests = [expecting(firing, [alert]), expecting(quiet, [])];
  await writeFile(join(cwd, 'cases.yaml'), JSON.stringify({ rule_files: ['rules.yaml'], tests }));
  expect(await run(['promtool', 'test', 'rules', 'cases.yaml'], { cwd })).toContain('SUCCESS');
});
