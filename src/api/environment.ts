/** The PythonEnvironment resource as a whole. */
import { z } from 'zod';
import type { Artifact } from './artifact.ts';
import { Failure } from './failure.ts';
import { API_VERSION, KIND, REBUILD_ANNOTATION } from './names.ts';
import { Spec } from './spec.ts';
import { Status } from './status.ts';

const Metadata = z.looseObject({
  name: z.string().min(1).max(63),
  namespace: z.string().optional(),
  uid: z.string().optional(),
  generation: z.number().optional(),
  resourceVersion: z.string().optional(),
  deletionTimestamp: z.string().optional(),
  labels: z.record(z.string(), z.string()).optional(),
  annotations: z.record(z.string(), z.string()).optional(),
});

export const PythonEnvironment = z.object({
  apiVersion: z.literal(API_VERSION),
  kind: z.literal(KIND),
  metadata: Metadata,
  spec: Spec.describe('What the environment holds, and how it is built.'),
  status: Status.prefault({ observedGeneration: -1 }).describe('What was built, and how the builds went.'),
});
export type PythonEnvironment = z.infer<typeof PythonEnvironment>;

/** Parses a manifest, or fails naming each wrong field. `where` is the file or object that it came from. */
export function parseEnvironment(manifest: unknown, where: string): PythonEnvironment {
  const parsed = PythonEnvironment.safeParse(manifest);
  if (parsed.success) return parsed.data;
  // A misspelt field also causes a "missing field" error. Reporting both would be confusing.
  const unknown = parsed.error.issues.filter(({ code }) => code === 'unrecognized_keys');
  const faults = (unknown.length > 0 ? unknown : parsed.error.issues).map(
    ({ path, message }) => `${z.core.toDotPath(path) || 'manifest'}: ${message}`,
  );
  throw new Failure('InvalidSpec', `${where}: ${faults.join('; ')}`);
}

/** The spec as it applies to one revision. An earlier one keeps its image, which may since have been changed or mistyped. */
export function specOfRevision(spec: Spec, { history }: Pick<Status, 'history'>, revision: string): Spec {
  return { ...spec, image: history?.find((build) => build.revision === revision)?.image ?? spec.image };
}

/** The environment as it is given to a job that takes this artifact. */
export function withArtifact(environment: PythonEnvironment, artifact: Artifact): PythonEnvironment {
  const { spec, status } = environment;
  return { ...environment, spec: specOfRevision(spec, status, artifact.revision), status: { ...status, artifact } };
}

/** Whether the rebuild annotation has a new value. The annotation is ignored until the object has a status. */
export function rebuildIsDue({ metadata, status }: PythonEnvironment): boolean {
  const request = metadata.annotations?.[REBUILD_ANNOTATION];
  return Boolean(request) && request !== status.lastHandledRebuild && status.observedGeneration !== -1;
}
