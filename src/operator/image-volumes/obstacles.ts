/** Decides whether every node can mount an image volume. A pod is admitted before its node is known. */
import type { V1Node, V1Pod } from '@kubernetes/client-node';

type Version = [major: number, minor: number];

/** Older kubelets have the feature off by default, and a Node does not show whether it was turned on. */
const KUBELET: Version = [1, 35];
/** `loopback`: whether it pulls over plain HTTP from the node's own address, as the relay needs. */
const RUNTIMES = new Map<string, { name: string; oldest: Version; loopback: boolean }>([
  ['containerd', { name: 'containerd', oldest: [2, 1], loopback: true }],
  ['cri-o', { name: 'CRI-O', oldest: [1, 31], loopback: false }],
]);
const NO_USER_NAMESPACES = /^containerd:\/\/v?2\.(1\.[0-6]|2\.[01])(?!\d)/;
/** How long a node may be without a ready relay, as when either is new. The kubelet tries a failed pull again. */
const RELAY_GRACE_MS = 300_000;
const VERSION_LENGTH = 64;

export interface NodeFacts extends V1Node {
  isLinux?: boolean;
  kubelet?: string;
  runtime?: string;
  /** When the node became Ready, if it is. */
  readySince?: number | undefined;
}

export interface RelayFacts extends V1Pod {
  node?: string | undefined;
  /** Absent while the relay is ready. */
  unreadySince?: number | undefined;
}

export interface Relays {
  /** The DaemonSet, as `namespace/name`. */
  daemonSet: string;
  pods: RelayFacts[];
}

/** Keeps only what is needed of a Node, all of it of bounded size. */
export function nodeFacts({ metadata, status }: V1Node): NodeFacts {
  const { operatingSystem, kubeletVersion = '', containerRuntimeVersion = '' } = status?.nodeInfo ?? {};
  const ready = status?.conditions?.find(({ type }) => type === 'Ready');
  return {
    metadata: { name: metadata?.name },
    isLinux: (operatingSystem || metadata?.labels?.['kubernetes.io/os'] || 'linux') === 'linux',
    kubelet: kubeletVersion.slice(0, VERSION_LENGTH),
    runtime: containerRuntimeVersion.slice(0, VERSION_LENGTH),
    readySince: ready?.status === 'True' ? timeOf(ready.lastTransitionTime) : undefined,
  };
}

export function relayFacts({ metadata, spec, status }: V1Pod): RelayFacts {
  const ready = status?.conditions?.find(({ type }) => type === 'Ready');
  return {
    metadata: { namespace: metadata?.namespace, name: metadata?.name },
    node: spec?.nodeName,
    unreadySince:
      ready?.status === 'True' ? undefined : timeOf(ready?.lastTransitionTime ?? metadata?.creationTimestamp),
  };
}

/** Why pods must use the init container, if they must. `relays` is absent when `imageVolumes.host` takes their place. */
export function nodesObstacle(nodes: NodeFacts[], relays: Relays | undefined, now: number): string | undefined {
  const linux = nodes.filter(({ isLinux }) => isLinux);
  for (const node of linux) {
    const fault = versionFault(node, relays !== undefined);
    if (fault) return `node ${node.metadata?.name} ${fault}`;
  }
  return relays && relayObstacle(linux, relays, now);
}

/** Why a pod with `hostUsers: false` must use the init container, where other pods need not. */
export function userNamespaceObstacle(nodes: NodeFacts[]): string | undefined {
  const old = nodes.find(({ isLinux, runtime = '' }) => isLinux && NO_USER_NAMESPACES.test(runtime));
  return (
    old &&
    `node ${old.metadata?.name} has ${old.runtime?.replace('://', ' ')}, and image volumes with \`hostUsers: false\` need 2.1.7 or 2.2.2`
  );
}

function versionFault({ kubelet = '', runtime = '' }: NodeFacts, usesRelay: boolean): string | undefined {
  const [scheme = '', version = ''] = runtime.split('://');
  const known = RUNTIMES.get(scheme);
  if (!known) return `has the runtime ${JSON.stringify(runtime)}, which is not known to mount image volumes`;
  if (!isAtLeast(version, known.oldest)) {
    return `has ${known.name} ${version}, and image volumes need ${known.oldest.join('.')}`;
  }
  if (!isAtLeast(kubelet, KUBELET)) return `has kubelet ${kubelet}, and image volumes need ${KUBELET.join('.')}`;
  if (usesRelay && !known.loopback) return `has ${known.name}, which needs the chart's \`imageVolumes.host\``;
  return undefined;
}

function relayObstacle(nodes: NodeFacts[], { daemonSet, pods }: Relays, now: number): string | undefined {
  const see = `(see the DaemonSet ${daemonSet})`;
  if (pods.every(({ unreadySince }) => unreadySince !== undefined)) return `no node has a ready relay ${see}`;
  const isRecent = (time: number): boolean => now - time < RELAY_GRACE_MS;
  const served = new Set(pods.filter(({ unreadySince = now }) => isRecent(unreadySince)).map(({ node }) => node));
  // A node that is not Ready gets no new pods.
  const unserved = nodes.find(({ metadata, readySince = now }) => !isRecent(readySince) && !served.has(metadata?.name));
  return unserved && `node ${unserved.metadata?.name} has no ready relay ${see}`;
}

function isAtLeast(version: string, [major, minor]: Version): boolean {
  const [, hasMajor, hasMinor] = /^v?(\d+)\.(\d+)/.exec(version) ?? [];
  return Number(hasMajor) > major || (Number(hasMajor) === major && Number(hasMinor) >= minor);
}

function timeOf(time: Date | string | undefined): number {
  return new Date(time ?? 0).getTime();
}
