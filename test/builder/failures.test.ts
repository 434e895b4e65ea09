import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { afterAll, afterEach, expect, test, vi } from 'vitest';
import { serveIndex } from '../support/index-server.ts';
import { makeWheel } from '../support/wheels.ts';
import { build, failureOf, fromFile, newFolder } from './fixtures.ts';

const folder = newFolder();
const wheel = (name, more = {}) => makeWheel(folder, { name, version: '1.0', ...more });
const lib = wheel('lib');
wheel('lib', { version: '2.0' });
wheel('app', { requires: ['lib>=2'] });
wheel('orphan', { requires: ['gone'] });
wheel('pywin32', { tag: 'py3-none-win_amd64' });
wheel('future', { metadata: ['Requires-Python: >=3.99'] });
wheel('lacking', { files: { 'lacking.py': 'import undeclared' } });
wheel('crashing', { files: { 'crashing.py': 'import os; os.abort()' } });
wheel('greedy', { files: { 'greedy.py': 'import os; os.kill(os.getpid(), 9)' } });

const credentials = { username: 'team', password: 'sw0rd/fish@!' };
const index = await serveIndex({ folder });
const locked = await serveIndex({ folder, credentials });
afterAll(() => Promise.all([index.close(), locked.close()]));
afterEach(() => vi.unstubAllEnvs());
const indexes = [{ url: index.url }];

test.each([
  ['lib\npandsa', /^PackageNotFound: requirements.txt line 2: no index has a package named pandsa\. Check/],
  ['orphan', /^PackageNotFound: requirements.txt line 1: no index has a package named gone/],
  ['lib==7', /^PackageNotFound: requirements.txt line 1: no index has the version/],
  ['lib>7', /^PackageNotFound: requirements.txt line 1: no index has the version/],
  ['app\nlib<2', /^ConflictingRequirements: requirements.txt line 1, requirements.txt line 2: .*lib>=2/],
  ['pywin32', /^UnsatisfiableRequirement: requirements.txt line 1: .*only for Windows.*sys_platform/s],
  ['future', /^UnsatisfiableRequirement: requirements.txt line 1: .*3\.99/s],
  [`lib --hash=sha256:${'0'.repeat(64)}`, /^HashMismatch: requirements.txt line 1: lib-2.0-py3-none-any.whl/],
  ['--require-hashes\nlib', /^HashMismatch: requirements.txt line 2: .*has no `--hash`/],
  ['lacking', /^ImportFailed: import lacking .*Add the package that has undeclared/],
  ['crashing', /^ImportFailed: import crashing .*SIGABRT/s],
  ['greedy', /^OutOfMemory: .*limits.memory/],
])('%j fails with its own reason, and leaves no file', async (text, message) => {
  const output = newFolder();
  expect(await failureOf(build({ indexes, ...fromFile(text) }, { output }))).toMatch(message);
  expect(readdirSync(output)).toEqual([]);
});

test('accepts a file that has one of the listed hashes', async () => {
  const hash = createHash('sha512').update(readFileSync(lib)).digest('hex');
  const text = `--require-hashes\nlib==1.0 --hash=sha256:${'0'.repeat(64)} --hash=sha512:${hash}`;
  expect((await build({ indexes, ...fromFile(text) })).facts.packageCount).toBe(1);
});

test('names an index that is down', async () => {
  vi.stubEnv('UV_HTTP_RETRIES', '0');
  const down = await serveIndex({ folder });
  await down.close();
  expect(await failureOf(build({ indexes: [{ url: down.url }], packages: ['lib'] }))).toMatch(
    new RegExp(`^IndexUnavailable: ${down.url}.*Connection refused`),
  );
});

test('names a missing Python', async () => {
  expect(await failureOf(build({ indexes, packages: ['lib'] }, { python: join(folder, 'python') }))).toMatch(
    /^PythonNotFound: .*python was not found/,
  );
});

test('a wrong password is not mistaken for a missing package', async () => {
  const fields = { indexes: [{ url: locked.url, secretRef: { name: 'login' } }], packages: ['lib'] };
  expect(await failureOf(build(fields))).toMatch(/^SecretNotFound: .*username and password in the Secret login/);
  vi.stubEnv('SPARKENV_INDEX_0_username', 'team');
  vi.stubEnv('SPARKENV_INDEX_0_password', 'sw0rd');
  const message = await failureOf(build(fields));
  expect(message).toContain(`CredentialsRefused: ${locked.url} refused`);
  expect(message).not.toContain('sw0rd');
});

const inUrl = locked.url.replace('//', `//team:${encodeURIComponent(credentials.password)}@`);

test.each([
  ['a Secret', { indexes: [{ url: locked.url, secretRef: { name: 'login' } }], packages: ['lib'] }],
  ['--index-url', fromFile(`--index-url ${inUrl}\nlib`)],
  ['--find-links', fromFile(`--no-index\n--find-links ${inUrl}/lib/\nlib`)],
  ['a URL', { indexes, packages: [`lib @ ${inUrl.replace('simple', 'files')}/lib-1.0-py3-none-any.whl`] }],
])('a password from %s works, and reaches no file', async (_, fields) => {
  vi.stubEnv('SPARKENV_INDEX_0_username', 'team');
  vi.stubEnv('SPARKENV_INDEX_0_password', `${credentials.password}\n`);
  const built = await build(fields, { cacheDir: newFolder() });
  expect(built.facts.packageCount).toBe(1);
  for (const name of readdirSync(built.folder)) {
    const bytes = readFileSync(join(built.folder, name));
    expect(String(name.endsWith('.gz') ? gunzipSync(bytes) : bytes)).not.toContain('sw0rd');
  }
});
