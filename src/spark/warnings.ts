/** What in an application or a pod may not work with an environment. */
import type { Artifact } from '../api/artifact.ts';
import { asksForConda, type Spec } from '../api/spec.ts';
import type { Application } from './application.ts';
import { architectureWarnings, podArchitectureWarnings } from './architecture.ts';
import { isMountedIn } from './delivery.ts';
import { type LabelledPod, mainContainer } from './mount/pod.ts';
import { IMAGE_WORK_DIR, isSameImage, namesOf, POD_ROLES, type Pod, SPARK_ID } from './pods.ts';
import { adapterOf } from './workloads/workloads.ts';

export interface Warning {
  /** The reason of its Event. */
  reason: 'ImageMismatch' | 'ArchitectureMismatch' | 'WorkingFolderUnwritable';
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
  ];
}

/** Why a labelled pod may fail. The environment may not be built yet. */
export function podWarnings(pod: LabelledPod, environment: Spec, artifact?: Artifact): string[] {
  const warnings = artifact ? podArchitectureWarnings(pod, artifact) : [];
  const { name, image = '' } = mainContainer(pod, environment);
  const hasOwnPython = environment.bundlePython || (artifact ? artifact.format === 'conda' : asksForConda(environment));
  if (!hasOwnPython && !isSameImage(image, environment.image)) {
    warnings.push(
      `the container ${name} runs in ${image}, but its environment was built for the Python of ${environment.image}. ` +
        'If that is not at the same path there, set bundlePython: true on the environment',
    );
  }
  return warnings;
}

export function imageWarnings(application: Application, environment: Spec): string[] {
  const adapter = adapterOf(application);
  const { settings } = adapter.readConf(application);
  const { images, sparkVersion = '' } = adapter.runtimeOf(application);
  const used = POD_ROLES.map(
    (role) =>
      images?.[role] ??
      settings?.[`spark.kubernetes.${role}.container.image`] ??
      settings?.['spark.kubernetes.container.image'],
  );
  return [...new Set(used)]
    .map((image) => image?.replaceAll('{{SPARK_VERSION}}', sparkVersion))
    .filter((image) => image && !isSameImage(image, environment.image))
    .map(
      (image) => `the application runs in ${image}, but its environment was built and verified in ${environment.image}`,
    );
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
