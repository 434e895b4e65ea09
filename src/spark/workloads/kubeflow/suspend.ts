/**
 * Holds Kubeflow's application with `spec.suspend`. Users and Kueue set that field too, so the hold annotation
 * records who did, and a release resumes only what sparkenv itself suspended.
 */
import { z } from 'zod';
import { HOLD_ANNOTATION } from '../../../api/names.ts';
import { isHeld, isInKueue, withAnnotation } from '../../application.ts';
import type { Hold } from '../workload.ts';
import type { KubeflowApplication } from './schema.ts';

const BY_SPARKENV = 'suspended';
const BY_SOMEONE_ELSE = 'already-suspended';
const LAST_APPLIED = 'kubectl.kubernetes.io/last-applied-configuration';
const MANAGED_FIELD = 'f:suspend';
/** A Spark operator that watches the namespace gives a new application a state well within this time. */
const FIRST_STATE_MS = 15_000;

const SuspendedManifest = z.object({ spec: z.object({ suspend: z.literal(true) }) });
/** How Airflow's SparkKubernetesOperator marks a driver, unless `reattach_on_restart` is off. */
const AirflowDriver = z.object({ labels: z.object({ spark_kubernetes_operator: z.literal('True') }) });

export const suspendHold: Hold<KubeflowApplication> = {
  // It came with Kubeflow 2.4.
  field: 'suspend',

  // Airflow's task fails on a held application and leaves it behind, as does each retry. They would all run after the
  // build.
  objection: ({ spec }) =>
    AirflowDriver.validate(spec.driver)
      ? "Airflow's SparkKubernetesOperator cannot wait for a held application. Retry the task once the environment is Ready."
      : undefined,

  add(application) {
    const suspended = { ...application, spec: { ...application.spec, suspend: true } };
    // Kueue suspends all its applications, but its webhook may run after ours.
    return application.spec.suspend === true || isInKueue(application)
      ? withAnnotation(suspended, HOLD_ANNOTATION, BY_SOMEONE_ELSE)
      : withAnnotation(withoutFieldManager(suspended), HOLD_ANNOTATION, BY_SPARKENV);
  },

  remove(application) {
    const isOurs = application.metadata.annotations?.[HOLD_ANNOTATION] === BY_SPARKENV;
    const spec = isOurs ? { ...application.spec, suspend: false } : application.spec;
    return withAnnotation({ ...application, spec }, HOLD_ANNOTATION, undefined);
  },

  isStopped: ({ spec }) => spec.suspend === true,

  recordUserSuspend: (incoming, old) =>
    appliesSuspend(incoming, old) ? withAnnotation(incoming, HOLD_ANNOTATION, BY_SOMEONE_ELSE) : incoming,

  keepLeftoverFields(replayed, incoming, old) {
    const spec = { ...replayed.spec };
    // A release leaves `suspend: false` behind, which `kubectl replace` would take out again.
    if (old.spec.suspend === false) spec.suspend ??= false;
    // The API server may call this webhook again after another one. If the earlier call added a hold that this call
    // removes, the leftover `suspend: false` must go too.
    if (old.spec.suspend === undefined && isHeld(incoming) && !spec.suspend) delete spec.suspend;
    return { ...replayed, spec };
  },

  // The operator never suspends an application that has already ended.
  isSafeToRelease: ({ status }) => ['SUSPENDED', 'COMPLETED', 'FAILED'].includes(status?.applicationState?.state ?? ''),

  explainDelay({ metadata, status }, now) {
    const remedy = `Check that it is running, and that its chart's \`spark.jobNamespaces\` includes ${metadata.namespace}.`;
    const state = status?.applicationState?.state;
    if (state) {
      const message = `Held until the Spark operator reports SUSPENDED, not ${state}. If this lasts: ${remedy}`;
      return { event: { type: 'Normal', reason: 'AwaitingSuspension', message } };
    }
    const recheckMs = Date.parse(metadata.creationTimestamp ?? '') + FIRST_STATE_MS - now;
    if (recheckMs > 0) return { recheckMs };
    const message = `Held: the environment is ready, but the Spark operator has not seen this application. ${remedy}`;
    return { event: { type: 'Warning', reason: 'NotWatched', message } };
  },
};

/**
 * Whether this update applies a manifest that says `suspend: true`. On a held application the field is true either way.
 * But a server-side apply becomes its field manager, and a client-side one copies the manifest to an annotation.
 */
function appliesSuspend(incoming: KubeflowApplication, old: KubeflowApplication): boolean {
  if (incoming.spec.suspend !== true) return false;
  if (hasFieldManager(incoming) && !hasFieldManager(old)) return true;
  const manifest = incoming.metadata.annotations?.[LAST_APPLIED];
  if (!manifest || manifest === old.metadata.annotations?.[LAST_APPLIED]) return false;
  try {
    return SuspendedManifest.validate(JSON.parse(manifest));
  } catch {
    return false;
  }
}

function hasFieldManager({ metadata }: KubeflowApplication): boolean {
  return metadata.managedFields?.some(({ fieldsV1 }) => fieldsV1?.['f:spec']?.[MANAGED_FIELD] !== undefined) ?? false;
}

/**
 * Removes the field manager of `spec.suspend`. A hold changes a manifest's `false` to `true`. If the author still
 * managed the field, it would look as if they had asked for `true`.
 */
function withoutFieldManager(application: KubeflowApplication): KubeflowApplication {
  if (!hasFieldManager(application)) return application;
  const metadata = structuredClone(application.metadata);
  for (const { fieldsV1 } of metadata.managedFields ?? []) delete fieldsV1?.['f:spec']?.[MANAGED_FIELD];
  return { ...application, metadata };
}
