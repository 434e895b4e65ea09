/** The environment variables that a job is given. */
import type { Artifact } from './artifact.ts';
import type { Spec } from './spec.ts';

/** Lists the names in `spec.env`, between spaces, so that a conda archive's activation hooks do not replace their values. */
export const ENV_NAMES_VARIABLE = 'SPARKENV_ENV_NAMES';

/** `archive` is absent while the environment is not built, when it may still turn out to be conda. */
export function jobVariables({ env }: Pick<Spec, 'env'>, archive?: Pick<Artifact, 'format'>): Spec['env'] {
  const names = Object.keys(env ?? {}).sort();
  const hasHooks = !archive || archive.format === 'conda';
  return hasHooks && names.length > 0 ? { ...env, [ENV_NAMES_VARIABLE]: names.join(' ') } : env;
}
