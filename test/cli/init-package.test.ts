import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { packageFiles } from '../../src/cli/project/package-files.ts';
import { cacheDir, newFolder } from '../builder/fixtures.ts';
import { folderWith, sparkenv } from './command.ts';

const empty = (...names) => Object.fromEntries(names.map((name) => [name, '']));
const CLUTTER = empty(
  'tests/__init__.py',
  'tests/test_shop.py',
  'docs/conf.py',
  'data/download.py',
  'data/orders.csv',
  'notebooks/look.py',
  '.github/check.py',
  'conftest.py',
  'logo.png',
  'orders.csv',
);
const pyproject = (backend, requires, more = '') => ({
  'pyproject.toml': `[build-system]\nrequires = ["${requires}"]\nbuild-backend = "${backend}"
[project]\nname = "shop"\nversion = "1"\n${more}`,
});
const HATCH = {
  ...pyproject(
    'hatchling.build',
    'hatchling',
    `readme = "docs/intro.md"\n[tool.hatch.build.targets.sdist]\ninclude = ["tests"]
[tool.hatch.build.targets.wheel.force-include]\n"conf/prod.yml" = "shop/prod.yml"`,
  ),
  ...empty('shop/__init__.py', 'shop/tests/sample.csv', 'docs/intro.md', 'conf/prod.yml', 'LICENSE'),
};
const DBX = {
  'requirements.txt': '',
  'setup.py': `from setuptools import find_packages, setup
setup(name="shop", version=open("meta/release").read(), packages=find_packages(exclude=["tests", "tests.*"]),
      keywords=["data"], extras_require={"docs": []}, package_data={"": ["*.csv"]})`,
  'meta/release': '1.0',
  ...empty('shop/__init__.py', 'shop/table.csv', 'common/__init__.py'),
};

test.each([
  ['Hatch', HATCH, empty('conf/dev.yml', 'scripts/deploy.py')],
  ['setup.py', DBX, empty('conf/deployment.yml', 'client/setup.py')],
  [
    'setup.cfg',
    {
      'setup.cfg': `[metadata]\ndescription = data and docs\nlong_description = file: about.rst
[options]\npackages =\n  shop\n  examples\n[tool:pytest]\ntestpaths = tests`,
      ...empty('about.rst', 'shop/__init__.py', 'examples/__init__.py'),
    },
    {},
  ],
  [
    'Poetry',
    {
      'pyproject.toml': `[tool.poetry]\nname = "shop"\npackages = [{include = "etl", from = "lib"}]
include = ["sql/*.sql", {path = "tests", format = "sdist"}]`,
      ...empty('lib/etl/__init__.py', 'sql/a.sql'),
    },
    empty('sql/notes.md'),
  ],
  ['a backend with build files of its own', { ...pyproject('maturin', 'maturin'), ...CLUTTER, 'Cargo.toml': '' }, {}],
])('of a project with %s, only what its wheel needs is taken', (_kind, needed, others) => {
  const files = Object.entries({ ...CLUTTER, ...needed, ...others });
  const source = new Map(files.map(([name, text]) => [`etl/${name}`, Buffer.from(text)]));
  expect(packageFiles('etl', source).sort()).toEqual(
    Object.keys(needed)
      .map((name) => `etl/${name}`)
      .sort(),
  );
});

async function archived(...args) {
  const built = await sparkenv(['build', ...args, '--no-verify', '--cache-dir', cacheDir, '-o', newFolder()]);
  expect(built.status, built.stderr).toBe(0);
  return execFileSync('tar', ['-tf', built.stdout.trim()], { encoding: 'utf8' });
}

test('a project with large data and binary docs gets a manifest that builds the same files', async () => {
  const large = { 'data/orders.csv': 'x'.repeat(2 ** 21), 'logo.png': Buffer.of(0x89, 0, 0xff) };
  const folder = folderWith({ ...HATCH, ...CLUTTER, ...large });
  const { stdout, stderr } = await sparkenv(['init', folder]);
  expect(stderr).toMatch(/^Left out, .*: data\/, notebooks\/, tests\/, .*docs\/conf.py, logo.png/);
  const listing = await archived(folderWith({ 'shop.yaml': stdout }));
  expect(listing).toContain('shop/prod.yml');
  expect(listing).toBe(await archived(folder));
});

test.each([
  [[], undefined, false],
  [['--install-project'], true, true],
  [['--no-install-project'], false, false],
])('init %j sets installProject to %s', async (flags, installProject, hasCode) => {
  const { stdout } = await sparkenv(['init', folderWith(DBX), '--json', ...flags]);
  const { source } = JSON.parse(stdout).spec;
  expect(source.installProject).toBe(installProject);
  expect('shop/__init__.py' in source.files).toBe(hasCode);
});

test('a project whose only code looks like an example keeps it', async () => {
  const files = { 'setup.py': 'import setuptools\nsetuptools.setup()', 'demo-tests/run.py': '' };
  const { stdout } = await sparkenv(['init', folderWith(files), '--json']);
  expect(Object.keys(JSON.parse(stdout).spec.source.files)).toContain('demo-tests/run.py');
});

test('init gives the remedy that build gives for the output of pip freeze in conda', async () => {
  const lines = ['six==1.16.0', 'attrs @ file:///opt/conda/t/attrs_1/work', 'pywin32 @ file:///C:/b/pywin32/work'];
  const folder = folderWith({ 'requirements.txt': lines.join('\n') });
  const { status, stderr } = await sparkenv(['init', folder]);
  expect(status).toBe(1);
  expect(stderr).toMatch(/pip list --format=freeze.*line 2 \(attrs\)\.\n.*line 3: pywin32/s);
  expect((await sparkenv(['build', folder, '--dry-run', '--cache-dir', cacheDir])).stderr).toContain(stderr);
});

async function manifestOf(folder) {
  const { status, stdout, stderr } = await sparkenv(['init', folder, '--json']);
  expect(status, stderr).toBe(0);
  const { source } = JSON.parse(stdout).spec;
  return { file: source.file, names: Object.keys(source.files), stderr };
}

test("a member's manifest has the workspace's root, its settings and the members that it needs", async () => {
  const member = (name, more = '') => `[project]\nname = "${name}"\nversion = "1"\n${more}`;
  const needed = {
    'etl/etl/__init__.py': '',
    'etl/pyproject.toml': member('etl', 'dependencies = ["lib"]\n[tool.uv.sources]\nlib = {workspace = true}'),
    'lib/lib/__init__.py': '',
    'lib/pyproject.toml': member('lib'),
    'pyproject.toml': '[tool.uv.workspace]\nmembers = ["etl", "lib"]',
    'uv.toml': 'resolution = "lowest"',
  };
  const folder = folderWith({ ...needed, ...empty('lib/tests/test_lib.py', 'docs/conf.py') });
  expect(await manifestOf(`${folder}/etl`)).toMatchObject({ file: 'etl/pyproject.toml', names: Object.keys(needed) });
});

test('init warns of an unused lock and of the package that it leaves out, and takes neither', async () => {
  expect(await manifestOf(folderWith({ ...DBX, 'pdm.lock': '' }))).toMatchObject({
    names: expect.not.arrayContaining(['pdm.lock']),
    stderr: expect.stringMatching(/pdm\.lock is not used.*--install-project/s),
  });
});

test("Poetry's passwords stay out of the manifest, and PDM's are warned of", async () => {
  const cwd = folderWith({
    'pyproject.toml': '[project]\nname = "shop"\nversion = "1"\ndependencies = ["lib"]\n',
    'poetry.toml': '[http-basic.company]\nusername = "me"\npassword = "poetry-secret"\n',
    'pdm.toml': '[pypi.company]\nurl = "https://packages.example.com/simple"\nusername = "me"\npassword = "x"\n',
  });
  const { stdout, stderr } = await sparkenv(['init', '--image', 'spark:4.0.1'], { cwd });
  expect(stdout).toContain('pdm.toml');
  expect(stdout).not.toContain('poetry-secret');
  expect(stderr).toContain('pdm.toml may hold a secret');
});
