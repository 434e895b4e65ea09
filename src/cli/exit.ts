/** How a command ends early: on an error, or on a signal. */
import { constants } from 'node:os';
import { getSystemErrorMap, inspect } from 'node:util';
import { Failure } from '../api/failure.ts';

/** A job has failed. The command exits with the job's status. */
export class JobFailure extends Failure {
  readonly status: number;

  constructor(message: string, status = 1) {
    super('SparkFailed', message);
    this.status = status;
  }
}

/** The message to print for an error. Only a bug in sparkenv gets a stack trace. */
export function describeError(error: unknown): string {
  if (error instanceof Failure) return `sparkenv: ${error.reason}: ${error.message}`;
  const { errno, syscall, path, code }: Partial<NodeJS.ErrnoException> = error ?? {};
  if (errno === undefined || !syscall) return inspect(error);
  const why = getSystemErrorMap().get(errno)?.[1] ?? code;
  return `sparkenv: ${path ?? `cannot ${syscall}`}: ${why}.`;
}

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/**
 * Exits on Ctrl-C and similar signals, so that exit handlers end child processes and remove temporary folders.
 * It waits for `stop` first, unless the terminal has only been closed, or a second signal comes.
 */
export function exitOnInterruption(stop?: () => Promise<void>): void {
  let isStopping = false;
  for (const name of SIGNALS) {
    process.on(name, async () => {
      if (stop && name !== 'SIGHUP' && !isStopping) {
        isStopping = true;
        await stop().catch((error) => console.error(`sparkenv: the job was not stopped: ${error.message}`));
      }
      process.exit(128 + constants.signals[name]);
    });
  }
}
