import { createHash } from 'node:crypto';
import { cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { afterAll, expect } from 'vitest';
import { fileNames, revisionOf } from '../../../src/api/artifact.ts';
import { notesName } from '../../../src/api/manifest.ts';
import { archivePath } from '../../../src/builder/build.ts';
import { encodeRequest, MOUNTS, REQUEST_FILE, VARIABLES } from '../../../src/builder/pod/contract.ts';
import { readBuilt } from '../../../src/builder/pod/steps.ts';
import { uploadRevision } from '../../../src/builder/pod/upload.ts';
import { pinnedTool, pinnedUv, pythonTool } from '../../../src/builder/system/tools.ts';
import { runStep } from '../../../src/cli/commands/job.ts';
import { inputHash } from '../../../src/dependencies/hash.ts';
import { CREDENTIAL, UPLOADER } from '../../operator/gateway/serve.ts';
import { condaChannel, serveChannel } from '../../support/conda-channel.ts';
import { serveIndex } from '../../support/index-server.ts';
import { jarWith } from '../../support/maven.ts';
import { makeWheel, wheelhouse } from '../../support/wheels.ts';
import { newFolder, request } from '../fixtures.ts';

const noise = (seed, mebibytes) =>
  createHash('shake128', { outputLength: mebibytes << 20 })
    .update(seed)
    .digest();

export const wheels = newFolder();
cpSync(await wheelhouse(['flit_core']), wheels, { recursive: true });
for (const [name, mebibytes] of Object.entries({ large: 5, larger: 6 })) {
  const files = {
    '__init__.py': '',
    'lazy.py': 'X = 1',
    'weights.bin': noise(name, mebibytes),
    'a.jar': await jarWith(name),
  };
  const inPackage = Object.entries(files).map(([path, content]) => [`${name}/${path}`, content]);
  makeWheel(wheels, { name, version: '1', files: Object.fromEntries(inPackage) });
}
for (const name of ['small', 'extra']) makeWheel(wheels, { name, version: '1' });

export const index = await serveIndex({ folder: wheels });
export const channel = await serveChannel({ folder: await condaChannel() });
afterAll(() => Promise.all([index.close(), channel.close()]));

export const PROJECT = {
  script: 'import own',
  module: 'import large',
  version: '1',
  needs: ['large', 'larger', 'small'],
  files: {},
  fields: {},
};

/** The spec of a project that has a package of its own, and a script. */
export function fieldsOf({ script, module, version, needs, files, fields }) {
  const pyproject = `[build-system]\nrequires = ["flit_core"]\nbuild-backend = "flit_core.buildapi"
[project]\nname = "own"\nversion = "${version}"\ndescription = "x"\ndependencies = ${JSON.stringify(needs)}\n`;
  const source = { 'pyproject.toml': pyproject, 'own/__init__.py': module, 'job.py': script, ...files };
  return { source: { files: source, scripts: ['job.py'] }, ...fields };
}

let pods = 0;

/**
 * Runs a build pod's steps with an empty cache, and uploads the result if there is a gateway.
 * `last` is an earlier result, whose lock the build is given, and with `isReused` its URL too.
 * `image` has the variables that the Spark image sets, and `chart` the administrator's settings.
 */
export async function inPod(
  project,
  { gateway = undefined, last = undefined, isReused = true, image = {}, chart = {} } = {},
) {
  const { spec, files } = request(fieldsOf(project));
  const mounts = Object.fromEntries(Object.keys(MOUNTS).map((name) => [name, newFolder(name)]));
  const defaults = { indexes: [{ url: index.url }], channels: [{ url: channel.url }], ...chart };
  const asked = { name: 'own', spec, files, architecture: 'amd64', defaults, previousLock: last?.lock };
  writeFileSync(join(mounts.request, REQUEST_FILE), encodeRequest(asked));
  const [imageTools, imagePythonTools] = [newFolder(), newFolder()];
  symlinkSync(await pinnedUv(), join(imageTools, 'uv'));
  writeFileSync(join(imageTools, 'ld.so'), '');
  symlinkSync(await pinnedTool('rattler'), join(imagePythonTools, 'rattler'));
  const env = {
    PATH: process.env.PATH,
    SPARK_HOME: join(await pythonTool('pyspark==4.0.1'), 'pyspark'),
    ...image,
    [VARIABLES.inputHash]: inputHash(spec, files, 'amd64'),
    ...(last && isReused && { [VARIABLES.previous]: last.folderUrl }),
  };
  const [logged, before] = [[], [index.requests.length, channel.requests.length]];
  const pod = { mounts, imageTools, imagePythonTools, env, log: (line) => logged.push(line) };
  expect((await runStep('prepare', pod)).failure).toBeUndefined();
  const { failure, warnings } = await runStep('build', pod);
  const log = logged.join('\n');
  if (failure) return { failure, log };

  const built = await readBuilt(mounts.output);
  const revision = revisionOf(built.facts.digest);
  const { lock, sbom } = fileNames(revision);
  const read = (name) => readFileSync(join(mounts.output, name), 'utf8');
  const requests = [...index.requests.slice(before[0]), ...channel.requests.slice(before[1])];
  const result = {
    ...built,
    path: archivePath(mounts.output, built.facts),
    warnings,
    lock: read(lock),
    sbom: read(sbom),
    layerNames: built.layers && JSON.parse(read(notesName(revision))).layers.map(({ name }) => name),
    // The project's wheel is built each time, and its backend is no part of the archive.
    requests: requests.filter((path) => !/flit.core/.test(path)),
    log,
  };
  if (!gateway) return result;
  gateway.authorize.mockResolvedValue({ ...UPLOADER, pod: `pod-${++pods}` });
  const sent = await uploadRevision({
    ...built,
    gateway: gateway.url,
    token: async () => CREDENTIAL,
    folder: mounts.output,
  });
  const { lockUrl } = await gateway.revisions.artifact('team', revision);
  return { ...result, sent, folderUrl: posix.dirname(lockUrl) };
}

/** The names of the layers that `after` has and `before` lacks. */
export function newLayers(before, after) {
  const had = before.layers.map(({ digest }) => digest);
  return after.layerNames.filter((_, position) => !had.includes(after.layers[position].digest));
}
