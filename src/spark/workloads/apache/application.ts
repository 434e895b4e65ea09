/** The SparkApplication of Apache's Spark operator. It cannot be suspended, so it has no hold. */
import { z } from 'zod';
import { Application } from '../../application.ts';
import type { SparkConf } from '../../conf.ts';
import { POD_ROLES, PodTemplate, podOf } from '../../pods.ts';
import { Settings } from '../../settings.ts';
import type { Adapter, Runtime, Workload } from '../workload.ts';

/** The part that sparkenv reads. Every other field passes through untouched. */
const ApacheApplication = Application.extend({
  spec: z.looseObject({
    sparkConf: Settings.nullish(),
    deploymentMode: z.string().nullish(),
    mainClass: z.string().nullish(),
    jars: z.string().nullish(),
    pyFiles: z.string().nullish(),
    runtimeVersions: z.looseObject({ sparkVersion: z.string().nullish() }).nullish(),
  }),
});
type ApacheApplication = z.infer<typeof ApacheApplication>;

const adapter: Adapter<ApacheApplication> = {
  schema: ApacheApplication,
  readConf,
  writeConf: (application, { settings }) => ({
    ...application,
    spec: { ...application.spec, ...(settings && { sparkConf: settings }) },
  }),
  runtimeOf,
  // This operator restarts nothing on an edit.
  reruns: () => false,
};

export const apacheApplication: Workload = {
  kind: 'SparkApplication',
  plural: 'sparkapplications',
  group: 'spark.apache.org',
  versions: ['v1', 'v1beta1'],
  olderVersions: ['v1alpha1'],
  whenLabelled: 'injects',
  adapter,
};

function readConf({ spec: { sparkConf, jars, pyFiles, mainClass } }: ApacheApplication): SparkConf {
  // With this class, the first of `pyFiles` is the main script.
  const isRunner = mainClass === 'org.apache.spark.deploy.PythonRunner';
  const onPath = isRunner ? pyFiles?.split(',').slice(1).join(',') : pyFiles;
  return {
    settings: sparkConf ?? undefined,
    defaults: { 'spark.submit.pyFiles': onPath ?? '', 'spark.jars': jars ?? '' },
  };
}

const RolePod = z.object({ podTemplateSpec: PodTemplate }).nullish();
const PodFields = z.object({ driverSpec: RolePod, executorSpec: RolePod });

function runtimeOf({ spec }: ApacheApplication): Runtime {
  const isClient = spec.deploymentMode === 'ClientMode';
  const { data } = PodFields.safeParse(spec);
  return {
    sparkVersion: spec.runtimeVersions?.sparkVersion ?? undefined,
    mainClass: spec.mainClass ?? undefined,
    mainFile: (spec.jars || spec.pyFiles)?.split(',')[0],
    clientMode: isClient ? { setting: 'deploymentMode is ClientMode', remedy: 'ClusterMode' } : undefined,
    pods: data ? POD_ROLES.map((role) => podOf(role, spec.sparkConf ?? {}, data[`${role}Spec`]?.podTemplateSpec)) : [],
  };
}
