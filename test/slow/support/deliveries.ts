// A real Spark job that needs numpy, a jar and its script, by each delivery.
import { globSync } from 'node:fs';
import { expect } from 'vitest';
import { started } from '../../cli/command.ts';
import { submitArguments } from '../../cluster/harness/kubeflow/arguments.ts';
import { s3aRepository } from '../../cluster/harness/products.ts';
import { shellApplication } from '../../cluster/support/applications.ts';
import { apply, get, kubectl, NODE_ADDRESS, send, waitUntil } from '../../cluster/support/kubectl.ts';
import { MOUNT_PATH, sparkNamespace, submitterVariables } from '../../cluster/support/mounted-jobs.ts';
import { type MountMethod, mountMethodOf, untilMountedBy } from '../../cluster/support/mounting.ts';
import type { serveS3 } from '../../cluster/support/s3.ts';

type S3 = Awaited<ReturnType<typeof serveS3>>;

export const DELIVERIES = ['http', 's3a', 'mount'];

export const job = (word: string) => `
import sys
from pyspark import SparkContext

def in_executor(_):
    import numpy
    script = open(sys.prefix + "/scripts/job.py").read()
    return [int(numpy.arange(4).sum()), script.split()[-1]]

with SparkContext() as spark:
    resource = spark._jvm.Thread.currentThread().getContextClassLoader().getResourceAsStream("lake.txt")
    print("result", bytes(resource.readAllBytes()).decode(), *spark.parallelize([0], 1).map(in_executor).first())
# ${word}`;

const s3aFolder = await s3aRepository();
const s3aClassPath = (root: string) =>
  globSync('**/*.jar', { cwd: s3aFolder })
    .map((path) => `${root}/${path}`)
    .join(':');

/** `delivery: s3a` needs S3A in Spark itself. The image lacks it, so this namespace's pods may mount it from the node. */
export async function deliveryNamespace(prefix: string): Promise<string> {
  const namespace = await sparkNamespace(prefix);
  await kubectl('label', 'namespace', namespace, '--overwrite', 'pod-security.kubernetes.io/enforce=privileged');
  return namespace;
}

function s3aSettings(s3: S3): Record<string, string> {
  const settings = {
    'spark.hadoop.fs.s3a.endpoint': s3.endpoint.replace('127.0.0.1', NODE_ADDRESS),
    'spark.hadoop.fs.s3a.endpoint.region': 'us-east-1',
    'spark.hadoop.fs.s3a.path.style.access': 'true',
    'spark.hadoop.fs.s3a.aws.credentials.provider': 'org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider',
    'spark.hadoop.fs.s3a.access.key': s3.variables.AWS_ACCESS_KEY_ID,
    'spark.hadoop.fs.s3a.secret.key': s3.variables.AWS_SECRET_ACCESS_KEY,
    'spark.kubernetes.driverEnv.SPARK_DIST_CLASSPATH': s3aClassPath('/s3a'),
    'spark.executorEnv.SPARK_DIST_CLASSPATH': s3aClassPath('/s3a'),
  };
  for (const role of ['driver', 'executor']) {
    const volume = `spark.kubernetes.${role}.volumes.hostPath.s3a`;
    Object.assign(settings, { [`${volume}.mount.path`]: '/s3a', [`${volume}.options.path`]: s3aFolder });
  }
  return settings;
}

let jobs = 0;

/** Runs the job in the environment that is named after the delivery, checks how its driver was mounted, and returns the line that it printed. */
export async function resultBy(namespace: string, s3: S3, delivery: string, method?: MountMethod): Promise<string> {
  const name = `${delivery}-${jobs++}`;
  const application = shellApplication(name, delivery, {
    mainApplicationFile: `local://${MOUNT_PATH}/scripts/job.py`,
    sparkConf: delivery === 's3a' ? s3aSettings(s3) : {},
    driver: { serviceAccount: 'report', coreRequest: '250m', memory: '1g' },
    executor: { instances: 1, coreRequest: '250m', memory: '1g' },
  });
  if (method) await untilMountedBy(namespace, delivery, method);
  if (delivery === 's3a') {
    // The submitter needs S3A too, and the cluster's Spark operator lacks it.
    const admitted = await send(namespace, ['create', '--dry-run=server'], application);
    const env = { ...(await submitterVariables(namespace)), SPARK_DIST_CLASSPATH: s3aClassPath(s3aFolder) };
    const { status, stderr } = await started('spark-submit', submitArguments(admitted), { env }).ended;
    expect(status, stderr).toBe(0);
  } else await apply(namespace, application);
  const driver = await waitUntil(
    () => get(namespace, `pod/${name}-driver`),
    ({ status }) => ['Succeeded', 'Failed'].includes(status.phase),
  );
  const log = await kubectl('-n', namespace, 'logs', `${name}-driver`);
  expect([driver.status.phase, mountMethodOf(driver)], log).toEqual(['Succeeded', method]);
  return /^result .*/m.exec(log)?.[0] ?? log;
}
