/** Kubernetes' own kinds that make pods from a template. The label counts only in that template. */
import type { Workload } from './workload.ts';

const TEMPLATE = ['spec', 'template'];

function row(group: string, kind: string, templatePath = TEMPLATE): Workload {
  return { kind, plural: `${kind.toLowerCase()}s`, group, versions: ['v1'], whenLabelled: 'templates', templatePath };
}

/** A Deployment's old ReplicaSets count too, since `kubectl rollout undo` returns to their templates. */
export const podTemplates: Workload[] = [
  row('batch', 'CronJob', ['spec', 'jobTemplate', ...TEMPLATE]),
  row('batch', 'Job'),
  row('apps', 'Deployment'),
  row('apps', 'ReplicaSet'),
  row('apps', 'StatefulSet'),
  row('apps', 'DaemonSet'),
];
