import { createServer, type Server } from 'node:http';
import type { Registry } from 'prom-client';

/** A watch request lasts one minute, so this is several of them in a row. */
const STALE_MS = 300_000;

export interface HealthState {
  /** Whether the webhook has its certificate, and the replica is not shutting down. */
  serving: boolean;
  watchSilenceMs: number;
  /** How long the API server has been answering without a break. */
  reachableMs: number;
}

/**
 * The fault that each probe reports, if any.
 * A watch that stays silent while the API server answers is this process's fault, and a restart may fix it.
 * During an outage a restart would fix nothing, and would cut the downloads that still work.
 */
export function probeFaults({
  serving,
  watchSilenceMs,
  reachableMs,
}: HealthState): Record<'/healthz' | '/readyz', string | undefined> {
  const stale = Math.min(watchSilenceMs, reachableMs) > STALE_MS ? 'a watch is stale' : undefined;
  return { '/healthz': stale, '/readyz': stale ?? (serving ? undefined : 'starting or stopping') };
}

export function createAdminServer(vitals: () => HealthState, registry: Registry): Server {
  return createServer(async ({ url }, response) => {
    if (url === '/metrics') {
      response.writeHead(200, { 'content-type': registry.contentType }).end(await registry.metrics());
    } else if (url === '/healthz' || url === '/readyz') {
      const fault = probeFaults(vitals())[url];
      response.writeHead(fault ? 503 : 200).end(`${fault ?? 'ok'}\n`);
    } else response.writeHead(404).end();
  });
}
