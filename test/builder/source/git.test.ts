import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { gatherSource } from '../../../src/builder/source/gather.ts';
import { sourceFolder } from '../../../src/builder/source/source-folder.ts';
import { hasMovableRef, inputHash } from '../../../src/dependencies/hash.ts';
import { commit, git, gitBackend } from '../../support/git-server.ts';
import { failureOf, newFolder, request } from '../fixtures.ts';

const root = newFolder();
const repository = join(root, 'jobs');
const first = commit(repository, { 'requirements.txt': 'old', 'etl/requirements.txt': 'etl' });
git(repository, 'tag', '--annotate', '--message=release', 'v1');
symlinkSync('/proc/self/environ', join(repository, 'outside.txt'));
symlinkSync('etl/requirements.txt', join(repository, 'inside.txt'));
const second = commit(repository, { 'requirements.txt': 'new' });

const credentials = { username: 'robot', password: `it's $(a) "secret" %s` };
const server = createServer(gitBackend(root, credentials)).listen(0, '127.0.0.1');
await once(server, 'listening');
afterAll(() => server.close().closeAllConnections());
const url = `http://127.0.0.1:${server.address().port}/jobs`;

async function checkOut(fields, { username, password } = credentials) {
  const work = newFolder();
  const { spec, files } = request({ source: { git: { url, secretRef: { name: 'git' }, ...fields } } });
  const env = { PATH: process.env.PATH, SPARKENV_GIT_username: username, SPARKENV_GIT_password: password };
  const { inputs, provenance } = await gatherSource(spec, files, work, env, () => {});
  return { commit: provenance.commit, asks: inputs.requirements[0].name, source: sourceFolder(work) };
}

test.each([
  [{}, second, 'new'],
  [{ ref: 'main' }, second, 'new'],
  [{ ref: 'v1' }, first, 'old'],
  [{ ref: first }, first, 'old'],
  [{ ref: first.slice(0, 8) }, first, 'old'],
  [{ path: './etl/' }, second, 'etl'],
])('%j is checked out', async (fields, commit, asks) => {
  expect(await checkOut(fields)).toMatchObject({ commit, asks });
});

test('a checkout has no .git, and no link that leads out of it', async () => {
  const { source } = await checkOut({});
  expect(readdirSync(source)).toEqual(['etl', 'inside.txt', 'requirements.txt']);
  expect(readFileSync(join(source, 'inside.txt'), 'utf8')).toBe('etl');
  expect(existsSync(join(source, '.git'))).toBe(false);
});

test('a link in a subfolder leads where it does in the repository', async () => {
  const linked = join(root, 'linked');
  commit(linked, { 'shared.txt': 'shared', 'a/b/README': '' });
  symlinkSync('../../shared.txt', join(linked, 'a/b/requirements.txt'));
  commit(linked, {});
  expect(await checkOut({ url: url.replace('jobs', 'linked'), path: 'a/b' })).toMatchObject({ asks: 'shared' });
});

test.each([
  [{ ref: 'gone' }, credentials, /^RepositoryUnavailable: spec.source.git: .* has no branch, tag or commit gone/],
  [{ ref: 'abcdef0' }, credentials, /^RepositoryUnavailable: .* has no branch, tag or commit abcdef0/],
  [{ url: `${url}-gone` }, credentials, /^RepositoryUnavailable: .* could not be read/],
  [{ path: '../jobs' }, credentials, /^InvalidSource: spec.source.git.path: .* has no folder/],
  [{}, { username: 'robot', password: 'wrong' }, /^CredentialsRefused: .*secretRef/],
  [{}, { username: 'robot' }, /^SecretNotFound: .*username and password/],
])('%j with %j fails clearly', async (fields, login, message) => {
  expect(await failureOf(checkOut(fields, login))).toMatch(message);
});

test('only allowed repositories are contacted: the source, what its files name, and submodules at any depth', async () => {
  const base = url.replace('/jobs', '');
  function including(name, inner, head) {
    const folder = join(root, name);
    commit(folder, { 'requirements.txt': 'a', '.gitmodules': `[submodule "inner"]\npath = in ner\nurl = ../${inner}` });
    git(folder, 'update-index', '--add', '--cacheinfo', `160000,${head},in ner`);
    git(folder, 'commit', '--message=include');
    return git(folder, 'rev-parse', 'HEAD');
  }
  including('top', 'middle', including('middle', 'jobs', second));
  commit(join(root, 'naming'), { 'requirements.txt': `a @ git+${url}` });
  const contacted = [];
  server.on('request', (request) => contacted.push(request.url.split('/')[1]));
  async function under(name, ...allowed) {
    const work = newFolder();
    const { spec, files } = request({ source: { git: { url: `${base}/${name}`, secretRef: { name: 'git' } } } });
    const env = { PATH: process.env.PATH, SPARKENV_GIT_username: 'robot', SPARKENV_GIT_password: credentials.password };
    const sources = allowed.map((each) => `${base}/${each}`);
    const policy = { allowed: { images: [], serviceAccounts: [], sources }, indexes: [{ url: `${base}/simple` }] };
    await gatherSource(spec, files, work, env, () => {}, policy);
    return sourceFolder(work);
  }

  expect(await failureOf(under('jobs', 'top'))).toMatch(/^NotAllowed: spec.source.git.url/);
  expect(await failureOf(under('naming', 'naming'))).toMatch(/^NotAllowed: requirements.txt line 1/);
  expect(await failureOf(under('top', 'top', 'middle'))).toMatch(/^NotAllowed: spec.source.git, .gitmodules: .*jobs/);
  expect([...new Set(contacted)]).toEqual(['naming', 'top', 'middle']);
  expect(
    readFileSync(join(await under('top', 'top', 'middle', 'jobs'), 'in ner/in ner/requirements.txt'), 'utf8'),
  ).toBe('new');
});

test.each([
  { url: '--upload-pack=touch x' },
  { url: 'ext::sh -c x' },
  { url: 'file:///etc' },
  { url: 'ssh://-oProxyCommand=x/a' },
  { url: 'https://me:pw@git.test/a' },
  { url, ref: '--upload-pack=x' },
  { url, ref: 'main:refs/heads/x' },
])('the spec refuses %j', (git) => {
  expect(() => request({ source: { git } })).toThrow(/must be/);
});

test("a repository's address stands for its files, and only a full commit cannot move", () => {
  const at = (fields) => request({ source: { git: { url, ...fields } } }).spec;
  const hash = (fields) => inputHash(at(fields), new Map(), 'amd64');
  expect(hash({ secretRef: { name: 'other' } })).toBe(hash({}));
  expect(new Set([{}, { ref: 'v1' }, { path: 'etl' }].map(hash)).size).toBe(3);
  expect([{}, { ref: 'v1' }, { ref: first }].map((fields) => hasMovableRef(at(fields)))).toEqual([true, true, false]);
});
