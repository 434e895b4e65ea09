import { expect, test } from 'vitest';
import { credentialsFor, packageSourcesOf } from '../../src/builder/resolve/indexes.ts';
import { chooseFile } from '../../src/builder/resolve/lock.ts';
import { supportedTags } from '../../src/builder/target/tags.ts';
import { modulesToImport } from '../../src/builder/verify/modules.ts';
import { noDependencies } from '../../src/dependencies/dependencies.ts';

const tags = supportedTags({ version: '3.10.12', machine: 'x86_64', libc: 'glibc 2.35', macos: '' });

test.each([
  ['cp310-cp310-manylinux_2_28_x86_64', 'cp310-cp310-manylinux_2_17_x86_64.manylinux2014_x86_64'],
  ['cp310-cp310-manylinux1_x86_64', 'cp39-abi3-manylinux_2_28_x86_64'],
  ['cp37-abi3-manylinux2014_x86_64', 'py3-none-any'],
  ['py2.py3-none-any', 'cp310-cp310-manylinux_2_39_x86_64'],
  ['py3-none-any', 'cp310-cp310-musllinux_1_2_x86_64'],
  ['py3-none-any', 'cp311-abi3-manylinux2014_x86_64'],
])('prefers %s to %s', (better, worse) => {
  const wheels = [worse, better].map((tag) => ({ url: `https://h.test/a-1-${tag}.whl` }));
  expect(chooseFile({ name: 'a', version: '1', wheels }, tags, []).fileName).toBe(`a-1-${better}.whl`);
});

test.each([
  ['pyyaml', 'yaml/__init__.py yaml/sub/__init__.py _yaml/__init__.py tests/__init__.py', ['yaml']],
  ['storage', 'google/cloud/storage/__init__.py google/cloud/storage/blob.py', ['google.cloud.storage']],
  ['ujson', 'ujson.cpython-310-x86_64-linux-gnu.so ujson.libs/libz.so ../../../bin/tool.py', ['ujson']],
  ['a-storage', 'a/storage/__init__.py a/_storage/__init__.py', ['a.storage']],
  ['build', 'build/__init__.py', ['build']],
  ['types-six', 'six-stubs/__init__.pyi', []],
  ['duckdb', 'duckdb/__init__.py adbc_driver_duckdb/__init__.py', ['duckdb'], ['adbc_driver_duckdb']],
  ['python-slugs', 'slugs.py cli/__init__.py cli/main.py', ['slugs'], ['cli']],
  ['pillow', 'PIL/__init__.py extra/__init__.py extra/more.py', ['PIL'], ['extra']],
  ['unrelated', 'core/__init__.py core/more.py plugin.py', ['core'], ['plugin']],
  ['own', 'own/__init__.py jobs/__init__.py', ['jobs', 'own']],
])('the modules of %s', (name, paths, modules, sideModules = []) => {
  const files = new Map(paths.split(' ').map((path) => [path, '']));
  expect(modulesToImport([{ name, files }], undefined, 'own')).toEqual({ modules, sideModules, likelyModules: [] });
});

test("the chart's indexes apply only when neither the spec nor the file names the main one", () => {
  const [spec, file, extra, chart] = ['spec', 'file', 'extra', 'chart'].map((url) => ({ url }));
  const order = (inputs, indexes) =>
    packageSourcesOf({ ...noDependencies(), ...inputs }, { indexes, defaults: [chart] }).indexes;
  expect(order({ extraIndexes: [extra] }, [])).toEqual([extra, chart]);
  expect(order({ index: file }, [])).toEqual([file]);
  expect(order({ index: { url: 'spec/' } }, [spec])).toEqual([spec]);
});

test('credentials go only to their own server', () => {
  const locations = ['a', 'b'].map((team) => ({ url: `https://h.test/${team}/simple`, credentials: team }));
  const sent = (url) => credentialsFor(new URL(url), locations);
  expect(sent('https://h.test/b/files/x.whl')).toBe('b');
  expect(sent('https://cdn.test/b/files/x.whl')).toBeUndefined();
  expect(sent('http://h.test/b/files/x.whl')).toBeUndefined();
});
