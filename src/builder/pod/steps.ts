/** The steps of a build pod that work only with its volumes. The upload step is in upload.ts. */
import { constants } from 'node:fs';
import { chmod, cp, open, readdir, readFile, stat, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { Failure } from '../../api/failure.ts';
import { formatSize } from '../../api/size.ts';
import { inputHash } from '../../dependencies/hash.ts';
import { hasCoordinates } from '../../dependencies/jars.ts';
import { atCommit, constrainToLock, lockedJars, previousVersions } from '../../dependencies/locks/stored-lock.ts';
import { archivePath, BuiltArchive, buildArchive } from '../build.ts';
import type { BuildContext, OnStage } from '../context.ts';
import { FORMATS, formatOf } from '../formats/formats.ts';
import { fetchMavenJars, type MavenJar } from '../jars/maven.ts';
import { verifyRelease } from '../release/verify.ts';
import { packageSourcesOf, withSecrets } from '../resolve/indexes.ts';
import { gatherSource, inputsOf } from '../source/gather.ts';
import { allEnded } from '../system/all-ended.ts';
import { trustCaBundle } from '../system/ca-bundle.ts';
import { findBuildRuntimes, inspectImage, sparkHomeOf } from '../target/image.ts';
import { executorIn } from '../verify/executor.ts';
import { verifyArchive } from '../verify/verify.ts';
import {
  type BuildRequest,
  channelSecretPrefix,
  decodeRequest,
  type MOUNTS,
  REQUEST_FILE,
  repositorySecretPrefix,
  type StepReport,
  VARIABLES,
} from './contract.ts';
import { fetchLastRevision, readLastRevision } from './last-revision.ts';
import { fetchUploadedSource } from './uploaded-source.ts';

/** What a step sees of its container. */
export interface Container {
  mounts: Record<keyof typeof MOUNTS, string>;
  imageTools: string;
  imagePythonTools: string;
  env: NodeJS.ProcessEnv;
  log: OnStage;
}

const TARGET_FILE = 'target.json';
const JARS_FILE = 'jars.json';
const PROVENANCE_FILE = 'provenance.json';
export const BUILT_FILE = 'built.json';
const BUILT_BYTES = 1 << 20;

/** Gathers the source and the last revision, and copies sparkenv's tools to a volume for the steps that run in other images. */
export async function prepareStep(container: Container): Promise<StepReport> {
  const { mounts, env, log } = container;
  const { spec, files, architecture, defaults, ...request } = await readRequest(mounts.request);
  if (inputHash(spec, files, architecture) !== env[VARIABLES.inputHash]) {
    throw new Failure(
      'BuildInterrupted',
      'The source is not the one that this build was started for. It starts again.',
    );
  }
  // git must not inherit the download tokens.
  const previous = env[VARIABLES.previous];
  const source = env[VARIABLES.source];
  for (const name of [VARIABLES.previous, VARIABLES.source]) delete env[name];
  if (source) await fetchUploadedSource(source, mounts.work);
  await trustCaBundle(defaults.caBundle, env, mounts.scratch);
  const policy = { ...defaults, allowed: request.allowed };
  const { inputs, provenance } = await gatherSource(
    atCommit(spec, request.commit),
    files,
    mounts.work,
    env,
    log,
    policy,
  );
  await writeFile(join(mounts.work, PROVENANCE_FILE), JSON.stringify(provenance));
  const { tool } = FORMATS[formatOf({ spec, inputs })];
  const declared = { spec, inputs, policy, work: mounts.work };
  await allEnded([copyTools(container, tool), previous && !request.lock && fetchLastRevision(previous, declared, log)]);
  // Linux hides the memory and the variables of a process whose program its user may run but not read. Otherwise any
  // code in the build container could read every Secret there from /proc/1/environ.
  if (spec.data?.some(({ run }) => run)) await chmod(join(mounts.tools, 'ld.so'), 0o111);
  return provenance;
}

/** They are copied one by one, because the volume's root belongs to another user and its mode cannot be set. */
export async function copyTools(
  { mounts, imageTools, imagePythonTools, log }: Container,
  tool?: string,
): Promise<void> {
  log('Copying the tools');
  const parts = (await readdir(imageTools)).map((name) => join(imageTools, name));
  for (const part of tool ? [...parts, join(imagePythonTools, tool)] : parts) {
    await cp(part, join(mounts.tools, basename(part)), { recursive: true, verbatimSymlinks: true });
  }
}

/**
 * Records the Spark image's Python and Spark, for a build that runs in `build.image`.
 * It fetches the jars too, since that image need not have Java or Spark.
 */
export async function inspectStep(container: Container): Promise<StepReport> {
  const { mounts, env } = container;
  const request = await readRequest(mounts.request);
  const { spec, defaults } = request;
  await writeFile(join(mounts.work, TARGET_FILE), JSON.stringify(await inspectImage(spec.image, 'spec.image', env)));
  if (hasCoordinates(spec)) await trustCaBundle(defaults.caBundle, env, mounts.scratch);
  const warnings: string[] = [];
  const jars = await fetchJars(request, container, (message) => warnings.push(message));
  await writeFile(join(mounts.work, JARS_FILE), JSON.stringify(jars));
  return warnings.length > 0 ? { warnings } : {};
}

async function fetchJars(
  { spec, defaults, lock }: BuildRequest,
  { mounts, env, log }: Container,
  warn: BuildContext['warn'],
): Promise<MavenJar[]> {
  if (!hasCoordinates(spec)) return [];
  const repositories = spec.repositories?.length ? spec.repositories : (defaults.repositories ?? []);
  return fetchMavenJars({
    spec,
    repositories: withSecrets(repositories, env, repositorySecretPrefix),
    sparkHome: sparkHomeOf(env),
    javaHome: env.JAVA_HOME,
    locked: lock ? lockedJars(lock) : undefined,
    work: mounts.work,
    cache: cacheOf(spec, mounts),
    progress: log,
    warn,
  });
}

function cacheOf({ build }: BuildRequest['spec'], { cache, work }: Container['mounts']): string {
  return build.cacheClaim ? cache : join(work, 'cache');
}

const VERSIONS_NOT_KEPT =
  "Unpinned packages were resolved afresh, because the source leaves no room for the last revision's lock in the " +
  "build's ConfigMap of 1 MiB. To keep their versions through an edit, leave out large files or use `spec.source.git`.";

/** Builds the archive. When it runs in the Spark image it verifies too, which saves the pod a container. */
export async function buildStep(container: Container): Promise<StepReport> {
  const { mounts, env, log } = container;
  const request = await readRequest(mounts.request);
  const { spec, files, defaults, lock, previousLock } = request;
  const { work, tools, output } = mounts;
  // The executor's variables are copied now, before the build's own are added.
  const executor = spec.build.image ? undefined : executorIn(env);
  env.HOME = mounts.scratch;
  await trustCaBundle(defaults.caBundle, env, mounts.scratch);
  const declared = inputsOf(spec, files, work);
  const inputs = lock ? constrainToLock(declared, lock) : declared;
  const indexes = withSecrets(spec.indexes ?? [], env);
  const warnings = request.previousLockOmitted ? [VERSIONS_NOT_KEPT] : [];
  const context: BuildContext = {
    spec,
    inputs,
    provenance: JSON.parse(await readFile(join(work, PROVENANCE_FILE), 'utf8')),
    sources: packageSourcesOf(inputs, {
      indexes,
      defaults: indexes.length > 0 ? [] : withSecrets(defaults.indexes, env),
    }),
    channels: withSecrets(spec.channels?.length ? spec.channels : (defaults.channels ?? []), env, channelSecretPrefix),
    ...(await findBuildRuntimes(spec, env, () => readFile(join(work, TARGET_FILE), 'utf8').then(JSON.parse))),
    previous: previousLock ? previousVersions(previousLock) : undefined,
    policy: { ...defaults, allowed: request.allowed },
    archiveBytes: request.archiveBytes,
    // The kubelet writes this file before it pulls any image.
    began: (await stat(join(mounts.request, REQUEST_FILE))).mtimeMs,
    uv: join(tools, 'uv'),
    tool: async (name) => join(tools, name),
    work,
    cache: cacheOf(spec, mounts),
    progress: log,
    warn: (message) => warnings.push(message),
  };
  const fromMaven = async ({ warn }: BuildContext): Promise<MavenJar[]> =>
    spec.build.image ? JSON.parse(await readFile(join(work, JARS_FILE), 'utf8')) : fetchJars(request, container, warn);
  const built = await buildArchive(context, fromMaven, output, { executor, last: await readLastRevision(work) });
  await writeFile(join(output, BUILT_FILE), JSON.stringify(built));
  log(`Built ${built.facts.digest}, ${formatSize(built.facts.size)}`);
  return { warnings };
}

/** Verifies in the Spark image an archive that was built in `build.image`, or pulled. */
export async function verifyStep(container: Container): Promise<StepReport> {
  const { mounts, env, log } = container;
  const { spec } = await readRequest(mounts.request);
  const { facts, checks } = await readBuilt(mounts.output);
  const candidate = { archive: archivePath(mounts.output, facts), format: facts.format ?? 'venv', checks };
  const verify = spec.from ? verifyRelease : verifyArchive;
  const warnings = await verify({ ...candidate, facts }, executorIn(env), { spec, progress: log });
  log('Verified');
  return { warnings };
}

export async function readRequest(folder: string): Promise<BuildRequest> {
  return decodeRequest(await readFile(join(folder, REQUEST_FILE)));
}

/**
 * Package code may have written to this folder.
 * So this follows no link, does not block on a pipe, and quotes none of the content in its error.
 */
export async function readBuilt(output: string): Promise<BuiltArchive> {
  try {
    const file = await open(join(output, BUILT_FILE), constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
    try {
      const { buffer, bytesRead } = await file.read(Buffer.alloc(BUILT_BYTES), 0, BUILT_BYTES, 0);
      return BuiltArchive.parse(JSON.parse(buffer.toString('utf8', 0, bytesRead)));
    } finally {
      await file.close();
    }
  } catch {
    throw new Failure('BuildFailed', `The build left no readable ${BUILT_FILE}. See the log of its build container.`);
  }
}
