import { expect, test } from 'vitest';
import { release } from '../../../src/operator/applications/release.ts';
import { injectInto } from '../../../src/spark/pin.ts';
import { suspendHold } from '../../../src/spark/workloads/kubeflow/suspend.ts';
import { APPLICATIONS, application, artifact, environment } from '../../support/objects.ts';

const built = environment({}, 'aaaaaaaaaaaa');

/** One pass over a held application. */
async function pass({ spec = {}, ageMs = 0, state, found = built, stored = async () => artifact() }) {
  const creationTimestamp = new Date(Date.now() - ageMs).toISOString();
  const held = {
    ...suspendHold.add(application(spec, { creationTimestamp })),
    status: state && { applicationState: { state } },
  };
  const events = [];
  const recheckMs = await release(APPLICATIONS, held.metadata, {
    client: {
      get: async ({ kind }) => (kind === held.kind ? held : found),
      replaceStatus() {},
      replace: async () => injectInto(held, built),
    },
    revisions: { artifact: stored, state: async () => 'absent' },
    recorder: { record: async (_, { reason, message }) => events.push(`${reason}: ${message}`) },
    log: { info() {} },
  });
  return { events, recheckMs };
}

test('an application with no state is given time, and then an Event that names spark.jobNamespaces', async () => {
  const { events, recheckMs } = await pass({});
  expect(events).toEqual([]);
  expect(await pass({ ageMs: recheckMs + 5000 })).toEqual({
    events: [expect.stringMatching(/^NotWatched: .*`spark.jobNamespaces` includes team/)],
  });
});

test('one that the Spark operator has seen, but not suspended, says what it waits for', async () => {
  const { events } = await pass({ state: 'RUNNING', ageMs: 60_000 });
  expect(events).toEqual([expect.stringMatching(/^AwaitingSuspension: .*not RUNNING.*spark.jobNamespaces/)]);
});

test.each([
  ['EnvironmentNotFound', false, { found: null }],
  ['EnvironmentBuilding', false, { found: environment() }],
  ['ArchiveLost', true, { stored: async () => undefined }],
  ['StoreUnavailable', true, { stored: () => Promise.reject(new Error('down')) }],
])('%s is polled: %s', async (reason, polled, world) => {
  const { events, recheckMs } = await pass(world);
  expect([events, recheckMs > 0]).toEqual([[expect.stringContaining(reason)], polled]);
});

test("a release repeats admission's warnings as Events", async () => {
  const spec = { nodeSelector: { 'kubernetes.io/arch': 'arm64' }, driver: { securityContext: { runAsUser: 1000 } } };
  const { events } = await pass({ spec, state: 'SUSPENDED' });
  expect(events.map((event) => event.split(':')[0])).toEqual([
    'Released',
    'ArchitectureMismatch',
    'WorkingFolderUnwritable',
  ]);
});
