import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { parseCommandLine } from '../../src/spark/command-line.ts';
import { carriedBy } from '../../src/spark/mount/pod.ts';
import { BARE_POD } from '../../src/spark/runs/job.ts';
import { ACCOUNT_KEY, IMAGE_KEY } from '../../src/spark/runs/launcher.ts';
import { launcherFor, lineInPod } from '../../src/spark/runs/launchers.ts';

const ROOT = '/opt/spark/work-dir/environment';
const RUN = { revision: 'aaaaaaaaaaaa', mount: { environment: 'packages', alias: 'environment', image: 'spark' } };
const example = (path) => parse(readFileSync(`examples/${path}.yaml`, 'utf8'));

function objectFor(template, args) {
  const given = parseCommandLine(args);
  const conf = { [IMAGE_KEY]: 'spark:4.0.1', [ACCOUNT_KEY]: 'driver', ...given.conf };
  const line = lineInPod({ ...given, conf }, 'environment', 'folder');
  const object = launcherFor(template, 'template.yaml').objectFor({
    name: 'shop-1',
    environment: 'packages',
    line,
    run: RUN,
  });
  return JSON.parse(JSON.stringify(object));
}

test("a Job's driver is handed its revision, sized as Spark would size it, and gets its arguments as text", () => {
  const { spec } = objectFor(BARE_POD, ['--driver-memory', '2g', '--py-files', 'lib.zip', 'shop', '$(HOME)', 'a b']);
  const [driver] = spec.template.spec.containers;
  expect(carriedBy(spec.template, { environment: 'packages' })).toEqual(RUN);
  expect(driver.resources).toEqual({ requests: { cpu: '500m', memory: '2868Mi' }, limits: { memory: '2868Mi' } });
  expect(driver.args.slice(-4)).toEqual([`${ROOT}/bin/sparkenv-run.py`, 'shop', '$$(HOME)', 'a b']);
  expect(driver.args).toContain(`--conf=spark.submit.pyFiles=local://${ROOT}/folder/lib.zip`);
  expect(spec).toMatchObject({ backoffLimit: 0, ttlSecondsAfterFinished: 86_400 });
});

test("a Pod keeps its variables and its own spark-submit's settings, below those of the command line", () => {
  const template = { apiVersion: 'v1', kind: 'Pod', ...example('pods/spark-job').spec.template };
  const { metadata, spec } = objectFor(template, ['--num-executors', '3', 'jobs/a.py']).spec.template;
  const [{ args, env, command }] = spec.containers;
  expect([command, args.at(-1), env[0].name]).toEqual([undefined, `${ROOT}/folder/jobs/a.py`, 'POD_NAMESPACE']);
  expect(args.filter((arg) => /executor\./.test(arg))).toEqual([
    '--conf=spark.kubernetes.executor.request.cores=250m',
    '--conf=spark.executor.instances=3',
    '--conf=spark.executor.memory=512m',
  ]);
  expect(metadata.labels['sparkenv.dev/environment']).toBe('packages');
});

test("Kubeflow's application loses only the fields that would beat the command line, and runs once", () => {
  const template = example('quickstart/3-application');
  template.spec.restartPolicy = { type: 'Always' };
  const { metadata, spec } = objectFor(template, ['--num-executors', '3', '--driver-memory', '2g', '-m', 'shop', '-v']);
  expect(metadata.labels).toMatchObject({
    'sparkenv.dev/environment': 'packages',
    'sparkenv.dev/revision': RUN.revision,
  });
  expect(spec).toMatchObject({
    mainApplicationFile: `local://${ROOT}/bin/sparkenv-run.py`,
    arguments: ['-m', 'shop', '-v'],
    sparkConf: { 'spark.sql.shuffle.partitions': '1', 'spark.executor.instances': '3', 'spark.driver.memory': '2g' },
    restartPolicy: { type: 'Never' },
    timeToLiveSeconds: 86_400,
  });
  expect([spec.driver, spec.executor]).toEqual([
    { serviceAccount: 'driver', cores: 1, coreRequest: '250m' },
    { cores: 1, coreRequest: '250m', memory: '512m' },
  ]);
  expect(() => objectFor(template, ['--proxy-user', 'me', 'a.py'])).toThrow('no place for --proxy-user');
});

test("Apache's application keeps its jars, and its driver's pod after the end", () => {
  const template = example('apache/application');
  template.spec.jars = 'local:///lib.jar';
  expect(launcherFor(template, '').settings).toMatchObject({ [IMAGE_KEY]: 'spark:4.0.1', [ACCOUNT_KEY]: 'report' });
  const { spec } = objectFor(template, ['a.py', 'x']);
  expect(spec).toMatchObject({
    pyFiles: `local://${ROOT}/folder/a.py`,
    driverArgs: ['x'],
    sparkConf: { 'spark.jars': 'local:///lib.jar', [ACCOUNT_KEY]: 'driver' },
    applicationTolerations: { resourceRetainPolicy: 'Always', ttlAfterStopMillis: 86_400_000 },
  });
  expect(spec.jars).toBeUndefined();
});
