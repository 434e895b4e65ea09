import { execFile, execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { afterAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { pack } from '../../src/builder/archive/pack.ts';
import { listTree } from '../../src/builder/archive/tree.ts';
import { ARCHIVE_VARIABLE, checkCommand, unpackCommand } from '../../src/builder/pod/mount-commands.ts';
import { serveGateway } from '../operator/gateway/serve.ts';
import { sampleRevision } from '../store/samples.ts';
import { condaChannel } from '../support/conda-channel.ts';
import { servePython, standalonePython } from '../support/standalone-python.ts';
import { makeWheel } from '../support/wheels.ts';
import { build, newFolder } from './fixtures.ts';

function start([program, ...args], archive, env = {}) {
  const variables = { PATH: '/usr/bin:/bin', [ARCHIVE_VARIABLE]: archive && JSON.stringify(archive), ...env };
  const { promise, resolve } = Promise.withResolvers();
  const child = execFile(program, args, { env: variables }, (error, _, stderr) =>
    resolve({ code: error?.code ?? 0, stderr }),
  );
  onTestFinished(() => child.kill());
  return Object.assign(promise, { child });
}

async function served(bytes) {
  const gateway = await serveGateway();
  const sample = sampleRevision({ archive: bytes });
  const { url } = await gateway.upload(sample);
  const { digest, size } = sample.manifest.archive;
  return { gateway, archive: { url, digest, size, python: '3.11.2' } };
}

const tree = newFolder();
fs.mkdirSync(join(tree, 'bin'));
fs.writeFileSync(join(tree, 'bin', 'tool'), randomBytes(3_000_000), { mode: 0o755 });
fs.writeFileSync(join(tree, `${'long'.repeat(40)} é`), 'text');
fs.symlinkSync('/nowhere/python3', join(tree, 'bin', 'python'));
const packed = join(newFolder(), 'archive.tar.gz');
await pack([listTree(tree)], packed);
const bytes = fs.readFileSync(packed);
const differences = (folder) => execFileSync('diff', ['-r', '--no-dereference', tree, folder], { encoding: 'utf8' });

/** The unpack command, which skips its waits and prints their sum in seconds. It asks no DNS, so no name resolves. */
function hurriedUnpack(folder) {
  const prelude = `import atexit, socket, time
waits, connect = [], socket.create_connection
time.monotonic, time.sleep = lambda: sum(waits), waits.append
atexit.register(lambda: print(sum(waits)))
def create_connection(address, timeout, *rest):
    socket.getaddrinfo(*address, flags=socket.AI_NUMERICHOST)
    try:
        return connect(address, 0.1, *rest)
    except socket.timeout:
        waits.append(timeout)
        raise
socket.create_connection = create_connection
`;
  const command = unpackCommand(folder);
  return command.with(-1, prelude + command.at(-1));
}

/** A port on loopback. Linux refuses it unless it listens, and drops its packets once its queue is full. */
async function deadPort(listens) {
  const program = `import socket, sys
server = socket.socket()
server.bind(("127.0.0.1", 0))
if ${Number(listens)}:
    server.listen(0)
    queued = socket.create_connection(server.getsockname())
print(server.getsockname()[1], flush=True)
sys.stdin.read()`;
  const [port] = await once(start(['python3', '-c', program]).child.stdout, 'data');
  return `127.0.0.1:${Number(port)}`;
}

describe('unpack', () => {
  test('replaces what an earlier start left, for every user to read, and ignores proxies', async () => {
    const { archive } = await served(bytes);
    const folder = newFolder("it's a $folder");
    fs.mkdirSync(join(folder, 'left/over'), { recursive: true });
    fs.symlinkSync(tree, join(folder, 'link'));
    const command = ['sh', '-c', 'umask 077; exec "$@"', 'sh', ...unpackCommand(folder)];
    expect(await start(command, archive, { http_proxy: 'http://127.0.0.1:1' })).toEqual({ code: 0, stderr: '' });
    expect(differences(folder)).toBe('');
    for (const name of ['bin', 'bin/tool']) expect(fs.statSync(join(folder, name)).mode & 0o777).toBe(0o755);
  });

  test('outlasts refusals, resets, short answers and a busy gateway, and never prints the token', async () => {
    const { gateway, archive } = await served(bytes);
    const { port, pathname } = new URL(archive.url);
    const half = (response, then) =>
      response.writeHead(200, { 'content-length': bytes.length }).write(bytes.subarray(0, 2_000_000), then);
    const faults = [
      (response) => response.writeHead(429).end(),
      (response) => half(response, () => response.socket.resetAndDestroy()),
      (response) => half(response, () => response.socket.end()),
      (response) => response.writeHead(503).end(() => broken.close(() => gateway.server.listen(port, '127.0.0.1'))),
    ];
    const broken = createServer((_, response) => faults.shift()(response));
    await once(gateway.server.close(), 'close');
    const folder = newFolder();
    const running = start(unpackCommand(folder), archive);
    await once(running.child.stderr, 'data');
    broken.listen(port, '127.0.0.1');
    const { code, stderr } = await running;
    expect(stderr).toMatch(/refused.*HTTP 429.*HTTP 503\). Trying again/s);
    expect(stderr).toContain(`ended after 2000000 of ${bytes.length} bytes`);
    for (const part of pathname.split('/').filter(({ length }) => length > 15)) expect(stderr).not.toContain(part);
    expect([code, differences(folder)]).toEqual([0, '']);
  });

  test.for([
    ['refuses', () => deadPort(false), 'Connection refused'],
    ['drops packets', () => deadPort(true), 'timed out'],
    ['does not resolve', () => 'sparkenv.invalid', 'not known'],
  ])(
    "outlasts a restart, then gives a remedy before JupyterHub's 300 s, if the gateway %s",
    async ([, host, cause]) => {
      const archive = { url: `http://${await host()}/secret-token/archive.tar.gz`, size: 1, digest: '' };
      const running = start(hurriedUnpack(newFolder()), archive);
      const [[seconds], { code, stderr }] = await Promise.all([once(running.child.stdout, 'data'), running]);
      expect(Number(seconds)).toBeGreaterThan(140);
      expect(Number(seconds)).toBeLessThan(180);
      const message = stderr.trim().split('\n').at(-1);
      expect(message).toMatch(new RegExp(`${cause}.*could not connect.*port 8080.*singleuser.networkPolicy.egress`));
      expect(stderr).not.toContain('secret-token');
      expect(code).toBe(1);
    },
  );

  test('waits half an hour for a gateway that it has once reached', async () => {
    const server = createServer((_, response) => response.writeHead(503).end(() => server.close()));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const archive = { url: `http://127.0.0.1:${server.address().port}/archive.tar.gz`, size: 1, digest: '' };
    const running = start(hurriedUnpack(newFolder()), archive);
    const [[seconds], { stderr }] = await Promise.all([once(running.child.stdout, 'data'), running]);
    expect(Number(seconds)).toBeGreaterThan(1800);
    expect(stderr).toContain('status.losses');
  });

  const flipped = Buffer.from(bytes).fill(0, 5000, 5100);
  test('reads a damaged archive until the gateway resets it, and waits for the repair', async () => {
    const { archive } = await served(bytes);
    const damaged = Buffer.from(bytes).fill(0, 0, 100).subarray(0, -1);
    const answers = [
      (response) =>
        response.writeHead(200, { 'content-length': bytes.length }).write(damaged, () => response.socket.destroy()),
      (response) => response.writeHead(503).end(),
      (response) => response.end(bytes),
    ];
    const server = createServer((_, response) => answers.shift()(response)).listen(0, '127.0.0.1');
    onTestFinished(() => server.close());
    await once(server, 'listening');
    const folder = newFolder();
    const url = `http://127.0.0.1:${server.address().port}/archive.tar.gz`;
    const { code } = await start(unpackCommand(folder), { ...archive, url });
    expect([code, answers, differences(folder)]).toEqual([0, [], '']);
  });

  test.for([
    ['an unknown revision', bytes, ({ url }) => ({ url: `${url}x` }), 'HTTP 404: it does not have this revision'],
    ['another digest', bytes, () => ({ digest: 'sha256:00' }), 'damaged: its digest is not sha256:00'],
    ['another size', bytes, () => ({ size: 7 }), `damaged: it has ${bytes.length} bytes, not 7`],
    ['damaged bytes', flipped, () => ({}), 'The archive is damaged'],
  ])('fails at once on %s', async ([, content, change, message]) => {
    const { archive } = await served(content);
    const outcome = await start(unpackCommand(newFolder()), { ...archive, ...change(archive) });
    expect(outcome).toEqual({ code: 1, stderr: expect.stringContaining(message) });
  });

  test('fails when the files cannot be written', async () => {
    const { archive } = await served(bytes);
    const outcome = await start(['sh', '-c', 'ulimit -f 100; exec "$@"', 'sh', ...unpackCommand(newFolder())], archive);
    expect(outcome).toEqual({ code: 1, stderr: expect.stringContaining('tar could not unpack') });
  });

  test("fails when conda's paths cannot all be rewritten", async () => {
    const conda = newFolder();
    fs.mkdirSync(join(conda, '.sparkenv'));
    fs.copyFileSync('src/builder/python/relocate.py', join(conda, '.sparkenv/relocate.py'));
    fs.writeFileSync(join(conda, '.sparkenv/placeholders.json'), '{"prefix": "/a", "files": [{"path": "gone"}]}');
    fs.writeFileSync(join(conda, '.sparkenv/location'), '/a\n');
    const path = join(newFolder(), 'archive.tar.gz');
    await pack([listTree(conda)], path);
    const outcome = await start(unpackCommand(newFolder()), (await served(fs.readFileSync(path))).archive);
    expect(outcome).toEqual({ code: 1, stderr: expect.stringContaining("Conda's paths could not be rewritten") });
  });

  test('says that the image has no Python', async () => {
    const { stderr } = await start(unpackCommand(newFolder()), {}, { PATH: newFolder() });
    expect(stderr).toContain('has no Python 3.8 or later');
  });
});

test.for([unpackCommand, checkCommand])('a pod that was scheduled too early is told so (%#)', async (command) => {
  const outcome = await start(command(newFolder()), '');
  expect(outcome).toEqual({ code: 1, stderr: expect.stringContaining('scheduling gate was removed') });
});

describe('check', async () => {
  const wheels = newFolder();
  makeWheel(wheels, { name: 'tool', version: '1.0' });
  const standalone = await standalonePython();
  const downloads = await servePython(standalone);
  afterAll(() => downloads.close());
  vi.stubEnv('UV_PYTHON_DOWNLOADS_JSON_URL', downloads.url);
  const options = { noIndex: true, findLinks: [wheels], channel: [await condaChannel()] };

  async function mounted(fields) {
    const { path, facts } = await build({ packages: ['tool'], ...fields }, options);
    const { archive } = await served(fs.readFileSync(path));
    const folder = fs.realpathSync(newFolder());
    expect(await start(unpackCommand(folder), archive)).toEqual({ code: 0, stderr: '' });
    // An empty PATH shows that the check needs no program of the image. conda's launcher needs `dirname`.
    const env = fields.format === 'conda' ? {} : { PATH: newFolder() };
    return { folder, check: (python = facts.python) => start(checkCommand(folder), { python }, env) };
  }

  test.for([{}, { format: 'pex' }, { python: standalone.listed }, { format: 'conda' }])(
    'passes for %j without writing, unless Python has another minor version',
    async (fields) => {
      const { folder, check } = await mounted(fields);
      const before = listTree(folder).filter(({ name }) => !name.includes('__pycache__'));
      expect(await check()).toEqual({ code: 0, stderr: '' });
      expect(listTree(folder).filter(({ name }) => !name.includes('__pycache__'))).toEqual(before);
      const { code, stderr } = await check('3.7.1');
      expect(stderr).toMatch(/needs Python 3\.7, but this pod's image has 3\.\d+ .*sparkenv.dev\/containers/);
      expect(code).toBe(1);
    },
  );

  test.for([
    ['/nowhere/python3', /lacks the environment's interpreter.*Set bundlePython: true/],
    ['/bin/false', /does not start in this pod's image.*Set bundlePython: true/],
  ])('explains a link to %s', async ([target, message]) => {
    const { folder, check } = await mounted({});
    fs.rmSync(join(folder, 'bin/python'));
    fs.symlinkSync(target, join(folder, 'bin/python'));
    expect(await check()).toEqual({ code: 1, stderr: expect.stringMatching(message) });
  });
});
