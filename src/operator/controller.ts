/** What the leader runs: the watches, and the queues that reconcile environments and release applications. */
import { once } from 'node:events';
import { WorkQueue } from '../kube/queue.ts';
import { keyOf, parseKey } from '../kube/resource.ts';
import { createReleasers } from './applications/releaser.ts';
import { type OperatorContext, scopesOf } from './context.ts';
import { reconcile } from './environments/reconcile.ts';
import { Slots } from './environments/slots.ts';
import { watchEnvironments } from './environments/watches.ts';
import type { LeaderLoad } from './metrics.ts';
import { SourceCache } from './sources/cache.ts';
import { SourceReader } from './sources/reader.ts';

/** A pass may wait seconds for its source to be read, so one namespace must not occupy every worker. */
const PASSES = { concurrency: 16, perNamespace: 4 };

export interface Controller {
  run(signal: AbortSignal): Promise<void>;
  load(): LeaderLoad;
}

export function createController(context: OperatorContext): Controller {
  function pass(key: string): Promise<number | undefined> {
    const jobs = scopes.flatMap((scope) => scope.jobsOf(key));
    return reconcile(parseKey(key), jobs, { slots, sources }, context);
  }
  const queue = new WorkQueue(pass, { ...PASSES, log: context.log });
  const enqueue = (key: string): void => queue.add(key);
  const slots = new Slots(context.limits, (slot) => enqueue(keyOf({ metadata: parseKey(slot) })));
  const reader = new SourceReader(context.readerCommand, context.log);
  const sources = new SourceCache(reader, context.config);

  const releasers = createReleasers(context);
  const scopes = scopesOf(context).map((namespace) =>
    watchEnvironments(namespace, context, enqueue, (key) => {
      for (const releaser of releasers) releaser.environmentChanged(key);
    }),
  );
  const watches = [...scopes.flatMap((scope) => scope.watches), ...releasers.map(({ watch }) => watch)];

  /** Gives slots to the builds that an earlier leader started, and only then begins to reconcile. */
  async function work(signal: AbortSignal): Promise<void> {
    await Promise.race([Promise.all(scopes.map(({ synced }) => synced)), once(signal, 'abort')]);
    for (const key of scopes.flatMap((scope) => scope.building())) slots.running.add(key);
    await queue.run(signal);
  }

  return {
    async run(signal) {
      if (signal.aborted) return;
      const parts = [reader, ...watches, ...releasers.map((each) => each.queue)];
      await Promise.all([work(signal), ...parts.map((part) => part.run(signal))]);
    },
    load: () => ({
      queued: queue.depth + releasers.reduce((sum, each) => sum + each.queue.depth, 0),
      buildsRunning: slots.running.size,
      buildsWaiting: slots.waiting.size,
      held: releasers.reduce((sum, each) => sum + each.held(), 0),
      breakingRules: scopes.reduce((sum, scope) => sum + scope.breakingRules(), 0),
      silenceMs: Math.max(...watches.map(({ silenceMs }) => silenceMs)),
    }),
  };
}
