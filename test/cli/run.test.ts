import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { mkdir, readdir, writeFile } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { stringify } from 'yaml';
import { testFolder } from '../store/samples.ts';
import { CHURN } from '../support/churn.ts';
import { APPLICATIONS } from '../support/objects.ts';
import { makeWheel, wheelhouse } from '../support/wheels.ts';

const QUICKSTART = resolve('examples/quickstart');

/** Starts `sparkenv run` in a folder with `files`, and with a temporary folder of its own. */
async function start(args, { files = {}, env = {} } = {}) {
  const [cwd, temporary] = [await testFolder(), await testFolder()];
  for (const [name, text] of Object.entries(files)) {
    await mkdir(dirname(join(cwd, name)), { recursive: true });
    await writeFile(join(cwd, name), text);
  }
  const child = spawn(process.execPath, [resolve('src/cli/main.ts'), 'run', ...args], {
    cwd,
    env: { ...process.env, TMPDIR: temporary, ...env },
  });
  onTestFinished(() => child.kill());
  const output = { stdout: '', stderr: '' };
  for (const name of Object.keys(output)) child[name].on('data', (text) => (output[name] += text));
  const ended = once(child, 'close').then(([status]) => ({ status, ...output }));
  const leftovers = async () => [...(await readdir(temporary)), ...(await readdir(cwd)).filter((name) => !files[name])];
  return { child, output, ended, leftovers };
}

test("the quickstart's pandas UDF runs on a separate executor, in the archive's interpreter", async () => {
  const wheels = await wheelhouse(['pandas<3', 'pyarrow']);
  const { ended, leftovers } = await start([QUICKSTART, '--no-index', '--find-links', wheels]);
  const { status, stdout, stderr } = await ended;
  expect(status, stderr).toBe(0);
  expect(stdout).toMatch(
    /^id=1 mean=1\.5\nid=2 mean=6\.0\nexecutor python=\S+\/work\/app-[\d-]+\/0\/environment\/bin\/python host=\S+\n$/,
  );
  expect(stderr).toMatch(/spark\.archives=http:\/\/127\.0\.0\.1:\d+\/archives\/\S+\.tar\.gz#environment/);
  expect(await leftovers()).toEqual([]);
});

// Spark finds a data source in any module whose name starts with `pyspark_`.
const SOURCE = `from pyspark.sql.datasource import DataSource
class DefaultSource(DataSource):
    @classmethod
    def name(cls): return "tiny"
    def schema(self): return "found int"
`;

async function startScript(script, args = []) {
  const wheels = await testFolder();
  makeWheel(wheels, {
    name: 'tiny',
    version: '1.2',
    files: { 'tiny.py': '__version__ = "1.2"', 'pyspark_tiny.py': SOURCE },
  });
  const files = { 'requirements.txt': 'tiny\n', 'job.py': script };
  return start(['requirements.txt', '--no-index', '--find-links', wheels, '--', 'job.py', ...args], { files });
}

test('a script gets its arguments, and its failure is the exit status', async () => {
  const script = 'import sys, tiny\nprint(tiny.__version__, sys.argv[1:])\nsys.exit(3)';
  const { status, stdout, stderr } = await (await startScript(script, ['--help', 'a b'])).ended;
  expect([status, stdout]).toEqual([3, "1.2 ['--help', 'a b']\n"]);
  expect(stderr).toContain('SparkFailed: spark-submit ended with status 3');
});

test("an entry point runs as `submit` runs it, with the folder's files on the executor too", async () => {
  const files = Object.fromEntries(Object.entries(CHURN).map(([name, text]) => [`churn/${name}`, text]));
  const flags = ['--image', 'spark:4.0.1', '--no-index', '--find-links', await wheelhouse(['humanize', 'setuptools'])];
  const { ended } = await start(['churn', ...flags, '--', '--num-executors', '9', 'churn', '--day'], { files });
  const { status, stdout, stderr } = await ended;
  expect([status, stdout], stderr).toEqual([
    0,
    "driver: first 1.2 first model 1,000 ['--day']\nudf: first 1.2 first model 1,000\n",
  ]);
});

test("in spec.workingDir, an executor still finds Spark's own files, and a subprocess stays where it is put", async () => {
  const job = `import os, subprocess, sys, pyspark
def report(_):
    import loose, zipped
    elsewhere = subprocess.check_output([sys.executable, "-c", "import os; print(os.getcwd())"], cwd="/", text=True)
    return open("conf/a.txt").read(), open(pyspark.SparkFiles.get("note.txt")).read(), elsewhere.strip()
print(report(0) if pyspark.SparkContext() else 0, pyspark.SparkContext.getOrCreate().range(1, numSlices=1).map(report).first())`;
  const source = { files: { 'etl/job.py': job, 'conf/a.txt': 'conf' }, scripts: ['**'] };
  const environment = { apiVersion: 'sparkenv.dev/v1alpha1', kind: 'PythonEnvironment', metadata: { name: 'jobs' } };
  const application = {
    ...APPLICATIONS,
    metadata: { name: 'daily', labels: { 'sparkenv.dev/environment': 'jobs' } },
    spec: {
      mainApplicationFile: 'local:///opt/spark/work-dir/environment/bin/sparkenv-run.py',
      arguments: ['-m', 'etl.job'],
      deps: { files: ['note.txt'], pyFiles: ['loose.py', 'zipped.zip'] },
    },
  };
  const spec = {
    image: 'spark',
    source,
    workingDir: 'scripts',
    verify: { skip: ['loose', 'zipped'], run: 'open("conf/a.txt")' },
  };
  const files = {
    'all.yaml': [{ ...environment, spec }, application].map((each) => stringify(each)).join('---\n'),
    'note.txt': 'note',
    'loose.py': '',
    'zipped.zip': readFileSync(makeWheel(await testFolder(), { name: 'zipped', version: '1' })),
  };
  const { status, stdout, stderr } = await (await start(['all.yaml', '--no-index'], { files })).ended;
  expect([status, stdout], stderr).toEqual([0, "('conf', 'note', '/') ('conf', 'note', '/')\n"]);
});

// A UDTF's `analyze` runs in a worker that the driver starts.
const PLANNED = `
import sys
from pyspark.sql import SparkSession, functions as F
from pyspark.sql.types import StructType
from pyspark.sql.udtf import AnalyzeResult

@F.udtf
class Planned:
    @staticmethod
    def analyze():
        import tiny
        return AnalyzeResult(StructType().add("v" + tiny.__version__[0], "string"))
    def eval(self):
        yield ("executor" if "/work/app-" in sys.prefix else sys.prefix,)

spark = SparkSession.builder.getOrCreate()
print(Planned().collect())
`;

test("a script keeps the caller's folder, plans and finds data sources in the environment, and ends quietly without stop()", async () => {
  const script = `${PLANNED}print(spark.read.text("requirements.txt").first()[0], open("requirements.txt").read())
print(spark.read.format("tiny").load().columns)`;
  const { status, stdout, stderr } = await (await startScript(script)).ended;
  expect([status, stdout], stderr).toEqual([0, "[Row(v1='executor')]\ntiny tiny\n\n['found']\n"]);
  expect(stderr).not.toMatch(/ERROR|Exception/);
});

test.each([
  ['3.5.6', 'import pyspark.sql; spark = pyspark.sql.SparkSession.builder.getOrCreate()', ''],
  ['4.0.1', PLANNED, "[Row(v1='executor')]\n"],
])(
  "on Spark %s, an application starts beside the archive, and its executor has the job's modules and commands",
  async (sparkVersion, opening, planned) => {
    const wheels = await testFolder();
    const tiny = { 'tiny.py': '__version__ = "1.2"\ndef main(): print("command")' };
    makeWheel(wheels, { name: 'tiny', version: '1.2', scripts: { tiny: 'tiny:main' }, files: tiny });
    const job = `${opening}
import helpers, os
print(os.path.isdir("environment/bin"), open("note.txt").read())
print(spark.sparkContext.parallelize([0], 1).map(helpers.report).first())`;
    const helpers = (name) =>
      `import shared, subprocess\ndef report(_): return "${name}", subprocess.getoutput("tiny")`;
    const files = {
      'daily/job.py': job,
      'daily/helpers.py': helpers('daily'),
      'annual/helpers.py': helpers('annual'),
      'helpers.py': helpers('root'),
      'shared.py': '',
    };
    const environment = {
      apiVersion: 'sparkenv.dev/v1alpha1',
      kind: 'PythonEnvironment',
      metadata: { name: 'jobs' },
      spec: { image: 'spark', packages: ['tiny'], source: { files, scripts: ['**/*.py'] } },
    };
    const application = {
      ...APPLICATIONS,
      metadata: { name: 'daily', labels: { 'sparkenv.dev/environment': 'jobs' } },
      spec: {
        sparkVersion,
        mainApplicationFile: 'local:///opt/spark/work-dir/environment/scripts/daily/job.py',
        deps: { files: ['note.txt'] },
      },
    };
    const given = {
      'all.yaml': [environment, application].map((each) => stringify(each)).join('---\n'),
      'note.txt': 'note',
    };
    const { ended, leftovers } = await start(['all.yaml', '--no-index', '--find-links', wheels], { files: given });
    const { status, stdout, stderr } = await ended;
    expect([status, stdout], stderr).toEqual([0, `${planned}True note\n('daily', 'command')\n`]);
    expect(stderr).not.toMatch(/ERROR|Exception/);
    expect(await leftovers()).toEqual([]);
  },
);

test("Ctrl-C during a task ends Spark's processes and leaves no file", async () => {
  const script = `
import os, time, pyspark
spark = pyspark.SparkContext()
tasks = spark.parallelize([1], 1)
print(os.getpid(), os.getppid(), *tasks.map(lambda _: [os.getpid(), os.getppid()]).first(), flush=True)
tasks.foreach(lambda _: time.sleep(600))`;
  const { child, output, ended, leftovers } = await startScript(script);
  await Promise.race([ended, once(child.stdout, 'data')]);
  await expect.poll(() => output.stdout, { message: output.stderr }).toMatch(/^\d+ \d+ \d+ \d+\n$/);
  child.kill('SIGINT');
  expect((await ended).status).toBe(130);
  expect(await leftovers()).toEqual([]);
  const pids = output.stdout.trim().split(' ');
  const alive = () =>
    String(execFileSync('ps', ['-A', '-o', 'pid=,stat=']))
      .split('\n')
      .map((line) => line.trim().split(/ +/))
      .filter(([pid, state]) => pids.includes(pid) && !state.startsWith('Z'));
  await expect.poll(alive, { timeout: 20_000 }).toEqual([]);
});

test.each([
  ['no Java', [QUICKSTART], { JAVA_HOME: '', PATH: '' }, 'Spark needs Java 17 or later, and there is none on the PATH'],
  ['a wrong SPARK_HOME', [QUICKSTART], { SPARK_HOME: 'nowhere' }, '`SPARK_HOME` is nowhere'],
  ['no application', [`${QUICKSTART}/1-environment.yaml`], {}, 'no SparkApplication with the label'],
  ['no environment', [`${QUICKSTART}/3-application.yaml`], {}, 'no PythonEnvironment named analytics'],
  ['another interpreter', [QUICKSTART, '--', '--conf', 'spark.pyspark.python=python3'], {}, 'Remove the setting'],
])('%s is named in one line, before anything is built', async (_fault, args, env, message) => {
  const { ended, leftovers } = await start(args, { env: { SPARK_HOME: '', ...env } });
  const { status, stderr } = await ended;
  expect([status, stderr.trim().split('\n')]).toEqual([1, [expect.stringContaining(message)]]);
  expect(await leftovers()).toEqual([]);
});
