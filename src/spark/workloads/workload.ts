/** What a row of the table of workloads says. A workload is a kind of object that can carry sparkenv's label. */
import type { z } from 'zod';
import type { Application } from '../application.ts';
import type { SparkConf } from '../conf.ts';
import type { Pod, PodRole } from '../pods.ts';
import type { Settings } from '../settings.ts';

export type Workload = {
  kind: string;
  plural: string;
  /** Absent for Kubeflow's kinds, which are in each of the chart's `kubeflowGroups`. Empty for Kubernetes' core group. */
  group?: string;
  /** The versions that the webhook is called for. */
  versions: string[];
  /** Versions that only garbage collection reads. */
  olderVersions?: string[];
} /** It is given Spark settings. */ & (
  | { whenLabelled: 'injects'; adapter: Adapter }
  /** It is given a volume and variables, as it is created. */
  | { whenLabelled: 'mounts' }
  /** sparkenv copies the label to the template of its pods, since its operator does not. */
  | { whenLabelled: 'forwards'; forwarder: Forwarder }
  /** Its operator copies the label to the applications that it creates, which sparkenv handles. It is never changed itself. */
  | { whenLabelled: 'inherited' }
  /** The label is in the template of its pods, at this path. It is never changed itself. */
  | { whenLabelled: 'templates'; templatePath: string[] }
);

export interface Forwarder<T extends Application = Application> {
  schema: z.ZodType<T>;
  /** `old` is the stored object on an update. What was copied from it is taken out again. */
  forward(object: T, old?: T): T;
}

/** Reads and writes one kind of application. No method changes the object that it is given. */
export interface Adapter<T extends Application = Application> {
  /** Checks the fields that the methods below read. */
  schema: z.ZodType<T>;
  readConf(application: T): SparkConf;
  writeConf(application: T, conf: SparkConf): T;
  runtimeOf(application: T): Runtime;
  /** Whether the Spark operator runs the application again for this update. If so, it may take a new revision. */
  reruns(before: T, after: T): boolean;
  /** Absent if it cannot wait for a build. It is then refused until its environment is ready. */
  hold?: Hold<T>;
  /** What `sparkenv run` starts. Absent if that command cannot run this kind. */
  jobOf?(application: T): LocalJob | undefined;
}

/** What an application says about the Spark that it runs in, outside its Spark settings. */
export interface Runtime {
  sparkVersion?: string | undefined;
  mainClass?: string | undefined;
  mainFile?: string | undefined;
  /** The Maven coordinates that replace `spark.jars.packages`. */
  packages?: string[] | undefined;
  /** Whether the Spark operator's own pod runs spark-submit, which looks up each file in the application's lists. */
  operatorOpensFiles?: boolean;
  /** Set in client mode: the field that says so with its value, and what to write instead. */
  clientMode?: { setting: string; remedy: string } | undefined;
  images?: Partial<Record<PodRole, string>>;
  /** The pods' variables, each with the field that sets it. One that refers to a Secret or a field has no `value`. */
  variables?: { role: PodRole; field: string; name: string; value?: string | undefined }[];
  /** Empty if their fields are malformed. That is for the Spark operator to report, and no reason to refuse a write. */
  pods: Pod[];
}

/** How a kind waits for its environment to be built. */
export interface Hold<T extends Application = Application> {
  /** The field of the spec that a hold sets. A CRD that lacks it would drop it, and the job would start at once. */
  field: string;
  /** Why this application must be refused and not held, unless its wait label asks for a hold. */
  objection(application: T): string | undefined;
  add(application: T): T;
  remove(application: T): T;
  /** Whether the application, as it is, cannot start. */
  isStopped(application: T): boolean;
  /**
   * Called on each update of a held application. If the user now asks for it to be suspended, this records that, so
   * that the release does not start it.
   */
  recordUserSuspend(incoming: T, old: T): T;
  /**
   * Copies into `replayed` what an earlier hold left in the stored object, such as `suspend: false`, so that the update
   * does not change those fields.
   */
  keepLeftoverFields(replayed: T, incoming: T, old: T): T;
  /** Whether the Spark operator has stopped acting on it, so that a release cannot race with a submission. */
  isSafeToRelease(application: T): boolean;
  /** What to tell the user until then, or when to look again. */
  explainDelay(application: T, now: number): { event?: HoldEvent; recheckMs?: number };
}

export interface HoldEvent {
  type: 'Normal' | 'Warning';
  reason: string;
  message: string;
}

/** The parts of a spark-submit command that are not in the application's Spark settings. */
export interface LocalJob {
  main: string;
  arguments: string[];
  /** Options by name, such as `--class`. */
  options: Record<string, string | null | undefined>;
  /** Settings that other fields stand for. They override the application's own. */
  settings: Settings;
}
