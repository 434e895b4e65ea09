/** A schedule's runs and a template's pods are created by a controller, so only this write has a person to warn. */
import { Failure } from '../../api/failure.ts';
import { ENVIRONMENT_LABEL } from '../../api/names.ts';
import { environmentRefOf, type Labelled, refuseMalformedLabels } from '../../spark/application.ts';
import { LabelledPod } from '../../spark/mount/pod.ts';
import { labelledPartOf } from '../../spark/workloads/workloads.ts';
import { admitPod } from './admit-pod.ts';
import type { LookUp } from './look-up.ts';

/** What would go wrong with the runs or pods that this object creates. */
export async function templateWarnings(object: { kind: string } & Labelled, lookUp: LookUp): Promise<string[]> {
  const template = labelledPartOf(object);
  const wanted = environmentRefOf(template);
  if (!wanted) {
    const misplaced = `the label \`${ENVIRONMENT_LABEL}\` does nothing on a ${object.kind} itself. Put it on the pod template`;
    return environmentRefOf(object) ? [misplaced] : [];
  }
  const subject = template === object ? 'its runs' : 'its pods';
  try {
    refuseMalformedLabels(template);
    if (template === object) {
      const found = await lookUp.readiness(wanted);
      return found.ready || found.reason === 'EnvironmentBuilding' ? [] : [`${subject} will be held: ${found.message}`];
    }
    const { data: pod } = LabelledPod.safeParse({ ...template, apiVersion: 'v1', kind: 'Pod' });
    const warnings = pod ? (await admitPod(pod, true, lookUp)).warnings : [];
    return warnings.map((warning) => `${subject}: ${warning}`);
  } catch (error) {
    if (error instanceof Failure) return [`${subject} will be refused: ${error.message}`];
    throw error;
  }
}
