// A developer who has only the role `edit` in one namespace, and whose credentials come from an exec plugin.
import { join } from 'node:path';
import { folderWith, MAIN, started } from '../../cli/command.ts';
import { freshNamespace, IMAGES, kubectl } from './kubectl.ts';

/** Spark's options for a job that fits beside others on two cores. */
export const SMALL = [
  ...['--num-executors', '1', '--driver-memory', '512m', '--executor-memory', '512m'],
  ...['driver', 'executor'].flatMap((role) => ['--conf', `spark.kubernetes.${role}.request.cores=50m`]),
];

export async function newDeveloper(prefix: string, { hasAccount = true } = {}) {
  const namespace = await freshNamespace(prefix, 'baseline');
  // The developer's own account is elsewhere, or it would be one that can start executors.
  await kubectl('-n', 'default', 'create', 'serviceaccount', namespace);
  await kubectl(
    '-n',
    namespace,
    'create',
    'rolebinding',
    'edit',
    '--clusterrole=edit',
    `--serviceaccount=default:${namespace}`,
  );
  if (hasAccount) await kubectl('-n', namespace, 'apply', '-f', 'examples/quickstart/2-service-account.yaml');

  const token = (await kubectl('-n', 'default', 'create', 'token', namespace)).trim();
  const credential = { apiVersion: 'client.authentication.k8s.io/v1', kind: 'ExecCredential', status: { token } };
  const exec = {
    apiVersion: credential.apiVersion,
    command: 'echo',
    args: [JSON.stringify(credential)],
    interactiveMode: 'Never',
  };
  const kubeconfig = JSON.parse(await kubectl('config', 'view', '--minify', '--flatten', '-o', 'json'));
  kubeconfig.users[0].user = { exec };
  kubeconfig.contexts[0].context.namespace = namespace;
  const env = { KUBECONFIG: join(folderWith({ config: JSON.stringify(kubeconfig) }), 'config') };

  const start = (cwd: string, ...args: string[]) => started(process.execPath, [MAIN, ...args], { cwd, env });
  const submit = (cwd: string, flags: string[], ...job: string[]) =>
    start(cwd, 'submit', '.', '--image', IMAGES.spark, ...flags, '--', ...SMALL, ...job).ended;
  return { namespace, env, start, submit };
}

export type Developer = Awaited<ReturnType<typeof newDeveloper>>;
