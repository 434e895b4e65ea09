// What the tests of examples/mount share, whoever submits its job.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { parse } from 'yaml';
import { folderWith, started } from '../../cli/command.ts';
import { sparkArchive, sparkHome } from '../harness/images.ts';
import { importImage } from '../harness/node.ts';
import { run } from '../harness/programs.ts';
import { freshNamespace, IMAGES, type Json, kubectl, list, waitUntil } from './kubectl.ts';
import { type MountMethod, mountMethodOf } from './mounting.ts';

export const MOUNT_PATH = '/opt/spark/work-dir/environment';

/** A JVM that runs for seconds spends most of them in its optimising compiler, unless it has these variables. */
export const SHORT_JVM = { JAVA_TOOL_OPTIONS: '-XX:TieredStopAtLevel=1 -XX:+UseSerialGC' };

export function example(path: string): Json {
  return parse(readFileSync(join('examples', path), 'utf8'));
}

/** A new namespace, with the service account that the examples name. */
export async function sparkNamespace(prefix: string): Promise<string> {
  const namespace = await freshNamespace(prefix, 'baseline');
  await kubectl('-n', namespace, 'apply', '-f', 'examples/quickstart/2-service-account.yaml');
  return namespace;
}

/** Gives the node `spark:VERSION`, unless it has it. */
export async function importSpark(version: string): Promise<void> {
  const images = await run(['ctr', 'images', 'list', '--quiet']);
  if (!images.includes(`/spark:${version}\n`)) await importImage(await sparkArchive(version));
}

/** The variables of a shell that has this Spark's commands, and whose kubectl defaults to the namespace. */
export async function submitterVariables(namespace: string, version?: string): Promise<NodeJS.ProcessEnv> {
  const kubeconfig = JSON.parse(await kubectl('config', 'view', '--minify', '--flatten', '-o', 'json'));
  kubeconfig.contexts[0].context.namespace = namespace;
  const home = await sparkHome(version);
  return {
    KUBECONFIG: join(folderWith({ config: JSON.stringify(kubeconfig) }), 'config'),
    ...SHORT_JVM,
    SPARK_HOME: home,
    PATH: `${home}/bin:${process.env.PATH}`,
  };
}

/** Runs examples/spark-submit/submit.sh on a version of Spark. `flags` take the place of its `--name`. */
export async function submit(namespace: string, version: string, flags = '--name sizes'): Promise<void> {
  const script = readFileSync('examples/spark-submit/submit.sh', 'utf8')
    .replace(IMAGES.spark, `spark:${version}`)
    .replace('--name sizes', flags);
  const env = await submitterVariables(namespace, version);
  const { status, stderr } = await started('sh', ['-c', script], { env }).ended;
  // The reason comes before a long stack trace.
  if (status !== 0) throw new Error(`spark-submit failed:\n${stderr.replace(/^\tat .*\n/gm, '')}`);
}

/** Checks that the namespace's one driver was mounted by `method`, and that the example's UDF ran in an executor pod. */
export async function expectExampleRan(namespace: string, method: MountMethod): Promise<Json> {
  // Kubeflow reports an application's end as soon as its container ends, before the pod's phase changes.
  const [driver, ...others] = await waitUntil(
    () => list(namespace, 'pods', 'spark-role=driver'),
    ([pod]) => pod?.status.phase !== 'Running',
  );
  const log = await kubectl('-n', namespace, 'logs', driver.metadata.name);
  expect(log).toMatch(new RegExp(`^executor size=3\\.14 MB python=${MOUNT_PATH}/bin/python host=\\S+-exec-1$`, 'm'));
  expect(log).not.toContain('Unpacking an archive');
  expect([driver.status.phase, mountMethodOf(driver), others]).toEqual(['Succeeded', method, []]);
  return driver;
}
