// The operator's container, as the node sees it.
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { run } from '../cluster/harness/programs.ts';
import { list, RELEASE } from '../cluster/support/kubectl.ts';
import { peakMebibytes } from './measure.ts';

const IDLE_SECONDS = 5;
/** Hundredths of a second of CPU in that time, which the lease, the probes and this file's scrapes account for. */
const IDLE_TICKS = 15;

async function operatorStatus() {
  const pods = await list(RELEASE, 'pods', 'app.kubernetes.io/component=operator');
  const { status } = pods.find(({ metadata }) => !metadata.deletionTimestamp);
  if (status.containerStatuses[0].restartCount > 0) throw new Error('the operator has crashed');
  return status;
}

export async function operatorPid(): Promise<number> {
  const id = (await operatorStatus()).containerStatuses[0].containerID.replace('containerd://', '');
  return Number(new RegExp(`${id}\\s+(\\d+)`).exec(await run(['ctr', 'tasks', 'list']))[1]);
}

/** Empty once the process has ended. */
function readProc(pid: number, file: string): string {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'utf8');
  } catch {
    return '';
  }
}

function withDescendants(pid: number): number[] {
  const children = readProc(pid, `task/${pid}/children`).split(' ').filter(Boolean).map(Number);
  return [pid, ...children.flatMap(withDescendants)];
}

const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0);

/** Proportional set sizes, so that the pages of Node that the processes share count once. */
function mebibytesNow(pid: number): number {
  const kibibytes = (each: number): number => Number(/^Pss:\s*(\d+)/m.exec(readProc(each, 'smaps_rollup'))?.[1] ?? 0);
  return sum(withDescendants(pid).map(kibibytes)) / 1024;
}

/** User and system time, of each process and of its children that have ended. */
function cpuTicks(pid: number): number {
  return sum(withDescendants(pid).flatMap((each) => readProc(each, 'stat').split(' ').slice(13, 17).map(Number)));
}

export async function servedBytes(): Promise<number> {
  const metrics = await (await fetch(`http://${(await operatorStatus()).podIP}:8081/metrics`)).text();
  return Number(/^sparkenv_served_bytes_total (.*)/m.exec(metrics)[1]);
}

/** All that the operator's pod has received, less the packets' headers. It includes what the API server has sent. */
export async function receivedBytes(): Promise<number> {
  const HEADER_BYTES = 66;
  const [, bytes, packets] = /eth0:\s*(\d+)\s+(\d+)/.exec(readProc(await operatorPid(), 'net/dev'));
  return Number(bytes) - Number(packets) * HEADER_BYTES;
}

/** Waits until the operator leads, has nothing queued, and uses next to no CPU. */
export async function untilIdle(): Promise<void> {
  const pid = await operatorPid();
  for (;;) {
    const before = cpuTicks(pid);
    await sleep(IDLE_SECONDS * 1000);
    const { podIP } = await operatorStatus();
    if (cpuTicks(pid) - before > IDLE_TICKS) continue;
    const metrics = await (await fetch(`http://${podIP}:8081/metrics`)).text();
    if (/^sparkenv_leader 1$/m.test(metrics) && /^sparkenv_queue_depth 0$/m.test(metrics)) return;
  }
}

/** The most that the operator and its children hold during `work`, or that it alone has held since its start. */
export async function peakDuring(work: () => Promise<unknown>): Promise<number> {
  const pid = await operatorPid();
  let peak = 0;
  const sampler = setInterval(() => {
    peak = Math.max(peak, mebibytesNow(pid));
  }, 50);
  await work().finally(() => clearInterval(sampler));
  return Math.max(peak, peakMebibytes(pid));
}
