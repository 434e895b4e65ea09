import { Failure } from '../api/failure.ts';
import { isFetched, type SourceFiles } from '../api/source.ts';
import type { Architecture, Spec } from '../api/spec.ts';
import { checkData } from './data.ts';
import { inputHash } from './hash.ts';
import { readInputs } from './inputs.ts';
import { jarRequestsOf } from './jars.ts';
import { enforcePolicy, type Policy } from './policy.ts';
import { redact } from './urls/credentials.ts';

/** Messages are cut to this length, which is still more than a status keeps. */
const MESSAGE_LENGTH = 32_768;

/**
 * Reads a tenant's source, checks it against the policy and returns its input hash. All tenants share this process.
 * Every error becomes a Failure: a retry would fail in the same way, so the source's author must be told.
 */
export function validateAndHash(policy: Policy, spec: Spec, files: SourceFiles, architecture: Architecture): string {
  try {
    const inputs = spec.from || isFetched(spec.source) ? undefined : readInputs(spec, files);
    // The result is unused. A malformed entry is reported now, and not by a build pod.
    jarRequestsOf(spec);
    checkData(spec);
    enforcePolicy(policy, spec, inputs);
    return inputHash(spec, files, architecture, inputs);
  } catch (error) {
    const unforeseen = `The source cannot be read (${error}). Simplify it, and report this as a fault of sparkenv.`;
    const { reason, message } = error instanceof Failure ? error : new Failure('InvalidSource', unforeseen);
    throw new Failure(reason, redact(message.slice(0, MESSAGE_LENGTH)));
  }
}
