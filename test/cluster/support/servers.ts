// Servers on the node's address, where pods reach them. Each ends with the test that started it.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { type AddressInfo, connect, isIP, type Server } from 'node:net';
import { join } from 'node:path';
import ssh2 from 'ssh2';
import { onTestFinished } from 'vitest';
import { NODE_ADDRESS, STATE } from '../harness/layout.ts';

export function newFolder(): string {
  return mkdtempSync(join(STATE, 'test-'));
}

/** Returns the port. */
export async function listen(server: Server): Promise<number> {
  await once(server.listen(0, NODE_ADDRESS), 'listening');
  onTestFinished(() => void server.close());
  return (server.address() as AddressInfo).port;
}

/** A private authority, and a certificate from it for the hosts. */
export function privateAuthority(...hosts: string[]): { caFile: string; key: Buffer; cert: Buffer } {
  const cwd = newFolder();
  const issue = (name: string, ...options: string[]) =>
    execFileSync(
      'openssl',
      [
        ...`req -x509 -newkey rsa:2048 -nodes -subj /CN=${name} -keyout ${name}.key -out ${name}.crt`.split(' '),
        ...options,
      ],
      { cwd, stdio: 'ignore' },
    );
  issue('ca');
  const names = `subjectAltName=${hosts.map((host) => `${isIP(host) ? 'IP' : 'DNS'}:${host}`).join(',')}`;
  issue('server', '-CA', 'ca.crt', '-CAkey', 'ca.key', '-addext', names, '-addext', 'basicConstraints=CA:FALSE');
  const read = (name: string) => readFileSync(join(cwd, name));
  return { caFile: join(cwd, 'ca.crt'), key: read('server.key'), cert: read('server.crt') };
}

/** An HTTPS proxy that knows only these hosts, each by its port on the node. Returns its URL. */
export async function serveProxy(ports: Record<string, number>): Promise<string> {
  const proxy = createServer().on('connect', ({ url = '' }, client) => {
    const port = ports[url.replace(':443', '')];
    if (!port) return void client.end('HTTP/1.1 502 Unknown host\r\n\r\n');
    const upstream = connect(port, NODE_ADDRESS).on('error', () => client.destroy());
    client.on('error', () => upstream.destroy()).write('HTTP/1.1 200 OK\r\n\r\n');
    client.pipe(upstream).pipe(client);
  });
  return `http://${NODE_ADDRESS}:${await listen(proxy)}`;
}

/** Serves one repository over SSH, to one key. Returns its URL and the keys of a Secret for it. */
export async function serveGitOverSsh(repository: string): Promise<{ url: string; secret: Record<string, string> }> {
  const [host, user] = [0, 1].map(() => ssh2.utils.generateKeyPairSync('ecdsa', { bits: 256 }));
  const allowed = ssh2.utils.parseKey(user.public).getPublicSSH();
  const server = new ssh2.Server({ hostKeys: [host.private] }, (client) => {
    client.on('error', () => {});
    client.on('authentication', (login) =>
      login.key?.data.equals(allowed) ? login.accept() : login.reject(['publickey']),
    );
    client.on('session', (accept) =>
      accept().on('exec', (start) => {
        const channel = start();
        const git = spawn('git', ['upload-pack', repository]).on('close', (status) => {
          channel.exit(status);
          channel.end();
        });
        channel.pipe(git.stdin.on('error', () => {}));
        git.stdout.pipe(channel, { end: false });
      }),
    );
  });
  const port = await listen(server);
  const secret = { identity: user.private, known_hosts: `[${NODE_ADDRESS}]:${port} ${host.public}` };
  return { url: `ssh://git@${NODE_ADDRESS}:${port}/jobs.git`, secret };
}
