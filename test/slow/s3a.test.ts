// Real hadoop-aws in `spec.jars`, and a job whose own files are on the S3 server. The image has no S3A.
import { execFileSync } from 'node:child_process';
import { globSync } from 'node:fs';
import { join } from 'node:path';
import { PutObjectCommand } from '@aws-sdk/client-s3';
import { beforeAll, expect, test } from 'vitest';
import { folderWith, started } from '../cli/command.ts';
import { submitArguments } from '../cluster/harness/kubeflow/arguments.ts';
import { HADOOP_AWS, s3aRepository } from '../cluster/harness/products.ts';
import { shellApplication, untilState } from '../cluster/support/applications.ts';
import { environment, untilReady } from '../cluster/support/environments.ts';
import { apply, deleteNamespace, get, kubectl, NODE_ADDRESS, send, waitUntil } from '../cluster/support/kubectl.ts';
import { SHORT_JVM, sparkNamespace, submitterVariables } from '../cluster/support/mounted-jobs.ts';
import { serveS3 } from '../cluster/support/s3.ts';
import { serveRepository } from '../support/maven.ts';

const JOBS = 's3a://archives/jobs';
const JOB = `
import sys
from pyspark import SparkContext, SparkFiles

def read(word):
    import greeting, six
    return [word, greeting.WORD, *(open(SparkFiles.get(name)).read() for name in ("file.txt", "packed/inner.txt"))]

with SparkContext() as spark:
    if "add" in sys.argv:
        spark.addPyFile("${JOBS}/greeting.py")
        spark.addFile("${JOBS}/file.txt")
        spark.addArchive("${JOBS}/packed.tar.gz#packed")
    print("read", *spark.textFile("${JOBS}/data.txt", 1).map(read).first())
`;
const RESULT = /^read data module file archive$/m;

const [s3, folder] = [await serveS3(), await s3aRepository()];
let namespace: string;

beforeAll(async () => {
  const repository = await serveRepository({ folder, host: NODE_ADDRESS });
  const files = {
    'job.py': JOB,
    'data.txt': 'data',
    'greeting.py': 'WORD = "module"',
    'file.txt': 'file',
    'packed.tar.gz': execFileSync('tar', ['-cz', '-C', folderWith({ 'inner.txt': 'archive' }), 'inner.txt']),
  };
  for (const [name, Body] of Object.entries(files))
    await s3.client.send(new PutObjectCommand({ Bucket: 'archives', Key: `jobs/${name}`, Body }));
  namespace = await sparkNamespace('s3a');
  const spec = { packages: ['six'], jars: [HADOOP_AWS], repositories: [{ url: repository.url }], env: SHORT_JVM };
  await apply(namespace, environment('s3a', spec));
  return () => Promise.all([deleteNamespace(namespace), repository.close(), s3.close()]);
});

function application(name, spec) {
  const s3a = {
    endpoint: s3.endpoint.replace('127.0.0.1', NODE_ADDRESS),
    'endpoint.region': 'us-east-1',
    'path.style.access': 'true',
    'aws.credentials.provider': 'org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider',
    'access.key': s3.variables.AWS_ACCESS_KEY_ID,
    'secret.key': s3.variables.AWS_SECRET_ACCESS_KEY,
  };
  return shellApplication(name, 's3a', {
    mainApplicationFile: `${JOBS}/job.py`,
    sparkConf: Object.fromEntries(Object.entries(s3a).map(([key, value]) => [`spark.hadoop.fs.s3a.${key}`, value])),
    driver: { serviceAccount: 'report', coreRequest: '250m', memory: '1g' },
    executor: { instances: 1, coreRequest: '250m', memory: '1g' },
    ...spec,
  });
}

test('an application that waited for the build runs from an s3a:// main file, and adds its other files itself', async () => {
  await apply(namespace, application('main', { arguments: ['add'] }));
  expect((await untilReady(namespace, 's3a')).status.warnings).toBeUndefined();
  await untilState(namespace, 'main', 'COMPLETED', 500);
  expect(await kubectl('-n', namespace, 'logs', 'main-driver')).toMatch(RESULT);
});

test('pyFiles, files and archives come from s3a:// too, once the submitter has the jars', async () => {
  await untilReady(namespace, 's3a');
  const deps = {
    pyFiles: [`${JOBS}/greeting.py`],
    files: [`${JOBS}/file.txt`],
    archives: [`${JOBS}/packed.tar.gz#packed`],
  };
  const admitted = await send(namespace, ['create', '--dry-run=server'], application('listed', { deps }));
  const env = await submitterVariables(namespace);
  const submit = (more = {}) => started('spark-submit', submitArguments(admitted), { env: { ...env, ...more } }).ended;

  // This is the failure that admission warns of.
  expect((await submit()).stderr).toContain('Class org.apache.hadoop.fs.s3a.S3AFileSystem not found');
  const { status, stderr } = await submit({ SPARK_DIST_CLASSPATH: globSync(join(folder, '**/*.jar')).join(':') });
  expect(status, stderr).toBe(0);
  await waitUntil(
    () => get(namespace, 'pod/listed-driver'),
    (pod) => ['Succeeded', 'Failed'].includes(pod.status.phase),
    500,
  );
  expect(await kubectl('-n', namespace, 'logs', 'listed-driver')).toMatch(RESULT);
});
