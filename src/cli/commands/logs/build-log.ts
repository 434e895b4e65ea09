import { setTimeout as sleep } from 'node:timers/promises';
import type { PythonEnvironment } from '../../../api/environment.ts';
import { rebuildIsDue } from '../../../api/environment.ts';
import { Failure, Problem } from '../../../api/failure.ts';
import type { Build } from '../../../api/status.ts';
import type { Client } from '../../../kube/client.ts';
import { PODS, refOf } from '../../../kube/resource.ts';
import { type ClusterOptions, readEnvironment } from '../../cluster.ts';
import { showProgress } from '../../progress.ts';
import { PodLog } from './pod-log.ts';

export interface LogsFlags extends ClusterOptions {
  previous?: boolean;
  json?: boolean;
}

const POLL_MS = 500;

/** Follows the log of an environment's build. */
export async function followBuild(client: Client, namespace: string, name: string, flags: LogsFlags): Promise<void> {
  const { say } = showProgress();
  let followed: { build: Build; log: PodLog } | undefined;
  for (; ; await sleep(POLL_MS)) {
    const environment = await readEnvironment(client, namespace, name);
    const current = environment.status.history?.find(({ job }) => job && job === followed?.build.job);
    if (current?.result === 'Superseded') say(`Build ${current.number} was superseded.`);
    const build = current && current.result !== 'Superseded' ? current : buildToShow(environment, flags.previous);
    if (!build) {
      say('Waiting for the operator to start a build.');
      continue;
    }
    if (!build.job) return say(`Build ${build.number} reused revision ${build.revision}, so it has no log.`);

    say(headline(build));
    if (followed?.build.job !== build.job) followed = { build, log: new PodLog(client, printer(build, flags)) };
    const [pod] = await client.list(PODS, { namespace, labelSelector: `job-name=${build.job}` });
    if (pod) await followed.log.catchUp(refOf(pod));
    if (build.result === 'Running') {
      if (build.message) say(`Waiting: ${build.reason}: ${build.message}`);
      continue;
    }
    if (!pod) say('It has no pod now, and so no log.');
    if (build.result === 'Failed') throw failureOf(build);
    return say(`Built revision ${build.revision} in ${build.seconds} s.`);
  }
}

/**
 * Picks the build to show. Returns undefined until the operator acts on the spec, and throws if no build will start.
 */
export function buildToShow(environment: PythonEnvironment, previous = false): Build | undefined {
  const { metadata, spec, status } = environment;
  const history = status.history ?? [];
  if (previous) {
    const failed = history.find(({ result }) => result === 'Failed');
    if (failed) return failed;
    throw new Failure('NotBuilt', `No recent build of ${metadata.name} has failed. Leave out \`--previous\`.`);
  }
  if (status.observedGeneration !== metadata.generation) return undefined;
  const [latest] = history;
  const ready = status.conditions?.find(({ type }) => type === 'Ready');
  if (latest?.result === 'Running') return latest;
  // The rebuild annotation does not change the generation, so it needs its own check.
  if (ready?.status === 'True' && rebuildIsDue(environment) && !spec.suspend) return undefined;
  // Some specs are refused before any build, and an older build's log would mislead.
  if (ready?.status === 'False' && ready.reason !== latest?.reason) throw failureOf(ready);
  if (latest && latest.result !== 'Superseded') return latest;
  throw new Failure('NotBuilt', `${metadata.name} has no build. ${ready?.message ?? ''}`.trim());
}

function headline({ number, cause }: Build): string {
  return `Build ${number} (${cause})${cause === 'Retry' ? '. `--previous` shows the last one that failed.' : ''}`;
}

export function failureOf({ reason, message = '', retryAt }: Pick<Build, 'reason' | 'message' | 'retryAt'>): Failure {
  const known = Problem.shape.reason.safeParse(reason).data ?? 'NotBuilt';
  return new Failure(known, retryAt ? `${message}\nThe next try is due at ${retryAt}.` : message);
}

function printer({ number }: Build, { json }: LogsFlags): (step: string, text: string) => void {
  return (step, text) =>
    console.log(json ? JSON.stringify({ build: number, step, text }) : `${step.padEnd(7)} | ${text}`);
}
