import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { resolveLocally } from '../../../src/builder/local.ts';
import { sparkVersionOfPins } from '../../../src/builder/target/spark-version.ts';
import { requestAt } from '../../../src/cli/build-request.ts';
import { runRequestOf } from '../../../src/cli/commands/run/request.ts';
import { readInputs } from '../../../src/dependencies/inputs.ts';
import { parseCommandLine } from '../../../src/spark/command-line.ts';
import { folderWith } from '../../cli/command.ts';
import { conda, condaLock, pip, pixiLock } from '../../dependencies/conda/fixtures.ts';
import { makeWheel } from '../../support/wheels.ts';
import { cacheDir, fromFile, newFolder, request } from '../fixtures.ts';

const file = (name, text, more = {}) => ({ source: { files: { [name]: text, ...more } } });
const PYTHON = conda('python', '3.11.9');
const UV_LOCK = `version = 1
[[package]]
name = "job"
version = "1"
source = { virtual = "." }
[package.dev-dependencies]
dev = [{ name = "pyspark" }]
[[package]]
name = "pyspark"
version = "3.5.4"
source = { registry = "https://index.test/simple" }
`;

test.each([
  ['3.5.1', fromFile('pyspark[sql]==3.5.1')],
  ['3.5.0', fromFile('pyspark==3.5.*')],
  ['3.4.2', fromFile('pyspark~=3.4.2')],
  ['3.5.0', fromFile('pyspark>=3.2,<4')],
  ['4.0.1', fromFile('pyspark>=3.2')],
  ['4.1.0', fromFile('pyspark>=4.1')],
  ['5.2.1', fromFile('pyspark==5.2.1')],
  ['4.1.0', fromFile('pyspark==4.1.0.dev1')],
  ['3.5.2', fromFile('-c pins.txt\npyspark', { 'pins.txt': 'pyspark==3.5.2' })],
  ['4.1.1', fromFile('pyspark==3.5.1; python_version < "3.9"\npyspark==4.1.1; python_version >= "3.9"')],
  ['3.5.1', { packages: ['pyspark==3.5.1'] }],
  ['3.5.0', { condaPackages: ['pyspark=3.5'] }],
  ['3.5.3', file('pyproject.toml', '[tool.poetry.dependencies]\npyspark = "^3.5.3"')],
  ['3.5.4', file('uv.lock', UV_LOCK)],
  ['3.5.0', file('environment.yml', 'dependencies: [pyspark=3.5.0=pyhd_0]')],
  ['3.5.1', file('environment.yml', 'dependencies: [{pip: [pyspark==3.5.1]}]')],
  ['3.5.5', file('conda-linux-64.lock', `@EXPLICIT\n${conda('pyspark', '3.5.5').url}`)],
  ['3.5.5', file('conda-lock.yml', condaLock([PYTHON, conda('pyspark', '3.5.5')]))],
  ['3.5.5', file('pixi.lock', pixiLock([PYTHON, pip('pyspark', '3.5.5')]))],
  [undefined, fromFile('pyspark')],
  [undefined, fromFile('pyspark==2.4.8')],
])('the pin gives Spark %s (%#)', (version, fields) => {
  const { spec, files } = request(fields);
  expect(sparkVersionOfPins(readInputs(spec, files).pysparkPins)).toBe(version);
});

describe('with no image to ask,', () => {
  const wheels = newFolder();
  const releases = { pyspark: ['3.5.0', '4.0.1'], pandas: ['2.2.3', '3.0.0'], numpy: ['1.26.0', '2.3.0'] };
  for (const [name, versions] of Object.entries(releases)) {
    for (const version of versions) makeWheel(wheels, { name, version });
  }
  makeWheel(wheels, { name: 'delta-spark', version: '3.2.0', requires: ['pyspark<3.6'] });

  async function resolved(packages, { image = 'local', sparkVersion, ...more } = {}) {
    const options = { noIndex: true, findLinks: [wheels], cacheDir, sparkHome: '', ...more };
    const found = await resolveLocally({ ...request({ image, packages }), sparkVersion }, options);
    return {
      pins: found.packages.map(({ name, version }) => `${name}==${version}`).join(' '),
      warnings: found.warnings,
    };
  }

  test("a pinned pyspark gives that Spark's limits and Scala", async () => {
    expect(await resolved(['pyspark==3.5.0', 'pandas', 'numpy', 'delta-spark'])).toEqual({
      pins: 'delta-spark==3.2.0 numpy==1.26.0 pandas==2.2.3',
      warnings: [expect.stringContaining('io.delta:delta-spark_2.12:3.2.0')],
    });
  });

  test('a build is for the Spark that `run` would install, and says so when that matters', async () => {
    expect(await resolved(['pandas', 'numpy'])).toEqual({ pins: 'numpy==2.3.0 pandas==2.2.3', warnings: [] });
    expect((await resolved(['delta-spark'])).warnings.at(-1)).toMatch(/^Spark 4.0.1 was assumed.*pin `pyspark`/);
  });

  test.each([
    [{}, '3.5.0'],
    [{ sparkVersion: '4.1.1' }, '4.1.1'],
    [{ sparkVersion: '4.1.1', image: 'spark:4.0.1' }, '4.0.1'],
  ])('%j installs Spark %s', async (more, version) => {
    const findSpark = vi.fn(async () => '');
    await resolved(['pyspark==3.5.0'], { ...more, findSpark });
    expect(findSpark.mock.calls).toEqual([[version]]);
  });

  test('SPARK_HOME wins over the pin, with a warning', async () => {
    const sparkHome = newFolder();
    mkdirSync(join(sparkHome, 'jars'));
    writeFileSync(join(sparkHome, 'jars', 'spark-core_2.13-4.0.1.jar'), '');
    expect(await resolved(['pyspark==3.5.0', 'numpy'], { sparkHome })).toEqual({
      pins: 'numpy==2.3.0',
      warnings: [expect.stringContaining('ask for pyspark 3.5.0'), expect.stringContaining('the one in `SPARK_HOME`')],
    });
  });

  test("`build` and `run` both take the application's version", async () => {
    const files = {
      'environment.yaml':
        'apiVersion: sparkenv.dev/v1alpha1\nkind: PythonEnvironment\nmetadata: {name: a}\nspec: {image: own, packages: [a]}',
      'job.yaml': `apiVersion: sparkoperator.k8s.io/v1beta2\nkind: SparkApplication
metadata: {name: job, labels: {sparkenv.dev/environment: a}}\nspec: {sparkVersion: 3.5.6}`,
    };
    const forBuild = await requestAt(folderWith({ ...files, 'chart.yaml': 'kind: SparkApplication\n{{ end }' }));
    const forRun = await runRequestOf([folderWith(files)], parseCommandLine([]));
    expect([forBuild.sparkVersion, forRun.sparkVersion]).toEqual(['3.5.6', '3.5.6']);
  });
});
