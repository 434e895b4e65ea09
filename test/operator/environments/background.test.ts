import { randomBytes } from 'node:crypto';
import { expect, onTestFinished, test, vi } from 'vitest';
import { decodeRequest, REQUEST_FILE } from '../../../src/builder/pod/contract.ts';
import { readReadiness } from '../../../src/operator/admission/look-up.ts';
import { reconcile } from '../../../src/operator/environments/reconcile.ts';
import { refreshScheduleOf } from '../../../src/operator/environments/refresh.ts';
import { Slots } from '../../../src/operator/environments/slots.ts';
import { SourceCache } from '../../../src/operator/sources/cache.ts';
import { sampleRevision, storeRevision } from '../../store/samples.ts';
import { environment } from '../../support/objects.ts';
import { createWorld, reader } from '../world.ts';

const HOUR = 3_600_000;
const revisionWith = (lock, facts) => sampleRevision({ lock, platform: 'manylinux_2_35_x86_64', ...facts });

/** An environment that is Ready, on a revision whose lock is `first`. */
async function readyWith(spec) {
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => vi.useRealTimers());
  const { context, write, one, all, blobs } = createWorld();
  const events = [];
  context.recorder.record = async (_, event) => events.push(event);
  const memory = { slots: new Slots({ builds: 2, buildsPerNamespace: 2 }, () => {}) };
  const upgrade = (itsReader) => {
    context.config.image += '1';
    memory.sources = new SourceCache(itsReader, context.config);
  };
  const status = () => one('PythonEnvironment', 'analytics').status;
  const pass = () => reconcile({ namespace: 'team', name: 'analytics' }, all('Job'), memory, context);
  const edit = (fields, metadata = {}) => {
    const edited = environment({ ...spec, ...fields });
    return write('PythonEnvironment', { ...edited, metadata: { ...edited.metadata, ...metadata } }).then(pass);
  };
  async function end(exitCode, report) {
    const { metadata } = one('Job', status().history[0].job);
    const pod = await write('Pod', { metadata: { name: metadata.name, ownerReferences: [{ uid: metadata.uid }] } });
    const terminated = { exitCode, message: JSON.stringify(report) };
    pod.status = { containerStatuses: [{ name: 'upload', state: { terminated } }] };
    return pass();
  }
  async function succeed(lock, warnings, facts) {
    const sample = revisionWith(lock, facts);
    await storeRevision(context.revisions, 'team', sample);
    await end(0, { facts: sample.manifest.archive, warnings });
    return sample.revision;
  }
  const world = {
    context,
    blobs,
    events,
    status,
    pass,
    edit,
    upgrade,
    succeed,
    async block() {
      const { metadata } = one('Job', status().history[0].job);
      const pod = await write('Pod', { metadata: { name: metadata.name, ownerReferences: [{ uid: metadata.uid }] } });
      pod.status = {
        conditions: [{ type: 'PodScheduled', status: 'False', reason: 'Unschedulable', message: 'Full.' }],
      };
      return pass();
    },
    async failToPull() {
      const { metadata } = one('Job', status().history[0].job);
      const pod = await write('Pod', { metadata: { name: metadata.name, ownerReferences: [{ uid: metadata.uid }] } });
      pod.status = { initContainerStatuses: [{ name: 'build', state: { waiting: { reason: 'ErrImagePull' } } }] };
      return pass();
    },
    pullPolicy: () => one('Job', status().history[0].job).spec.template.spec.initContainers[1].imagePullPolicy,
    fail: (reason) => end(1, { failure: { reason, message: 'It broke.' } }),
    after: (ms) => {
      vi.advanceTimersByTime(ms);
      return pass();
    },
    last: () => `${status().history[0].cause} ${status().history[0].result}`,
    request: () =>
      decodeRequest(Buffer.from(one('ConfigMap', status().history[0].job).binaryData[REQUEST_FILE], 'base64')),
    /** The revision that a new application would get. */
    async served() {
      const readiness = await readReadiness(context, 'team', { environment: 'analytics' });
      return readiness.ready ? readiness.environment.status.artifact.revision : readiness.reason;
    },
  };
  upgrade(reader);
  await edit({});
  return { ...world, revision: await succeed('first', ['From the build.']) };
}

test('an edit is given the last lock to prefer, and a rebuild request is not', async () => {
  const { edit, request, succeed } = await readyWith({});
  await edit({ packages: ['pandas', 'six'] });
  expect([request().previousLock, request().lock]).toEqual(['first', undefined]);
  await succeed('second');
  await edit({ packages: ['six'] }, { annotations: { 'sparkenv.dev/rebuild': 'now' } });
  expect([request().previousLock, request().lock]).toEqual([undefined, undefined]);
});

test('a last lock that does not fit the ConfigMap is left out, and the build is told so', async () => {
  const { edit, request, succeed } = await readyWith({});
  await edit({ packages: ['pandas', 'six'] });
  expect(request().previousLockOmitted).toBeUndefined();
  await succeed(randomBytes(1_100_000).toString('base64'));
  await edit({ packages: ['six'] });
  expect([request().previousLock, request().previousLockOmitted]).toEqual([undefined, true]);
});

test('a refresh resolves afresh while the environment stays Ready, and then moves it', async () => {
  const { after, last, served, revision, request, succeed, status, events } = await readyWith({ refresh: '10h' });
  const ready = status().conditions;
  events.length = 0;
  await after(9.9 * HOUR);
  expect(last()).toBe('Created Succeeded');
  await after(1.2 * HOUR);
  expect([last(), await served(), status().conditions, events]).toEqual(['Refresh Running', revision, ready, []]);
  expect([request().previousLock, request().lock, request().commit]).toEqual([undefined, undefined, undefined]);
  const moved = await succeed('second');
  await after(9.9 * HOUR);
  expect([last(), await served(), status().warnings]).toEqual(['Refresh Succeeded', moved, undefined]);
});

test('the same lock makes no new revision, even if the archive has other bytes', async () => {
  const { after, served, revision, succeed, status } = await readyWith({ refresh: '1h' });
  await after(2 * HOUR);
  expect(await succeed('first')).not.toBe(revision);
  expect([await served(), status().history.map((build) => build.revision)]).toEqual([revision, [revision]]);
});

test('a refresh that bundles a newer Python makes a new revision, although the lock is the same', async () => {
  const { after, served, succeed } = await readyWith({ refresh: '1h', bundlePython: true });
  await after(2 * HOUR);
  const moved = await succeed('first', [], { python: '3.10.99' });
  expect(await served()).toBe(moved);
});

test('the controller wakes when the refresh is due, and an edit does not put it off', async () => {
  const { after, edit, succeed, status } = await readyWith({ refresh: '1h' });
  const { nextRefresh } = status();
  await edit({ packages: ['six'] });
  await succeed('second');
  expect(await after(Date.parse(nextRefresh) - Date.now() - 5000)).toBe(5000);
});

test('a failed refresh is a warning until one succeeds', async () => {
  const { after, last, served, revision, fail, succeed, status, events } = await readyWith({ refresh: '10h' });
  await after(12 * HOUR);
  await fail('ImportFailed');
  await after(HOUR);
  const notice = 'The refresh failed, so the revision stays. ImportFailed: It broke.';
  expect([last(), await served(), status().warnings]).toEqual([
    'Refresh Failed',
    revision,
    [notice, 'From the build.'],
  ]);
  expect(events.filter(({ reason }) => reason === 'RevisionKept')).toHaveLength(1);

  await after(11 * HOUR);
  await fail('IndexUnavailable');
  await after(10_000);
  expect([last(), status().history[0].attempt, status().displayWarnings]).toEqual(['Refresh Running', 2, 2]);
  await succeed('first', ['From the build.']);
  expect([await served(), status().warnings]).toEqual([revision, ['From the build.']]);
});

test('a refresh that cannot start is a warning too', async () => {
  const { after, block, served, revision, status } = await readyWith({ refresh: '1h' });
  await after(2 * HOUR);
  await block();
  expect([await served(), status().notice]).toEqual([revision, expect.stringMatching(/cannot start.*Unschedulable/)]);
});

test.each([
  ['suspending', { suspend: true }, 'SpecChanged Reused', true],
  ['a new alias', { alias: 'other' }, 'Refresh Running', true],
  ['a new variable', { env: { A: '1' } }, 'Refresh Running', true],
  ['a new package', { packages: ['six'] }, 'SpecChanged Running', false],
])('%s during a refresh', async (_edit, fields, expected, staysReady) => {
  const { after, edit, last, served, revision } = await readyWith({ refresh: '1h' });
  await after(2 * HOUR);
  await edit(fields);
  expect([last(), await served()]).toEqual([expected, staysReady ? revision : 'EnvironmentBuilding']);
});

test('an archive that is lost after a failed refresh is rebuilt from its lock', async () => {
  const { after, fail, blobs, pass, last, request } = await readyWith({ refresh: '1h' });
  await after(2 * HOUR);
  await fail('ImportFailed');
  for (const key of blobs.keys()) if (key.endsWith('.tar.gz')) blobs.delete(key);
  await pass();
  expect([last(), request().lock]).toEqual(['ArchiveLost Running', 'first']);
});

test('a stalled edit is tried again at each refresh, and not between', async () => {
  const { after, edit, fail, last, served } = await readyWith({ refresh: '10h' });
  await edit({ packages: ['six'] });
  await fail('PackageNotFound');
  await after(12 * HOUR);
  expect(last()).toBe('Refresh Running');
  await fail('PackageNotFound');
  expect(await after(HOUR)).toBeGreaterThan(8 * HOUR);
  expect([last(), await served()]).toEqual(['Refresh Failed', 'EnvironmentFailed']);
});

test('environments that are created together are due at different times', () => {
  const periods = Array.from({ length: 100 }, (_, n) => {
    const each = environment({ refresh: '10h' });
    return refreshScheduleOf({ ...each, metadata: { uid: `uid-${n}` } }).periodMs / HOUR;
  });
  expect(periods.every((hours) => hours >= 10 && hours <= 11)).toBe(true);
  expect(new Set(periods.map((hours) => Math.floor(hours * 10))).size).toBe(10);
});

test('refreshes take half of the slots and one in each namespace, and an edit passes them', () => {
  const woken = [];
  const slots = new Slots({ builds: 4, buildsPerNamespace: 2 }, (key) => woken.push(key));
  expect(['a/1', 'a/2', 'b/1', 'c/1'].filter((key) => slots.take(key, true))).toEqual(['a/1', 'b/1']);
  expect([slots.take('a/edit'), slots.take('c/edit')]).toEqual([true, true]);
  slots.free('b/1');
  expect([woken, slots.take('c/1', true)]).toEqual([['c/1'], true]);
});

const readingAs = (result) => ({ read: async () => result });

test('a release that reads the source otherwise builds in the background, and a failure is a warning', async () => {
  const { upgrade, pass, after, last, served, revision, request, fail, status } = await readyWith({});
  upgrade(readingAs({ inputHash: 'corrected' }));
  await pass();
  expect([last(), await served(), request().previousLock]).toEqual(['Upgrade Running', revision, undefined]);
  await fail('PackageNotFound');
  await after(100 * HOUR);
  expect([last(), await served()]).toEqual(['Upgrade Failed', revision]);
  expect(status().warnings[0]).toContain('PackageNotFound: It broke.');
});

test.each([
  [{ historyLimit: 2 }, 'Upgrade Failed'],
  [{ suspend: true }, 'Upgrade Failed'],
  [{ env: { A: '1' } }, 'Upgrade Running'],
])('after that build has failed, the edit %j leaves the environment Ready', async (fields, expected) => {
  const { upgrade, pass, edit, last, served, revision, fail } = await readyWith({});
  upgrade(readingAs({ inputHash: 'corrected' }));
  await pass();
  await fail('PackageNotFound');
  await edit(fields);
  expect([last(), await served()]).toEqual([expected, revision]);
});

test('after that build has failed, a new package is built in the foreground, and undoing it is Ready again', async () => {
  const { upgrade, pass, edit, served, revision, fail } = await readyWith({});
  upgrade({ read: async (_, { spec }) => ({ inputHash: `corrected ${spec.packages}` }) });
  await pass();
  await fail('PackageNotFound');
  await edit({ packages: ['six'] });
  expect(await served()).toBe('EnvironmentBuilding');
  await edit({});
  expect(await served()).toBe(revision);
});

test('that build moves the environment when it succeeds', async () => {
  const { upgrade, pass, served, succeed, status } = await readyWith({});
  upgrade(readingAs({ inputHash: 'corrected' }));
  await pass();
  const moved = await succeed('first');
  expect([await served(), status().inputHash]).toEqual([moved, 'corrected']);
});

test('suspending stops that build, and the environment stays Ready', async () => {
  const { edit, upgrade, pass, last, served, revision } = await readyWith({});
  upgrade(readingAs({ inputHash: 'corrected' }));
  await pass();
  await edit({ suspend: true });
  expect([last(), await served()]).toEqual(['Upgrade Superseded', revision]);
});

test('a suspended environment is left alone by such a release', async () => {
  const { edit, upgrade, pass, last, served, revision } = await readyWith({});
  await edit({ suspend: true });
  upgrade(readingAs({ inputHash: 'corrected' }));
  await pass();
  expect([last(), await served()]).toEqual(['Created Succeeded', revision]);
});

test.each(['InvalidSource', 'NotAllowed'])('a new check that gives %s warns until the next edit', async (reason) => {
  const { upgrade, pass, edit, served, revision, status, events } = await readyWith({});
  // As an older operator leaves it.
  delete status().sourceRead.policy;
  for (const _release of [1, 2]) {
    upgrade(readingAs({ reason, message: 'pyproject.toml line 3: no.' }));
    await pass();
    await pass();
    expect([await served(), status().warnings]).toEqual([
      revision,
      [expect.stringContaining('line 3'), 'From the build.'],
    ]);
  }
  expect(events.filter((event) => event.reason === 'RevisionKept')).toHaveLength(1);
  await edit({ packages: ['six'] });
  expect([status().conditions[0].reason, status().warnings]).toEqual([reason, ['From the build.']]);
});

test.each([
  ['sources', true],
  ['images', true],
  ['images', false],
])('an administrator who allows fewer %s still stalls it (policy recorded: %s)', async (list, isRecorded) => {
  const { upgrade, pass, context, status } = await readyWith({});
  if (!isRecorded) delete status().sourceRead.policy;
  context.config.allowed[list].push('https://other.test');
  upgrade(reader);
  await pass();
  expect(status().conditions[0]).toMatchObject({ status: 'False', reason: 'NotAllowed' });
});

const REBUILD = { annotations: { 'sparkenv.dev/rebuild': 'now' } };

test.each([
  ['RebuildRequested', ({ edit }) => edit({}, REBUILD)],
  ['Refresh', ({ after }) => after(2 * HOUR)],
])("%s takes the node's image if it cannot pull, never fails, and says so", async (cause, begin) => {
  const world = await readyWith({ refresh: '1h' });
  const { pullPolicy, failToPull, last, succeed, status, events } = world;
  events.length = 0;
  await begin(world);
  expect(pullPolicy()).toBe('Always');
  await failToPull();
  expect([last(), pullPolicy()]).toEqual([`${cause} Running`, 'IfNotPresent']);
  await succeed('second');
  await world.pass();
  const unchecked = expect.stringContaining('tag was not checked');
  expect([last(), status().warnings]).toEqual([`${cause} Succeeded`, [unchecked]]);
  expect(events.filter(({ type }) => type === 'Warning')).toMatchObject([{ message: unchecked }]);

  await world.edit({}, { annotations: { 'sparkenv.dev/rebuild': 'again' } });
  await succeed('third');
  expect(status().warnings).toBeUndefined();
});

test('a rebuild waits for an image that the node lacks too, and starts no third Job', async () => {
  const { edit, failToPull, status } = await readyWith({});
  await edit({}, REBUILD);
  await failToPull();
  await failToPull();
  expect([status().conditions[0].reason, status().history[0].number]).toEqual(['ImagePullFailed', 3]);
});

test("a rebuild's retry checks the tag too, and its backoff keeps growing", async () => {
  const { edit, fail, after, failToPull, pullPolicy, status } = await readyWith({});
  await edit({}, REBUILD);
  await fail('IndexUnavailable');
  await after(HOUR);
  expect(pullPolicy()).toBe('Always');
  await failToPull();
  expect([pullPolicy(), status().history[0].attempt]).toEqual(['IfNotPresent', 2]);
});

test('a rebuild does not pull a digest again', async () => {
  const { edit, last, pullPolicy } = await readyWith({ image: `spark@sha256:${'a'.repeat(64)}` });
  await edit({}, REBUILD);
  expect([last(), pullPolicy()]).toEqual(['RebuildRequested Running', undefined]);
});

test('an env too large for a mount is one warning, and stalls only delivery: mount', async () => {
  const { edit, pass, status, events, served, revision } = await readyWith({});
  const env = { LARGE: 'x'.repeat(40_000) };
  const tooLarge = expect.stringContaining('`spec.env` is too large');
  events.length = 0;
  await edit({ env });
  await pass();
  expect([await served(), status().warnings, status().displayWarnings]).toEqual([
    revision,
    ['From the build.', tooLarge],
    2,
  ]);
  expect(events).toEqual([{ type: 'Warning', reason: 'EnvTooLarge', message: tooLarge }]);
  await edit({ env, delivery: 'mount' });
  expect(status().conditions[0]).toMatchObject({ reason: 'InvalidSpec', message: tooLarge });
  await edit({ env: { LARGE: 'x'.repeat(32_700) }, delivery: 'mount' });
  expect([await served(), status().warnings]).toEqual([revision, ['From the build.']]);
});
