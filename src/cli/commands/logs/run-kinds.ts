/** The kinds of object that start a driver: how to find it, and how the object says that there will be none. */
import type { Selection } from '../../../kube/client.ts';
import { JOBS, PODS, type Resource } from '../../../kube/resource.ts';
import type { Unparsed } from '../../../operator/resources.ts';

export interface RunKind extends Resource<Unparsed> {
  /** What may stand before the slash in `kind/name`. */
  prefixes: RegExp;
  driverOf(name: string, group: string): Selection;
  /** Undefined while the run may still go on. `failure` is absent if it succeeded. */
  endOf(status: Status): { failure?: string | undefined } | undefined;
}

interface Status {
  conditions?: { type?: string; status?: string; message?: string }[];
  applicationState?: { state?: string; errorMessage?: string };
  currentState?: { currentStateSummary?: string; message?: string };
}

const APPLICATIONS = { kind: 'SparkApplication', plural: 'sparkapplications', prefixes: /^sparkapp/i };

const KUBEFLOW: RunKind = {
  ...APPLICATIONS,
  apiVersion: 'sparkoperator.k8s.io/v1beta2',
  driverOf: (name, group) => ({ labelSelector: `${group}/app-name=${name},spark-role=driver` }),
  endOf({ applicationState: { state = '', errorMessage } = {} }) {
    if (state === 'COMPLETED') return {};
    return ['FAILED', 'SUBMISSION_FAILED'].includes(state) ? { failure: errorMessage ?? state } : undefined;
  },
};

export const RUN_KINDS: RunKind[] = [
  {
    ...(JOBS as Resource<Unparsed>),
    prefixes: /^(run|job)/i,
    driverOf: (name) => ({ labelSelector: `job-name=${name}` }),
    endOf({ conditions = [] }) {
      const end = conditions.find(
        ({ type = '', status }) => ['Complete', 'Failed'].includes(type) && status === 'True',
      );
      return end && { failure: end.type === 'Failed' ? end.message : undefined };
    },
  },
  KUBEFLOW,
  {
    ...APPLICATIONS,
    apiVersion: 'spark.apache.org/v1',
    driverOf: (name) => ({ labelSelector: `spark.operator/spark-app-name=${name},spark-role=driver` }),
    endOf({ currentState: { currentStateSummary: state = '', message } = {} }) {
      if (state === 'Succeeded') return {};
      const hasEnded = /Fail|TimedOut|Evicted|ResourceReleased|TerminatedWithoutReleaseResources/.test(state);
      return hasEnded ? { failure: `${state}. ${message ?? ''}` } : undefined;
    },
  },
  {
    ...(PODS as Resource<Unparsed>),
    prefixes: /^po/i,
    driverOf: (name) => ({ fieldSelector: `metadata.name=${name}` }),
    endOf: () => undefined,
  },
];

/** A group that is not known is a vendor's copy of Kubeflow's. */
export function runKindOf({ apiVersion }: Resource<unknown>): RunKind {
  const groupOf = (text: string): string | undefined => text.split('/')[0];
  return RUN_KINDS.find((each) => groupOf(each.apiVersion) === groupOf(apiVersion)) ?? KUBEFLOW;
}
