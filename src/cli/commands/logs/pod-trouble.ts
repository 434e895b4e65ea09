import type { V1Pod } from '@kubernetes/client-node';

/** A container passes through these on its way to running. */
const USUAL_WAITS = ['ContainerCreating', 'PodInitializing'];

/** What keeps a pod from running, or ended it badly, as the end of a sentence about it. */
export function troubleOf({ spec, status }: V1Pod): string | undefined {
  const gates = spec?.schedulingGates?.map(({ name }) => name) ?? [];
  if (gates.length > 0) return `waits behind the scheduling gate ${gates.join(' and ')}.`;
  const scheduled = status?.conditions?.find(({ type }) => type === 'PodScheduled');
  if (scheduled?.reason === 'Unschedulable') return `cannot be scheduled: ${scheduled.message}`;
  if (status?.phase === 'Failed' && status.message) return `failed (${status.reason}): ${status.message}`;
  for (const { name, state } of [...(status?.initContainerStatuses ?? []), ...(status?.containerStatuses ?? [])]) {
    const { waiting, terminated } = state ?? {};
    if (waiting?.reason && !USUAL_WAITS.includes(waiting.reason))
      return `cannot start (${waiting.reason}): ${waiting.message}`;
    if (!terminated?.exitCode) continue;
    const advice = terminated.reason === 'OOMKilled' ? 'It ran out of memory. Give it more.' : terminated.message;
    return `failed: its container ${name} ended with status ${terminated.exitCode}. ${advice ?? ''}`.trim();
  }
  return undefined;
}
