import type { Server } from 'node:http';
import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from 'prom-client';
import type { Build } from '../api/status.ts';

/** How much work the leader has. */
export interface LeaderLoad {
  queued: number;
  buildsRunning: number;
  buildsWaiting: number;
  held: number;
  breakingRules: number;
  /** The longest that any watch has been silent. */
  silenceMs: number;
}

/** `Blocked`: it could delete nothing, because another cluster has written to the store. */
export type SweepResult = 'Succeeded' | 'Failed' | 'Blocked';

export interface Metrics {
  registry: Registry;
  buildEnded(build: Build): void;
  /** Each sweep reports the store's size. */
  stored(bytes: number): void;
  sweepEnded(result: SweepResult): void;
  observeGateway(server: Server): void;
  observeWebhook(server: Server): void;
}

/** `load` is absent on a replica that does not lead. Its gauges are then 0, so that they can be summed. */
export function createMetrics(load: () => LeaderLoad | undefined): Metrics {
  const registry = new Registry();
  collectDefaultMetrics({ register: registry });
  const named = (name: string, help: string): { name: string; help: string; registers: Registry[] } => ({
    name: `sparkenv_${name}`,
    help,
    registers: [registry],
  });
  const ofLeader = (name: string, help: string, read: (load: LeaderLoad) => number): Gauge =>
    new Gauge({
      ...named(name, help),
      collect() {
        const now = load();
        this.set(now ? read(now) : 0);
      },
    });

  let storedBytes = 0;
  let failedSweeps = 0;
  ofLeader('leader', 'Whether this replica leads.', () => 1);
  ofLeader('queue_depth', 'Objects waiting for a pass of the controller.', ({ queued }) => queued);
  ofLeader('builds_running', 'Builds that have a Job.', ({ buildsRunning }) => buildsRunning);
  ofLeader('builds_queued', 'Builds waiting for their turn.', ({ buildsWaiting }) => buildsWaiting);
  ofLeader('held_applications', 'Applications and pods waiting for their environment.', ({ held }) => held);
  ofLeader(
    'environments_breaking_rules',
    'Environments whose revision breaks a package rule.',
    ({ breakingRules }) => breakingRules,
  );
  ofLeader('watch_silence_seconds', 'The longest that any watch has been silent.', ({ silenceMs }) => silenceMs / 1000);
  ofLeader('stored_bytes', 'The size of the store at the last sweep.', () => storedBytes);
  ofLeader('sweep_consecutive_failures', 'Sweeps in a row that failed or were blocked.', () => failedSweeps);
  const sweeps = new Counter({ ...named('sweeps_total', 'Sweeps that have ended.'), labelNames: ['result'] });
  const builds = new Counter({ ...named('builds_total', 'Builds that have ended.'), labelNames: ['result', 'reason'] });
  const durations = new Histogram({
    ...named('build_duration_seconds', 'How long builds with a Job took.'),
    labelNames: ['result'],
    buckets: [5, 10, 20, 40, 60, 120, 300, 600, 1800],
  });
  const admissions = new Histogram({
    ...named('admission_duration_seconds', 'How long the webhook took to answer.'),
    buckets: [0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5],
  });
  const served = new Counter(named('served_bytes_total', 'Bytes that the gateway sent.'));

  return {
    registry,
    buildEnded({ result, reason = '', job, seconds = 0 }) {
      builds.inc({ result, reason });
      if (job) durations.observe({ result }, seconds);
    },
    stored(bytes) {
      storedBytes = bytes;
    },
    sweepEnded(result) {
      sweeps.inc({ result });
      failedSweeps = result === 'Succeeded' ? 0 : failedSweeps + 1;
    },
    observeGateway: (server) =>
      server.prependListener('request', ({ socket }, response) => {
        const before = socket.bytesWritten;
        response.once('close', () => served.inc(Math.max(socket.bytesWritten - before, 0)));
      }),
    observeWebhook: (server) =>
      server.prependListener('request', (_, response) => response.once('close', admissions.startTimer())),
  };
}
