// `sparkenv submit` with other projects, templates, formats and faults.
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { folderWith } from '../cli/command.ts';
import { run } from '../cluster/harness/programs.ts';
import { environment, untilReady } from '../cluster/support/environments.ts';
import {
  apply,
  deleteNamespace,
  get,
  IMAGES,
  INDEX_URL,
  installChart,
  kubectl,
  list,
  NODE_ADDRESS,
  WHEELS,
  waitUntil,
} from '../cluster/support/kubectl.ts';
import { mountMethodOf, useMountMethod } from '../cluster/support/mounting.ts';
import { QUICK_SWEEP, storeFolder } from '../cluster/support/store.ts';
import { type Developer, newDeveloper, SMALL } from '../cluster/support/submitting.ts';
import { CHURN } from '../support/churn.ts';
import { condaChannel, serveChannel } from '../support/conda-channel.ts';
import { makeWheel } from '../support/wheels.ts';

let developer: Developer;
let namespace: string;

async function outputOf(ended) {
  const { status, stdout, stderr } = await ended;
  expect(status, stdout + stderr).toBe(0);
  return stdout + stderr;
}
const submit = (folder, flags, ...job) => outputOf(developer.submit(folder, flags, ...job));
const builds = async () => (await list(namespace, 'jobs', 'sparkenv.dev/build-of')).length;

beforeAll(async () => {
  developer = await newDeveloper('submit');
  namespace = developer.namespace;
  // The role `edit` covers no Spark operator's kinds.
  await kubectl(
    '-n',
    namespace,
    'create',
    'role',
    'applications',
    '--verb=*',
    '--resource=sparkapplications.sparkoperator.k8s.io',
  );
  const binding = ['--role=applications', `--serviceaccount=default:${namespace}`];
  await kubectl('-n', namespace, 'create', 'rolebinding', 'applications', ...binding);
  await useMountMethod('image volume');
  return async () => {
    await installChart();
    await deleteNamespace(namespace);
  };
});

test('two branches that are submitted at once each get their own code, from one build', async () => {
  const editions = ['left', 'right'];
  const folders = editions.map((edition) =>
    folderWith({ ...CHURN, 'src/churn/__init__.py': `EDITION = "${edition}"` }),
  );
  const outputs = await Promise.all(folders.map((folder) => submit(folder, [], 'churn')));
  expect(outputs.map((output) => /driver: (\w+)/.exec(output)[1])).toEqual(editions);
  expect(await builds()).toBe(1);
  expect((await list(namespace, 'pods', 'sparkenv.dev/run')).map(mountMethodOf)).toEqual([
    'image volume',
    'image volume',
  ]);
});

test("a template is the team's SparkApplication, whose log `logs` gives too", async () => {
  const folder = folderWith({ ...CHURN, 'team.yaml': readFileSync('examples/quickstart/3-application.yaml') });
  expect(await submit(folder, ['--template', 'team.yaml'], 'churn', '--day')).toContain('udf: first 1.2 first model');
  const [{ metadata }] = await list(namespace, 'sparkapp');
  expect(await outputOf(developer.start(folder, 'logs', metadata.name).ended)).toContain('udf: first');
});

test('a driver that cannot be scheduled, and executors that fail, are named', async () => {
  const untilSaid = async (pattern, ...args) => {
    const folder = folderWith({ ...CHURN, 'job.py': 'import pyspark\npyspark.SparkContext().range(1).count()' });
    const { child, ended } = developer.start(folder, 'submit', '--', ...SMALL, ...args, 'job.py');
    child.stderr.on('data', (text) => pattern.test(text) && child.kill('SIGINT'));
    expect((await ended).stderr).toMatch(pattern);
  };
  await untilSaid(/The driver cannot be scheduled: .*Insufficient memory/, '--driver-memory', '4t');
  await untilSaid(
    /An executor failed: its container \S+ ended with status 1/,
    '--conf',
    'spark.executor.extraJavaOptions=-Xss1',
  );
});

test("with no dependency file there is a run, and a script's own list counts with no build for an edit", async () => {
  expect(await submit(folderWith({ 'a.py': 'print("bare")' }), [], 'a.py')).toContain('bare\n');
  const script = (n) =>
    `# /// script\n# dependencies = ["humanize"]\n# ///\nimport humanize\nprint(humanize.ordinal(${n}))`;
  expect(await submit(folderWith({ 'a.py': script(1) }), [], 'a.py')).toContain('1st\n');
  const before = await builds();
  expect(await submit(folderWith({ 'a.py': script(2) }), [], 'a.py')).toContain('2nd\n');
  expect(await builds()).toBe(before);
});

test('compiled code is built by a Job, after the remedy for a missing compiler', async () => {
  const folder = folderWith({
    'setup.py': `from setuptools import Extension, setup
setup(name="fast", version="1", packages=["fast"], ext_modules=[Extension("fast.native", ["fast/native.c"])])`,
    'fast/__init__.py': '',
    'fast/native.c': `#include <Python.h>
static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, "native"};
PyMODINIT_FUNC PyInit_native(void) { return PyModule_Create(&module); }`,
    'job.py': 'import fast.native\nprint(fast.native.__file__)',
  });
  const failed = await developer.submit(folder, [], 'job.py');
  expect(failed).toMatchObject({ status: 1, stderr: expect.stringMatching(/PackageBuildFailed.*--build-image/s) });
  expect(failed.stderr.match(/did not build/g)).toHaveLength(1);
  expect(await submit(folder, ['--build-image', IMAGES.compiler], 'job.py')).toMatch(
    /site-packages\/fast\/native.*\.so/,
  );
});

test('a lock of several MB is uploaded, and obeyed', async () => {
  const wheel = makeWheel(WHEELS, { name: 'locked', version: '1' });
  makeWheel(WHEELS, { name: 'locked', version: '2' });
  const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');
  const entry = (tag, hash) =>
    `{url = "${new URL(`/files/locked-1-${tag}.whl`, INDEX_URL)}", hashes = {sha256 = "${hash}"}},`;
  const others = Array.from({ length: 30_000 }, (_, n) => entry(`${n}-cp311-cp311-win_amd64`, sha256(String(n))));
  const lock = `lock-version = "1.0"\ncreated-by = "test"\n[[packages]]\nname = "locked"\nversion = "1"
wheels = [\n${[entry('py3-none-any', sha256(readFileSync(wheel))), ...others].join('\n')}\n]`;
  const folder = folderWith({ 'pylock.toml': lock, 'job.py': 'import locked\nprint("version", locked.__version__)' });
  expect(lock.length).toBeGreaterThan(4e6);
  expect(await submit(folder, [], 'job.py')).toContain('version 1\n');
});

test('what init writes does the same, and a folder then runs on that environment and leaves it as it is', async () => {
  const folder = folderWith({ ...CHURN, 'models/churn.bin': Buffer.of(0, 255) });
  const flags = ['--name', 'kept', '--image', IMAGES.spark, '--service-account', 'report'];
  const { stdout: input } = await developer.start(folder, 'init', ...flags, '--', ...SMALL, 'churn', '--day').ended;
  await run(['kubectl', 'apply', '-f', '-'], { input, env: developer.env });
  expect(await outputOf(developer.start(folder, 'logs', 'sparkapp/kept').ended)).toContain(
    'udf: first 1.2 first model',
  );

  const before = await get(namespace, 'pyenv/kept');
  writeFileSync(join(folder, 'src/churn/__init__.py'), 'EDITION = "edited"');
  writeFileSync(join(folder, 'pyproject.toml'), CHURN['pyproject.toml'].replace('1.2', '1.3'));
  expect(await submit(folder, ['--environment', 'kept'], 'churn')).toContain('driver: edited 1.3 first model');
  expect(await get(namespace, 'pyenv/kept')).toEqual(before);
});

test('a conda environment takes a folder, and a PEX is refused', async () => {
  const folder = folderWith({ 'job.py': 'print(open("note.txt").read())', 'note.txt': 'noted' });
  await apply(namespace, environment('pex', { format: 'pex', packages: ['humanize'] }));
  expect((await developer.submit(folder, ['--environment', 'pex'], 'job.py')).stderr).toContain('Use venv or conda');

  const channel = await serveChannel({ folder: await condaChannel(), host: NODE_ADDRESS });
  await apply(
    namespace,
    environment('conda', { format: 'conda', packages: ['humanize'], channels: [{ url: channel.url }] }),
  );
  await untilReady(namespace, 'conda').finally(() => channel.close());
  expect(await submit(folder, ['--environment', 'conda'], 'job.py')).toContain('noted\n');
});

test('a run outlasts the loss of every layer, and the sweep takes only what finished runs added', async () => {
  const folder = folderWith(CHURN);
  const layers = join(await storeFolder(), 'namespaces', namespace, 'layers');
  rmSync(layers, { recursive: true });
  expect(await submit(folder, [], 'churn')).toContain('driver: first');

  const { metadata } = (await list(namespace, 'pods', 'sparkenv.dev/run'))
    .toSorted((a, b) => a.metadata.creationTimestamp.localeCompare(b.metadata.creationTimestamp))
    .at(-1);
  const { status } = await get(namespace, `pyenv/${metadata.labels['sparkenv.dev/environment']}`);
  const revisions = async () => readdirSync(join(layers, '../revisions'));
  expect(await revisions()).toContain(metadata.annotations['sparkenv.dev/revision']);
  await installChart(QUICK_SWEEP);
  const left = await waitUntil(revisions, (names) => !names.includes(metadata.annotations['sparkenv.dev/revision']));
  expect(left).toContain(status.artifact.revision);
  expect(await submit(folder, [], 'churn')).toContain('driver: first');
});
