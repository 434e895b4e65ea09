import type { PythonEnvironment } from '../../api/environment.ts';
import { Failure, type Problem } from '../../api/failure.ts';
import { REBUILD_ANNOTATION } from '../../api/names.ts';
import { keyOf } from '../../kube/resource.ts';

/**
 * What came of reading each environment's source: its input hash, or a failure. A reading may take seconds, during
 * which the webhook cannot answer, so each version is read once. Only an environment's last outcome is kept.
 */
export class Vetted {
  readonly #last = new Map<string, { version: string; outcome: string | Problem }>();

  /** What `vet` returns or throws, now or when it was called for this version. */
  inputHash({ metadata }: PythonEnvironment, configMapVersion: string | undefined, vet: () => string): string {
    const key = keyOf({ metadata });
    // A rebuild reads again, since a source can run out of time for no other reason than a busy node.
    const rebuild = metadata.annotations?.[REBUILD_ANNOTATION];
    const version = JSON.stringify([metadata.uid, metadata.generation, configMapVersion, rebuild]);
    const last = this.#last.get(key);
    const outcome = last?.version === version ? last.outcome : outcomeOf(vet);
    this.#last.set(key, { version, outcome });
    if (typeof outcome === 'string') return outcome;
    throw new Failure(outcome.reason, outcome.message);
  }

  forget(key: string): void {
    this.#last.delete(key);
  }
}

function outcomeOf(vet: () => string): string | Problem {
  try {
    return vet();
  } catch (error) {
    // A copy, because a message that is cut from a file keeps the whole file in memory.
    if (error instanceof Failure) return structuredClone(error.problem);
    throw error;
  }
}
