/** Keeps an application or a pod to nodes whose CPU can run its environment. */
import type { Artifact } from '../api/artifact.ts';
import { isZip } from '../api/artifact.ts';
import { type Architecture, architectureOfPlatform, type Spec } from '../api/spec.ts';
import { type Application, isInKueue } from './application.ts';
import { namesOf, POD_ROLES, type Pod, PodTemplate, podOf } from './pods.ts';
import type { Settings } from './settings.ts';
import { adapterOf } from './workloads/workloads.ts';

const ARCH_LABEL = 'kubernetes.io/arch';
const ARCH_LABELS = [ARCH_LABEL, `beta.${ARCH_LABEL}`];
/** Every Spark pod runs on Linux, so a selector on these labels does not count as choosing nodes. */
const OS_LABELS = ['kubernetes.io/os', 'beta.kubernetes.io/os'];

/** The CPU that the archive needs. A zip holds no native code, so it needs none. */
function architectureOf(artifact: Artifact): Architecture | undefined {
  return isZip(artifact) ? undefined : architectureOfPlatform(artifact.platform);
}

/**
 * A node selector for the pods that do not choose their nodes. A pod that does is left alone: its environment may be
 * pure Python and run there, and a second selector could then leave it with no node at all.
 */
export function architectureSettings(application: Application, environment: Spec, artifact: Artifact): Settings {
  const architecture = architectureOf(artifact);
  if (!architecture) return {};
  const pods = podsWithNoChoice(application).filter((pod) => toleratesAll(pod, buildTolerationsOf(environment)));
  // Spark has a selector for each role only from 3.3.
  const scopes = pods.length === POD_ROLES.length ? [''] : pods.map(({ role }) => `${role}.`);
  return Object.fromEntries(
    scopes.map((scope) => [`spark.kubernetes.${scope}node.selector.${ARCH_LABEL}`, architecture]),
  );
}

export function architectureWarnings(application: Application, environment: Spec, artifact: Artifact): string[] {
  const architecture = architectureOf(artifact);
  if (!architecture) return [];
  const warnings: string[] = [];
  const elsewhere = podsOf(application).filter((pod) => choosesAnotherCpu(pod, architecture));
  if (elsewhere.length > 0) warnings.push(onAnotherCpu(namesOf(elsewhere), architecture));
  const unkept = podsWithNoChoice(application).filter((pod) => !toleratesAll(pod, buildTolerationsOf(environment)));
  if (unkept.length > 0) {
    warnings.push(
      `the environment is built for ${architecture} with tolerations that are not on ${namesOf(unkept)}, so sparkenv adds no node selector. ` +
        'Add those tolerations, or choose the nodes yourself',
    );
  }
  return warnings;
}

/** The same rule as `architectureSettings`, for a labelled pod. */
export function architectureSelector(
  object: Application,
  buildTolerations: string[] | undefined,
  artifact: Artifact,
): Settings | undefined {
  const [architecture, pod] = [architectureOf(artifact), readPod(object)];
  if (!architecture || !pod || isInKueue(object) || !hasNoChoice(pod)) return undefined;
  return toleratesAll(pod, buildTolerations) ? { [ARCH_LABEL]: architecture } : undefined;
}

export function podArchitectureWarnings(object: Application, artifact: Artifact): string[] {
  const [architecture, pod] = [architectureOf(artifact), readPod(object)];
  if (!architecture || !pod || !choosesAnotherCpu(pod, architecture)) return [];
  return [onAnotherCpu('the pod', architecture)];
}

/** The keys of the taints that the environment's build tolerates. */
export function buildTolerationsOf({ build }: Spec): string[] | undefined {
  return build.tolerations?.map(({ key = '' }) => key);
}

function onAnotherCpu(pods: string, architecture: Architecture): string {
  return (
    `the environment is built for ${architecture}, but the nodes chosen for ${pods} have another CPU, where native code will not load. ` +
    `Select nodes with \`${ARCH_LABEL}: ${architecture}\`, or set the environment's \`spec.architecture\``
  );
}

function readPod(object: Application): Pod | undefined {
  const { data } = PodTemplate.safeParse(object);
  return data ? podOf('driver', {}, data) : undefined;
}

function podsOf(application: Application): Pod[] {
  return adapterOf(application).runtimeOf(application).pods;
}

function podsWithNoChoice(application: Application): Pod[] {
  // Kueue chooses the nodes later, and does not see a selector in sparkConf.
  if (isInKueue(application)) return [];
  return podsOf(application).filter(hasNoChoice);
}

function hasNoChoice({ hasOtherPlacement, nodeSelector }: Pod): boolean {
  return !hasOtherPlacement && Object.keys(nodeSelector).every((label) => OS_LABELS.includes(label));
}

/**
 * Whether the pod tolerates every taint that the build tolerated. The build's node is the only one known to have this
 * CPU, so without those tolerations a selector could leave the pod with no node.
 */
function toleratesAll({ toleratedKeys }: Pod, buildTolerations: string[] = []): boolean {
  return toleratedKeys.includes('') || buildTolerations.every((key) => toleratedKeys.includes(key));
}

function choosesAnotherCpu({ nodeSelector, nodeRequirements }: Pod, architecture: Architecture): boolean {
  const selected = ARCH_LABELS.flatMap((label) => nodeSelector[label] ?? []);
  if (selected.length > 0) return selected.some((value) => value !== architecture);
  return nodeRequirements.some(({ key, operator, values }) => {
    if (!ARCH_LABELS.includes(key)) return false;
    return operator === 'NotIn' ? values?.includes(architecture) : values?.some((value) => value !== architecture);
  });
}
