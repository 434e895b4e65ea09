import { expect, onTestFinished, test, vi } from 'vitest';
import { createMetrics } from '../../src/operator/metrics.ts';
import { announceWrites, measureStore } from '../../src/operator/store-size.ts';
import { layerKey } from '../../src/store/layout.ts';
import { openStore } from '../../src/store/open.ts';
import { UsageMeter } from '../../src/store/usage.ts';
import { capturedLog } from '../kube/api-server.ts';
import { testFolder } from '../store/samples.ts';

const LAYER = layerKey('team', 'a'.repeat(64));
const LOAD = { queued: 0, buildsRunning: 0, buildsWaiting: 0, held: 0, breakingRules: 0, silenceMs: 0 };

/** A leader that measures every 10 ms. */
async function setUp() {
  const store = await openStore({ type: 'volume', path: await testFolder() });
  const { log } = capturedLog();
  const metrics = createMetrics(() => LOAD, true);
  const term = new AbortController();
  const measuring = measureStore({ meter: new UsageMeter(store), metrics, log }, term.signal, 10);
  onTestFinished(() => {
    term.abort();
    return measuring;
  });
  const until = (pattern) => expect.poll(() => metrics.registry.metrics(), { timeout: 30_000 }).toMatch(pattern);
  await until(/^sparkenv_volume_capacity_bytes [1-9].*^sparkenv_volume_free_bytes [1-9]/ms);
  return { store, log, until };
}

test("another replica's last write is counted, though it stops at once and a listing fails", async () => {
  const { store, log, until } = await setUp();
  const [meter, stop] = [new UsageMeter(store), new AbortController()];
  const announcing = announceWrites({ meter, log }, () => false, stop.signal, 1e7);
  vi.spyOn(store, 'list').mockImplementationOnce(() => {
    throw new Error('down');
  });
  await meter.store.put(LAYER, Buffer.alloc(100));
  stop.abort();
  await announcing;
  await until(/^sparkenv_stored_bytes 100$.*^sparkenv_namespace_stored_bytes\{environment_namespace="team"\} 100$/ms);
});

test('a write that nobody announced is counted within an hour', async () => {
  const { store, until } = await setUp();
  await store.put(LAYER, Buffer.alloc(100));
  const now = Date.now;
  let hours = 0;
  const clock = vi.spyOn(Date, 'now').mockImplementation(() => now() + ++hours * 3_600_000);
  onTestFinished(() => clock.mockRestore());
  await until(/^sparkenv_stored_bytes 100$/m);
});

test.each([
  ['a bucket, without bytesByNamespace', LOAD, false, undefined, 100],
  ['a replica that no longer leads', undefined, true, { capacity: 10, free: 5 }, 0],
])('%s has no series for a volume or a namespace', async (_, load, bytesByNamespace, space, total) => {
  const metrics = createMetrics(() => load, bytesByNamespace);
  metrics.stored(new Map([['team', 100]]));
  metrics.volumeSpace(space);
  const series = (await metrics.registry.metrics()).match(/^sparkenv_(stored|volume|namespace)_.*/gm);
  expect(series).toEqual([`sparkenv_stored_bytes ${total}`]);
});
