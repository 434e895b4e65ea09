/** The containers that service meshes and other injectors add to a pod, by the names that those give them. */

const MESH_PROXIES = [
  'linkerd-proxy',
  'istio-proxy',
  'kuma-sidecar',
  'consul-dataplane',
  'envoy-sidecar',
  'nginx-mesh-sidecar',
  'envoy',
];

const OTHER_SIDECARS = [
  'linkerd-debug',
  'vault-agent',
  'daprd',
  'otc-container',
  'jaeger-agent',
  'gke-gcsfuse-sidecar',
  'cloud-sql-proxy',
];

const MESH_INITS = [
  'linkerd-init',
  'istio-init',
  'kuma-init',
  'consul-connect-inject-init',
  'nginx-mesh-init',
  'osm-init',
  'proxyinit',
];

type Named = { name: string };

export function isMeshProxy({ name }: Named): boolean {
  return MESH_PROXIES.includes(name);
}

/** It never runs Python, and may have no shell. */
export function isSidecar(container: Named): boolean {
  return isMeshProxy(container) || OTHER_SIDECARS.includes(container.name);
}

/** It sends the pod's traffic to the mesh's proxy, so nothing after it has a network until that proxy runs. */
export function isMeshInit({ name }: Named): boolean {
  return MESH_INITS.includes(name);
}
