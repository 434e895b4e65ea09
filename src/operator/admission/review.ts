import jsonPatch from 'fast-json-patch';
import { z } from 'zod';
import { Failure } from '../../api/failure.ts';
import { type Labelled, refuseMalformedLabels } from '../../spark/application.ts';
import { LabelledPod } from '../../spark/mount/pod.ts';
import { parseApplication, parseAs, workloadOf } from '../../spark/workloads/workloads.ts';
import { admit, checkSecondCall } from './admit.ts';
import { admitPod, checkPod, TryAgain } from './admit-pod.ts';
import type { LookUp } from './look-up.ts';
import { templateWarnings } from './template-warnings.ts';

export const AdmissionReview = z.object({
  request: z.object({
    uid: z.string(),
    namespace: z.string(),
    name: z.string().optional(),
    dryRun: z.boolean().optional(),
    object: z.looseObject({ apiVersion: z.string(), kind: z.string() }),
    oldObject: z.unknown().optional(),
  }),
});
export type AdmissionRequest = z.infer<typeof AdmissionReview>['request'];

export interface AdmissionResponse {
  uid: string;
  allowed: boolean;
  warnings?: string[];
  patchType?: 'JSONPatch';
  patch?: string;
  status?: { code: number; message: string };
}

/**
 * Answers with a patch from what was sent to what is admitted, or with a refusal. `lookUp` is undefined on /mutate,
 * which anyone can call. The request is then only checked.
 */
export async function review(request: AdmissionRequest, lookUp: LookUp | undefined): Promise<AdmissionResponse> {
  const { uid, object } = request;
  try {
    const { stored, warnings } = await decide(request, lookUp);
    const patch = jsonPatch.compare(object, stored);
    return {
      uid,
      allowed: true,
      // A warning travels in a header; the API server drops one that has a control character.
      warnings: warnings.map((warning) => `sparkenv: ${warning.replace(/\p{Cc}+\s*/gu, ' ')}`),
      ...(patch.length > 0 && { patchType: 'JSONPatch', patch: Buffer.from(JSON.stringify(patch)).toString('base64') }),
    };
  } catch (error) {
    if (error instanceof TryAgain) return { uid, allowed: false, status: { code: 503, message: error.message } };
    if (!(error instanceof Failure)) throw error;
    return { uid, allowed: false, status: { code: 422, message: error.message } };
  }
}

/** What is to be stored in place of the request's object, by its row in the table of workloads. */
async function decide(
  { object, oldObject, dryRun = false }: AdmissionRequest,
  lookUp: LookUp | undefined,
): Promise<{ stored: object; warnings: string[] }> {
  const workload = workloadOf(object);
  if (workload?.whenLabelled === 'inherited' || workload?.whenLabelled === 'templates') {
    // A warning is not worth refusing the write for.
    return { stored: object, warnings: lookUp ? await templateWarnings(object, lookUp).catch(() => []) : [] };
  }
  refuseMalformedLabels(object as Labelled);
  if (workload?.whenLabelled === 'mounts') {
    const incoming = parseAs(LabelledPod, object, 'the pod');
    const { pod, warnings } = lookUp ? await admitPod(incoming, dryRun, lookUp) : checkPod(incoming, dryRun);
    return { stored: pod, warnings };
  }
  if (workload?.whenLabelled === 'forwards') {
    const { schema, forward } = workload.forwarder;
    const old = oldObject ? parseAs(schema, oldObject, `the stored ${object.kind}`) : undefined;
    return { stored: forward(parseAs(schema, object, `the ${object.kind}`), old), warnings: [] };
  }
  const incoming = parseApplication(object, 'the application');
  const old = oldObject ? parseApplication(oldObject, 'the stored application') : undefined;
  const write = { incoming, old, dryRun };
  const { application, warnings } = await (lookUp ? admit(write, lookUp) : checkSecondCall(write));
  return { stored: application, warnings };
}
