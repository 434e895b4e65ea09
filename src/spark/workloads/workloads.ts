/**
 * The table of workloads. The webhook, the releaser, garbage collection, `render` and `run` all work from it.
 * To add a kind, write its `Workload` and list it here. test/containers/workloads.test.ts then says what the chart lacks.
 */
import { z } from 'zod';
import { Failure } from '../../api/failure.ts';
import { Application, type Labelled } from '../application.ts';
import { apacheApplication } from './apache/application.ts';
import { kubeflowApplication } from './kubeflow/application.ts';
import { kubeflowConnect } from './kubeflow/connect.ts';
import { kubeflowSchedule } from './kubeflow/schedule.ts';
import { pod } from './pod.ts';
import { podTemplates } from './pod-templates.ts';
import type { Adapter, Workload } from './workload.ts';

/**
 * Garbage collection lists the kinds in this order. Each comes before the kinds that it creates, so that a
 * revision which passes from one to the next during a sweep is seen in one list or the other.
 */
export const WORKLOADS: Workload[] = [
  kubeflowSchedule,
  kubeflowApplication,
  apacheApplication,
  kubeflowConnect,
  ...podTemplates,
  pod,
];

interface Typed {
  apiVersion: string;
  kind: string;
}

/** Both operators call their kind SparkApplication. A group that no row names is Kubeflow's, or a vendor's copy of it. */
export function workloadOf({ apiVersion, kind }: Typed): Workload | undefined {
  const [version = '', group = ''] = apiVersion.split('/').reverse();
  const ofKind = WORKLOADS.filter((row) => row.kind === kind);
  return (
    ofKind.find((row) => row.group === group) ??
    ofKind.find((row) => row.group === undefined && row.versions.includes(version))
  );
}

/** Where the API server keeps a workload's objects: one resource for each of its groups and versions. */
export function resourcesOf(
  { kind, plural, group, versions, olderVersions = [] }: Workload,
  kubeflowGroups: string[],
): (Typed & { plural: string })[] {
  return (group === undefined ? kubeflowGroups : [group]).flatMap((each) =>
    [...versions, ...olderVersions].map((version) => ({
      apiVersion: each ? `${each}/${version}` : version,
      kind,
      plural,
    })),
  );
}

/** The part of an object whose labels count: its pod template, if its kind has one, and otherwise the object itself. */
export function labelledPartOf(object: Partial<Typed>): Labelled {
  const workload = workloadOf({ apiVersion: object.apiVersion ?? '', kind: object.kind ?? '' });
  const path = workload?.whenLabelled === 'templates' ? workload.templatePath : [];
  return path.reduce<object>((part, key) => (part as Record<string, object | undefined>)[key] ?? {}, object);
}

/** Throws a Failure for a kind that is not an application. */
export function adapterOf(object: Typed): Adapter {
  const workload = workloadOf(object);
  if (workload?.whenLabelled === 'injects') return workload.adapter;
  throw new Failure(
    'InvalidSpec',
    `a ${object.apiVersion} ${object.kind} cannot be given an environment. Remove the label.`,
  );
}

/** `where` names the file or object in a failure's message. */
export function parseApplication(object: unknown, where: string): Application {
  return parseAs(adapterOf(parseAs(Application, object, where)).schema, object, where);
}

export function parseAs<T>(schema: z.ZodType<T>, object: unknown, where: string): T {
  const { error } = schema.safeParse(object);
  // The parsed copy would have its keys in another order.
  if (!error) return object as T;
  const faults = error.issues.map(({ path, message }) => `${z.core.toDotPath(path)}: ${message}`);
  throw new Failure('InvalidSpec', `${where}: ${faults.join('; ')}`);
}
