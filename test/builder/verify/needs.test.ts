import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { markerHolds } from '../../../src/builder/verify/marker-value.ts';
import { makeWheel } from '../../support/wheels.ts';
import { build, newFolder } from '../fixtures.ts';

const folder = newFolder();
const wheel = (name, requires = [], version = '1.0') => makeWheel(folder, { name, version, requires });
wheel('heavy', [], '2.0');
wheel('dates', ['heavy>=2', 'pyspark', 'winlib; sys_platform == "win32"', 'plots; extra == "draw"']);
wheel('charts', ['dates[draw]']);
wheel('pandas', [], '2.2.0');
wheel('pyarrow', [], '20.0.0');

const exclude = ['pyspark', 'py4j', 'heavy', 'winlib', 'plots', 'unused'];
const warningsOf = async (fields) => (await build(fields, { noIndex: true, findLinks: [folder] })).warnings;

/** A folder on PYTHONPATH stands in for the image's packages, since a test cannot install into the machine's Python. */
function imageWith(name, version) {
  const PYTHONPATH = newFolder();
  const info = join(PYTHONPATH, `${name}-${version}.dist-info`);
  mkdirSync(info);
  writeFileSync(join(info, 'METADATA'), `Name: ${name}\nVersion: ${version}\n`);
  return { systemSitePackages: true, env: { PYTHONPATH } };
}

test('an excluded package that is needed is named, with the field that would show it', async () => {
  expect(await warningsOf({ packages: ['dates'], exclude })).toEqual([
    expect.stringMatching(/^Needed, but in `spec.exclude`: heavy \(for dates\)\. .*spec.systemSitePackages/),
  ]);
  expect(await warningsOf({ packages: ['charts', 'heavy'], exclude })).toEqual([
    expect.stringContaining(': heavy (for spec.packages[1]), plots (for dates). '),
  ]);
  expect(await warningsOf({ packages: ['dates'], exclude, format: 'pyfiles' })).toEqual([]);
});

test('with systemSitePackages, the image must have it in a version that fits', async () => {
  const fields = { packages: ['dates'], exclude };
  expect(await warningsOf({ ...fields, ...imageWith('Heavy', '2.1+cpu') })).toEqual([]);
  expect(await warningsOf({ ...fields, ...imageWith('heavy', '1.9') })).toEqual([
    expect.stringContaining('does not fit: heavy 1.9 (dates needs >=2)'),
  ]);
  expect(await warningsOf({ ...fields, systemSitePackages: true })).toEqual([
    expect.stringContaining('not in the image: heavy (for dates)'),
  ]);
});

test('pandas without pyarrow is a warning, which each remedy ends', async () => {
  expect(await warningsOf({ packages: ['pandas'] })).toEqual([expect.stringMatching(/^pandas UDFs need pyarrow/)]);
  expect(await warningsOf({ packages: ['pandas', 'pyarrow'] })).toEqual([]);
  expect(await warningsOf({ packages: ['pandas'], verify: { skip: ['pyarrow'] } })).toEqual([]);
  expect(await warningsOf({ packages: ['pandas'], ...imageWith('pyarrow', '20.0.0') })).toEqual([]);
});

test.each([
  ['python_version < "3.9"', false],
  ['python_version >= "3.9" and os_name != "nt"', true],
  ['"3.11" > python_version or extra == "Fast_IO"', true],
  ["extra == 'other' and sys_platform == 'linux'", false],
  ['platform_machine in "aarch64 x86_64"', true],
  ['"linux" not in sys_platform', false],
  ['python_full_version == "3.11.*"', true],
])('the marker %s is %s', (marker, value) => {
  expect(markerHolds(marker, ['fast-io'], { version: '3.11.2', machine: 'x86_64', macos: '' })).toBe(value);
});
