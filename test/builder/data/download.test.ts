import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { join } from 'node:path';
import { afterAll, afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { Allowed } from '../../../src/api/allowed.ts';
import { makeData } from '../../../src/builder/data/data.ts';
import { findInterpreter } from '../../../src/builder/target/interpreter.ts';
import { serveForwardProxy } from '../../support/proxy.ts';
import { failureOf, newFolder, request } from '../fixtures.ts';
import { buildData, listed, sbomOf, unpacked } from './fixtures.ts';

const files = new Map();
const requests = [];
function answer({ url }, response) {
  requests.push(url);
  const { pathname, searchParams } = new URL(url, 'http://files.test');
  if (searchParams.has('to')) response.writeHead(302, { location: searchParams.get('to') }).end();
  else if (searchParams.has('busy') && requests.filter((each) => each === url).length < 2)
    response.writeHead(503).end();
  else response.writeHead(files.has(pathname) ? 200 : 404).end(files.get(pathname));
}
const server = createServer(answer);
await once(server.listen(0, '127.0.0.1'), 'listening');
const origin = `http://127.0.0.1:${server.address().port}`;
afterAll(() => server.close());
afterEach(() => vi.unstubAllEnvs());

function served(path, bytes) {
  files.set(`/${path}`, bytes);
  return { name: 'zones', url: `${origin}/${path}`, sha256: createHash('sha256').update(bytes).digest('hex') };
}

const WRITE = `
import io, json, sys, tarfile, zipfile
kind, members, out = sys.argv[1], json.loads(sys.argv[2]), io.BytesIO()
with zipfile.ZipFile(out, "w") if kind == "zip" else tarfile.open(fileobj=out, mode="w:" + kind) as archive:
    for name, type, text in members:
        content = bytes(text) if isinstance(text, int) else text.encode()
        if kind == "zip":
            member = zipfile.ZipInfo(name)
            member.external_attr = {"file": 0o100600, "program": 0o100700, "link": 0o120777}[type] << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED)
        else:
            member = tarfile.TarInfo(name)
            member.type = {"link": b"2", "hard": b"1", "pipe": b"6"}.get(type, b"0")
            member.mode = 0o700 if type == "program" else 0o600
            member.size, member.linkname = (len(content), "") if member.isfile() else (0, text)
            archive.addfile(member, io.BytesIO(content))
sys.stdout.buffer.write(out.getvalue())`;
/** `kind` is `zip`, or a tar's compression. A member is a name, a type, and a text or a number of zeros. */
const archive = (kind, ...members) => execFileSync('python3', ['-c', WRITE, kind, JSON.stringify(members)]);

const interpreter = await findInterpreter(['python3'], '', '');
/** Only the data stage, with a chart's settings. */
function stage(data, settings = {}) {
  const work = newFolder();
  const context = { ...request({ data }), work, interpreter, progress() {}, warn() {}, ...settings };
  return makeData([join(work, 'environment')], new Map(), context);
}
const namesIn = ([{ files }]) => files.slice(1).map(({ name }) => name.replace('data/zones/', ''));

const members = [
  ['./eu/paris', 'file', 'CET'],
  ['run', 'program', ''],
  ['here', 'link', 'eu/paris'],
];

test('a zip and a tar give the same archive, and the SBOM has the URL without its query', async () => {
  const entry = served('zones.zip', archive('zip', ...members));
  const built = await buildData([{ ...entry, url: `${entry.url}?signature=secret`, variable: 'ZONES' }]);
  expect(listed(built)).toEqual([
    'drwxr-xr-x data/zones/',
    'drwxr-xr-x data/zones/eu/',
    '-rw-r--r-- data/zones/eu/paris',
    'lrwxr-xr-x data/zones/here -> eu/paris',
    '-rwxr-xr-x data/zones/run',
  ]);
  expect(readFileSync(join(await unpacked(built), 'data/zones/here'), 'utf8')).toBe('CET');
  expect(sbomOf(built).components.at(-1)).toMatchObject({
    type: 'data',
    name: 'zones',
    hashes: [{ content: entry.sha256 }],
    externalReferences: [{ url: entry.url }],
  });
  const fromTar = await buildData([{ ...served('zones.tgz', archive('gz', ...members)), variable: 'ZONES' }]);
  expect(fromTar.facts).toEqual(built.facts);
});

const one = ['a', 'file', 'text'];
test.for([
  ['a.tar', archive('', one, ['b', 'hard', 'a']), ['a', 'b']],
  ['a.tar.xz', archive('xz', one), ['a']],
  ['a.TAR.BZ2', archive('bz2', one), ['a']],
  ['tarball/v1.2', archive('gz', one), ['a']],
  ['weights.npz', archive('zip', one), ['weights.npz']],
  ['zeros', Buffer.alloc(20_000), ['zeros']],
  ['my%20list.txt', Buffer.from('text'), ['my list.txt']],
  ['..%2F..%2Fup.txt', Buffer.from('text'), ['up.txt']],
  ['', Buffer.from('text'), ['zones']],
])('/%s is unpacked or kept', async ([path, bytes, names]) => {
  expect(namesIn(await stage([served(path, bytes)]))).toEqual(names);
});

test('an archive of another kind is kept, with a warning', async () => {
  const warn = vi.fn();
  expect(namesIn(await stage([served('a.7z', Buffer.from('7z'))], { warn }))).toEqual(['a.7z']);
  expect(warn.mock.calls).toEqual([[expect.stringContaining('`a.7z` was not unpacked')]]);
});

const outside = newFolder();
const link = ['out', 'link', outside];
test.for([
  ['a parent folder', 'zip', [[`${'../'.repeat(20)}${outside}/x`, 'file', '']], 'would lie outside the folder'],
  ['an absolute name', 'gz', [[`${outside}/x`, 'file', '']], 'would lie outside the folder'],
  ['a file under a link', 'gz', [link, ['out/x', 'file', '']], 'File exists'],
  ['a link under a link', 'zip', [link, ['out/x', 'link', 'y']], 'would lie outside the folder'],
  ['a link', 'gz', [link], 'is a link to something that is not in the folder'],
  ['a hard link', 'gz', [['x', 'hard', import.meta.filename]], 'would lie outside the folder'],
  ['a pipe', 'gz', [['x', 'pipe', '']], 'is a pipe or a device'],
])('nothing leaves the folder by %s', async ([, kind, members, message]) => {
  const failure = await failureOf(stage([served('bad', archive(kind, ...members))]));
  expect(failure).toMatch(/^DataFailed: spec.data `zones`: /);
  expect(failure).toContain(message);
  expect(readdirSync(outside)).toEqual([]);
});

test.for(['zip', 'gz'])("a %s bomb stops at the archive's limit, before it is written", async (kind) => {
  const work = newFolder();
  const bomb = served('bomb', archive(kind, ['zeros', 'file', 20_000_000]));
  expect(await failureOf(stage([bomb], { work, archiveBytes: 2 ** 20 }))).toMatch(/^LimitExceeded: .*the 1.0 MiB that/);
  expect(readdirSync(join(work, 'data/zones'))).toEqual([]);
});

test('plain files share the limit', async () => {
  const entry = served('half.bin', Buffer.alloc(600));
  const failure = await failureOf(stage([entry, { ...entry, name: 'zz' }], { archiveBytes: 1000 }));
  expect(failure).toContain('LimitExceeded: spec.data `zz` has more than the 400 B');
});

test('a wrong hash and a missing file stall, and a busy server is asked again', async () => {
  const entry = served('a.txt', Buffer.from('text'));
  const mismatch = await failureOf(stage([{ ...entry, sha256: '0'.repeat(64) }]));
  expect(mismatch).toContain(`HashMismatch: spec.data \`zones\`: ${entry.url} has the SHA-256 ${entry.sha256}`);
  const missing = await failureOf(stage([{ ...entry, url: `${origin}/absent?signature=secret` }]));
  expect(missing).toContain(`DataFailed: spec.data \`zones\`: ${origin}/absent was not fetched: 404 Not Found.`);
  const busy = { ...entry, url: `${entry.url}?busy`, sha256: entry.sha256.toUpperCase() };
  expect(namesIn(await stage([busy]))).toEqual(['a.txt']);
});

test('a redirect obeys allowed.sources', async () => {
  const policy = { allowed: Allowed.parse({ sources: [`${origin}/public`] }), indexes: [] };
  const through = ({ url, ...entry }) => [{ ...entry, url: `${origin}/public/moved.txt?to=${url}` }];
  expect(namesIn(await stage(through(served('public/a', Buffer.of(1))), { policy }))).toEqual(['moved.txt']);
  const failure = await failureOf(stage(through(served('private/a', Buffer.of(1))), { policy }));
  expect(failure).toContain(`NotAllowed: spec.data \`zones\`, after a redirect: ${origin}/private/a is not allowed`);
  expect(requests).not.toContain('/private/a');
});

test("url and run use the build's proxy and certificates", async () => {
  const [key, cert] = [join(newFolder(), 'key'), join(newFolder(), 'cert')];
  const options = 'req -x509 -newkey rsa:2048 -nodes -subj /CN=files -addext subjectAltName=DNS:files.test';
  execFileSync('openssl', [...options.split(' '), '-keyout', key, '-out', cert], { stdio: 'ignore' });
  const secure = createTlsServer({ key: readFileSync(key), cert: readFileSync(cert) }, answer);
  await once(secure.listen(0, '127.0.0.1'), 'listening');
  const proxy = await serveForwardProxy();
  onTestFinished(() => proxy.close().then(() => secure.close()));
  vi.stubEnv('https_proxy', proxy.address);
  vi.stubEnv('SSL_CERT_FILE', cert);
  const host = `files.test:${secure.address().port}`;
  const entry = { ...served('a.txt', Buffer.from('text')), url: `https://${host}/a.txt` };
  const run = `import urllib.request; urllib.request.urlretrieve("${entry.url}", "b.txt")`;
  expect(listed(await buildData([entry, { name: 'made', run }]))).toHaveLength(4);
  expect(proxy.requests).toEqual([host, host]);
});
