// Runs Flux's real source and kustomize controllers beside the API server, with a git server for them to follow.
import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { gitBackend } from '../../support/git-server.ts';
import { LOGS } from '../harness/layout.ts';
import { fluxFolder } from '../harness/tools.ts';
import { apply, deleteNamespace, freshNamespace, get, type Json, kubectl, waitUntil } from './kubectl.ts';
import { newFolder } from './servers.ts';

/** The GitRepository that `flux bootstrap` makes. */
const SOURCE = 'flux-system';
/** Where the source controller serves each commit to the kustomize controller. */
const STORAGE = '127.0.0.1:9790';

export interface Flux {
  /** Stands for `flux-system`. The controllers watch no other namespace. */
  namespace: string;
  /** The folder whose `main` Flux follows. */
  repository: string;
  remove(): Promise<void>;
}

export async function startFlux(): Promise<Flux> {
  const folder = await fluxFolder();
  const crds = `--filename=${join(folder, 'crds')}`;
  const namespace = await freshNamespace('flux');
  await kubectl('apply', '--server-side', crds);
  await kubectl('wait', '--for=condition=Established', crds);

  const root = newFolder();
  const server = createServer(gitBackend(root));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/fleet`;
  await apply(namespace, {
    apiVersion: 'source.toolkit.fluxcd.io/v1',
    kind: 'GitRepository',
    metadata: { name: SOURCE },
    spec: { url, ref: { branch: 'main' }, interval: '1s' },
  });

  const storage = [`--storage-path=${newFolder()}`, `--storage-addr=${STORAGE}`, `--storage-adv-addr=${STORAGE}`];
  const stops = [
    startController(folder, 'source-controller', namespace, storage),
    // By default, each commit would wait 30 s for the Kustomization that the others depend on.
    startController(folder, 'kustomize-controller', namespace, ['--requeue-dependency=1s']),
  ];
  const remove = async (): Promise<void> => {
    try {
      // The controllers must still run, to take their finalizers off.
      await kubectl('-n', namespace, 'delete', 'kustomizations,gitrepositories', '--all', '--timeout=60s');
      await kubectl('delete', '--timeout=60s', crds);
    } finally {
      await Promise.all(stops.map((stop) => stop()));
      server.close();
      await deleteNamespace(namespace);
    }
  };
  return { namespace, repository: join(root, 'fleet'), remove };
}

const logOf = (controller: string) => join(LOGS, `${controller}.log`);

/** Returns what stops it. */
function startController(folder: string, name: string, namespace: string, flags: string[]): () => Promise<unknown> {
  const output = openSync(logOf(name), 'w');
  const common = ['--metrics-addr=0', '--health-addr=0', '--events-addr=', '--watch-all-namespaces=false'];
  const controller = spawn(join(folder, name), [...common, ...flags], {
    stdio: ['ignore', output, output],
    env: { KUBECONFIG: process.env.KUBECONFIG, RUNTIME_NAMESPACE: namespace, TMPDIR: newFolder() },
  });
  closeSync(output);
  const ended = once(controller, 'exit');
  return () => {
    controller.kill('SIGKILL');
    return ended;
  };
}

/** Waits until a Kustomization has applied the commit and checked its health. Returns its condition `Ready`. */
export async function untilChecked({ namespace }: Flux, name: string, commit: string): Promise<Json> {
  const readyOf = ({ status }: Json) => status.conditions?.find(({ type }: Json) => type === 'Ready');
  const kustomization = await waitUntil(
    () => get(namespace, `kustomization/${name}`),
    (found) =>
      found.status.lastAttemptedRevision?.endsWith(commit) &&
      ['ReconciliationSucceeded', 'HealthCheckFailed'].includes(readyOf(found).reason),
  );
  return readyOf(kustomization);
}

/** Does what `flux reconcile kustomization` does. Returns Flux's word for each object, such as `unchanged`. */
export async function reconcile({ namespace }: Flux, name: string): Promise<string[]> {
  const [what, request] = [`kustomization/${name}`, randomUUID()];
  const before = appliesOf(name).length;
  await kubectl('-n', namespace, 'annotate', '--overwrite', what, `reconcile.fluxcd.io/requestedAt=${request}`);
  await waitUntil(
    () => get(namespace, what),
    ({ status }) => status.lastHandledReconcileAt === request && appliesOf(name).length > before,
  );
  return Object.values(appliesOf(name)[before].output);
}

/** Only the log says what an apply left unchanged. */
function appliesOf(name: string): Json[] {
  // What follows the last newline may be half written.
  const lines = readFileSync(logOf('kustomize-controller'), 'utf8').split('\n').slice(0, -1);
  const applies = lines.filter((line) => line.includes('"server-side apply completed"'));
  return applies.map((line) => JSON.parse(line)).filter((entry) => entry.name === name);
}
