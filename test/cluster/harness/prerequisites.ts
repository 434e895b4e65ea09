import { copyFileSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { lock } from './cache.ts';
import { locate, run, say } from './programs.ts';

/** What the harness cannot install. */
const REQUIRED = {
  'apt-get': 'Debian or Ubuntu',
  go: 'Go, to build Kubernetes',
  java: 'Java 17 or 21, for spark-submit',
  python3: 'Python 3 with pip',
};

/** Each Debian package, by a program or file that shows it is there. */
const PACKAGES = {
  catatonit: 'catatonit',
  conntrack: 'conntrack',
  dockerd: 'docker.io',
  ip: 'iproute2',
  iptables: 'iptables',
  mmdebstrap: 'mmdebstrap',
  nft: 'nftables',
  openssl: 'openssl',
  runc: 'runc',
  skopeo: 'skopeo',
  '/usr/lib/cni/ptp': 'containernetworking-plugins',
  '/usr/share/keyrings/debian-archive-keyring.gpg': 'debian-archive-keyring',
};

/** Programs whose packages would start a server if they were installed. */
const SERVERS = {
  prometheus: ['prometheus'],
  promtool: ['promtool', 'prometheus'],
  'docker-registry': ['docker-registry'],
};

export function checkMachine(): void {
  if (process.platform !== 'linux' || process.getuid?.() !== 0) throw new Error('needs root on Linux');
  for (const [program, what] of Object.entries(REQUIRED)) {
    if (!locate(program)) throw new Error(`needs ${what}: there is no ${program} on PATH`);
  }
  const { SPARK_OPERATOR, SPARK_CRDS } = process.env;
  if (SPARK_OPERATOR && !(existsSync(SPARK_OPERATOR) && SPARK_CRDS && existsSync(SPARK_CRDS))) {
    throw new Error("SPARK_OPERATOR must name Kubeflow's spark-operator binary, and SPARK_CRDS the folder of its CRDs");
  }
}

export async function installPackages(): Promise<void> {
  await using _turn = await lock('apt');
  const missing = Object.entries(PACKAGES)
    .filter(([sign]) => !(sign.startsWith('/') ? existsSync(sign) : locate(sign)))
    .map(([, name]) => name);
  const missingServers = Object.entries(SERVERS).filter(([program]) => !locate(program));
  if (missing.length + missingServers.length === 0) return;
  const env = { DEBIAN_FRONTEND: 'noninteractive' };
  // One unreachable source fails the update, though it may be none that these packages come from.
  await run(['apt-get', 'update'], { env }).catch((error) => say(error.message));
  if (missing.length > 0) {
    say(`installing ${missing.join(', ')}`);
    await run(['apt-get', 'install', '--yes', '--no-install-recommends', ...missing], { env });
  }
  for (const [program, packages] of missingServers) await unpack(program, packages);
}

async function unpack(program: string, [name, inOlderReleases = name]: string[]): Promise<void> {
  say(`unpacking ${program} into /usr/local/bin`);
  const cwd = mkdtempSync(join(tmpdir(), 'sparkenv-unpack-'));
  try {
    await run(['apt-get', 'download', name], { cwd }).catch(() =>
      run(['apt-get', 'download', inOlderReleases], { cwd }),
    );
    await run(['dpkg-deb', '--extract', ...readdirSync(cwd), 'files'], { cwd });
    copyFileSync(join(cwd, 'files/usr/bin', program), join('/usr/local/bin', program));
  } finally {
    rmSync(cwd, { recursive: true });
  }
}
