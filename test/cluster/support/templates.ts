import { spawnSync } from 'node:child_process';
import type { Json } from './kubectl.ts';
import { pythonPod } from './pods.ts';

function templateOf(name: string, environment: string, program: string, labels: object, restartPolicy: string): Json {
  const { metadata, spec } = pythonPod(name, environment, program);
  return {
    metadata: { labels: { ...metadata.labels, app: name, ...labels } },
    spec: { ...spec, restartPolicy, terminationGracePeriodSeconds: 0 },
  };
}

/** A Deployment or a StatefulSet of labelled pods that keep running. */
export function service(kind: string, name: string, environment: string, replicas = 1, labels = {}): Json {
  const template = templateOf(name, environment, 'import time; time.sleep(900)', labels, 'Always');
  const spec = { replicas, selector: { matchLabels: { app: name } }, template };
  return { apiVersion: 'apps/v1', kind, metadata: { name }, spec };
}

/** A Job that fails at its first failed pod. */
export function job(name: string, environment: string, program: string, labels = {}): Json {
  const spec = { backoffLimit: 0, template: templateOf(name, environment, program, labels, 'Never') };
  return { apiVersion: 'batch/v1', kind: 'Job', metadata: { name }, spec };
}

/** A CronJob that runs only when it is told to, by `kubectl create job --from`. */
export function cronJob(name: string, environment: string, labels = {}): Json {
  const jobTemplate = { spec: job(name, environment, 'pass', labels).spec };
  const spec = { schedule: '0 0 * * *', suspend: true, concurrencyPolicy: 'Forbid', jobTemplate };
  return { apiVersion: 'batch/v1', kind: 'CronJob', metadata: { name }, spec };
}

/** Applies the object, and returns the warnings that kubectl prints. */
export function warningsOfApply(namespace: string, object: object): string {
  const options = { input: JSON.stringify(object), encoding: 'utf8' } as const;
  const { status, stderr } = spawnSync('kubectl', ['-n', namespace, 'apply', '-f', '-'], options);
  if (status !== 0) throw new Error(stderr);
  return stderr;
}
