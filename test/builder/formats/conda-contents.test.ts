// What real conda packages do, each imitated by a small one: hooks that write, metapackages, Java and shared paths.
import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { jobVariables } from '../../../src/api/variables.ts';
import { type LocalBuild, resolveLocally } from '../../../src/builder/local.ts';
import { mountPathOf } from '../../../src/spark/mount/hand-over.ts';
import { PLACEHOLDER, pure, SUBDIR } from '../../support/conda-channel.ts';
import { build, cacheDir, failureOf, request } from '../fixtures.ts';
import { channelsWith, needing, unpacked, yml } from './conda-fixtures.ts';

const HOOK = `ln -sfn "$CONDA_PREFIX" "$CONDA_PREFIX/share/link"
echo "$CONDA_PREFIX" >> "$CONDA_PREFIX/share/settings"
export NETWORK=on MODE=hook EMPTY=hook DATA="$CONDA_PREFIX/share"
`;
const WRITER = `import os
from . import table
for name in ["table.py", "made.py"]:
    with open(os.path.join(__path__[0], name), "w") as file:
        file.write(f"# {__file__}")
from . import made
`;
const writer = pure('writer', '1.0', [], WRITER);
const library = (name, version, timestamp, depends = []) => ({
  name,
  version,
  timestamp,
  depends,
  files: { [`lib/libdb.so.${version}`]: 'x'.repeat(1 << 16), 'lib/libextra.so': `${name}\0${PLACEHOLDER}\0` },
  links: { 'lib/libdb.so.0': `libdb.so.${version}`, 'lib/libdb.so': `libdb.so.${version}` },
});

const channel = await channelsWith([
  { name: 'hooked', version: '1', files: { 'etc/conda/activate.d/hooked.sh': HOOK, 'share/settings': 'as packed' } },
  { ...writer, files: { ...writer.files, 'site-packages/writer/table.py': 'AS_PACKED = 1' } },
  { ...pure('arrows', '1.0', [], 'raise ImportError("broken")'), name: 'arrows-core' },
  { name: 'arrows', version: '1.0', depends: ['arrows-core', 'lib'] },
  { name: 'bundle', version: '1.0', depends: ['arrows'] },
  { name: 'program', version: '1.0', depends: ['arrows'], files: { 'bin/program': '' } },
  { name: 'openjdk', version: '11', depends: ['fonts'], files: { 'bin/java': '' } },
  { name: 'fonts', version: '1' },
  pure('tables', '1.0', ['openjdk']),
  library('libdb', '3.50', 1.7e12),
  library('db', '3.32', 1.6e12, ['libdb']),
]);
const options = { channel, cacheDir, sparkHome: '' };

describe('an archive whose packages write and set variables', () => {
  const fields = {
    ...yml('dependencies: [hooked, writer, db, libgreeting]\nvariables: {MODE: file}'),
    env: { NETWORK: `it's "off" $HOME`, EMPTY: '', GREETING_LANGUAGE: 'cy' },
    verify: { run: 'import os; assert os.environ["NETWORK"] != "on"' },
  };
  let built: LocalBuild;
  beforeAll(async () => {
    built = await build(fields, options);
  });

  test('has nothing that a hook or an import wrote, and neither has the cache', async () => {
    const root = await unpacked(built);
    const names = readdirSync(root, { recursive: true }).join('\n');
    expect(names).toMatch(/writer\/__pycache__\/__init__/);
    expect(names).not.toMatch(/share\/link|writer\/(__pycache__\/)?made|__pycache__\/table/);
    expect(readFileSync(join(root, 'share/settings'), 'utf8')).toBe('as packed');
    expect((await build(fields, { ...options, verify: false })).revision).toBe(built.revision);
  });

  test("gives spec.env and the file's variables the last word, and the image's none", async () => {
    const root = await unpacked(built);
    const env = { PATH: process.env.PATH, DATA: '/image', ...jobVariables(fields, built.facts) };
    env.SPARKENV_ENV_NAMES += ' UNSET 1x $(false);a';
    const code = 'import json, os; print(json.dumps(dict(os.environ)))';
    const seen = JSON.parse(execFileSync(join(root, 'bin/python'), ['-c', code], { env, encoding: 'utf8' }));
    expect(seen).toMatchObject({ ...fields.env, MODE: 'file', DATA: `${root}/share` });
    expect(seen).not.toHaveProperty('UNSET');
  });

  test('is written for the path of a mount, and so need not write there', async () => {
    const [root, prefix] = [await unpacked(built), mountPathOf({ alias: 'environment' })];
    expect(built.facts.prefix).toBe(prefix);
    expect(readFileSync(join(root, '.sparkenv/location'), 'utf8')).toBe(`${prefix}\n`);
    expect(readFileSync(join(root, 'lib/libgreeting.bin'), 'utf8')).toContain(`\0${prefix}/share/greeting.txt\0`);
  });

  test('has the newer of two libraries at one path, and a warning that names both packages', async () => {
    const root = await unpacked(built);
    execFileSync(join(root, 'bin/python'), ['-V']);
    expect(readlinkSync(join(root, 'lib/libdb.so.0'))).toBe('libdb.so.3.50');
    expect(readFileSync(join(root, 'lib/libextra.so'), 'utf8').split('\0', 2)).toEqual(['libdb', root]);
    expect(existsSync(join(root, '__clobbers__'))).toBe(false);
    expect(built.warnings).toEqual([expect.stringMatching(/^Conda's libdb 3.50 and db 3.32 both have lib/)]);
  });

  test('counts no link among the bytes of its largest packages', () => {
    expect(built.largest.reduce((sum, { bytes }) => sum + bytes, 0)).toBeLessThan(built.facts.unpackedSize);
    expect(built.largest.find(({ name }) => name === 'libdb').bytes).toBeLessThan(2 << 16);
  });
});

test('a metapackage is verified through what it brings, and a program is not', async () => {
  const fields = { condaPackages: ['bundle', 'program'] };
  expect(await failureOf(build(fields, options))).toMatch(/^ImportFailed: import arrows failed/);
  const { warnings } = await build({ ...fields, verify: { skip: ['bundle'] } }, options);
  expect(warnings).toEqual([]);
});

function locking(...packages) {
  const python = readdirSync(join(channel[0], SUBDIR)).find((name) => name.startsWith('python-'));
  const files = [python, ...packages.map((each) => `${each}-h0_0.tar.bz2`)];
  const urls = files.map((file) => `https://conda.invalid/conda-forge/${SUBDIR}/${file}`);
  return { source: { files: { 'conda-linux-64.lock': ['@EXPLICIT', ...urls].join('\n') } } };
}

test.for([
  [needing('openjdk=11'), [], [expect.stringMatching(/line 2: openjdk is left out.*`condaPackages: \[openjdk\]`/)]],
  [needing('tables'), ['tables'], []],
  [locking('openjdk-11'), [], [expect.stringContaining('line 3: openjdk is left out')]],
  [locking('openjdk-11', 'pyspark-4.0.1'), [], []],
  [{ ...needing('openjdk=11'), condaPackages: ['openjdk'] }, ['fonts', 'openjdk'], []],
  [{ ...needing('openjdk=11'), exclude: [] }, ['fonts', 'openjdk'], []],
])("conda's Java is left out with its pyspark, unless it is kept: %j", async ([fields, names, warnings]) => {
  const result = await resolveLocally(request(fields), options);
  expect(result.packages.map(({ name }) => name).filter((name) => name !== 'python')).toEqual(names);
  expect(result.warnings).toEqual(warnings);
});
