/** Reads from one workload which revisions it uses. */
import type { V1Job } from '@kubernetes/client-node';
import { z } from 'zod';
import {
  ARCHIVE_ANNOTATION,
  BASE_ANNOTATION,
  BUILD_LABEL,
  REVISION_ANNOTATION,
  REVISION_LABEL,
  SCHEDULING_GATE,
} from '../../../api/names.ts';
import { controllerOf, hasEnded, JOBS, PODS } from '../../../kube/resource.ts';
import type { Unparsed } from '../../../operator/resources.ts';
import { environmentRefOf } from '../../../spark/application.ts';
import { pinOf } from '../../../spark/pin.ts';
import { labelledPartOf } from '../../../spark/workloads/workloads.ts';

/** A gateway's URL, which has a token, or an `s3a://` URL, which has none. */
const URLS =
  /(https?:\/\/[\w.:-]+)?\/(?:archives|namespaces)\/([a-z0-9-]+)\/(?:revisions\/)?([0-9a-f]{12})\/(?:([0-9a-f]{32})\/)?/g;
/** The label or annotation at any depth, and in a Spark setting. */
const REVISION_KEYS = new RegExp(`${REVISION_LABEL}(?:":"|=)([0-9a-f]{12})\\b`, 'g');
/** By which Kubeflow's operator, and Apache's, mark an application's pods. */
const APPLICATION_LABEL = /\/(spark-)?app-name$/;

const Gated = z.object({ schedulingGates: z.array(z.object({ name: z.string() })) });
const State = z.union([
  z.object({ phase: z.string() }).transform(({ phase }) => phase),
  z.object({ applicationState: z.object({ state: z.string() }) }).transform((each) => each.applicationState.state),
  z
    .object({ currentState: z.object({ currentStateSummary: z.string() }) })
    .transform((each) => each.currentState.currentStateSummary),
]);

/** A revision that a workload names. `origin` and `token` come from its URL. */
export interface Mention {
  namespace: string;
  revision: string;
  origin?: string | undefined;
  token?: string | undefined;
}

export interface User {
  kind: string;
  namespace: string;
  name: string;
  /** A pod's phase, or an application's state. */
  state: string | undefined;
  environment: string | undefined;
  /** The revision of that environment which it was given, or asks for. */
  revision: string | undefined;
  /** Without a `revision`, whether it takes the current one when it starts. If not, it has started with one unknown. */
  takesCurrent: boolean;
  mentions: Mention[];
  /** For a pod: the application that it belongs to. */
  application: string | undefined;
  /** For a run of `sparkenv submit`: the revision whose packages it has. */
  base: string | undefined;
}

/** Undefined if the object has nothing to do with sparkenv, or will start nothing more. */
export function userOf(object: Unparsed): User | undefined {
  const { kind = '', metadata: { namespace = '', name = '', labels = {}, annotations = {} } = {}, spec } = object;
  if (kind === JOBS.kind && hasEnded(object as V1Job)) return undefined;
  const labelled = labelledPartOf(object);
  const [pin, wanted] = [pinOf(object), environmentRefOf(labelled)];
  // A build has the last revision's URL, but only to reuse its layers.
  if (BUILD_LABEL in labels && !wanted) return undefined;
  const revision = pin?.revision ?? labelled.metadata?.annotations?.[REVISION_ANNOTATION] ?? wanted?.revision;
  // A user can paste an archive's URL anywhere.
  const mentions = mentionsIn(JSON.stringify([labels, spec, pin, annotations[ARCHIVE_ANNOTATION]]), namespace);
  // A Deployment keeps its old ReplicaSets, which matter only if they name a revision.
  const addsNothing = kind === 'ReplicaSet' && controllerOf(object) !== undefined;
  if (!revision && mentions.length === 0 && (!wanted || addsNothing)) return undefined;

  const isPod = kind === PODS.kind;
  const isGated = Gated.safeParse(spec).data?.schedulingGates.some((gate) => gate.name === SCHEDULING_GATE) ?? false;
  return {
    kind,
    namespace,
    name,
    state: State.safeParse(object.status).data,
    environment: pin?.environment ?? wanted?.environment,
    revision,
    takesCurrent: !isPod || isGated,
    mentions,
    application: isPod ? Object.entries(labels).find(([key]) => APPLICATION_LABEL.test(key))?.[1] : undefined,
    base: annotations[BASE_ANNOTATION],
  };
}

function mentionsIn(json: string, ownNamespace: string): Mention[] {
  return [
    ...[...json.matchAll(URLS)].map(([, origin, namespace = '', revision = '', token]) => ({
      namespace,
      revision,
      origin,
      token,
    })),
    ...[...json.matchAll(REVISION_KEYS)].map(([, revision = '']) => ({ namespace: ownNamespace, revision })),
  ];
}
