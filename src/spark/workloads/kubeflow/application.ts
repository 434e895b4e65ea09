/** The SparkApplication of Kubeflow's Spark operator. */
import { z } from 'zod';
import { Failure } from '../../../api/failure.ts';
import type { Application } from '../../application.ts';
import type { CommandLine } from '../../command-line.ts';
import type { ListKey, SparkConf } from '../../conf.ts';
import { POD_ROLES, type Pod, PodOverrides, PodTemplate, podOf } from '../../pods.ts';
import { prefixed, Settings } from '../../settings.ts';
import type { Adapter, LocalJob, Runtime, Workload } from '../workload.ts';
import { reruns } from './edits.ts';
import { KubeflowApplication, StringList } from './schema.ts';
import { suspendHold } from './suspend.ts';

const adapter: Adapter<KubeflowApplication> = {
  schema: KubeflowApplication,
  readConf,
  writeConf,
  runtimeOf,
  reruns,
  hold: suspendHold,
  jobOf,
};

export const kubeflowApplication: Workload = {
  kind: 'SparkApplication',
  plural: 'sparkapplications',
  versions: ['v1beta2'],
  whenLabelled: 'injects',
  adapter,
};

/** Wraps a command line in a SparkApplication, so that the same code injects an environment into both. */
export function applicationFrom({ conf, main, arguments: args }: CommandLine): Application {
  const spec = { mainApplicationFile: main, arguments: args, sparkConf: conf };
  const application = { apiVersion: 'sparkoperator.k8s.io/v1beta2', kind: 'SparkApplication', metadata: {}, spec };
  return application;
}

/** The fields of `deps` that stand for a Spark setting. */
const DEPS_FIELDS: [ListKey, 'archives' | 'files' | 'pyFiles' | 'jars'][] = [
  ['spark.archives', 'archives'],
  ['spark.files', 'files'],
  ['spark.submit.pyFiles', 'pyFiles'],
  ['spark.jars', 'jars'],
];

function readConf({ spec }: KubeflowApplication): SparkConf {
  const listFields: SparkConf['listFields'] = {};
  for (const [key, field] of DEPS_FIELDS) {
    const entries = spec.deps?.[field];
    if (entries) listFields[key] = { field: `deps.${field}`, entries };
  }
  return { settings: spec.sparkConf ?? undefined, listFields };
}

function writeConf(application: KubeflowApplication, { settings, listFields }: SparkConf): KubeflowApplication {
  const spec = { ...application.spec, ...(settings && { sparkConf: settings }) };
  for (const [key, field] of DEPS_FIELDS) {
    const entries = listFields?.[key]?.entries;
    if (entries) spec.deps = { ...spec.deps, [field]: entries };
  }
  return { ...application, spec };
}

function runtimeOf({ spec }: KubeflowApplication): Runtime {
  const { mode, sparkVersion, image, sparkConf, driver, executor } = spec;
  return {
    sparkVersion: sparkVersion ?? undefined,
    mainClass: spec.mainClass ?? undefined,
    mainFile: spec.mainApplicationFile ?? undefined,
    packages: JobFields.safeParse(spec).data?.deps?.packages ?? undefined,
    operatorOpensFiles: true,
    clientMode: mode?.endsWith('client') ? { setting: `mode is ${mode}`, remedy: 'mode: cluster' } : undefined,
    images: Object.fromEntries(
      POD_ROLES.map((role) => [
        role,
        spec[role]?.image ?? sparkConf?.[`spark.kubernetes.${role}.container.image`] ?? image,
      ]),
    ),
    variables: POD_ROLES.flatMap((role) => {
      const { envVars, env } = { driver, executor }[role] ?? {};
      return [
        ...Object.entries(envVars ?? {}).map(([name, value]) => ({
          role,
          field: `${role}.envVars.${name}`,
          name,
          value,
        })),
        ...(env ?? []).map(({ name, value }) => ({
          role,
          field: `${role}.env ${name}`,
          name,
          value: value ?? undefined,
        })),
      ];
    }),
    pods: podsOf(spec),
  };
}

const RolePod = PodOverrides.extend({ template: PodTemplate }).nullish();
const PodFields = z.object({ nodeSelector: Settings.nullish(), driver: RolePod, executor: RolePod });

function podsOf(spec: KubeflowApplication['spec']): Pod[] {
  const { data } = PodFields.safeParse(spec);
  if (!data) return [];
  const settings = { ...spec.sparkConf, ...prefixed('spark.kubernetes.node.selector', data.nodeSelector ?? {}) };
  return POD_ROLES.map((role) => podOf(role, settings, data[role]?.template, data[role]));
}

/** The webhook does not refuse an application whose values here are malformed. Only `sparkenv run` does. */
const JobFields = z.object({
  hadoopConf: Settings.nullish(),
  deps: z.object({ packages: StringList, excludePackages: StringList, repositories: StringList }).nullish(),
});

function jobOf({ metadata, spec }: KubeflowApplication): LocalJob | undefined {
  if (!spec.mainApplicationFile) return undefined;
  const { data, error } = JobFields.safeParse(spec);
  if (error) throw new Failure('InvalidSpec', `${metadata.name}: ${z.prettifyError(error)}`);
  const { hadoopConf, deps } = data;
  return {
    main: spec.mainApplicationFile,
    arguments: spec.arguments ?? [],
    options: {
      '--class': spec.mainClass,
      '--packages': deps?.packages?.join(','),
      '--exclude-packages': deps?.excludePackages?.join(','),
      '--repositories': deps?.repositories?.join(','),
    },
    settings: prefixed('spark.hadoop', hadoopConf ?? {}),
  };
}
