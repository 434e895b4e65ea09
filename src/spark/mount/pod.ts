/** Reads a labelled pod: which containers get the environment, and what the pod carries already. */
import { z } from 'zod';
import { REVISION } from '../../api/artifact.ts';
import { Failure } from '../../api/failure.ts';
import {
  CONTAINERS_ANNOTATION,
  MOUNT_ANNOTATION,
  MOUNTED_BY_ANNOTATION,
  REVISION_ANNOTATION,
} from '../../api/names.ts';
import { Application, type EnvironmentRef } from '../application.ts';
import { isSameImage } from '../pods.ts';
import { Settings } from '../settings.ts';
import { decodeMount, type Mount } from './hand-over.ts';
import { isSidecar } from './sidecars.ts';

export const VOLUME = 'sparkenv';
export const UNPACK_CONTAINER = 'sparkenv-unpack';
export const CHECK_CONTAINER = 'sparkenv-check';

const DEFAULT_CONTAINER_ANNOTATION = 'kubectl.kubernetes.io/default-container';
/** Spark sets one of these on its own container, whose name a pod template can change. */
const SPARK_VARIABLES = ['SPARK_DRIVER_BIND_ADDRESS', 'SPARK_EXECUTOR_ID'];

const Named = z.looseObject({ name: z.string() });
const Key = z.looseObject({ optional: z.boolean().optional() }).optional();
const Source = z.looseObject({ configMapKeyRef: Key, secretKeyRef: Key });
const Variable = Named.extend({ value: z.string().optional(), valueFrom: Source.optional() });
export type Variable = z.infer<typeof Variable>;
const Security = z.looseObject({ runAsUser: z.number().optional(), runAsNonRoot: z.boolean().optional() });
const Quantities = z.record(z.string(), z.unknown());

const Container = Named.extend({
  image: z.string().optional(),
  imagePullPolicy: z.string().optional(),
  restartPolicy: z.string().optional(),
  env: z.array(Variable).optional(),
  envFrom: z.array(z.looseObject({ configMapRef: Named.optional(), prefix: z.string().optional() })).optional(),
  volumeMounts: z.array(Named.extend({ mountPath: z.string(), readOnly: z.boolean().optional() })).optional(),
  resources: z.looseObject({ requests: Quantities.optional(), limits: Quantities.optional() }).optional(),
  securityContext: Security.optional(),
});
export type PodContainer = z.infer<typeof Container>;

/** The part of a pod that sparkenv reads. Every other field passes through untouched. */
export const LabelledPod = Application.extend({
  spec: z.looseObject({
    containers: z.tuple([Container], Container),
    initContainers: z.array(Container).optional(),
    volumes: z.array(Named).optional(),
    imagePullSecrets: z.array(z.looseObject({ name: z.string().optional() })).optional(),
    schedulingGates: z.array(Named).optional(),
    nodeName: z.string().optional(),
    hostUsers: z.boolean().optional(),
    nodeSelector: Settings.optional(),
    securityContext: Security.optional(),
  }),
});
export type LabelledPod = z.infer<typeof LabelledPod>;

export function sparkRoleOf({ metadata }: LabelledPod): string | undefined {
  return metadata.labels?.['spark-role'];
}

/** A container's variable. If the name is there twice, the last one counts. */
export function variableOf({ env }: PodContainer, name: string): Variable | undefined {
  return env?.findLast((variable) => variable.name === name);
}

/** Whether the container is one of those that a mount adds. */
export function isOurs({ name }: { name: string }): boolean {
  return name === UNPACK_CONTAINER || name === CHECK_CONTAINER;
}

/**
 * The containers that the annotation names. By default, Spark's own if Spark made the pod, and otherwise all but init
 * containers and known sidecars.
 */
export function chosenContainers({ metadata, spec }: LabelledPod): PodContainer[] {
  const annotation = metadata.annotations?.[CONTAINERS_ANNOTATION];
  if (annotation === undefined) {
    const sparks = spec.containers.filter((each) => SPARK_VARIABLES.some((name) => variableOf(each, name)));
    const own = spec.containers.filter((each) => !isSidecar(each));
    return [sparks, own].find(({ length }) => length > 0) ?? spec.containers;
  }
  const all = [...spec.containers, ...(spec.initContainers ?? [])].filter((each) => !isOurs(each));
  return annotation.split(',').map((written) => {
    const container = all.find(({ name }) => name === written.trim());
    if (container) return container;
    throw new Failure(
      'InvalidSpec',
      `the annotation \`${CONTAINERS_ANNOTATION}\` names ${JSON.stringify(written.trim())}, which is no container of this pod. ` +
        `Choose from ${all.map(({ name }) => name).join(', ')}.`,
    );
  });
}

/** Changes the chosen containers. */
export function withContainers(pod: LabelledPod, change: (container: PodContainer) => PodContainer): LabelledPod {
  const chosen = chosenContainers(pod);
  const ifChosen = (container: PodContainer): PodContainer =>
    chosen.includes(container) ? change(container) : container;
  const { containers, initContainers } = pod.spec;
  const [first, ...others] = containers;
  const changed = {
    containers: [ifChosen(first), ...others.map(ifChosen)],
    initContainers: initContainers?.map(ifChosen),
  };
  return { ...pod, spec: { ...pod.spec, ...changed } as LabelledPod['spec'] };
}

/** The chosen container that is most likely to run Python. The others may be sidecars that never do. */
export function mainContainer(pod: LabelledPod, { image }: Pick<Mount, 'image'>): PodContainer {
  const chosen = chosenContainers(pod);
  const preferred = pod.metadata.annotations?.[DEFAULT_CONTAINER_ANNOTATION];
  const main =
    chosen.find((each) => isSameImage(each.image ?? '', image)) ?? chosen.find(({ name }) => name === preferred);
  return main ?? chosen[0] ?? pod.spec.containers[0];
}

/** The alias of the archive that Spark will unpack for the pod, if its interpreter is in one. */
export function unpackedAliasOf({ spec }: LabelledPod): string | undefined {
  const interpreters = spec.containers.map((each) => variableOf(each, 'PYSPARK_PYTHON')?.value ?? '');
  return interpreters.map((python) => /^(?:\.\/)?([^/]+)\/bin\/python$/.exec(python)?.[1]).find(Boolean);
}

/** Whether the webhook has already mounted the environment into the pod. */
export function isMounted({ metadata, spec }: LabelledPod): boolean {
  const isMarked = [MOUNTED_BY_ANNOTATION, MOUNT_ANNOTATION].every((name) => metadata.annotations?.[name]);
  return isMarked && (spec.volumes ?? []).some(({ name }) => name === VOLUME);
}

export interface Carried {
  mount: Mount;
  /** Absent while the pod waits for a build. */
  revision?: string | undefined;
}

/** The mount that a pod was handed, or was given by an earlier call. Throws a Failure if its labels ask for another. */
export function carriedBy({ metadata }: LabelledPod, wanted: EnvironmentRef): Carried | undefined {
  const { [MOUNT_ANNOTATION]: encoded, [REVISION_ANNOTATION]: revision } = metadata.annotations ?? {};
  if (revision !== undefined && (encoded === undefined || !REVISION.test(revision))) {
    throw new Failure(
      'InvalidSpec',
      `sparkenv writes the annotation \`${REVISION_ANNOTATION}\` itself. To choose a revision, use the label of that name.`,
    );
  }
  if (encoded === undefined) return undefined;
  const mount = decodeMount(encoded);
  const otherRevision = revision && wanted.revision && revision !== wanted.revision;
  if (mount.environment === wanted.environment && !otherRevision) return { mount, revision };
  // The executors would get what was handed over, and so differ from this pod.
  const describe = (name: string, at?: string): string => (otherRevision ? `revision ${at} of ${name}` : name);
  throw new Failure(
    'InvalidSpec',
    `the pod's labels ask for ${describe(wanted.environment, wanted.revision)}, but it was handed ${describe(mount.environment, revision)}. ` +
      `If a labelled pod submitted it, run spark-submit there without \`SPARK_SUBMIT_OPTS\` and \`PYSPARK_PYTHON\`. If it is a copy of a pod, make it from the original manifest.`,
  );
}
