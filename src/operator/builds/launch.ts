import { posix } from 'node:path';
import type { Artifact } from '../../api/artifact.ts';
import type { PythonEnvironment } from '../../api/environment.ts';
import { Failure, type Problem } from '../../api/failure.ts';
import { REBUILD_ANNOTATION } from '../../api/names.ts';
import { atImage } from '../../api/release.ts';
import { formatSize } from '../../api/size.ts';
import type { Build } from '../../api/status.ts';
import { type BuildRequest, encodeRequest } from '../../builder/pod/contract.ts';
import { hasStatus } from '../../kube/api-error.ts';
import { CONFIG_MAPS, JOBS, type Ref } from '../../kube/resource.ts';
import type { OperatorContext } from '../context.ts';
import { alwaysPulls } from '../environments/follow.ts';
import { isBackground } from '../environments/refresh.ts';
import type { ResolvedSpec } from '../environments/resolve-spec.ts';
import { buildJob, requestConfigMap } from './job.ts';
import type { PodPlan } from './pod.ts';

const CONFIG_MAP_BYTES = 1024 * 1024;

export interface Launch extends Pick<PodPlan, 'inputHash' | 'pull' | 'pushes' | 'previous'> {
  /** The Job's owner, with the spec to build. */
  environment: PythonEnvironment;
  request: BuildRequest;
}

/** Makes whichever of a build's Job and ConfigMap is missing, so it is safe to repeat. Returns the problem if it fails. */
export async function launch(
  ref: Ref,
  prepare: () => Promise<Launch>,
  { client, config, gatewayUrl, limits, revisions }: OperatorContext,
): Promise<Problem | undefined> {
  let job = await client.get(JOBS, ref);
  const configMap = await client.get(CONFIG_MAPS, ref, { metadataOnly: true });
  if (job && configMap) return undefined;
  try {
    const { environment, request: whole, ...rest } = await prepare();
    // Running jobs need a lost revision back as it was, whatever rule has been added since.
    const request = withinConfigMap(
      whole.lock ? { ...whole, defaults: { ...whole.defaults, rules: undefined } } : whole,
    );
    const upload = rest.pushes ? undefined : request.spec.source?.upload;
    const source = upload && (await revisions.artifact(ref.namespace ?? '', upload.revision))?.url;
    if (upload && !source) throw new Failure('UploadNotFound', `The store has lost the upload ${upload.revision}.`);
    const plan = { ...rest, source, name: ref.name, architecture: request.architecture, gatewayUrl, config };
    job ??= await client.create(JOBS, buildJob(environment, plan, limits.buildTimeout)).catch(jobRefused);
    if (!configMap) await client.create(CONFIG_MAPS, requestConfigMap(job, request)).catch(refused);
    return undefined;
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    // Otherwise the Job's pod would wait for the ConfigMap until the build timed out.
    if (job) await client.delete(JOBS, ref);
    return error.problem;
  }
}

/** Launches a build of the environment's history. */
export function launchBuild(
  build: Build,
  resolved: ResolvedSpec,
  context: OperatorContext,
  usesNodeImage = false,
): Promise<Problem | undefined> {
  const { environment, files, architecture, inputHash } = resolved;
  const { metadata, spec, status } = environment;
  const { namespace = '', name } = metadata;
  const prepare = async (): Promise<Launch> => {
    const last = lastRevision(build, resolved);
    const lock = last && (await context.revisions.lock(namespace, last.revision));
    // Unchanged inputs mean that the store has lost the archive. Its lock and commit give the same packages again.
    const isLost = last && status.inputHash === inputHash;
    const locks = isLost ? { lock, commit: status.commit } : { previousLock: lock };
    const request = {
      name,
      spec: isLost ? atImage(spec, status) : spec,
      files,
      architecture,
      ...chartSettings(context),
      ...locks,
    };
    const previous = !isLost && last?.lockUrl ? posix.dirname(last.lockUrl) : undefined;
    const pull = alwaysPulls(build, resolved) ? 'Always' : undefined;
    return { environment, request, inputHash, pull: usesNodeImage ? 'IfNotPresent' : pull, previous };
  };
  return launch({ namespace, name: build.job ?? '' }, prepare, context);
}

export function chartSettings({
  config,
  limits,
}: OperatorContext): Pick<BuildRequest, 'defaults' | 'allowed' | 'archiveBytes'> {
  const { indexes, channels, repositories, caBundle, rules, allowed } = config;
  return { defaults: { indexes, channels, repositories, caBundle, rules }, allowed, archiveBytes: limits.archiveBytes };
}

/** The revision that a build starts from. A rebuild, a refresh and an upgrade start from nothing. */
function lastRevision(build: Build, { environment, rebuild }: ResolvedSpec): Artifact | undefined {
  return rebuild?.due || isBackground(build) ? undefined : environment.status.artifact;
}

function withinConfigMap(request: BuildRequest): BuildRequest {
  const size = encodeRequest(request).length;
  if (size <= CONFIG_MAP_BYTES) return request;
  // Keeping the old versions is no reason to refuse a source that fits by itself.
  const alone = { ...request, previousLock: undefined, previousLockOmitted: true };
  if (request.previousLock && encodeRequest(alone).length <= CONFIG_MAP_BYTES) return alone;
  const [what, remedy] = request.lock
    ? ["source and the lost archive's lock", `Set the annotation \`${REBUILD_ANNOTATION}\` to resolve afresh.`]
    : ['source and spec', 'Leave out large files, or name a repository in `spec.source.git`.'];
  throw new Failure(
    'LimitExceeded',
    `The ${what} take ${formatSize(size)} compressed, and a build is given them in a ConfigMap of 1 MiB. ${remedy}`,
  );
}

function jobRefused(error: unknown): never {
  if (!hasStatus(error, 400, 413, 422)) refused(error);
  throw new Failure('InvalidSpec', `The build's Job is not valid. Correct \`spec.build\`: ${error.message}`);
}

/** A refusal by a quota or a policy is retried, since either may change. */
function refused(error: unknown): never {
  if (!hasStatus(error, 400, 403, 413, 422)) throw error;
  throw new Failure('BuildRefused', `The cluster refused the build: ${error.message}`);
}
