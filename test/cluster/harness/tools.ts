// Builds the cluster's programs from Go modules.
import { cp, readFile, rename } from 'node:fs/promises';
import { join } from 'node:path';
import { cached } from './cache.ts';
import { run } from './programs.ts';

const KUBERNETES = { minor: 37, patch: 2 };
const KUBERNETES_PROGRAMS = [
  'kube-apiserver',
  'kube-controller-manager',
  'kube-proxy',
  'kube-scheduler',
  'kubectl',
  'kubelet',
];
const COREDNS = 'github.com/coredns/coredns@v1.14.7';
const OTHER_PROGRAMS = [
  'github.com/containerd/containerd/v2/cmd/containerd@v2.4.2',
  'github.com/containerd/containerd/v2/cmd/containerd-shim-runc-v2@v2.4.2',
  'github.com/containerd/containerd/v2/cmd/ctr@v2.4.2',
  'github.com/versity/versitygw/cmd/versitygw@v1.8.0',
  'go.etcd.io/etcd/server/v3@v3.7.4',
  'helm.sh/helm/v4/cmd/helm@v4.3.2',
];
const KUEUE = { module: 'sigs.k8s.io/kueue', version: 'v0.17.0' };
const FLUX = {
  controllers: ['source-controller', 'kustomize-controller'],
  version: 'v1.9.0',
  // Both need BLAKE3, which no release of go-digest has. Go ignores the `replace` lines with which they say so.
  digest: 'github.com/opencontainers/go-digest@v1.0.1-0.20220411205349-bde1400a84be',
};

/** The folder that holds the programs. */
export async function tools(): Promise<string> {
  const recipe = [KUBERNETES, KUBERNETES_PROGRAMS, COREDNS, OTHER_PROGRAMS];
  return join(await cached('tools', recipe, build), 'bin');
}

async function build(folder: string): Promise<void> {
  const go = (...args: string[]) => run(['go', ...args], { cwd: folder, env: { CGO_ENABLED: '0' } });
  const { minor, patch } = KUBERNETES;
  const kubernetes = `k8s.io/kubernetes@v1.${minor}.${patch}`;

  await cp(join(import.meta.dirname, 'coredns'), join(folder, 'coredns'), { recursive: true });
  await go('mod', 'init', 'tools');
  // Kubernetes finds its own libraries by relative path, which works only in its repository.
  const { GoMod } = JSON.parse(await go('mod', 'download', '-json', kubernetes));
  const libraries = [...(await readFile(GoMod, 'utf8')).matchAll(/(\S+) => \.\/staging/g)].map(([, name]) => name);
  await go(
    'mod',
    'edit',
    `-require=${kubernetes}`,
    ...libraries.map((name) => `-replace=${name}=${name}@v0.${minor}.${patch}`),
    ...KUBERNETES_PROGRAMS.map((name) => `-tool=k8s.io/kubernetes/cmd/${name}`),
  );
  await go('get', COREDNS);
  await go('get', '-tool', ...OTHER_PROGRAMS);
  await go('mod', 'tidy');

  const version = Object.entries({ gitVersion: `v1.${minor}.${patch}`, gitMajor: 1, gitMinor: minor })
    .map(([name, value]) => `-X k8s.io/component-base/version.${name}=${value}`)
    .join(' ');
  await go('build', '-tags=no_btrfs', `-ldflags=-s -w ${version}`, '-o', 'bin/', 'tool', './coredns');
  await rename(join(folder, 'bin/server'), join(folder, 'bin/etcd'));
}

/**
 * A folder with the program `kueue`, and its manifests in `components`. Only test/slow needs it.
 * It is built apart from the others, since it needs older Kubernetes libraries.
 */
export function kueueFolder(): Promise<string> {
  const { module, version } = KUEUE;
  return cached('kueue', KUEUE, async (folder) => {
    const go = (...args: string[]) => run(['go', ...args], { cwd: folder, env: { CGO_ENABLED: '0', GOBIN: folder } });
    await go('install', '-ldflags=-s -w', `${module}/cmd/kueue@${version}`);
    const { Dir } = JSON.parse(await go('mod', 'download', '-json', `${module}@${version}`));
    // Go's copy is read-only, and the cache must be easy to delete.
    await run(['cp', '--recursive', '--no-preserve=mode', join(Dir, 'config/components'), folder]);
  });
}

/** A folder with Flux's two controllers, and their CRDs in `crds`. Only test/slow needs it. */
export function fluxFolder(): Promise<string> {
  const modules = FLUX.controllers.map((name) => `github.com/fluxcd/${name}`);
  return cached('flux', FLUX, async (folder) => {
    const go = (...args: string[]) => run(['go', ...args], { cwd: folder, env: { CGO_ENABLED: '0' } });
    // `go install` refuses a module that has `replace` lines.
    await go('mod', 'init', 'flux');
    await go(
      'mod',
      'edit',
      `-require=${FLUX.digest}`,
      ...modules.map((module) => `-require=${module}@${FLUX.version}`),
    );
    await go('build', '-mod=mod', '-ldflags=-s -w', '-o', './', ...modules);
    for (const module of modules) {
      const { Dir } = JSON.parse(await go('mod', 'download', '-json', module));
      await run(['cp', '-RT', '--no-preserve=mode', join(Dir, 'config/crd/bases'), join(folder, 'crds')]);
    }
  });
}
