/** What in a pod cannot work with a mount. */
import { posix } from 'node:path';
import { Failure } from '../../api/failure.ts';
import { INTERPRETER_VARIABLES } from '../../api/spec.ts';
import { type Mount, mountedInterpreterOf, mountPathOf, sizeConflicts } from './hand-over.ts';
import {
  chosenContainers,
  isMounted,
  isOurs,
  type LabelledPod,
  type PodContainer,
  sparkRoleOf,
  VOLUME,
  variableOf,
} from './pod.ts';

/** `pyspark` starts these in place of a shell. They do not choose the interpreter of a kernel or a worker. */
const FRONT_ENDS = /(^|\/)(jupyter[\w-]*|ipython3?)$/;

/** The kubelet makes the mount points in these kinds of volume itself, before they become read-only. */
const WRITTEN_BY_KUBELET = ['configMap', 'secret', 'downwardAPI', 'projected'];

/** Throws a Failure that names each clash. */
export function refuseClashes(pod: LabelledPod, mount: Mount): void {
  const clashes = [
    ...sizeConflicts(mount),
    ...(isMounted(pod) ? [] : takenNames(pod)),
    ...chosenContainers(pod).flatMap((each) => [
      ...otherInterpreters(pod, each, mount),
      ...takenPaths(each, mount),
      ...readOnlyParents(pod, each, mount),
    ]),
  ];
  if (clashes.length > 0) throw new Failure('InvalidSpec', clashes.join(' '));
}

function* takenNames({ spec }: LabelledPod): Generator<string> {
  if (spec.volumes?.some(({ name }) => name === VOLUME)) {
    yield `the pod has a volume named ${VOLUME}, which is the name of the environment's. Rename it.`;
  }
  for (const { name } of [...spec.containers, ...(spec.initContainers ?? [])]) {
    if (isOurs({ name })) {
      yield `the pod has a container named ${name}, which is the name of one of sparkenv's. Rename it.`;
    }
  }
}

function* otherInterpreters(pod: LabelledPod, container: PodContainer, mount: Mount): Generator<string> {
  const ours = mountedInterpreterOf(mount);
  const remedy =
    sparkRoleOf(pod) === 'driver'
      ? `Set \`spark.pyspark.python\` to \`${ours}\`, and remove any other interpreter from Spark's settings.`
      : 'Remove the variable.';
  for (const name of INTERPRETER_VARIABLES) {
    const variable = variableOf(container, name);
    if (!variable || variable.value === ours) continue;
    if (name === 'PYSPARK_DRIVER_PYTHON' && FRONT_ENDS.test(variable.value ?? '')) continue;
    const python = variable.valueFrom ? 'a reference' : variable.value || 'empty';
    yield `${name} in the container ${container.name} is ${python}, but the environment's interpreter is ${ours}. ${remedy}`;
  }
}

function* takenPaths({ name: container, volumeMounts = [] }: PodContainer, mount: Mount): Generator<string> {
  const ours = mountPathOf(mount);
  for (const { name, mountPath } of volumeMounts) {
    if (name !== VOLUME && isWithin(mountPath, ours)) {
      yield `the container ${container} mounts the volume ${name} at ${mountPath}, but the environment goes at ${ours}. ` +
        'Move the volume, or give the environment another alias.';
    }
  }
}

/** The runtime must make the mount point in the nearest volume above it. */
function* readOnlyParents({ spec }: LabelledPod, container: PodContainer, mount: Mount): Generator<string> {
  const ours = mountPathOf(mount);
  const [nearest] = (container.volumeMounts ?? [])
    .filter(({ mountPath }) => isWithin(ours, mountPath) && !isWithin(mountPath, ours))
    .sort((a, b) => b.mountPath.length - a.mountPath.length);
  const volume = spec.volumes?.find(({ name }) => name === nearest?.name);
  if (!nearest || !volume || WRITTEN_BY_KUBELET.some((kind) => kind in volume)) return;
  const sources = Object.values(volume) as ({ readOnly?: boolean } | null)[];
  if (nearest.readOnly || 'image' in volume || sources.some((source) => source?.readOnly)) {
    yield `the container ${container.name} mounts the volume ${nearest.name} read-only at ${nearest.mountPath}, ` +
      `so the environment cannot go at ${ours}. Make the volume writable, or mount it at another path.`;
  }
}

function isWithin(path: string, folder: string): boolean {
  return !`${posix.relative(posix.resolve('/', folder), posix.resolve('/', path))}/`.startsWith('../');
}
