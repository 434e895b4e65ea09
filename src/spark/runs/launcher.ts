/** How a job is started on a cluster, from a template of the user's or from nothing. */
import { BASE_ANNOTATION, ENVIRONMENT_LABEL, REVISION_LABEL, RUN_LABEL } from '../../api/names.ts';
import type { Application } from '../application.ts';
import type { CommandLine } from '../command-line.ts';
import type { Mount } from '../mount/hand-over.ts';
import type { Settings } from '../settings.ts';

export const IMAGE_KEY = 'spark.kubernetes.container.image';
export const PULL_SECRETS_KEY = 'spark.kubernetes.container.image.pullSecrets';
export const ACCOUNT_KEY = 'spark.kubernetes.authenticate.driver.serviceAccountName';

/** How long a run stays after its end, so that its log can be read. */
export const KEEP_SECONDS = 24 * 3600;

export interface JobPlan {
  name: string;
  namespace?: string | undefined;
  environment: string;
  /** Its `main` is a path in the pod. Its `conf` has the image and the service account. */
  line: Required<CommandLine>;
  /** Set for one run of `sparkenv submit`, and absent for a manifest that is to be kept. */
  run?: { revision: string; base: string; mount: Mount };
}

export interface Launcher {
  /** What it creates. */
  resource: { apiVersion: string; kind: string; plural: string };
  /** The template's image, pull secrets and service account, as Spark settings. */
  settings: Partial<Settings>;
  /** What the template has that the job does not get. */
  warnings: string[];
  objectFor(plan: JobPlan): Application;
}

/** The template's own name, and all that a cluster has added to it, are left behind. */
export function metadataFor(
  template: Application,
  { name, namespace, environment, run }: JobPlan,
): Application['metadata'] {
  const isOwn = ([key]: [string, string]): boolean =>
    !/^(sparkenv\.dev\/(?!containers$)|kubectl\..*\/last-applied)/.test(key);
  const kept = (all: Settings = {}): Settings => Object.fromEntries(Object.entries(all).filter(isOwn));
  const annotations = { ...kept(template.metadata.annotations), ...(run && { [BASE_ANNOTATION]: run.base }) };
  const ofRun = run && { [RUN_LABEL]: name, [REVISION_LABEL]: run.revision };
  return {
    name,
    namespace,
    labels: { ...kept(template.metadata.labels), [ENVIRONMENT_LABEL]: environment, ...ofRun },
    annotations: Object.keys(annotations).length > 0 ? annotations : undefined,
  };
}
