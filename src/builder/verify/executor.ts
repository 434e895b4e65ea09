/** What verification needs to imitate a Spark executor. */
import { withoutVariables } from '../system/child.ts';
import { sparkHomeOf } from '../target/image.ts';

export interface ExecutorSetup {
  env: NodeJS.ProcessEnv;
  sparkHome: string | undefined;
  /**
   * The Python that imports from a zip, which has no interpreter of its own.
   * Default: the Python that Spark would start.
   */
  python?: string | undefined;
}

/** The executor that a build pod's container stands for. A job does not have the build's proxy. */
export function executorIn(env: NodeJS.ProcessEnv): ExecutorSetup {
  return { env: withoutVariables(env, /_proxy$|^UV_/i), sparkHome: sparkHomeOf(env) };
}
