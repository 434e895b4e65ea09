import type { Server } from 'node:http';
import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from 'prom-client';
import { Problem } from '../api/failure.ts';
import type { Build } from '../api/status.ts';
import type { Space } from '../store/store.ts';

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
  /** The bytes that each namespace has in the store. */
  stored(sizes: Map<string, number>): void;
  volumeSpace(space: Space | undefined): void;
  sweepEnded(result: SweepResult): void;
  observeGateway(server: Server): void;
  observeWebhook(server: Server): void;
}

/** `load` is absent on a replica that does not lead. Its gauges are then 0, so that they can be summed. */
export function createMetrics(load: () => LeaderLoad | undefined, bytesByNamespace = false): Metrics {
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

  let sizes = new Map<string, number>();
  let space: Space | undefined;
  const ofVolume = (name: string, help: string, field: keyof Space): Gauge =>
    new Gauge({
      ...named(name, help),
      collect() {
        // A bucket has no capacity, and 0 would look like a full volume.
        if (space && load()) this.set(space[field]);
        else this.remove();
      },
    });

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
  ofLeader('stored_bytes', 'The size of the store.', () => [...sizes.values()].reduce((sum, bytes) => sum + bytes, 0));
  ofVolume('volume_capacity_bytes', "The size of the store's file system.", 'capacity');
  ofVolume('volume_free_bytes', "The room left on the store's file system.", 'free');
  new Gauge({
    ...named('namespace_stored_bytes', "The size of a namespace's files in the store."),
    // Prometheus sets `namespace` to the operator's own.
    labelNames: ['environment_namespace'],
    collect() {
      this.reset();
      if (bytesByNamespace && load()) for (const [namespace, bytes] of sizes) this.labels(namespace).set(bytes);
    },
  });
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

  // Prometheus sees no increase in a series that starts at 1, so it would miss the first build of each kind.
  for (const result of ['Succeeded', 'Reused', 'Superseded']) builds.inc({ result, reason: '' }, 0);
  for (const reason of Problem.shape.reason.options) builds.inc({ result: 'Failed', reason }, 0);
  for (const result of ['Succeeded', 'Failed', 'Superseded']) durations.zero({ result });

  return {
    registry,
    buildEnded({ result, reason = '', job, seconds = 0 }) {
      builds.inc({ result, reason });
      if (job) durations.observe({ result }, seconds);
    },
    stored(measured) {
      sizes = measured;
    },
    volumeSpace(measured) {
      space = measured;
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
