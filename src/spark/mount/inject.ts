/** Mounts an environment into a pod: at once, or in two steps around a scheduling gate. */
import { type Artifact, fileNames, isZip } from '../../api/artifact.ts';
import { Failure } from '../../api/failure.ts';
import {
  ARCHIVE_ANNOTATION,
  HOLD_ANNOTATION,
  MOUNT_ANNOTATION,
  MOUNTED_BY_ANNOTATION,
  REVISION_ANNOTATION,
  SCHEDULING_GATE,
} from '../../api/names.ts';
import { environmentRefOf, isHeld, withAnnotation } from '../application.ts';
import { architectureSelector } from '../architecture.ts';
import { refuseClashes } from './clashes.ts';
import { encodeMount, type Mount, mountPathOf } from './hand-over.ts';
import { initContainersFor, type MountPrograms } from './init-containers.ts';
import { type LabelledPod, type PodContainer, sparkRoleOf, UNPACK_CONTAINER, VOLUME, withContainers } from './pod.ts';
import { withMountVariables } from './variables.ts';

/** An image volume's reference, or why there can be none. Undefined if the chart has not enabled them. */
type Image = { reference: string } | { obstacle: string } | undefined;

/** Gives the pod a revision that the store has. Throws a Failure if the two clash. */
export function mountInto(
  pod: LabelledPod,
  { mount, artifact, image }: { mount: Mount; artifact: Artifact; image?: Image },
  programs: MountPrograms,
): LabelledPod {
  refuseZip(mount, artifact);
  refuseClashes(pod, mount);
  const reference = image && 'reference' in image ? image.reference : undefined;
  const because = image && 'obstacle' in image ? `, because ${image.obstacle}` : '';
  const source = reference ? { image: { reference, pullPolicy: 'IfNotPresent' } } : { emptyDir: {} };
  const marked = withVolume(pod, mount, source, reference ? 'image volume' : `init container${because}`);
  return completeMount(withRevision(marked, mount, artifact, !reference), mount, programs);
}

/** Makes the pod wait. Its volumes cannot change later, so it takes the init container, which can read an annotation. */
export function mountBehindGate(pod: LabelledPod, mount: Mount, programs: MountPrograms): LabelledPod {
  refuseClashes(pod, mount);
  const marked = withVolume(
    pod,
    mount,
    { emptyDir: {} },
    'init container, because the pod had to wait for its archive',
  );
  const schedulingGates = [...(pod.spec.schedulingGates ?? []), { name: SCHEDULING_GATE }];
  const gated = withAnnotation({ ...marked, spec: { ...marked.spec, schedulingGates } }, HOLD_ANNOTATION, 'gated');
  return completeMount(gated, mount, programs);
}

/**
 * The write that lets a waiting pod start. It changes only what Kubernetes allows behind a gate.
 * `given` is the mount that the pod was created with, and `current` the one that it would be given now.
 */
export function withoutGate(pod: LabelledPod, given: Mount, current: Mount, artifact: Artifact): LabelledPod {
  refuseZip(given, artifact);
  if (hasGainedJars(given, current)) {
    throw new Failure(
      'InvalidSpec',
      `${given.environment} has gained jars since the pod was created, and its class path cannot change. Delete the pod, and create it again.`,
    );
  }
  // A mistyped image is a common reason for the wait, and the pod must not keep it. Otherwise the container's image
  // stays, since a webhook may have pointed it at a mirror, and Kueue stops a pod that has changed.
  const { image, pullSecrets, buildTolerations } = current;
  const mount = { ...given, image, pullSecrets, buildTolerations };
  const spec = {
    ...pod.spec,
    initContainers: pod.spec.initContainers?.map((each) =>
      each.name === UNPACK_CONTAINER && image !== given.image ? { ...each, image } : each,
    ),
    schedulingGates: pod.spec.schedulingGates?.filter(({ name }) => name !== SCHEDULING_GATE),
  };
  const updated = withAnnotation({ ...pod, spec }, MOUNT_ANNOTATION, encodeMount(mount));
  return withAnnotation(withRevision(updated, mount, artifact, true), HOLD_ANNOTATION, undefined);
}

/** A pod's class path cannot change, so such a pod can never run whole. */
export function hasGainedJars(given: Mount, current: Mount): boolean {
  return Boolean(current.hasJars && !given.hasJars);
}

/** Whether a pod that is created now gets something that a waiting one lacks. */
export function isOutdated(given: Mount, current: Mount): boolean {
  return [
    hasGainedJars(given, current),
    given.alias !== current.alias,
    given.image !== current.image,
    current.pullSecrets?.some((name) => !given.pullSecrets?.includes(name)),
    Object.entries(current.env ?? {}).some(([name, value]) => given.env?.[name] !== value),
  ].some(Boolean);
}

/**
 * Adds what the containers of a pod that has the volume still lack. The API server calls the webhook again after another
 * one has changed the pod, for instance by adding variables, so this must change nothing that is already right.
 */
export function completeMount(pod: LabelledPod, mount: Mount, programs: MountPrograms): LabelledPod {
  const { spec } = withContainers(pod, (each) => mountedContainer(each, mount, sparkRoleOf(pod) === 'driver'));
  const unpacks = !spec.volumes?.find(({ name }) => name === VOLUME)?.image;
  // The image may change while a pod waits, and a label may name a revision that is not in the environment's history.
  const imageMayDiffer = isHeld(pod) || environmentRefOf(pod)?.revision !== undefined;
  const initContainers = initContainersFor({ ...pod, spec }, mount, { unpacks, imageMayDiffer }, programs);
  if (initContainers.length > 0) spec.initContainers = initContainers;
  for (const name of (unpacks && mount.pullSecrets) || []) {
    const { imagePullSecrets = [] } = spec;
    if (!imagePullSecrets.some((each) => each.name === name)) spec.imagePullSecrets = [...imagePullSecrets, { name }];
  }
  // Drops what is undefined, which a JSON patch cannot hold.
  return JSON.parse(JSON.stringify({ ...pod, spec }));
}

/** A zip is for Spark's own Python, which `spark.submit.pyFiles` gives it to. */
export function refuseZip({ environment }: Mount, archive: Pick<Artifact, 'format'>): void {
  if (!isZip(archive)) return;
  throw new Failure(
    'UnsuitableFormat',
    `${environment} has the format pyfiles, which has no interpreter to mount. Set \`format: venv\`, or remove the pod's label.`,
  );
}

function mountedContainer(container: PodContainer, mount: Mount, isDriver: boolean): PodContainer {
  const { env = [], volumeMounts = [] } = container;
  const mountPath = mountPathOf(mount);
  const hasMount = volumeMounts.some((each) => each.name === VOLUME && each.mountPath === mountPath);
  return {
    ...container,
    env: withMountVariables(env, mount, isDriver),
    volumeMounts: hasMount ? volumeMounts : [...volumeMounts, { name: VOLUME, mountPath, readOnly: true }],
  };
}

function withVolume(pod: LabelledPod, mount: Mount, source: object, mountedBy: string): LabelledPod {
  const volumes = [...(pod.spec.volumes ?? []), { name: VOLUME, ...source }];
  const marked = withAnnotation({ ...pod, spec: { ...pod.spec, volumes } }, MOUNTED_BY_ANNOTATION, mountedBy);
  return withAnnotation(marked, MOUNT_ANNOTATION, encodeMount(mount));
}

function withRevision(pod: LabelledPod, mount: Mount, artifact: Artifact, unpacks: boolean): LabelledPod {
  const { revision, digest, size, python } = artifact;
  const archive = { ...(unpacks && { url: gatewayUrlOf(artifact), digest, size }), python };
  const selector = architectureSelector(pod, mount.buildTolerations, artifact);
  const spec = selector ? { ...pod.spec, nodeSelector: { ...pod.spec.nodeSelector, ...selector } } : pod.spec;
  const annotated = withAnnotation({ ...pod, spec }, REVISION_ANNOTATION, revision);
  return withAnnotation(annotated, ARCHIVE_ANNOTATION, JSON.stringify(archive));
}

/** With `delivery: s3a` the artifact's own URL is in the bucket, but the gateway serves the archive beside the lock. */
function gatewayUrlOf({ url, lockUrl, revision }: Artifact): string {
  return url.startsWith('s3a:') && lockUrl ? new URL(fileNames(revision).archive, lockUrl).href : url;
}
