/** The init containers of a mount. One unpacks the archive, and one checks that it runs in the pod's own image. */
import { ARCHIVE_ANNOTATION } from '../../api/names.ts';
import { isSameImage, SPARK_ID } from '../pods.ts';
import { forKubelet } from '../settings.ts';
import { type Mount, mountPathOf } from './hand-over.ts';
import {
  CHECK_CONTAINER,
  isOurs,
  type LabelledPod,
  mainContainer,
  type PodContainer,
  UNPACK_CONTAINER,
  VOLUME,
} from './pod.ts';
import { isMeshInit, isMeshProxy } from './sidecars.ts';
import { fromAnnotation } from './variables.ts';

const RESOURCES = ['cpu', 'memory', 'ephemeral-storage'];

/** What the init containers run. The commands are read from files, so the caller supplies them. */
export interface MountPrograms {
  unpackCommand(folder: string): string[];
  checkCommand(folder: string): string[];
  /** The variable in which both expect the archive's annotation. */
  ARCHIVE_VARIABLE: string;
}

export interface InitPlan {
  unpacks: boolean;
  /** Whether the revision may be for another image than the mount names. The pod is then checked in any case. */
  imageMayDiffer: boolean;
}

/**
 * The pod's init containers, with sparkenv's in their places. Those run users' images, so they come as late as they
 * can: an init container such as JupyterHub's takes away what no user's code may reach.
 */
export function initContainersFor(
  pod: LabelledPod,
  mount: Mount,
  { unpacks, imageMayDiffer }: InitPlan,
  programs: MountPrograms,
): PodContainer[] {
  const { initContainers = [] } = pod.spec;
  const main = mainContainer(pod, mount);
  const inOwnImage = isSameImage(main.image ?? '', mount.image);
  const folder = mountPathOf(mount);
  const container = (name: string, command: string[], rest: Partial<PodContainer>): PodContainer => ({
    name,
    command: command.map(forKubelet),
    env: [fromAnnotation(programs.ARCHIVE_VARIABLE, ARCHIVE_ANNOTATION)],
    resources: resourcesLike(main),
    terminationMessagePolicy: 'FallbackToLogsOnError',
    ...rest,
  });
  const unpack = container(UNPACK_CONTAINER, programs.unpackCommand(folder), {
    image: mount.image,
    imagePullPolicy: inOwnImage ? main.imagePullPolicy : undefined,
    securityContext: restrictedLike(main, pod),
    volumeMounts: [{ name: VOLUME, mountPath: folder }],
  });
  const check = container(CHECK_CONTAINER, programs.checkCommand(folder), {
    image: main.image,
    imagePullPolicy: main.imagePullPolicy,
    securityContext: main.securityContext,
    volumeMounts: [{ name: VOLUME, mountPath: folder, readOnly: true }],
  });
  // An earlier call may have added it, and another webhook changed it since.
  const ifWanted = (fresh: PodContainer, isWanted: boolean): PodContainer[] => {
    const existing = initContainers.find(({ name }) => name === fresh.name);
    return existing || isWanted ? [existing ?? fresh] : [];
  };
  const own = initContainers.filter((each) => !isOurs(each));
  return [
    ...own.toSpliced(unpackPosition(own), 0, ...ifWanted(unpack, unpacks)),
    ...ifWanted(check, imageMayDiffer || !inOwnImage),
  ];
}

/** Last, unless an init container needs the environment, or a mesh has cut off the network by then. */
function unpackPosition(own: PodContainer[]): number {
  const firstUser = own.findIndex(({ volumeMounts }) => volumeMounts?.some(({ name }) => name === VOLUME));
  const before = firstUser < 0 ? own : own.slice(0, firstUser);
  return before.some(isMeshInit) && !before.some(isMeshProxy) ? before.findIndex(isMeshInit) : before.length;
}

/** An init container that asks for no more than the main one costs the pod nothing, and satisfies the same quota. */
function resourcesLike({ resources }: PodContainer): PodContainer['resources'] {
  const basic = (all?: Record<string, unknown>): Record<string, unknown> | undefined =>
    all && Object.fromEntries(Object.entries(all).filter(([name]) => RESOURCES.includes(name)));
  return { requests: basic(resources?.requests), limits: basic(resources?.limits) };
}

/**
 * Any policy that admits the main container admits this too, since it names no id or profile that the main one does
 * not. OpenShift's `anyuid` refuses even the default seccomp profile.
 */
function restrictedLike(
  { securityContext: own }: PodContainer,
  { spec }: LabelledPod,
): PodContainer['securityContext'] {
  const { runAsUser, runAsNonRoot } = { ...spec.securityContext, ...own };
  return {
    // The official image names its user, and the kubelet cannot tell from a name that it is not root.
    runAsUser: runAsUser ?? (runAsNonRoot ? SPARK_ID : undefined),
    runAsGroup: own?.runAsGroup,
    runAsNonRoot,
    seLinuxOptions: own?.seLinuxOptions,
    seccompProfile: own?.seccompProfile,
    appArmorProfile: own?.appArmorProfile,
    allowPrivilegeEscalation: false,
    readOnlyRootFilesystem: true,
    capabilities: { drop: ['ALL'] },
  };
}
