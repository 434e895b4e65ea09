import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { pack } from '../../../src/builder/archive/pack.ts';
import { listTree } from '../../../src/builder/archive/tree.ts';
import { unpackArchive } from '../../../src/builder/archive/unpack.ts';
import { runUserCheck } from '../../../src/builder/verify/user-check.ts';
import { verifyArchive } from '../../../src/builder/verify/verify.ts';
import { quietSpark } from '../../support/spark.ts';
import { makeWheel } from '../../support/wheels.ts';
import { build, failureOf, newFolder, request } from '../fixtures.ts';

const folder = newFolder();
const files = { 'lazy/__init__.py': 'def start():\n    import lazy.backend', 'lazy/backend.py': 'from os import gone' };
makeWheel(folder, { name: 'lazy', version: '1', files });
const offline = { noIndex: true, findLinks: [folder] };

test.each(['venv', 'pex', 'pyfiles'])('in %s, verify.run catches what only a call imports', async (format) => {
  const output = newFolder();
  const fields = { format, packages: ['lazy'], verify: { run: 'import lazy\nlazy.start()' } };
  expect(await failureOf(build(fields, { ...offline, output }))).toMatch(
    /^VerifyFailed: spec.verify.run line 2 failed .*lazy\/backend.py", line 1.*cannot import name 'gone'/s,
  );
  expect(readdirSync(output)).toEqual([]);
});

test('verify.run has spec.env, and nothing that it writes is packed', async () => {
  const run = 'import lazy, os\nassert os.environ["MODE"] == "é"\nopen(lazy.__file__, "a").write("broken")';
  const fields = { packages: ['lazy'], env: { MODE: 'é' } };
  const checked = await build({ ...fields, verify: { run } }, offline);
  expect(checked.revision).toBe((await build(fields, offline)).revision);
});

const check = (code, seconds) => runUserCheck(code, { python: 'python3', cwd: newFolder(), env: process.env }, seconds);

test.each([
  ['import os; os.abort()', /crashed with SIGABRT/],
  ['print("2 rows, not 3"); raise SystemExit(1)', /failed .*\n2 rows, not 3$/],
  ['def (', /line 1 failed .*SyntaxError/s],
  ['raise OSError("no table" + "\\n\\tat org.Frame.call(Frame.java:1)" * 200)', /OSError: no table$/],
  ['raise OSError("https://me:" + "hun" + "ter2@db.test")', /OSError: https:\/\/\S*\*\*\*\*@db.test$/],
  ['raise ImportError("No module named \'pyspark\'")', /set `SPARK_HOME`/],
])('%j fails with its cause', async (code, message) => {
  expect((await check(code)).failure.message).toMatch(message);
});

test.each([
  ['passes', '', 300, undefined],
  ['hangs', 'child.wait()', 3, expect.stringContaining('did not finish in 3 seconds')],
])('a check that %s leaves no process', async (_, end, seconds, message) => {
  const code = `import subprocess\nchild = subprocess.Popen(["sleep", "900"])\nprint(child.pid)\n${end}`;
  const { failure, stdout } = await check(code, seconds);
  expect(failure?.message).toEqual(message);
  const status = `/proc/${Number(stdout)}/status`;
  await expect.poll(() => existsSync(status) && !/State:\sZ/.test(readFileSync(status, 'utf8'))).toBe(false);
});

test("a SparkSession in verify.run is local, and has the archive's packages and jars", async () => {
  const root = newFolder();
  await unpackArchive((await build({ packages: ['lazy'] }, offline)).path, root);
  mkdirSync(join(root, 'jars'), { recursive: true });
  const jar = makeWheel(newFolder(), { name: 'own', version: '1', files: { 'marker.txt': '' } });
  renameSync(jar, join(root, 'jars', "it's own.jar"));
  const archive = join(newFolder(), 'with-jars.tar.gz');
  await pack([listTree(root)], archive);

  const spark = await quietSpark('4.0.1', newFolder());
  writeFileSync(join(spark.SPARK_CONF_DIR, 'spark-defaults.conf'), 'spark.master yarn\n', { flag: 'a' });
  const report = join(newFolder(), 'report');
  const run = `
from pyspark.sql import SparkSession
context = SparkSession.builder.getOrCreate().sparkContext
on_worker = context.parallelize([1]).map(lambda _: __import__("lazy").__name__).first()
marker = context._jvm.Thread.currentThread().getContextClassLoader().getResource("marker.txt")
with open(${JSON.stringify(report)}, "w") as file:
    print(context.master, context.getConf().get("spark.driver.host"), on_worker, marker is not None, file=file)`;
  const needs = { excluded: [], mayLackArrow: false };
  const checks = { modules: [], sideModules: [], likelyModules: [], scriptImports: [], needs, libc: '' };
  const executor = { env: { ...process.env, ...spark }, sparkHome: spark.SPARK_HOME };
  const { spec } = request({ packages: ['lazy'], verify: { run } });
  await verifyArchive({ archive, format: 'venv', checks }, executor, { spec, progress: () => {} });
  expect(readFileSync(report, 'utf8')).toBe('local[1] 127.0.0.1 lazy True\n');
});
