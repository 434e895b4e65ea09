/** What in an application or a pod may not work with an environment. */
import { type Artifact, isZip } from '../api/artifact.ts';
import { asksForConda, type Spec } from '../api/spec.ts';
import type { Application } from './application.ts';
import { architectureWarnings, podArchitectureWarnings } from './architecture.ts';
import { imageOf, isMountedIn } from './delivery.ts';
import { listedFiles, type RemoteFile, startupFiles } from './file-systems.ts';
import { type LabelledPod, mainContainer, unpackedAliasOf } from './mount/pod.ts';
import { IMAGE_WORK_DIR, isSameImage, namesOf, POD_ROLES, type Pod, SPARK_ID } from './pods.ts';
import { adapterOf } from './workloads/workloads.ts';

export interface Warning {
  /** The reason of its Event. */
  reason: 'ImageMismatch' | 'ArchitectureMismatch' | 'WorkingFolderUnwritable' | 'FileSystemMissing';
  message: string;
}

/** Why an application, as its author wrote it, may fail. The environment may not exist yet, or not be built. */
export function warningsOf(application: Application, environment?: Spec, artifact?: Artifact): Warning[] {
  const named = (reason: Warning['reason'], messages: string[] = []): Warning[] =>
    messages.map((message) => ({ reason, message }));
  return [
    ...named('ImageMismatch', environment && imageWarnings(application, environment)),
    ...named(
      'ArchitectureMismatch',
      environment && artifact && architectureWarnings(application, environment, artifact),
    ),
    ...named(
      'WorkingFolderUnwritable',
      isMountedIn(application, environment, artifact) ? [] : workingFolderWarnings(application),
    ),
    ...named('FileSystemMissing', environment && artifact && fileSystemWarnings(application, environment, artifact)),
  ];
}

/** Why a labelled pod may fail. The environment may not be built yet. */
export function podWarnings(pod: LabelledPod, environment: Spec, artifact?: Artifact): string[] {
  const warnings = artifact ? podArchitectureWarnings(pod, artifact) : [];
  const { name, image = '' } = mainContainer(pod, environment);
  const hasOwnPython = environment.bundlePython || (artifact ? artifact.format === 'conda' : asksForConda(environment));
  // Only its archive knows whether a published revision has its own Python.
  if (!hasOwnPython && !environment.from && !isSameImage(image, environment.image)) {
    warnings.push(
      `the container ${name} runs in ${image}, but its environment was built for the Python of ${environment.image}. ` +
        'If that is not at the same path there, set `bundlePython: true` on the environment',
    );
  }
  return warnings;
}

/** Why a labelled pod has no mount. */
export function unmountedWarning(pod: LabelledPod): string {
  const alias = unpackedAliasOf(pod);
  return alias
    ? `the pod is not mounted, because its \`PYSPARK_PYTHON\` is ./${alias}/bin/python, which only spark.archives puts there. ` +
        'To have it mounted, remove that variable, and any Spark setting that names the interpreter'
    : 'the pod is not mounted, because it was labelled after it was created, or before sparkenv was installed. Create it again';
}

export function imageWarnings(application: Application, environment: Spec): string[] {
  return [...new Set(POD_ROLES.map((role) => imageOf(application, role)))]
    .filter((image) => image && !isSameImage(image, environment.image))
    .map(
      (image) => `the application runs in ${image}, but its environment was built and verified in ${environment.image}`,
    );
}

/** The environment has the jar for a file's URL, but the driver or the Spark operator opens that file without it. */
function fileSystemWarnings(application: Application, environment: Spec, artifact: Artifact): string[] {
  const [inDriver] = isMountedIn(application, environment, artifact) ? [] : startupFiles(application, artifact);
  const { operatorOpensFiles } = adapterOf(application).runtimeOf(application);
  const [inOperator] = operatorOpensFiles ? listedFiles(application, artifact) : [];
  const needOf = ({ field, scheme, jar }: RemoteFile): string => `${field} needs \`${jar}\` for \`${scheme}://\``;
  const mount = isZip(artifact) ? '`format: venv` and `delivery: mount`' : '`delivery: mount`';
  return [
    inDriver &&
      `${needOf(inDriver)}, and the driver downloads it before it loads the environment's jars. ` +
        `Unless the driver's image has that jar, set ${mount} on the environment`,
    inOperator &&
      `${needOf(inOperator)} in the Spark operator's own pod, which checks each listed file. ` +
        'Unless that pod has the jar and credentials, add the file in the job instead, with `addPyFile`, `addFile` or `addArchive`',
  ].filter((message) => message !== undefined);
}

/** Spark unpacks the environment in each pod's working folder, which a security context can make unwritable. */
function workingFolderWarnings(application: Application): string[] {
  const exposed = adapterOf(application)
    .runtimeOf(application)
    .pods.filter((pod) => !hasVolume(pod));
  const obstacles = new Set(exposed.flatMap((pod) => obstacleOf(pod) ?? []));
  return [...obstacles].map(
    (obstacle) => `${namesOf(exposed.filter((pod) => obstacleOf(pod) === obstacle))} ${obstacle}`,
  );
}

function hasVolume({ workingDir, writableMounts }: Pod): boolean {
  return writableMounts.some((path) => `${workingDir}/`.startsWith(path.replace(/\/*$/, '/')));
}

function obstacleOf({ uid, gids, readOnlyRoot, workingDir }: Pod): string | undefined {
  const mount = `Mount an emptyDir at ${workingDir}`;
  if (readOnlyRoot) {
    return `cannot unpack the environment on a read-only root filesystem. ${mount}, and one at /tmp`;
  }
  const isOwner = uid === undefined || uid === 0 || uid === SPARK_ID || gids.includes(SPARK_ID);
  // Nothing is known of who owns another folder.
  if (isOwner || workingDir !== IMAGE_WORK_DIR) return undefined;
  return `cannot unpack the environment as uid ${uid}, if the working folder belongs to ${SPARK_ID} as in the official image. ${mount}`;
}
