import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { connect } from 'node:net';
import { join } from 'node:path';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { fetchWheels } from '../../../src/builder/install/fetch.ts';
import { noDependencies } from '../../../src/dependencies/dependencies.ts';
import { failureOf, newFolder } from '../fixtures.ts';

const BODY = 'a wheel';
const sha256 = createHash('sha256').update(BODY).digest('hex');
afterEach(() => vi.unstubAllEnvs());

async function listen(server, scheme = 'http') {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return `${scheme}://127.0.0.1:${server.address().port}`;
}

function fetchFrom(url, { cache = newFolder(), all = [] } = {}) {
  const context = { cache, sources: { all }, inputs: noDependencies(), progress() {} };
  return fetchWheels([{ name: 'a', version: '1', url: `${url}/a.whl`, fileName: 'a.whl', sha256 }], context);
}

test('tries again after an error or a cut, and never once the file is cached', async () => {
  const answers = [
    (response) => response.writeHead(503).end(),
    (response) => response.writeHead(200, { 'content-length': 7 }).write('a', () => response.destroy()),
    (response) => response.end(BODY),
  ];
  const url = await listen(http.createServer((_, response) => answers.shift()(response)));
  const cache = newFolder();
  const [{ wheel }] = await fetchFrom(url, { cache });
  expect(readFileSync(wheel, 'utf8')).toBe(BODY);
  expect(await fetchFrom(url, { cache })).toMatchObject([{ wheel }]);
});

test.each([
  [503, 3, 'IndexUnavailable'],
  [429, 3, 'IndexUnavailable'],
  [404, 1, 'IndexUnavailable'],
  [401, 1, 'CredentialsRefused'],
])('an answer of %i is asked for %i times, and gives %s', async (status, times, reason) => {
  const answer = vi.fn((_, response) => response.writeHead(status).end());
  const url = await listen(http.createServer(answer));
  expect(await failureOf(fetchFrom(url))).toMatch(new RegExp(`^${reason}: ${url}/a.whl .*${status}`));
  expect(answer).toHaveBeenCalledTimes(times);
});

test('refuses a file that is not what its index says', async () => {
  const url = await listen(http.createServer((_, response) => response.end('another')));
  expect(await failureOf(fetchFrom(url))).toMatch(/^HashMismatch/);
});

test('follows a redirect to another server, without the password', async () => {
  const seen = [];
  const record = ({ headers }) => seen.push(headers.authorization);
  const location = await listen(http.createServer((_, response) => response.end(BODY)).on('request', record));
  const url = await listen(
    http.createServer((_, response) => response.writeHead(302, { location }).end()).on('request', record),
  );
  await fetchFrom(url, { all: [{ url, credentials: { username: 'a', password: 'b' } }] });
  expect(seen).toEqual(['Basic YTpi', undefined]);
});

test('honours a private CA, HTTPS_PROXY and NO_PROXY', async () => {
  const [key, cert] = [join(newFolder(), 'key'), join(newFolder(), 'cert')];
  const options = 'req -x509 -newkey rsa:2048 -nodes -subj /CN=index -addext subjectAltName=IP:127.0.0.1'.split(' ');
  execFileSync('openssl', [...options, '-keyout', key, '-out', cert], { stdio: 'ignore' });
  const server = https.createServer({ key: readFileSync(key), cert: readFileSync(cert) }, (_, response) =>
    response.end(BODY),
  );
  const url = await listen(server, 'https');
  expect(await failureOf(fetchFrom(url))).toMatch(/^IndexUnavailable: .*self-signed/);

  let tunnels = 0;
  const proxy = http.createServer().on('connect', (_, client) => {
    tunnels++;
    client.write('HTTP/1.1 200 OK\r\n\r\n');
    const upstream = connect(server.address().port, '127.0.0.1').on('error', () => client.destroy());
    client
      .on('error', () => upstream.destroy())
      .pipe(upstream)
      .pipe(client);
  });
  vi.stubEnv('SSL_CERT_FILE', cert);
  vi.stubEnv('HTTPS_PROXY', await listen(proxy));
  await fetchFrom(url);
  expect(tunnels).toBe(1);
  vi.stubEnv('NO_PROXY', '127.0.0.1');
  await fetchFrom(url);
  expect(tunnels).toBe(1);
});
