import { expect, test } from 'vitest';
import { COMMIT, installed, madeUpHash, read, refusal } from './fixtures.ts';

const project = (dependencies, more = '') =>
  `[project]\nname = "app"\ndependencies = ${JSON.stringify(dependencies)}\n${more}`;
const entry = (name, more = '', version = '1.0') => `[[package]]\nname = "${name}"\nversion = "${version}"\n${more}\n`;
const lock = (entries, metadata = '', version = '4.5.0') =>
  `${entries.join('')}[metadata]\nlock_version = "${version}"\n${metadata}`;
const DEFAULT = 'groups = ["default"]\n';
const ROOT = ['file:///$', '{PROJECT_ROOT}'].join('');

test('an old lock has its hashes in a table of their own', () => {
  const hash = madeUpHash('a', '1');
  const table = `[metadata.files]\n"My_Lib 1.0" = [{ url = "https://index.example/a.whl", hash = "${hash}" }]`;
  const files = {
    'pyproject.toml': project(['my-lib']),
    'pdm.lock': lock([entry('My_Lib'), entry('dev')], table, '3.1'),
  };
  expect(read(files).locked).toMatchObject([{ name: 'my-lib', hashes: [hash] }]);
});

test('folders, files and repositories come from where the lock says', () => {
  const files = {
    'job/pyproject.toml': project(
      [`lib @ ${ROOT}/lib`, 'tool @ git+https://git.example/tool.git@v1', `wheel @ ${ROOT}/wheel-1.0-py3-none-any.whl`],
      `[tool.pdm.dev-dependencies]\ndev = ["-e ${ROOT}/edited"]`,
    ),
    'job/pdm.lock': lock([
      entry('edited', 'path = "./edited"\neditable = true'),
      entry('lib', 'path = "./lib"'),
      entry('tool', `git = "https://git.example/tool.git"\nref = "v1"\nrevision = "${COMMIT}"`),
      entry('wheel', `url = "${ROOT}/wheel-1.0-py3-none-any.whl"`),
    ]),
  };
  expect(read(files, { file: 'job/pyproject.toml', groups: ['dev'] }).locked).toMatchObject([
    { path: 'job/edited' },
    { path: 'job/lib' },
    { repository: { url: 'https://git.example/tool.git', ref: COMMIT } },
    { path: 'job/wheel-1.0-py3-none-any.whl' },
  ]);
});

test('a lock for several targets gives each Python its version', () => {
  const entries = [
    entry('a', `${DEFAULT}marker = "python_version < '3.11'"`),
    entry('a', `${DEFAULT}marker = "python_version >= '3.11'"`, '2.0'),
  ];
  const targets = 'targets = [{ requires_python = ">=3.9,<3.11" }, { requires_python = ">=3.11" }]';
  const found = read({ 'pyproject.toml': project(['a']), 'pdm.lock': lock(entries, targets) });
  expect([installed(found, '3.9.1'), installed(found, '3.12.1')]).toEqual([['a==1.0'], ['a==2.0']]);
  expect(found.requiresPython.specifier).toBe('>=3.9');
});

test('a lock for another system gets a warning', () => {
  const text = lock([entry('a')], 'targets = [{ requires_python = ">=3.9", platform = "windows_amd64" }]');
  const { warnings } = read({ 'pyproject.toml': project(['a']), 'pdm.lock': text });
  expect(warnings).toEqual([expect.stringContaining('pdm lock --platform linux --append')]);
});

test('an override or an exclusion does not make the lock stale', () => {
  const settings = '[tool.pdm.resolution]\nexcludes = ["B"]\noverrides.A = "1.0"';
  const files = { 'pyproject.toml': project(['a>=2', 'b'], settings), 'pdm.lock': lock([entry('a', DEFAULT)]) };
  expect(installed(read(files))).toEqual(['a==1.0']);
});

test("a group may ask for the project's own extra", () => {
  const more = 'optional-dependencies.x = ["b"]\n[tool.pdm.dev-dependencies]\ndev = ["app[x]"]';
  const files = { 'pyproject.toml': project([], more), 'pdm.lock': lock([entry('b', 'groups = ["dev", "x"]')]) };
  expect([installed(read(files)), installed(read(files, { groups: ['dev'] }))]).toEqual([[], ['b==1.0']]);
});

test('a lock that records groups can be named alone', () => {
  const entries = [entry('a', `${DEFAULT}dependencies = ["b>dev"]`), entry('b', DEFAULT), entry('c', 'groups = ["x"]')];
  const found = read({ 'pdm.lock': lock(entries) }, { file: 'pdm.lock' });
  expect([installed(found), found.requirements.map(({ name }) => name)]).toEqual([['a==1.0', 'b==1.0'], ['a']]);
  expect(refusal({ 'pdm.lock': lock([entry('a')]) }, { file: 'pdm.lock' })).toContain('Add a pyproject.toml');
});

test.each([
  [lock([entry('a')], '', '5.0'), /line 6: .*only versions 3 and 4/],
  [lock([entry('a', '', '1.0 --pre')]), /line 3: .*not a version/],
  [lock([entry('a', 'dependencies = ["b; --pre"]')]), /line 4: .*not a marker/],
  [lock([entry('a', 'hg = "https://hg.example/a"')]), /line 4: .*only git/],
  [lock([entry('a', 'path = "../a"')]), /line 2: ..\/a is outside the source/],
])('names the line of a fault (%#)', (text, message) => {
  expect(refusal({ 'pyproject.toml': project(['a']), 'pdm.lock': text })).toMatch(message);
});

test.each([`-e ${ROOT}/libs/app`, `-e app @ ${ROOT}/libs/app`])(
  "%s is kept, though it has the project's name",
  (line) => {
    const pyproject = { 'pyproject.toml': project([], `[tool.pdm.dev-dependencies]\ndev = ["${line}"]`) };
    const entries = [entry('app', 'path = "./libs/app"\ndependencies = ["six"]', '2.0'), entry('six')];
    expect(installed(read({ ...pyproject, 'pdm.lock': lock(entries) }, { groups: ['dev'] }))).toEqual([
      'app==2.0',
      'six==1.0',
    ]);
    expect(read(pyproject, { groups: ['dev'] }).requirements).toMatchObject([{ path: 'libs/app' }]);
  },
);

test.each([
  ['[tool.pdm.dev-dependencies]\nDev = ["six", "app[more]"]', ['six', 'opt']],
  ['[tool.rye]\ndev-dependencies = ["six"]', ['six']],
  ['[dependency-groups]\ndev = ["first"]\n[tool.pdm.dev-dependencies]\ndev = ["six"]', ['first', 'six']],
])("with no lock, a group may be in the tool's own table (%#)", (table, names) => {
  const files = { 'pyproject.toml': project([], `optional-dependencies.more = ["opt"]\n${table}`) };
  expect(read(files, { groups: ['dev'] }).requirements.map(({ name }) => name)).toEqual(names);
  expect(read(files).requirements).toEqual([]);
});
