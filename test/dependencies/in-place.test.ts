import { expect, test } from 'vitest';
import { projectInPlace } from '../../src/dependencies/project/in-place.ts';

function inPlace(texts) {
  const files = new Map(Object.entries(texts).map(([name, text]) => [name, Buffer.from(text)]));
  return projectInPlace([...files.keys()], files, () => '2.0.post1+gabc');
}

const project = (lines = 'version = "1"') => ({ 'pyproject.toml': `[project]\nname = "My-Shop"\n${lines}` });
const DYNAMIC = 'dynamic = ["version"]';

test.each([
  ['src', { ...project(), 'src/my_shop/__init__.py': '', 'tests/my_shop/__init__.py': '' }, ['src']],
  ['flat', { ...project(), 'my_shop/__init__.py': '' }, ['.']],
  ['one module', { ...project(), 'lib/my_shop.py': '' }, ['lib']],
  [
    'another name',
    { ...project('version = "1"\nscripts = {go = "etl.cli:main"}'), 'python/etl/__init__.py': '' },
    ['python'],
  ],
  ['src as a package', { ...project(), 'src/__init__.py': '', 'src/my_shop.py': '' }, []],
  ['src with no project', { 'src/etl/job.py': '' }, ['src']],
])('the layout %s has its import roots', (_layout, files, roots) => {
  expect(inPlace(files)).toMatchObject({ roots });
});

test.each([
  ['its file', project(), '1'],
  [
    'its package',
    { ...project(DYNAMIC), 'my_shop/__init__.py': '', 'my_shop/__about__.py': '__version__: str = "1.4rc1"' },
    '1.4rc1',
  ],
  ['a VERSION file', { ...project(DYNAMIC), VERSION: '3.1\n' }, '3.1'],
  ['git', project(`${DYNAMIC}\n[tool.setuptools_scm]`), '2.0.post1+gabc'],
  ["Poetry's table", { 'pyproject.toml': '[tool.poetry]\nname = "My-Shop"\nversion = "5"' }, '5'],
])('the version comes from %s', (_where, files, version) => {
  expect(inPlace(files).metadata.get(`my_shop-${version}.dist-info/METADATA`)).toContain(`Version: ${version}\n`);
});

test('entry points of every group are listed, and a requirement loses its password', () => {
  const { metadata } = inPlace(
    project(`version = "1"
dependencies = ["a @ https://me:hunter2@files.test/a.whl"]
scripts = {shop = "my_shop:main"}
entry-points."kedro.hooks" = {audit = "my_shop.hooks:audit"}`),
  );
  expect(metadata.get('my_shop-1.dist-info/entry_points.txt')).toBe(
    '[kedro.hooks]\naudit = my_shop.hooks:audit\n[console_scripts]\nshop = my_shop:main\n',
  );
  expect(metadata.get('my_shop-1.dist-info/METADATA')).toContain('Requires-Dist: a @ https://files.test/a.whl\n');
});

test.each([
  [{ 'setup.py': 'setup(name="shop")' }, 'setup.py describes it'],
  [{ 'setup.cfg': '[metadata]\nname = shop' }, 'setup.cfg describes it'],
  [project('version = "1"\n[build-system]\nbuild-backend = "maturin"'), 'its backend is `maturin`'],
  [project('version = "1"\n[[tool.setuptools.ext-modules]]'), 'pyproject.toml has `ext-modules`'],
  [project(`${DYNAMIC}\n[tool.setuptools_scm]\nversion_file = "v.py"`), 'pyproject.toml has `version_file`'],
  [project('version = "1"\n[tool.setuptools]\npackage-dir = {shop = "lib"}'), 'pyproject.toml has `package-dir`'],
  [project(DYNAMIC), 'only its build backend knows its version'],
  [{ ...project('version = "1"\n[tool.setuptools]\npackage-dir = {"" = "src"}'), 'setup.py': 'setup()' }, undefined],
])('%j needs a build because %s', (files, obstacle) => {
  expect(inPlace(files).obstacle).toBe(obstacle);
});
