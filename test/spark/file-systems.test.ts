// An application whose own files need the environment's jars. test/slow/s3a.test.ts runs one.
import { expect, test } from 'vitest';
import { MOUNT_LABEL } from '../../src/api/names.ts';
import { admit } from '../../src/operator/admission/admit.ts';
import { injectInto } from '../../src/spark/pin.ts';
import { localJars, localSubmission, withClassPath } from '../../src/spark/submit.ts';
import { kubernetesInstructions } from '../../src/spark/targets/targets.ts';
import { application, environment } from '../support/objects.ts';

const AWS = 'org.apache.hadoop_hadoop-aws-3.4.1.jar';
const MAIN = { mainApplicationFile: 's3a://jobs/job.py' };

function built(jar = AWS, spec = {}, artifact = {}) {
  const ready = environment(spec, 'aaaaaaaaaaaa');
  Object.assign(ready.status.artifact, { jarUrls: [`http://gateway.test/${jar}`], ...artifact });
  return ready;
}
const apache = (spec) => ({ ...application(), apiVersion: 'spark.apache.org/v1', spec });

async function admitted(incoming, ready = built(), old = undefined) {
  const lookUp = { readiness: async () => ({ ready: true, environment: ready }), canHold: async () => true };
  const { application: stored, warnings } = await admit({ incoming, old }, lookUp);
  return { stored, warnings, mounted: `spark.kubernetes.driver.label.${MOUNT_LABEL}` in stored.spec.sparkConf };
}

test.each([
  ['s3a://jobs/job.py', AWS, true],
  ['gs://jobs/job.py', 'com.google.cloud.bigdataoss_gcs-connector-hadoop3-2.2.26-shaded.jar', true],
  ['gs://jobs/job.py', 'com.google.cloud.bigdataoss_gcs-connector-3.1.19.jar', true],
  ['abfss://jobs@lake.test/job.py', 'org.apache.hadoop_hadoop-azure-3.4.1.jar', true],
  ['abfss://jobs@lake.test/job.py', 'org.apache.hadoop_hadoop-azure-datalake-3.4.1.jar', false],
  ['gs://jobs/job.py', AWS, false],
  ['local:///job.py', AWS, false],
  // A build leaves out hadoop-aws if the image has it.
  ['s3a://jobs/job.py', 'io.delta_delta-storage-4.0.0.jar', false],
])('%s with %s is mounted: %s', async (mainApplicationFile, jar, mounted) => {
  expect(await admitted(application({ mainApplicationFile }), built(jar))).toMatchObject({ mounted, warnings: [] });
});

test.each([
  ['deps.pyFiles', { deps: { pyFiles: ['local:///a.py', 's3a://jobs/b.py'] } }],
  ['deps.jars', { deps: { jars: ['s3a://jobs/a.jar'] } }],
  ['sparkConf["spark.files"]', { sparkConf: { 'spark.files': 'local:///a, s3a://jobs/b' } }],
  ['sparkConf["spark.archives"]', { sparkConf: { 'spark.archives': 's3a://jobs/a.tgz#a' } }],
])("%s is mounted, with a warning about Kubeflow's own pod", async (field, spec) => {
  const warning = `${field} needs \`hadoop-aws\` for \`s3a://\` in the Spark operator's own pod`;
  expect(await admitted(application(spec))).toMatchObject({
    mounted: true,
    warnings: [expect.stringContaining(warning)],
  });
});

test.each([
  { pyFiles: 's3a://jobs/job.py', mainClass: 'org.apache.spark.deploy.PythonRunner' },
  { pyFiles: 'local:///job.py', sparkConf: { 'spark.files': 's3a://jobs/a' } },
])("Apache's operator opens no file, so %j is mounted with no warning", async (spec) => {
  expect(await admitted(apache(spec))).toMatchObject({ mounted: true, warnings: [] });
});

test.each([
  { deps: { packages: ['org.apache.hadoop:hadoop-aws:3.4.1'] } },
  { sparkConf: { 'spark.jars.packages': 'org.acme:lake:1,org.apache.hadoop:hadoop-aws:3.4.1' } },
])('%j works as it is', async (spec) => {
  expect(await admitted(application({ ...MAIN, ...spec }))).toMatchObject({ mounted: false, warnings: [] });
});

test.each([
  ['another image', { driver: { image: 'spark-with-s3a:1' } }, {}],
  ['extraClassPath', { sparkConf: { 'spark.driver.extraClassPath': '/opt/s3a/*' } }, {}],
  ["the driver's class path", { driver: { envVars: { SPARK_DIST_CLASSPATH: '/opt/s3a/*' } } }, {}],
  ["the environment's class path", {}, { env: { SPARK_DIST_CLASSPATH: '/opt/s3a/*' } }],
  ['delivery: http', {}, { delivery: 'http' }],
])('with %s it keeps the archive, and the remedy in its warning mounts it', async (_, spec, fields) => {
  const written = application({ ...MAIN, ...spec });
  const remedy = expect.stringMatching(/^the main file needs `hadoop-aws`.* set `delivery: mount` on the environment$/);
  const [before, after] = [
    await admitted(written, built(AWS, fields)),
    await admitted(written, built(AWS, { ...fields, delivery: 'mount' })),
  ];
  expect([before.mounted, after.mounted]).toEqual([false, true]);
  expect(before.warnings).toContainEqual(remedy);
  expect(after.warnings).not.toContainEqual(remedy);
});

test('a zip, an archive in the bucket and the printed settings each get a warning', async () => {
  expect(await admitted(application(MAIN), built(AWS, { format: 'pyfiles' }, { format: 'pyfiles' }))).toMatchObject({
    mounted: false,
    warnings: [expect.stringContaining('set `format: venv` and `delivery: mount`')],
  });
  const inBucket = built(AWS, { delivery: 's3a' }, { url: 's3a://archives/a.tar.gz' });
  expect((await admitted(application(), inBucket)).warnings).toEqual([
    expect.stringMatching(/^the environment's archive needs `hadoop-aws`/),
  ]);
  const { spec, status } = built();
  expect(kubernetesInstructions(spec, status.artifact).warnings).toEqual([expect.stringContaining('`hadoop-aws`')]);
});

test('an application that was pinned to the archive stays so until it is edited', async () => {
  const old = injectInto(application(MAIN), built(AWS, { delivery: 'http' }));
  expect((await admitted(application(MAIN), built(), old)).stored).toEqual(old);
  const edited = await admitted(application({ ...MAIN, arguments: ['again'] }), built(), old);
  expect(edited.mounted).toBe(true);
  expect(JSON.stringify(edited.stored.spec)).not.toContain('gateway.test');
  expect((await admitted(edited.stored, built(), edited.stored)).stored).toEqual(edited.stored);
});

test('an interpreter that the mount would not use is refused', async () => {
  const written = application({ ...MAIN, sparkConf: { 'spark.pyspark.python': './environment/bin/python' } });
  await expect(admitted(written)).rejects.toThrow('Remove the setting');
});

test.each([
  ['s3a://jobs/job.py', {}, '/hadoop/*:/work/environment/classpath.jar:/work/environment/jars/*'],
  ['job.py', { delivery: 'mount' }, '/hadoop/*:/work/environment/classpath.jar:/work/environment/jars/*'],
  ['job.py', {}, undefined],
])('on this machine, %s with %j has the class path %s', (mainApplicationFile, fields, expected) => {
  const [written, ready] = [application({ mainApplicationFile }), built()];
  const folders = { workDir: '/work', caller: '/home', startsIn: 'workDir' };
  const { artifact, classPath } = localJars(written, { ...ready.spec, ...fields }, ready.status.artifact, folders);
  const injected = injectInto(written, { ...ready, status: { artifact } });
  const { args, env } = withClassPath(localSubmission(injected, folders), classPath, '/hadoop/*');
  expect(env.SPARK_DIST_CLASSPATH).toBe(expected);
  expect(args).toContain(`spark.archives=${artifact.url}#environment`);
  expect(args.join().includes(AWS)).toBe(!expected);
});
