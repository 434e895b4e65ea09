import { posix } from 'node:path';
import type { Artifact } from '../../api/artifact.ts';
import { Failure, type Problem } from '../../api/failure.ts';
import { REBUILD_ANNOTATION } from '../../api/names.ts';
import { formatSize } from '../../api/size.ts';
import type { Build } from '../../api/status.ts';
import { type BuildRequest, encodeRequest } from '../../builder/pod/contract.ts';
import { hasStatus } from '../../kube/api-error.ts';
import { CONFIG_MAPS, JOBS } from '../../kube/resource.ts';
import type { OperatorContext } from '../context.ts';
import { alwaysPulls } from '../environments/follow.ts';
import { isBackground } from '../environments/refresh.ts';
import type { ResolvedSpec } from '../environments/resolve-spec.ts';
import { buildJob, requestConfigMap } from './job.ts';

const CONFIG_MAP_BYTES = 1024 * 1024;

/** Makes whichever of a build's Job and ConfigMap is missing, so it is safe to repeat. Returns the problem if it fails. */
export async function launch(
  build: Build,
  resolved: ResolvedSpec,
  context: OperatorContext,
): Promise<Problem | undefined> {
  const { client, config, gatewayUrl, limits } = context;
  const { environment, inputHash, architecture } = resolved;
  const { job: name = '' } = build;
  const previous = environment.status.inputHash === inputHash ? undefined : lastRevision(build, resolved)?.lockUrl;
  const plan = {
    name,
    inputHash,
    architecture,
    gatewayUrl,
    config,
    pull: alwaysPulls(build),
    previous: previous && posix.dirname(previous),
  };
  const ref = { namespace: environment.metadata.namespace, name };
  let job = await client.get(JOBS, ref);
  const configMap = await client.get(CONFIG_MAPS, ref, { metadataOnly: true });
  try {
    const request = configMap ? undefined : await requestFor(build, resolved, context);
    job ??= await client.create(JOBS, buildJob(environment, plan, limits.buildTimeout)).catch(jobRefused);
    if (request) await client.create(CONFIG_MAPS, requestConfigMap(job, request)).catch(refused);
    return undefined;
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    // Otherwise the Job's pod would wait for the ConfigMap until the build timed out.
    if (job) await client.delete(JOBS, ref);
    return error.problem;
  }
}

/** The revision that a build starts from. A rebuild, a refresh and an upgrade start from nothing. */
function lastRevision(build: Build, { environment, rebuild }: ResolvedSpec): Artifact | undefined {
  return rebuild?.due || isBackground(build) ? undefined : environment.status.artifact;
}

async function requestFor(
  build: Build,
  resolved: ResolvedSpec,
  { config, limits, revisions }: OperatorContext,
): Promise<BuildRequest> {
  const { environment, files, architecture, inputHash } = resolved;
  const { metadata, spec, status } = environment;
  const { indexes, channels, repositories, caBundle, allowed } = config;
  const defaults = { indexes, channels, repositories, caBundle };
  const request: BuildRequest = {
    name: metadata.name,
    spec,
    files,
    architecture,
    defaults,
    allowed,
    archiveBytes: limits.archiveBytes,
  };
  const last = lastRevision(build, resolved);
  if (last) {
    const lock = await revisions.lock(metadata.namespace ?? '', last.revision);
    // Unchanged inputs mean that the store has lost the archive. Its lock and commit give the same packages again.
    Object.assign(request, status.inputHash === inputHash ? { lock, commit: status.commit } : { previousLock: lock });
  }

  const size = encodeRequest(request).length;
  if (size <= CONFIG_MAP_BYTES) return request;
  // Keeping the old versions is no reason to refuse a source that fits by itself.
  const alone = { ...request, previousLock: undefined, previousLockOmitted: true };
  if (request.previousLock && encodeRequest(alone).length <= CONFIG_MAP_BYTES) return alone;
  const [what, remedy] = request.lock
    ? ["source and the lost archive's lock", `Set the annotation ${REBUILD_ANNOTATION} to resolve afresh.`]
    : ['source and spec', 'Leave out large files, or name a repository in spec.source.git.'];
  throw new Failure(
    'LimitExceeded',
    `The ${what} take ${formatSize(size)} compressed, and a build is given them in a ConfigMap of 1 MiB. ${remedy}`,
  );
}

function jobRefused(error: unknown): never {
  if (!hasStatus(error, 400, 413, 422)) refused(error);
  throw new Failure('InvalidSpec', `The build's Job is not valid. Correct spec.build: ${error.message}`);
}

/** A refusal by a quota or a policy is retried, since either may change. */
function refused(error: unknown): never {
  if (!hasStatus(error, 400, 403, 413, 422)) throw error;
  throw new Failure('BuildRefused', `The cluster refused the build: ${error.message}`);
}
