import { beforeAll, expect, test } from 'vitest';
import { environment } from './support/environments.ts';
import { deleteNamespace, freshNamespace, kubectl, send } from './support/kubectl.ts';

let namespace: string;
const dryRun = (spec, name = 'a') => send(namespace, ['create', '--dry-run=server'], environment(name, spec));

beforeAll(async () => {
  namespace = await freshNamespace('schema');
  return () => deleteNamespace(namespace);
});

test('the API server fills in the defaults', async () => {
  expect(await dryRun({ packages: ['a'] })).toMatchObject({
    spec: { alias: 'environment', exclude: ['pyspark', 'py4j'], build: { timeout: '30m' } },
  });
});

test.each([
  [{}, 'set packages, source or both'],
  [{ source: { files: {}, configMap: { name: 'a' } } }, 'set exactly one of'],
  [{ packages: ['a'], env: { 'A B': 'x' } }, "a variable's name"],
  [{ packages: ['a'], env: { PYSPARK_PYTHON: 'x' } }, 'sparkenv chooses the interpreter'],
  [{ packages: ['a'], alias: '../x' }, 'spec.alias'],
  [{ packages: ['a'], refresh: '30s' }, 'must be at least 1m'],
  [{ packages: ['a'], indexes: [{ url: 'https://me:pw@index.test/simple' }] }, 'spec.indexes[0].url'],
])('the API server refuses %j', async (spec, message) => {
  await expect(dryRun(spec)).rejects.toThrow(message);
});

test.each([
  ['refresh', (refresh) => ({ refresh })],
  ['build.timeout', (timeout) => ({ build: { timeout } })],
])('%s takes a duration as Go prints it, and explains any other in words', async (_, field) => {
  expect((await dryRun({ packages: ['a'], ...field('24h0m0s') })).spec).toMatchObject(field('24h0m0s'));
  for (const duration of ['1d', '0s', 'daily']) {
    const { message } = await dryRun({ packages: ['a'], ...field(duration) }).catch((error) => error);
    expect(message).toContain('For a day, write 24h');
    expect(message).not.toMatch(/\[hms]|evaluating|at least/);
  }
});

test('a name must fit the label that refers to it', async () => {
  await expect(dryRun({ packages: ['a'] }, 'a'.repeat(64))).rejects.toThrow('63 characters');
});

test('kubectl explains the fields', async () => {
  expect(await kubectl('explain', 'pyenv.spec.alias')).toContain('The folder that the archive is unpacked into');
});
