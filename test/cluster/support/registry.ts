// Debian's docker-registry, with a password, and TLS from a private authority.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import { basicToken } from '../../../src/dependencies/urls/credentials.ts';
import { NODE_ADDRESS, STATE } from '../harness/layout.ts';
import { retry, run } from '../harness/programs.ts';
import { newFolder, privateAuthority } from './servers.ts';

export const LOGIN = { username: 'robot', password: 'correct horse' };
/** The registry takes only bcrypt. */
const HTPASSWD = 'robot:$2b$04$BOZ4lmxvXwxWUF4sXsr.suFkegvc3bZvE1qhl7gKhFUV16Hd7kJVS\n';

mkdirSync(STATE, { recursive: true });
const { caFile, key, cert } = privateAuthority(NODE_ADDRESS, '127.0.0.1');

/** Helm's flag that makes builds trust every registry here. */
export const TRUST_REGISTRIES = `--set-file=build.caBundle=${caFile}`;

export type Registry = Awaited<ReturnType<typeof serveRegistry>>;

/** It listens where pods reach it, unless it is given another address. The caller must `stop` it. */
export async function serveRegistry(address = NODE_ADDRESS) {
  const folder = newFolder();
  const host = `${address}:${await freePort(address)}`;
  const file = (name: string, content: string | Buffer): string => {
    writeFileSync(join(folder, name), content);
    return join(folder, name);
  };
  const storage = join(folder, 'storage');
  mkdirSync(storage);
  const config = file(
    'config.json',
    JSON.stringify({
      version: '0.1',
      log: { level: 'error' },
      storage: { filesystem: { rootdirectory: storage }, delete: { enabled: true } },
      auth: { htpasswd: { realm: 'test', path: file('htpasswd', HTPASSWD) } },
      http: { addr: host, tls: { certificate: file('tls.crt', cert), key: file('tls.key', key) } },
    }),
  );
  const dockerConfig = (login = LOGIN): string => JSON.stringify({ auths: { [host]: { auth: basicToken(login) } } });
  /** For skopeo, Docker and cosign. */
  const env = {
    SSL_CERT_FILE: caFile,
    DOCKER_CONFIG: join(folder, 'docker'),
    REGISTRY_AUTH_FILE: join(folder, 'docker/config.json'),
  };
  mkdirSync(env.DOCKER_CONFIG);
  writeFileSync(env.REGISTRY_AUTH_FILE, dockerConfig());
  const skopeo = (...args: string[]): Promise<string> => run(['skopeo', ...args], { env });

  let accessLog = '';
  let server: ReturnType<typeof spawn>;
  async function start(): Promise<void> {
    server = spawn('docker-registry', ['serve', config], { stdio: ['ignore', 'pipe', 'ignore'] });
    server.stdout.on('data', (text) => (accessLog += text));
    await retry('the registry', () => run(['curl', '--silent', `--cacert`, caFile, `https://${host}/v2/`]));
  }
  await start();
  let marks = 0;
  return {
    host,
    caFile,
    caBundle: readFileSync(caFile, 'utf8'),
    env,
    skopeo,
    dockerConfig,
    start,
    stop: async (): Promise<unknown> => server.kill() && once(server, 'exit'),
    secret: (name: string, login = LOGIN): object => ({
      apiVersion: 'v1',
      kind: 'Secret',
      type: 'kubernetes.io/dockerconfigjson',
      metadata: { name },
      stringData: { '.dockerconfigjson': dockerConfig(login) },
    }),
    blobFile: (digest: string): string =>
      join(storage, 'docker/registry/v2/blobs/sha256', digest.slice(7, 9), digest.slice(7), 'data'),
    /** The blobs that were pushed and pulled since the last call, and their bytes. */
    async traffic(): Promise<Record<'pushed' | 'pulled', { digests: string[]; bytes: number }>> {
      // The log is written after each answer, so a request of our own shows when it has caught up.
      const mark = `/v2/?mark=${++marks}`;
      execFileSync('curl', ['--silent', '--cacert', caFile, `https://${host}${mark}`]);
      await retry('the access log', async () => accessLog.includes(`${mark} `) || Promise.reject(new Error(accessLog)));
      const blobsBy = (pattern: RegExp) => {
        const digests = [...accessLog.matchAll(pattern)].map(([, hex]) => `sha256:${hex}`);
        return { digests, bytes: digests.reduce((sum, each) => sum + readFileSync(this.blobFile(each)).length, 0) };
      };
      const found = {
        pushed: blobsBy(/"PUT \S+digest=sha256%3A(\w{64})\S* \S+ 201/g),
        pulled: blobsBy(/"GET \S+\/blobs\/sha256:(\w{64}) \S+ 200/g),
      };
      accessLog = '';
      return found;
    },
  };
}

async function freePort(address: string): Promise<number> {
  const probe = createServer();
  await once(probe.listen(0, address), 'listening');
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), 'close');
  return port;
}
