/** Starts a job with no Spark operator: a Kubernetes Job whose pod is the driver, in client mode. */
import { z } from 'zod';
import { Failure } from '../../api/failure.ts';
import { MOUNT_ANNOTATION, REVISION_ANNOTATION, REVISION_LABEL } from '../../api/names.ts';
import type { Application } from '../application.ts';
import { type CommandLine, parseCommandLine, settingsOfOptions } from '../command-line.ts';
import { encodeMount } from '../mount/hand-over.ts';
import { type LabelledPod, mainContainer, type PodContainer } from '../mount/pod.ts';
import { forKubelet, type Settings } from '../settings.ts';
import {
  ACCOUNT_KEY,
  IMAGE_KEY,
  type JobPlan,
  KEEP_SECONDS,
  type Launcher,
  metadataFor,
  PULL_SECRETS_KEY,
} from './launcher.ts';

export const BARE_POD: LabelledPod = {
  apiVersion: 'v1',
  kind: 'Pod',
  metadata: {},
  spec: { containers: [{ name: 'driver' }] },
};

/** The kubelet cannot read the image's SPARK_HOME, so a shell does. */
const SPARK_SUBMIT = ['sh', '-c', `exec "\${SPARK_HOME:-/opt/spark}/bin/spark-submit" "$@"`, 'spark-submit'];
const POD_FIELDS = {
  'spark.driver.host': { name: 'SPARKENV_POD_IP', fieldPath: 'status.podIP' },
  'spark.kubernetes.driver.pod.name': { name: 'SPARKENV_POD_NAME', fieldPath: 'metadata.name' },
  'spark.kubernetes.namespace': { name: 'SPARKENV_POD_NAMESPACE', fieldPath: 'metadata.namespace' },
};
/** Spark asks for a whole core for each pod, so a driver and its two executors would not fit a small cluster. */
const DEFAULT_CPU = '500m';
const MIB = { k: 2 ** -10, m: 1, g: 2 ** 10, t: 2 ** 20 };

const Words = z.array(z.string()).catch([]);

export function jobLauncher(template: LabelledPod): Launcher {
  const { serviceAccountName, imagePullSecrets } = template.spec;
  const container = mainContainer(template, { image: '' });
  const command = [...Words.parse(container.command), ...Words.parse(container.args)];
  const own = ownOptions(command);
  return {
    resource: { apiVersion: 'batch/v1', kind: 'Job', plural: 'jobs' },
    settings: {
      [IMAGE_KEY]: container.image,
      [PULL_SECRETS_KEY]: imagePullSecrets?.map(({ name }) => name).join(','),
      [ACCOUNT_KEY]: z.string().safeParse(serviceAccountName).data,
    },
    warnings:
      command.length > 0 && !own ? [`spark-submit takes the place of the command of \`${container.name}\`.`] : [],
    objectFor: (plan) => jobFor(template, container, own, plan),
  };
}

/** The options of the template's own spark-submit, if it has one. */
function ownOptions(command: string[]): CommandLine | undefined {
  const at = command.findIndex((word) => /(^|\/)spark-submit$/.test(word));
  return at < 0 ? undefined : parseCommandLine(command.slice(at + 1), { dropsPlacement: true });
}

function jobFor(template: LabelledPod, main: PodContainer, own: CommandLine | undefined, plan: JobPlan): Application {
  const { name, namespace, line, run } = plan;
  const { [ACCOUNT_KEY]: serviceAccountName, ...conf } = line.conf;
  const all = { ...own?.conf, ...conf, ...settingsOfOptions([...(own?.options ?? []), ...line.options]).settings };
  const escaped = Object.entries(conf).map(([key, value]) => [key, forKubelet(value)]);
  const settings: Settings = {
    'spark.app.name': name,
    'spark.log.level': 'WARN',
    ...(!all['spark.executor.cores'] && { 'spark.kubernetes.executor.request.cores': DEFAULT_CPU }),
    // The template's own words are left for the kubelet to expand.
    ...own?.conf,
    ...Object.fromEntries(escaped),
    ...Object.fromEntries(Object.entries(POD_FIELDS).map(([key, { name }]) => [key, `$(${name})`])),
  };
  const driver: PodContainer = {
    ...main,
    image: conf[IMAGE_KEY],
    // With no command, the image's entry point runs first, and gives an unknown uid a name.
    command: undefined,
    args: [
      ...SPARK_SUBMIT,
      '--master=k8s://https://kubernetes.default.svc',
      ...Object.entries(settings).map(([key, value]) => `--conf=${key}=${value}`),
      ...(own?.options ?? []),
      ...[...line.options, line.main, ...line.arguments].map(forKubelet),
    ],
    env: [
      ...(main.env ?? []),
      ...Object.values(POD_FIELDS).map(({ name, fieldPath }) => ({ name, valueFrom: { fieldRef: { fieldPath } } })),
    ],
    resources: main.resources ?? driverResources(all),
  };
  const spec = {
    ...template.spec,
    containers: [driver, ...template.spec.containers.filter((each) => each !== main)],
    restartPolicy: 'Never',
    serviceAccountName,
    imagePullSecrets: conf[PULL_SECRETS_KEY]?.split(',').map((name) => ({ name })),
  };

  const { labels: { [REVISION_LABEL]: revision, ...labels } = {}, annotations } = metadataFor(template, plan);
  // The revision is handed over, as a driver does to its executors. The label would cost the pod a check of its image.
  const handed = run && { [REVISION_ANNOTATION]: revision, [MOUNT_ANNOTATION]: encodeMount(run.mount) };
  const metadata = {
    labels: { ...labels, 'spark-role': 'driver' },
    annotations: handed ? { ...annotations, ...handed } : annotations,
  };
  const job = {
    apiVersion: 'batch/v1',
    kind: 'Job',
    metadata: { name, namespace, labels },
    spec: { backoffLimit: 0, ttlSecondsAfterFinished: run && KEEP_SECONDS, template: { metadata, spec } },
  };
  return job;
}

/** What Spark would ask for in cluster mode, where a Python job gets two fifths more than its heap. */
function driverResources(settings: Settings): PodContainer['resources'] {
  const heap = mebibytes(settings, 'spark.driver.memory') ?? 1024;
  const overhead = mebibytes(settings, 'spark.driver.memoryOverhead') ?? Math.max(384, heap * 0.4);
  const memory = `${Math.ceil(heap + overhead)}Mi`;
  const cpu = settings['spark.kubernetes.driver.request.cores'] ?? settings['spark.driver.cores'] ?? DEFAULT_CPU;
  return { requests: { cpu, memory }, limits: { cpu: settings['spark.kubernetes.driver.limit.cores'], memory } };
}

function mebibytes(settings: Settings, key: string): number | undefined {
  if (settings[key] === undefined) return undefined;
  const [, count, unit] = /^(\d+)([kmgt]?)b?$/.exec(settings[key].toLowerCase()) ?? [];
  if (!count) throw new Failure('InvalidSpec', `${key} is "${settings[key]}". Write a size such as 2g or 512m.`);
  return Number(count) * MIB[(unit || 'm') as keyof typeof MIB];
}
