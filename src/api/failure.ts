import { z } from 'zod';

/**
 * Every reason that a build or a command can fail for. A `stalled` failure needs a change to the spec or the source. A
 * `transient` failure may clear by itself, and is retried.
 */
const KINDS = {
  InvalidSpec: 'stalled',
  InvalidSource: 'stalled',
  PackageNotFound: 'stalled',
  ConflictingRequirements: 'stalled',
  UnsatisfiableRequirement: 'stalled',
  StaleLock: 'stalled',
  UnsuitableFormat: 'stalled',
  HashMismatch: 'stalled',
  PackageBuildFailed: 'stalled',
  DataFailed: 'stalled',
  ImportFailed: 'stalled',
  VerifyFailed: 'stalled',
  PythonNotFound: 'stalled',
  SparkNotFound: 'stalled',
  OutOfMemory: 'stalled',
  OutOfStorage: 'stalled',
  BuildTimedOut: 'stalled',
  NotAllowed: 'stalled',
  LimitExceeded: 'stalled',
  Suspended: 'stalled',
  NotRestorable: 'stalled',
  PlatformMismatch: 'stalled',
  ConfigMapNotFound: 'transient',
  UploadNotFound: 'transient',
  SecretNotFound: 'transient',
  ImagePullFailed: 'transient',
  Unschedulable: 'transient',
  BuildRefused: 'transient',
  BuildSuspended: 'transient',
  CredentialsRefused: 'transient',
  IndexUnavailable: 'transient',
  RepositoryUnavailable: 'transient',
  RegistryUnavailable: 'transient',
  ReleaseNotFound: 'transient',
  UploadFailed: 'transient',
  BuildInterrupted: 'transient',
  BuildFailed: 'transient',
  // Only commands fail for these reasons, never builds.
  ClusterNotFound: 'stalled',
  NotBuilt: 'stalled',
  StoreUnusable: 'stalled',
  SparkFailed: 'stalled',
} as const satisfies Record<string, 'stalled' | 'transient'>;

export type Reason = keyof typeof KINDS;

/** A Failure as plain data, which can be sent between processes. */
export const Problem = z.object({ reason: z.enum(Object.keys(KINDS) as Reason[]), message: z.string() });
export type Problem = z.infer<typeof Problem>;

export function isStalled(reason: string): boolean {
  return KINDS[reason as Reason] === 'stalled';
}

/** An error that is shown to the user unchanged. Its message says what failed, where, and what to do. */
export class Failure extends Error {
  readonly reason: Reason;

  constructor(reason: Reason, message: string, options?: ErrorOptions) {
    super(message, options);
    this.reason = reason;
  }

  get problem(): Problem {
    return { reason: this.reason, message: this.message };
  }
}
