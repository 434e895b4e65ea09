import { join } from 'node:path';
import { API_URL, STATE } from '../layout.ts';
import { type Application, driverName } from './application.ts';

const LISTS = { archives: '--archives', files: '--files', jars: '--jars', pyFiles: '--py-files' } as const;

function prefixed(prefix: string, values: Record<string, string> = {}): Record<string, string> {
  return Object.fromEntries(Object.entries(values).map(([name, value]) => [`${prefix}.${name}`, value]));
}

export function templateFile(submissionID: string, role: 'driver' | 'executor'): string {
  return join(STATE, 'spark', `${submissionID}-${role}.json`);
}

function roleSettings({ metadata, spec }: Application, name: 'driver' | 'executor', submissionID = '') {
  const role = spec[name] ?? {};
  const labels = {
    'sparkoperator.k8s.io/app-name': metadata.name,
    'sparkoperator.k8s.io/launched-by-spark-operator': 'true',
    'sparkoperator.k8s.io/submission-id': submissionID,
    ...metadata.labels,
    ...role.labels,
  };
  return {
    [`spark.${name}.cores`]: role.cores,
    [`spark.${name}.instances`]: role.instances,
    [`spark.${name}.memory`]: role.memory,
    [`spark.${name}.memoryOverhead`]: role.memoryOverhead,
    [`spark.kubernetes.${name}.container.image`]: role.image,
    [`spark.kubernetes.${name}.limit.cores`]: role.coreLimit,
    [`spark.kubernetes.${name}.podTemplateFile`]: role.template && templateFile(submissionID, name),
    [`spark.kubernetes.${name}.request.cores`]: role.coreRequest,
    [`spark.kubernetes.authenticate.${name}.serviceAccountName`]: role.serviceAccount,
    ...prefixed(`spark.kubernetes.${name}.label`, submissionID ? labels : {}),
    ...prefixed(name === 'driver' ? 'spark.kubernetes.driverEnv' : 'spark.executorEnv', role.envVars),
  };
}

/**
 * As with Kubeflow, a role's own fields beat `sparkConf`, and `deps` replaces the setting that it stands for.
 * Leave out the ID for an application that was never created: Kubeflow's webhook refuses pods that are labelled as its.
 */
export function submitArguments(application: Application, submissionID?: string): string[] {
  const { metadata, spec } = application;
  const settings = [
    {
      'spark.kubernetes.namespace': metadata.namespace,
      'spark.kubernetes.container.image': spec.image,
      'spark.kubernetes.container.image.pullPolicy': spec.imagePullPolicy,
      'spark.kubernetes.submission.waitAppCompletion': false,
    },
    spec.sparkConf ?? {},
    { 'spark.kubernetes.driver.pod.name': driverName(application) },
    roleSettings(application, 'driver', submissionID),
    roleSettings(application, 'executor', submissionID),
  ].flatMap((layer) => Object.entries(layer));
  return [
    ...['--master', `k8s://${API_URL}`, '--deploy-mode', spec.mode ?? 'cluster', '--name', metadata.name],
    ...Object.entries(LISTS).flatMap(([field, flag]) => {
      const list = spec.deps?.[field as keyof typeof LISTS];
      return list?.length ? [flag, list.join(',')] : [];
    }),
    ...settings.flatMap(([key, value]) => (value === undefined ? [] : ['--conf', `${key}=${value}`])),
    spec.mainApplicationFile,
    ...(spec.arguments ?? []),
  ];
}
