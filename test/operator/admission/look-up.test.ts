import { expect, test } from 'vitest';
import { readReadiness } from '../../../src/operator/admission/look-up.ts';
import { artifact, environment } from '../../support/objects.ts';

const [OLD, NEW] = ['aaaaaaaaaaaa', 'bbbbbbbbbbbb'];

function built(revision, resourceVersion) {
  const { metadata, status, ...rest } = environment({ source: { configMap: { name: 'deps' } } }, revision);
  return { ...rest, metadata: { ...metadata, resourceVersion }, status: { ...status, configMapVersion: '1' } };
}

function setUp() {
  const state = { PythonEnvironment: built(OLD, '1'), ConfigMap: { metadata: { resourceVersion: '1' } }, lost: false };
  const sources = {
    client: {
      get: async ({ kind }) => (state[kind] instanceof Error ? Promise.reject(state[kind]) : state[kind]),
      replaceStatus() {},
    },
    revisions: {
      artifact: async (_, revision) => (state.lost ? undefined : artifact(revision)),
      state: async () => 'absent',
    },
  };
  async function read(wanted = {}) {
    const readiness = await readReadiness(sources, 'team', { environment: 'analytics', ...wanted });
    return readiness.ready ? readiness.environment.status.artifact.revision : readiness.reason;
  }
  return { state, read };
}

test.each([
  ['nothing changes', {}, OLD],
  ['it is built again', { PythonEnvironment: built(NEW, '2') }, NEW],
  ['it is deleted', { PythonEnvironment: undefined, ConfigMap: new Error('not asked for') }, 'EnvironmentNotFound'],
  ['its ConfigMap is edited', { ConfigMap: { metadata: { resourceVersion: '2' } } }, 'EnvironmentBuilding'],
  ['its archive is lost', { lost: true }, 'ArchiveLost'],
])('a second read gives no stale answer when %s', async (_, change, answer) => {
  const { state, read } = setUp();
  expect(await read()).toBe(OLD);
  Object.assign(state, change);
  expect(await read()).toBe(answer);
});

test("one application's revision label does not show in the next one's answer", async () => {
  const { read } = setUp();
  expect([await read({ revision: NEW }), await read(), await read({ revision: NEW })]).toEqual([NEW, OLD, NEW]);
});
