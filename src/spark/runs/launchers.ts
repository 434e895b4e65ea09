import { posix } from 'node:path';
import { Failure } from '../../api/failure.ts';
import { JOB_RUNNER } from '../../api/job-files.ts';
import { type CommandLine, needsRunner } from '../command-line.ts';
import { isListKey } from '../conf.ts';
import { mountPathOf } from '../mount/hand-over.ts';
import { LabelledPod } from '../mount/pod.ts';
import { apacheApplication } from '../workloads/apache/application.ts';
import { kubeflowApplication } from '../workloads/kubeflow/application.ts';
import { parseApplication, parseAs, workloadOf } from '../workloads/workloads.ts';
import { apacheLauncher, kubeflowLauncher } from './applications.ts';
import { jobLauncher } from './job.ts';
import type { Launcher } from './launcher.ts';

/** `where` names the template's file. */
export function launcherFor(template: { apiVersion: string; kind: string }, where: string): Launcher {
  const workload = workloadOf(template);
  const object = { metadata: {}, ...template };
  if (workload === kubeflowApplication) return kubeflowLauncher(parseApplication(object, where));
  if (workload === apacheApplication) return apacheLauncher(parseApplication(object, where));
  if (workload?.whenLabelled === 'mounts') return jobLauncher(parseAs(LabelledPod, object, where));
  throw new Failure('InvalidSpec', `${where} is a ${template.kind}. A template is a SparkApplication or a Pod.`);
}

/** The command line as a pod runs it, when the user's folder is `folder` in the archive. Its paths start from there. */
export function lineInPod(line: Required<CommandLine>, alias: string, folder: string): Required<CommandLine> {
  const root = mountPathOf({ alias });
  const inPod = (path: string): string =>
    /^(\/|[a-z][\w+.-]*:)/i.test(path) ? path : `local://${posix.join(root, folder, path)}`;
  const conf = Object.entries(line.conf).map(([key, value]) => [
    key,
    isListKey(key) ? value.split(',').map(inPod).join(',') : value,
  ]);
  const job = needsRunner(line.main)
    ? { main: `${root}/${JOB_RUNNER}`, arguments: [line.main, ...line.arguments] }
    : { main: posix.join(root, folder, line.main) };
  return { ...line, conf: Object.fromEntries(conf), ...job };
}
