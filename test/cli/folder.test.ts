import { randomBytes } from 'node:crypto';
import { readFileSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { unpackArchive } from '../../src/builder/archive/unpack.ts';
import { folderLayers } from '../../src/cli/commands/submit/layers.ts';
import { listFolder } from '../../src/cli/project/folder.ts';
import { newFolder } from '../builder/fixtures.ts';
import { commit, git } from '../support/git-server.ts';
import { folderWith, sparkenv } from './command.ts';

const namesIn = async (folder) => (await listFolder(folder)).entries.map(({ name }) => name);
const empty = (...names) => Object.fromEntries(names.map((name) => [name, '']));
const KEY = `-----BEGIN PRIVATE KEY-----\\n${'A'.repeat(64)}`;

test.each([
  ['a clone', (folder) => git(folder, 'init')],
  ['no clone', () => {}],
])('in %s, what git ignores and what .sparkenvignore lists stay behind, unless a ! line names it', async (_, setUp) => {
  const folder = folderWith({
    '.gitignore': '*.log\nmodels/\ncache/\n',
    '.sparkenvignore': '\ufeffnotes/\r\n*.ipynb\r\n!models/\r\n!cache/kept.bin\r\n',
    ...empty('a b/é.py', 'run.log', 'notes/a.md', 'x.ipynb', 'models/a/b.bin', 'cache/kept.bin', 'cache/other.bin'),
    ...empty('env/pyvenv.cfg', 'env/lib/a.py', 'pkg/__pycache__/a.pyc', 'conda/conda-meta/history'),
  });
  setUp(folder);
  expect(await namesIn(folder)).toEqual([
    '.gitignore',
    '.sparkenvignore',
    'a b/é.py',
    'cache/kept.bin',
    'models/a/b.bin',
  ]);
});

test('what `sparkenv build` wrote stays behind, unless a ! line names its folder', async () => {
  const built = ['0123456789ab.tar.gz', '0123456789ab.cdx.json', 'pylock.0123456789ab.toml', '0123456789ab.jars/a.jar'];
  const files = empty(...built.map((name) => `out/${name}`), 'out/ba9876543210.csv');
  expect(await namesIn(folderWith(files))).toEqual(['out/ba9876543210.csv']);
  expect(await namesIn(folderWith({ ...files, '.sparkenvignore': '!out/' }))).toHaveLength(6);
});

test("a clone's own rules count: a parent's .gitignore, a tracked file, a deleted one and an inner clone", async () => {
  const root = newFolder();
  commit(root, { 'job/tracked.csv': '', 'job/build/query.sql': '' });
  commit(root, { '.gitignore': '*.csv', 'job/gone.py': '' });
  git(root, 'mv', 'job/gone.py', 'job/moved.py');
  commit(join(root, 'job/inner'), { 'lib.py': '' });
  writeFileSync(join(root, 'job/new.csv'), '');
  expect(await namesIn(join(root, 'job'))).toEqual(['build/query.sql', 'inner/lib.py', 'moved.py', 'tracked.csv']);
});

test('secrets stay behind with a warning, and the remedy sends one', async () => {
  const secrets = empty('.env', '.env.prod', 'certs/ca.pem', 'id_ed25519', 'hdfs.keytab', '.aws/credentials');
  const folder = folderWith({ ...secrets, 'account.json': `{"private_key": "${KEY}"}`, 'id_map.py': '' });
  const { entries, warnings } = await listFolder(folder);
  expect(entries.map(({ name }) => name)).toEqual(['id_map.py']);
  expect(warnings).toEqual([expect.stringMatching(/may be a secret: .*account\.json.*add `!\.aws\/credentials`/)]);
  writeFileSync(join(folder, '.sparkenvignore'), '!certs/ca.pem\n!**\n');
  expect(await namesIn(folder)).toEqual(['.sparkenvignore', 'certs/ca.pem', 'id_map.py']);
});

test('a link stays a link within the folder, and brings in nothing from outside', async () => {
  const [folder, outside] = [folderWith(empty('conf/prod.yaml')), folderWith({ 'secret.txt': 'x' })];
  symlinkSync(join(folder, 'conf/prod.yaml'), join(folder, 'conf/current.yaml'));
  symlinkSync(join(outside, 'secret.txt'), join(folder, 'file'));
  symlinkSync(outside, join(folder, 'folder'));
  git(folder, 'init');
  expect(await listFolder(folder)).toMatchObject({
    entries: [{ name: 'conf/current.yaml', target: 'prod.yaml' }, { name: 'conf/prod.yaml' }],
    warnings: [expect.stringContaining('links to nothing in the folder: file, folder')],
  });
});

test('an edit to the code changes only the last layer, and no layer has a password', async () => {
  const folder = folderWith({
    'job.py': '1',
    'conf.yaml': '',
    'model.bin': randomBytes(2 << 20),
    'requirements.txt': '--index-url https://me:hunter2@index.test/simple\n',
  });
  const pack = async () =>
    folderLayers((await listFolder(folder)).entries, { roots: [], metadata: new Map() }, newFolder());
  const before = await pack();
  writeFileSync(join(folder, 'job.py'), '2');
  const after = await pack();
  expect(after.map(({ digest }, at) => digest === before[at].digest)).toEqual([true, true, false]);
  const unpacked = newFolder();
  await unpackArchive(after[1].path, unpacked);
  expect(readFileSync(join(unpacked, 'folder/requirements.txt'), 'utf8')).toBe(
    '--index-url https://index.test/simple\n',
  );
});

const PROJECT = { 'pyproject.toml': '[project]\nname = "shop"\nversion = "1"', 'job.py': '' };

test.each([
  ['no job', [], /Name the job after `--`/],
  ['a job before the dashes', ['.', 'job.py'], /put -- before it/],
  ['a script that is not there', ['--', 'jbo.py'], /jbo\.py is no \.py file in/],
  ['an ignored script', ['--', 'ignored.py'], /Add `!ignored\.py` to `\.sparkenvignore`/],
  ['a master', ['--', '--master', 'yarn', 'job.py'], /Remove --master/],
  ['a size that is none', ['--', '--driver-memory', 'lots', 'job.py'], /spark\.driver\.memory is "lots"/],
  ['a template of another kind', ['--template', 'service.yaml', '--', 'job.py'], /is a Service\. A template is/],
  ['two sources of packages', ['--environment', 'a', '--extra', 'b', '--', 'job.py'], /cannot be used with/],
  ['a dependency file from outside', ['--file', 'linked.txt', '--', 'job.py'], /linked\.txt is a link that leads out/],
])('submit refuses %s, and needs no cluster to', async (_fault, args, message) => {
  const cwd = folderWith({
    ...PROJECT,
    '.gitignore': 'ignored.py',
    'ignored.py': '',
    'service.yaml': '{apiVersion: v1, kind: Service}',
  });
  symlinkSync(join(folderWith({ 'list.txt': 'six' }), 'list.txt'), join(cwd, 'linked.txt'));
  const { status, stderr } = await sparkenv(['submit', ...args], { cwd, env: { KUBECONFIG: '/dev/null' } });
  expect([status > 0, stderr]).toEqual([true, expect.stringMatching(message)]);
});

test('a folder past the limit is refused with its largest files', async () => {
  const cwd = folderWith({ ...PROJECT, 'data/all.parquet': '' });
  truncateSync(join(cwd, 'data/all.parquet'), 600 << 20);
  const { stderr } = await sparkenv(['submit', '--', 'job.py'], { cwd, env: { KUBECONFIG: '/dev/null' } });
  expect(stderr).toMatch(/a run takes 500\.0 MiB\. The largest: data\/all\.parquet \(600\.0 MiB\).*\.sparkenvignore/);
});
