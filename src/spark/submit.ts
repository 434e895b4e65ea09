/** An application as a spark-submit on this machine. */
import type { Artifact } from '../api/artifact.ts';
import { Failure } from '../api/failure.ts';
import type { Spec } from '../api/spec.ts';
import type { Application } from './application.ts';
import { listInEffect } from './conf.ts';
import { isMountedIn } from './delivery.ts';
import { classPathIn } from './mount/hand-over.ts';
import { IMAGE_WORK_DIR, type PodRole } from './pods.ts';
import { prefixed, type Settings } from './settings.ts';
import type { Runtime } from './workloads/workload.ts';
import { adapterOf } from './workloads/workloads.ts';

/** One executor in a process of its own, with one core and 1 GiB. A `local` master would hide a broken archive. */
const MASTER = 'local-cluster[1,1,1024]';
const DRIVER_VARIABLE = 'spark.kubernetes.driverEnv.';
/** Settings that need a cluster. Asking the one executor for more than it has would make the job wait for ever. */
const CLUSTER_ONLY =
  /^spark\.(master$|submit\.deployMode|kubernetes\.|dynamicAllocation\.|shuffle\.service\.|driver\.(host|bindAddress)|executor\.(cores|instances|memory$)|task\.cpus|\w+\.resource\.)/;

export interface Submission {
  args: string[];
  /** The driver's variables. */
  env: Settings;
  /** The folder that the driver starts in. */
  cwd: string;
  /** The files on this machine that a driver pod would find in its working folder. */
  files: string[];
}

/** Where a driver runs on this machine. The paths are absolute. */
export type DriverFolders = {
  /** Replaces the driver pod's working folder, and holds the unpacked archive. */
  workDir: string;
  /** The user's relative paths start from here. */
  caller: string;
} & (
  | { startsIn: 'workDir' }
  /** `launcher` starts the archive's Python for a worker, on the driver or on the executor. */
  | { startsIn: 'caller'; launcher: string }
);

/** The options of spark-submit that name a local file, apart from those that are read as settings. */
const PATH_OPTIONS = ['--properties-file', '--keytab'];

/** The spark-submit that runs an injected application on this machine. */
export function localSubmission(application: Application, folders: DriverFolders, options: string[] = []): Submission {
  const { name } = application.metadata;
  const adapter = adapterOf(application);
  const job = adapter.jobOf?.(application);
  if (!job) throw new Failure('InvalidSpec', `${name} has no mainApplicationFile.`);
  const conf = adapter.readConf(application);
  const { settings = {} } = conf;
  const runtime = adapter.runtimeOf(application);
  const paths = (entries: string[] | null | undefined): string | undefined =>
    entries?.map((entry) => localPath(entry.trim(), folders)).join(',') || undefined;
  const files = paths(listInEffect(conf, 'spark.files').entries);

  const local = {
    'spark.app.name': name,
    ...settings,
    ...job.settings,
    ...prefixed('spark.executorEnv', variablesOf(runtime, 'executor')),
    'spark.archives': paths(listInEffect(conf, 'spark.archives').entries),
    'spark.files': files,
    'spark.submit.pyFiles': paths(listInEffect(conf, 'spark.submit.pyFiles').entries),
    'spark.jars': paths(listInEffect(conf, 'spark.jars').entries),
    ...interpreterSettings(settings, folders),
  };
  return {
    args: [
      ...['--master', MASTER],
      ...Object.entries(job.options).flatMap(([option, value]) => (value ? [option, value] : [])),
      ...Object.entries(local).flatMap(([key, value]) =>
        value === undefined || CLUSTER_ONLY.test(key) ? [] : ['--conf', `${key}=${value}`],
      ),
      ...options.map((text, at) => (PATH_OPTIONS.includes(options[at - 1] ?? '') ? localPath(text, folders) : text)),
      localPath(job.main, folders),
      ...job.arguments,
    ],
    env: { ...driverVariables(settings), ...variablesOf(runtime, 'driver') },
    cwd: folders[folders.startsIn],
    files: files?.split(',').filter((path) => path.startsWith('/')) ?? [],
  };
}

/**
 * Nothing is mounted on this machine. If a cluster would mount the environment, its jars go on the class path as they
 * would there, from the driver's copy of the archive. The `artifact` to inject then lacks them.
 */
export function localJars(
  application: Application,
  environment: Spec,
  artifact: Artifact,
  { workDir }: DriverFolders,
): { artifact: Artifact; classPath?: string } {
  if (!artifact.jarUrls || !isMountedIn(application, environment, artifact)) return { artifact };
  return { artifact: { ...artifact, jarUrls: undefined }, classPath: classPathIn(`${workDir}/${environment.alias}`) };
}

/** Adds to the class path that the driver and its executor start with. `inherited` is this machine's own. */
export function withClassPath(submission: Submission, entry: string | undefined, inherited?: string): Submission {
  if (!entry) return submission;
  const SPARK_DIST_CLASSPATH = [submission.env.SPARK_DIST_CLASSPATH ?? inherited, entry].filter(Boolean).join(':');
  return { ...submission, env: { ...submission.env, SPARK_DIST_CLASSPATH } };
}

/** The injected interpreter's path is relative, so it must be replaced if the driver starts in the caller's folder. */
function interpreterSettings(settings: Settings, folders: DriverFolders): Settings {
  const python = settings['spark.pyspark.driver.python'];
  if (folders.startsIn === 'workDir' || !python?.startsWith('./')) return {};
  return {
    'spark.pyspark.driver.python': `${folders.workDir}/${python.slice('./'.length)}`,
    'spark.pyspark.python': folders.launcher,
  };
}

/** `local:` names a file in the image. Here it is looked for on this machine. */
function localPath(uri: string, { workDir, caller, startsIn }: DriverFolders): string {
  const isRelative = !/^(\/|[a-z][\w+.-]*:)/i.test(uri);
  if (isRelative && startsIn === 'workDir') return `${caller}/${uri}`;
  if (!uri.startsWith('local:')) return uri;
  const path = uri.replace(/^local:(\/\/)?/, '');
  if (path.startsWith(`${IMAGE_WORK_DIR}/`)) return `${workDir}${path.slice(IMAGE_WORK_DIR.length)}`;
  return path.startsWith('/') ? path : `${workDir}/${path}`;
}

/** A role's variables. One that refers to a Secret or a field is left out, since it has no value outside a cluster. */
function variablesOf({ variables = [] }: Runtime, wanted: PodRole): Settings {
  return Object.fromEntries(
    variables.flatMap(({ role, name, value }) => (role === wanted && value !== undefined ? [[name, value]] : [])),
  );
}

/** The driver's variables in the Spark settings, as the kubelet would pass them: it reads `$$` as `$`. */
function driverVariables(conf: Settings): Settings {
  const variables = Object.entries(conf).filter(([key]) => key.startsWith(DRIVER_VARIABLE));
  return Object.fromEntries(
    variables.map(([key, value]) => [key.slice(DRIVER_VARIABLE.length), value.replaceAll('$$', '$')]),
  );
}
