// Runs the real Kueue beside the API server, with its own CRDs and webhooks.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseAllDocuments } from 'yaml';
import { LOGS } from '../harness/layout.ts';
import { retry, run } from '../harness/programs.ts';
import { kueueFolder } from '../harness/tools.ts';
import { apply, freshNamespace, get, type Json, kubectl, send, waitUntil } from './kubectl.ts';
import { newFolder } from './servers.ts';

export const QUEUE = 'main';
const API_VERSION = 'kueue.x-k8s.io/v1beta2';
const SERVICE = 'kueue-webhook-service';
const SECRET = 'kueue-webhook-server-cert';
/** Kubeflow's webhooks have the default port. */
const PORT = 9444;
const FLAVOR = { apiVersion: API_VERSION, kind: 'ResourceFlavor', metadata: { name: 'any' } };
const MANAGED_LABEL = 'sparkenv.test/kueue';
const MANAGED = { matchLabels: { [MANAGED_LABEL]: 'true' } };
/** The webhooks of Kueue's own kinds, and of the integrations that are turned on. */
const WEBHOOKS = /^[mv](clusterqueue|cohort|resourceflavor|workload|job|pod|deployment)\.kb\.io$/;

/** It sees only the namespaces of `withQueue`. Returns what removes it. */
export async function startKueue(): Promise<() => Promise<void>> {
  const folder = await kueueFolder();
  const namespace = await freshNamespace('kueue');
  const crds = await crdsOf(folder, namespace);
  const webhooks = webhooksOf(folder, namespace);
  await run(['kubectl', 'apply', '--server-side', '--filename=-'], { input: crds });
  await run(['kubectl', 'wait', '--for=condition=Established', '--filename=-'], { input: crds });

  const [certDir, log] = [newFolder(), join(LOGS, 'kueue.log')];
  const config = join(newFolder(), 'config.json');
  writeFileSync(config, JSON.stringify(configuration(namespace, certDir)));
  await apply(
    namespace,
    // Kueue makes its certificate for a Service's name.
    {
      apiVersion: 'v1',
      kind: 'Service',
      metadata: { name: SERVICE },
      spec: { type: 'ExternalName', externalName: 'localhost' },
    },
    { apiVersion: 'v1', kind: 'Secret', metadata: { name: SECRET } },
    ...webhooks,
  );
  const output = openSync(log, 'a');
  const kueue = spawn(join(folder, 'kueue'), [`--config=${config}`, '--zap-log-level=2'], {
    stdio: ['ignore', output, output],
  });
  closeSync(output);
  const ended = once(kueue, 'exit');

  const remove = async (): Promise<void> => {
    try {
      await kubectl('delete', ...webhooks.map(({ kind, metadata }) => `${kind}/${metadata.name}`));
      // Kueue must still run, to take its finalizers off what is left.
      await run(['kubectl', 'delete', '--timeout=60s', '--filename=-'], { input: crds });
    } finally {
      kueue.kill('SIGKILL');
      await ended;
      await kubectl('delete', 'namespace', namespace, '--wait=false');
    }
  };
  try {
    // In a pod, the kubelet would write these files.
    const { data } = await waitUntil(
      () => get(namespace, `secret/${SECRET}`),
      (secret) => secret.data?.['tls.crt'],
    );
    for (const name of ['tls.key', 'tls.crt']) writeFileSync(join(certDir, name), data[name], 'base64');
    await retry(`Kueue's webhooks (see ${log})`, () => send(namespace, ['apply'], FLAVOR), 90);
  } catch (error) {
    await remove();
    throw error;
  }
  return remove;
}

async function crdsOf(folder: string, namespace: string): Promise<string> {
  const text = await kubectl('kustomize', join(folder, 'components/crd'));
  return text.replace(
    /^( +)name: webhook-service\n +namespace: system$/gm,
    `$1name: ${SERVICE}\n$1namespace: ${namespace}\n$1port: ${PORT}`,
  );
}

/** They have the names that Kueue's release gives them, so they are called before sparkenv's. */
function webhooksOf(folder: string, namespace: string): Json[] {
  const documents = parseAllDocuments(readFileSync(join(folder, 'components/webhook/manifests.yaml'), 'utf8'));
  return documents.map((document) => {
    const { metadata, webhooks, ...rest } = document.toJS();
    const scoped = ({ clientConfig, ...webhook }: Json): Json => ({
      ...webhook,
      clientConfig: { service: { ...clientConfig.service, name: SERVICE, namespace, port: PORT } },
      namespaceSelector: MANAGED,
    });
    const wanted = webhooks.filter(({ name }: Json) => WEBHOOKS.test(name));
    return { ...rest, metadata: { name: `kueue-${metadata.name}` }, webhooks: wanted.map(scoped) };
  });
}

function configuration(namespace: string, certDir: string): object {
  return {
    apiVersion: 'config.kueue.x-k8s.io/v1beta2',
    kind: 'Configuration',
    namespace,
    health: { healthProbeBindAddress: '0' },
    metrics: { bindAddress: '0' },
    webhook: { port: PORT, certDir },
    leaderElection: { leaderElect: false },
    featureGates: { VisibilityOnDemand: false },
    integrations: { frameworks: ['batch/job', 'pod', 'deployment'] },
    // Kueue refuses a selector that matches its own namespace or kube-system, and this matches neither.
    managedJobsNamespaceSelector: MANAGED,
  };
}

/** Makes a namespace whose `QUEUE` has room for so many pods. Its ClusterQueue has the namespace's name. */
export async function withQueue(pods: number): Promise<{ namespace: string; remove(): Promise<void> }> {
  const namespace = await freshNamespace('queued');
  await kubectl('label', 'namespace', namespace, `${MANAGED_LABEL}=true`);
  // Kueue admits nothing that asks for a resource which the queue lacks.
  const quotas = { pods, cpu: 100, memory: '1Ti', 'ephemeral-storage': '1Ti' };
  const resources = Object.entries(quotas).map(([name, nominalQuota]) => ({ name, nominalQuota }));
  const group = { coveredResources: Object.keys(quotas), flavors: [{ name: FLAVOR.metadata.name, resources }] };
  await apply(
    namespace,
    {
      apiVersion: API_VERSION,
      kind: 'ClusterQueue',
      metadata: { name: namespace },
      spec: { namespaceSelector: MANAGED, resourceGroups: [group] },
    },
    { apiVersion: API_VERSION, kind: 'LocalQueue', metadata: { name: QUEUE }, spec: { clusterQueue: namespace } },
  );
  // This waits, because its pods keep Kueue's finalizer once Kueue has gone.
  return { namespace, remove: async () => void (await kubectl('delete', 'namespace', namespace, '--timeout=120s')) };
}
