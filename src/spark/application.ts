/** What every kind of application has in common: its metadata, and sparkenv's labels and annotations in it. */
import { z } from 'zod';
import { Failure } from '../api/failure.ts';
import { ENVIRONMENT_LABEL, HOLD_ANNOTATION, KUEUE_LABEL, REVISION_LABEL, WAIT_LABEL } from '../api/names.ts';
import { Settings } from './settings.ts';

const LABEL_VALUE = /^[A-Za-z0-9]([\w.-]{0,61}[A-Za-z0-9])?$/;

const ManagedFields = z.looseObject({ fieldsV1: z.looseObject({ 'f:spec': z.looseObject({}).optional() }).nullish() });

/** An object that can be given an environment. Only its row in `workloads/` knows what else it holds. */
export const Application = z.object({
  apiVersion: z.string(),
  kind: z.string(),
  metadata: z.looseObject({
    name: z.string().optional(),
    namespace: z.string().optional(),
    uid: z.string().optional(),
    resourceVersion: z.string().optional(),
    creationTimestamp: z.string().nullish(),
    labels: Settings.optional(),
    annotations: Settings.optional(),
    managedFields: z.array(ManagedFields).nullish(),
  }),
});
export type Application = z.infer<typeof Application>;

/** Any object, parsed or not. */
export interface Labelled {
  metadata?: { labels?: Settings; annotations?: Settings };
}

/** The environment and revision that an application's labels ask for. */
export interface EnvironmentRef {
  environment: string;
  revision?: string | undefined;
}

export function environmentRefOf({ metadata }: Labelled): EnvironmentRef | undefined {
  const environment = metadata?.labels?.[ENVIRONMENT_LABEL];
  return environment ? { environment, revision: metadata?.labels?.[REVISION_LABEL] || undefined } : undefined;
}

/** The application, with labels that ask for this environment and revision. */
export function withEnvironmentRef<T extends Application>(
  application: T,
  { environment, revision }: EnvironmentRef,
): T {
  const { [REVISION_LABEL]: _before, ...others } = application.metadata.labels ?? {};
  const labels = { ...others, [ENVIRONMENT_LABEL]: environment, ...(revision && { [REVISION_LABEL]: revision }) };
  return { ...application, metadata: { ...application.metadata, labels } };
}

/** The API server checks a label's value only after the webhooks, which would look it up first. */
export function refuseMalformedLabels({ metadata }: Labelled): void {
  const remedies = {
    [ENVIRONMENT_LABEL]: 'Write the name alone of a PythonEnvironment in this namespace.',
    [REVISION_LABEL]: 'Write a revision alone, as `kubectl get pyenv` shows it.',
  };
  for (const [label, remedy] of Object.entries(remedies)) {
    const value = metadata?.labels?.[label];
    if (!value || LABEL_VALUE.test(value)) continue;
    throw new Failure(
      'InvalidSpec',
      `the label ${label} is ${JSON.stringify(value)}, which no label can hold. ${remedy}`,
    );
  }
}

/** Whether the application is waiting for its environment to be ready. */
export function isHeld({ metadata }: Labelled): boolean {
  return metadata?.annotations?.[HOLD_ANNOTATION] !== undefined;
}

export function isInKueue({ metadata }: Labelled): boolean {
  return metadata?.labels?.[KUEUE_LABEL] !== undefined;
}

/** Whether the application asks to be held, or to be refused instead. Throws if the label is neither true nor false. */
export function waitLabelOf({ metadata }: Labelled): boolean | undefined {
  const value = metadata?.labels?.[WAIT_LABEL];
  if (value === undefined) return undefined;
  if (value === 'true' || value === 'false') return value === 'true';
  throw new Failure(
    'InvalidSpec',
    `the label \`${WAIT_LABEL}\` is ${JSON.stringify(value)}. ` +
      'Write "true" to hold the application until its environment is Ready, or "false" to have it refused until then.',
  );
}

/** Sets the annotation, or removes it if `value` is undefined. */
export function withAnnotation<T extends Application>(application: T, name: string, value: string | undefined): T {
  const { [name]: before, ...others } = application.metadata.annotations ?? {};
  if (before === value) return application;
  const annotations = value === undefined ? others : { ...others, [name]: value };
  return { ...application, metadata: { ...application.metadata, annotations } };
}
