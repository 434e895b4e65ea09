import {
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { afterAll, afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { fileNames } from '../../src/api/artifact.ts';
import {
  encodeRequest,
  MOUNTS,
  REPORT_BYTES,
  REQUEST_FILE,
  StepReport,
  VARIABLES,
} from '../../src/builder/pod/contract.ts';
import { readBuilt } from '../../src/builder/pod/steps.ts';
import { pinnedTool, pinnedUv } from '../../src/builder/system/tools.ts';
import { encodeReport, runStep } from '../../src/cli/commands/job.ts';
import { inputHash } from '../../src/dependencies/hash.ts';
import { build, newFolder, request } from '../builder/fixtures.ts';
import { condaChannel, serveChannel } from '../support/conda-channel.ts';
import { serveIndex } from '../support/index-server.ts';
import { makeWheel } from '../support/wheels.ts';

const folder = newFolder();
makeWheel(folder, { name: 'lib', version: '1.0' });
const index = await serveIndex({ folder, credentials: { username: 'team', password: 'secret' } });
afterAll(() => index.close());
afterEach(() => vi.unstubAllEnvs());
const fields = { packages: ['lib'], source: { files: { 'job.py': 'import lib' }, scripts: ['job.py'] } };

async function container(given = fields, more = {}) {
  const { spec, files } = request(given);
  const mounts = Object.fromEntries(Object.keys(MOUNTS).map((name) => [name, newFolder(name)]));
  const defaults = { indexes: [{ url: index.url, secretRef: { name: 'login' } }] };
  const encoded = encodeRequest({ name: 'analytics', spec, files, architecture: 'amd64', defaults, ...more });
  writeFileSync(join(mounts.request, REQUEST_FILE), encoded);
  const imageTools = newFolder();
  symlinkSync(await pinnedUv(), join(imageTools, 'uv'));
  const env = {
    PATH: process.env.PATH,
    [VARIABLES.inputHash]: inputHash(spec, files, 'amd64'),
    SPARKENV_INDEX_0_username: 'team',
    SPARKENV_INDEX_0_password: 'secret',
  };
  return { mounts, imageTools, env, log() {} };
}

test("a pod's steps give the archive that a local build gives", async () => {
  const pod = await container();
  expect(await runStep('prepare', pod)).toEqual({});
  expect(await runStep('build', pod)).toEqual({ warnings: [] });
  const local = await build(fields, { noIndex: true, findLinks: [folder] });
  expect((await readBuilt(pod.mounts.output)).facts).toEqual(local.facts);

  const [file, moved] = [join(pod.mounts.output, 'built.json'), join(newFolder(), 'built.json')];
  renameSync(file, moved);
  symlinkSync(moved, file);
  expect((await runStep('upload', pod)).failure.message).toContain('no readable built.json');
});

test.each([
  ['the build folder', ({ work }) => `open("${work}/environment/pyvenv.cfg")`],
  ["the build's home", () => 'import os; open(os.path.expanduser("~/settings"))'],
  ["the build's proxy", () => 'import os; os.environ["ALL_PROXY"]'],
  ["an index's password", () => 'import os; os.environ["SPARKENV_INDEX_0_password"]'],
])('build fails a package that leans on %s', async (_, code) => {
  const pod = await container({ packages: ['leaning'] });
  Object.assign(pod.env, { ALL_PROXY: 'http://127.0.0.1:1' });
  writeFileSync(join(pod.mounts.scratch, 'settings'), '');
  makeWheel(folder, { name: 'leaning', version: '1', files: { 'leaning.py': code(pod.mounts) } });
  await runStep('prepare', pod);
  expect((await runStep('build', pod)).failure).toMatchObject({
    reason: 'ImportFailed',
    message: expect.stringMatching(/FileNotFoundError|KeyError/),
  });
});

test('what is built in build.image is verified by a step of its own', async () => {
  makeWheel(folder, { name: 'broken', version: '1', files: { 'broken.py': 'import absent' } });
  const pod = await container({ packages: ['broken'], build: { image: 'compilers:1' } });
  for (const step of ['prepare', 'inspect', 'build']) expect((await runStep(step, pod)).failure).toBeUndefined();
  rmSync(pod.mounts.work, { recursive: true });
  expect((await runStep('verify', pod)).failure.reason).toBe('ImportFailed');
});

test("a lost conda archive is built again from its lock, not from the channel's newest", async () => {
  const channel = await serveChannel({ folder: await condaChannel() });
  onTestFinished(() => channel.close());
  const asking = (spec) => ({
    channels: [{ url: channel.url }],
    source: { files: { 'environment.yml': `dependencies: [${spec}]` } },
  });
  const lost = await build(asking('lib<2'));
  const lock = readFileSync(join(lost.folder, fileNames(lost.revision).lock), 'utf8');

  const pod = { ...(await container(asking('lib'), { lock })), imagePythonTools: newFolder() };
  symlinkSync(await pinnedTool('rattler'), join(pod.imagePythonTools, 'rattler'));
  for (const step of ['prepare', 'build']) expect((await runStep(step, pod)).failure).toBeUndefined();
  expect((await readBuilt(pod.mounts.output)).facts).toEqual(lost.facts);
});

test("a data entry is named when the pod's time is nearly up, and cannot read the step's process", async () => {
  const pod = await container({ ...fields, data: [{ name: 'slow', run: 'import time; time.sleep(900)' }] });
  writeFileSync(join(pod.imageTools, 'ld.so'), '', { mode: 0o755 });
  await runStep('prepare', pod);
  expect(statSync(join(pod.mounts.tools, 'ld.so')).mode & 0o777).toBe(0o111);
  const began = new Date(Date.now() - 1790_000);
  utimesSync(join(pod.mounts.request, REQUEST_FILE), began, began);
  expect((await runStep('build', pod)).failure).toEqual({
    reason: 'BuildTimedOut',
    message: expect.stringContaining('spec.data `slow`: `run` did not finish in 30m'),
  });
});

test('prepare refuses a source that the Job was not started for', async () => {
  const pod = await container();
  pod.env[VARIABLES.inputHash] = 'another';
  expect((await runStep('prepare', pod)).failure.reason).toBe('BuildInterrupted');
  expect(readdirSync(pod.mounts.work)).toEqual([]);
});

test('build names an image that has no Python', async () => {
  const pod = await container();
  await runStep('prepare', pod);
  vi.stubEnv('PATH', newFolder());
  expect((await runStep('build', pod)).failure).toEqual({
    reason: 'PythonNotFound',
    message: expect.stringMatching(/^The image spark:4.0.1 has no CPython.*Set `spec.image`/),
  });
});

test('a report of any length fits the termination message', () => {
  const long = '码"\n'.repeat(9000);
  const json = encodeReport({ failure: { reason: 'ImportFailed', message: long }, warnings: Array(500).fill(long) });
  expect(Buffer.byteLength(json)).toBeLessThanOrEqual(REPORT_BYTES);
  expect(StepReport.parse(JSON.parse(json)).failure.message).toMatch(/^码".*…$/s);
});
