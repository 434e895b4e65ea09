import { createHash } from 'node:crypto';
import type { PythonEnvironment } from '../../api/environment.ts';
import { Failure, type Problem } from '../../api/failure.ts';
import { REBUILD_ANNOTATION } from '../../api/names.ts';
import type { SourceFiles } from '../../api/source.ts';
import type { Architecture } from '../../api/spec.ts';
import type { SourceRead } from '../../api/status.ts';
import { enforcePolicy } from '../../dependencies/policy.ts';
import { keyOf } from '../../kube/resource.ts';
import type { BuildConfig } from '../builds/config.ts';
import type { SourceReader } from './reader.ts';
import type { ReadRequest } from './reader-process.ts';

/** An environment, with the files and the CPU that its spec stands for now. */
export interface SourceSnapshot {
  environment: PythonEnvironment;
  files: SourceFiles;
  configMapVersion?: string;
  architecture: Architecture;
}

/**
 * Reads each version of a source once, since a read may take seconds. The result goes into the status, where the next
 * leader finds it. It is kept here too, in case the status cannot be written.
 */
export class SourceCache {
  readonly #reader: Pick<SourceReader, 'read'>;
  readonly #config: BuildConfig;
  readonly #last = new Map<string, SourceRead>();

  constructor(reader: Pick<SourceReader, 'read'>, config: BuildConfig) {
    this.#reader = reader;
    this.#config = config;
  }

  async read(source: SourceSnapshot): Promise<SourceRead> {
    const { environment, files, architecture } = source;
    const { metadata, spec, status } = environment;
    const key = keyOf({ metadata });
    const version = versionOf(source, this.#config);
    const known = [status.sourceRead, this.#last.get(key)].find((each) => each?.version === version);
    if (known) return known;

    const { exhausted, ...result } = await this.#reader.read(key, { policy: this.#config, spec, files, architecture });
    const read: SourceRead = { version, policy: policyHash(this.#config), ...result };
    // An environment that is Ready with the same spec and ConfigMap keeps its input hash, and does not stall, if the
    // reader ran out of time or memory, or if a new release has a check that the source fails.
    const inputHash = 'reason' in result && !isNewRestriction(result, source, this.#config) && readyInputHash(source);
    if (inputHash) {
      const warning = `This release of sparkenv would not build this source, so the revision stays. ${read.message}`;
      Object.assign(read, {
        inputHash,
        reason: undefined,
        message: undefined,
        warning: exhausted ? undefined : warning,
      });
    }
    this.#last.set(key, read);
    return read;
  }

  /** The input hash of an earlier source. Throws a Failure if this release or the administrator refuses it now. */
  async check(key: string, source: Omit<ReadRequest, 'policy'>): Promise<string> {
    const result = await this.#reader.read(key, { policy: this.#config, ...source });
    if ('reason' in result) throw new Failure(result.reason, result.message);
    return result.inputHash;
  }

  forget(key: string): void {
    this.#last.delete(key);
  }
}

/** The chart's settings are part of the version, since they hold the administrator's restrictions and the release of sparkenv. */
function versionOf({ environment, configMapVersion, architecture }: SourceSnapshot, config: BuildConfig): string {
  const { uid, generation, annotations } = environment.metadata;
  const parts = [uid, generation, annotations?.[REBUILD_ANNOTATION], configMapVersion, architecture, config];
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 16);
}

function policyHash({ allowed, indexes, channels, repositories }: BuildConfig): string {
  const policy = JSON.stringify([allowed, indexes, channels, repositories]);
  return createHash('sha256').update(policy).digest('hex').slice(0, 16);
}

/** Whether the source is refused because the administrator now allows less, and not because more of it is read. */
function isNewRestriction({ reason }: Problem, { environment }: SourceSnapshot, config: BuildConfig): boolean {
  if (reason !== 'NotAllowed') return false;
  const before = environment.status.sourceRead?.policy;
  if (before) return before !== policyHash(config);
  // Older releases recorded no policy. They checked the spec as this one does, so only its files can be read otherwise.
  try {
    enforcePolicy(config, environment.spec, undefined);
    return false;
  } catch {
    return true;
  }
}

/** The input hash of an environment that is Ready with the same spec and ConfigMap. */
export function readyInputHash({
  environment: { metadata, status },
  configMapVersion,
}: SourceSnapshot): string | undefined {
  const ready = status.conditions?.find(({ type }) => type === 'Ready');
  const unchanged = ready?.observedGeneration === metadata.generation && status.configMapVersion === configMapVersion;
  return ready?.status === 'True' && unchanged ? status.inputHash : undefined;
}
