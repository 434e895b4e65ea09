/** Finds the revisions and Jobs that the cluster still refers to. It throws rather than return a partial result. */
import type { V1Job } from '@kubernetes/client-node';
import { z } from 'zod';
import { ENVIRONMENT_LABEL, REVISION_ANNOTATION, REVISION_LABEL } from '../../api/names.ts';
import { hasStatus } from '../../kube/api-error.ts';
import type { Selection } from '../../kube/client.ts';
import { hasEnded, JOBS, type Resource } from '../../kube/resource.ts';
import { pinOf } from '../../spark/pin.ts';
import { resourcesOf, WORKLOADS } from '../../spark/workloads/workloads.ts';
import { NAMESPACES } from '../../store/layout.ts';
import { DOWNLOAD_PREFIX } from '../../store/revisions.ts';
import { type OperatorContext, scopesOf } from '../context.ts';
import { ENVIRONMENTS, type Unparsed } from '../resources.ts';
import type { References } from './decide.ts';

/** Matches gateway URLs on any host, and `s3a://` URLs. The namespace in a URL may differ from the object's own. */
const URLS = new RegExp(`/(?:${DOWNLOAD_PREFIX}|${NAMESPACES})/([a-z0-9-]+)/(?:revisions/)?([0-9a-f]{12})/`, 'g');
/**
 * Matches `revision` fields and the revision label at any depth, so that an invalid status still keeps its archives.
 */
const REVISION_FIELDS = new RegExp(`"(?:revision|${REVISION_LABEL})":"([0-9a-f]{12})"`, 'g');
const Builds = z.array(z.object({ result: z.unknown().optional(), job: z.unknown().optional() })).catch([]);
const BuildingStatus = z.object({ history: Builds, losses: Builds });

/** A pod's revision is in its metadata. One that has ended never starts again, nor starts an executor. */
const LIVE_LABELLED_PODS: Selection = {
  labelSelector: ENVIRONMENT_LABEL,
  fieldSelector: 'status.phase!=Failed,status.phase!=Succeeded',
  metadataOnly: true,
};

/** With `ownNamespaceOnly`, a URL counts only if the object that holds it is in the URL's namespace. */
export async function readReferences(
  context: OperatorContext,
  signal: AbortSignal,
  ownNamespaceOnly: boolean,
): Promise<References> {
  const references: References = { revisions: new Set(), jobs: new Set() };
  // Environments are listed first. A revision passes from them to applications, so one of the lists always has it.
  for (const { resource, selection } of [
    { resource: ENVIRONMENTS, selection: {} },
    ...workloadLists(context.kubeflowGroups),
  ]) {
    for (const namespace of scopesOf(context)) {
      // A 404 may mean that a Spark operator is not installed. After a first page, it means the list was cut short.
      let installed = resource === ENVIRONMENTS;
      try {
        for await (const { items } of context.client.pages(resource, { ...selection, namespace }, signal)) {
          installed = true;
          for (const object of items) addReferences(object, references, ownNamespaceOnly);
        }
      } catch (error) {
        if (installed || !hasStatus(error, 404)) throw error;
      }
    }
  }
  return references;
}

/** What to list of every workload. The kinds come from the table, so no new one is forgotten. */
function workloadLists(kubeflowGroups: string[]): { resource: Resource<Unparsed>; selection: Selection }[] {
  return WORKLOADS.flatMap((row) => {
    const selection = row.whenLabelled === 'mounts' ? LIVE_LABELLED_PODS : {};
    return resourcesOf(row, kubeflowGroups).map((resource) => ({ resource, selection }));
  });
}

/** Searches the whole spec and status, whatever their shape, since a user can paste an archive's URL anywhere. */
function addReferences(object: Unparsed, { revisions, jobs }: References, ownNamespaceOnly: boolean): void {
  const { metadata: { namespace, labels, annotations } = {}, spec, status } = object;
  // A Job that has ended makes no more pods.
  if (object.kind === JOBS.kind && hasEnded(object as V1Job)) return;
  const mounted = { revision: annotations?.[REVISION_ANNOTATION] };
  const json = JSON.stringify([labels, spec, status, pinOf(object), mounted]);
  for (const [, revision] of json.matchAll(REVISION_FIELDS)) revisions.add(`${namespace}/${revision}`);
  for (const [, owner, revision] of json.matchAll(URLS)) {
    if (owner === namespace || !ownNamespaceOnly) revisions.add(`${owner}/${revision}`);
  }
  const { history = [], losses = [] } = BuildingStatus.safeParse(status).data ?? {};
  for (const { result, job } of [...history, ...losses]) if (result === 'Running') jobs.add(`${namespace}/${job}`);
}
