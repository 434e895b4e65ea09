/** The build pod. Package code runs only in `build` and `verify`, which have no token and no registry's Secret. */
import type { V1Container, V1PodSpec, V1ResourceRequirements, V1VolumeMount } from '@kubernetes/client-node';
import type { Architecture, Spec } from '../../api/spec.ts';
import {
  IMAGE_TOOLS,
  MOUNTS,
  type PodStep,
  type StepCommand,
  TOKEN_AUDIENCE,
  TOKEN_FILE,
  toolsCommand,
  VARIABLES,
} from '../../builder/pod/contract.ts';
import { hasCoordinates } from '../../dependencies/jars.ts';
import type { BuildConfig } from './config.ts';
import {
  dataSecrets,
  gitSecret,
  networkVariables,
  packageSecrets,
  registrySecrets,
  repositorySecrets,
} from './pod-variables.ts';

export interface PodPlan {
  /** The name of the Job and of its request's ConfigMap. */
  name: string;
  spec: Spec;
  inputHash: string;
  architecture: Architecture;
  gatewayUrl: string;
  config: BuildConfig;
  /** `Always` checks whether a tag has moved. `IfNotPresent` takes the node's copy once that has failed, even of `latest`. */
  pull?: 'Always' | 'IfNotPresent' | undefined;
  /** Set for the pod that pushes `previous` to `spec.publish`, and builds nothing. */
  pushes?: boolean;
  /** The gateway's folder of the revision whose layers the build may reuse. */
  previous?: string | undefined;
  /** The URL of `spec.source.upload`. */
  source?: string | undefined;
}

/** The shortest that Kubernetes allows. The kubelet renews the token while the pod runs. */
const TOKEN_SECONDS = 600;
/** Enough for pandas, pyarrow, catboost and scikit-learn as wheels, installed, packed, and unpacked for verification. */
const DEFAULT_STORAGE = '4Gi';
const STORAGE = 'ephemeral-storage';

const writable = (name: keyof typeof MOUNTS): V1VolumeMount => ({ name, mountPath: MOUNTS[name] });
const readOnly = (name: keyof typeof MOUNTS): V1VolumeMount => ({ ...writable(name), readOnly: true });
const scratch = (step: PodStep): V1VolumeMount => ({ name: `scratch-${step}`, mountPath: MOUNTS.scratch });

export function buildPod(plan: PodPlan): V1PodSpec {
  const { name, spec, inputHash, architecture, gatewayUrl, config, pull, pushes, previous, source } = plan;
  const container = (
    step: PodStep,
    tools: string,
    rest: Partial<V1Container>,
    command: StepCommand = step,
  ): V1Container => ({
    name: step,
    command: [...toolsCommand(tools), 'job', command],
    resources: resourcesOf(spec, config),
    securityContext: { allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: { drop: ['ALL'] } },
    ...rest,
  });
  const ownImage = { image: config.image, imagePullPolicy: config.imagePullPolicy };
  const claimName = pushes || spec.from ? undefined : spec.build.cacheClaim;
  const home = { name: 'HOME', value: MOUNTS.scratch };
  // A digest cannot move, so it needs no registry.
  const pulled = (image: string): Partial<V1Container> => ({
    image,
    imagePullPolicy: image.includes('@') ? undefined : pull,
  });
  // HOME is not set for the Spark image, so that verification sees the home that a job will have.
  const sparkImage = { ...pulled(spec.image), workingDir: MOUNTS.scratch };
  const cache = claimName ? [writable('cache')] : [];
  // Jars are fetched in the Spark image, which has Java and Ivy: by inspect if there is one, or else by build.
  const fetchesJars = hasCoordinates(spec);
  const inspect = container('inspect', MOUNTS.tools, {
    ...sparkImage,
    ...(fetchesJars && { env: networkVariables(config), envFrom: repositorySecrets(spec, config) }),
    volumeMounts: [
      readOnly('request'),
      readOnly('tools'),
      writable('work'),
      scratch('build'),
      ...(fetchesJars ? cache : []),
    ],
  });
  const verify = container('verify', MOUNTS.tools, {
    ...sparkImage,
    volumeMounts: [readOnly('request'), readOnly('tools'), readOnly('output'), scratch('verify')],
  });
  const prepare = container('prepare', IMAGE_TOOLS, {
    ...ownImage,
    env: [
      home,
      { name: VARIABLES.inputHash, value: inputHash },
      ...(previous ? [{ name: VARIABLES.previous, value: previous }] : []),
      ...(source ? [{ name: VARIABLES.source, value: source }] : []),
      ...networkVariables(config),
    ],
    envFrom: gitSecret(spec),
    volumeMounts: [readOnly('request'), writable('tools'), writable('work'), scratch('prepare')],
  });
  const build = container('build', MOUNTS.tools, {
    ...sparkImage,
    ...pulled(spec.build.image ?? spec.image),
    env: networkVariables(config),
    envFrom: [
      ...packageSecrets(spec, config),
      ...(spec.build.image ? [] : repositorySecrets(spec, config)),
      ...dataSecrets(spec),
    ],
    volumeMounts: [
      readOnly('request'),
      readOnly('tools'),
      writable('work'),
      writable('output'),
      scratch('build'),
      ...cache,
    ],
  });
  const gateway = { name: VARIABLES.gateway, value: gatewayUrl };
  const upload = container('upload', IMAGE_TOOLS, {
    ...ownImage,
    env: [gateway],
    volumeMounts: [readOnly('output'), readOnly('credential')],
  });
  const pullRelease = container(
    'prepare',
    IMAGE_TOOLS,
    {
      ...ownImage,
      // The kubelet goes on without a pull secret that is missing, so this does too.
      env: [home, gateway, ...networkVariables(config), ...registrySecrets(spec.imagePullSecrets, true)],
      volumeMounts: [
        readOnly('request'),
        readOnly('credential'),
        writable('tools'),
        writable('work'),
        writable('output'),
        scratch('prepare'),
      ],
    },
    'pull',
  );
  const push = container(
    'upload',
    IMAGE_TOOLS,
    {
      ...ownImage,
      env: [
        home,
        { name: VARIABLES.previous, value: previous },
        ...networkVariables(config),
        ...registrySecrets([spec.publish?.secretRef ?? []].flat(), false),
      ],
      volumeMounts: [readOnly('request'), writable('output'), scratch('prepare')],
    },
    'push',
  );
  const building = spec.build.image ? [prepare, inspect, build, verify] : [prepare, build];
  const making = spec.from ? [pullRelease, verify] : building;
  const pullSecrets = new Set([...(spec.imagePullSecrets ?? []), ...config.imagePullSecrets].map(({ name }) => name));

  return {
    restartPolicy: 'Never',
    // A build that is stopped has nothing to save.
    terminationGracePeriodSeconds: 1,
    automountServiceAccountToken: false,
    enableServiceLinks: false,
    serviceAccountName: (pushes && spec.publish?.serviceAccountName) || spec.build.serviceAccountName,
    imagePullSecrets: [...pullSecrets].map((name) => ({ name })),
    nodeSelector: { ...spec.build.nodeSelector, 'kubernetes.io/os': 'linux', 'kubernetes.io/arch': architecture },
    tolerations: spec.build.tolerations,
    securityContext: {
      ...config.securityContext,
      ...spec.build.securityContext,
      // By default the kubelet changes the owner of every file in the cache volume, which is slow.
      fsGroupChangePolicy: 'OnRootMismatch',
      runAsNonRoot: true,
      seccompProfile: { type: 'RuntimeDefault' },
    },
    initContainers: pushes ? undefined : making,
    containers: [pushes ? push : upload],
    volumes: [
      { name: 'request', configMap: { name } },
      ...(claimName ? [{ name: 'cache', persistentVolumeClaim: { claimName } }] : []),
      {
        name: 'credential',
        projected: {
          sources: [
            { serviceAccountToken: { audience: TOKEN_AUDIENCE, expirationSeconds: TOKEN_SECONDS, path: TOKEN_FILE } },
          ],
        },
      },
      ...['tools', 'work', 'output', 'scratch-prepare', 'scratch-build', 'scratch-verify'].map((name) => ({
        name,
        emptyDir: {},
      })),
    ],
  };
}

/** The environment's resources replace the chart's, but a build that says nothing of storage still asks for some. */
function resourcesOf(spec: Spec, config: BuildConfig): V1ResourceRequirements {
  const resources = spec.build.resources ?? config.resources;
  const { requests, limits } = resources;
  // Where there is only a limit, Kubernetes uses it as the request.
  if (limits?.[STORAGE] !== undefined) return resources as V1ResourceRequirements;
  const storage = config.resources.requests?.[STORAGE] ?? DEFAULT_STORAGE;
  return { ...resources, requests: { [STORAGE]: storage, ...requests } } as V1ResourceRequirements;
}
