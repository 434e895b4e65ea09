import { randomBytes } from 'node:crypto';
import { expect, test, vi } from 'vitest';
import { reconcile } from '../../src/controller/environments/reconcile.ts';
import { Slots } from '../../src/controller/environments/slots.ts';
import { Vetted } from '../../src/controller/environments/vetted.ts';
import { vetSource } from '../../src/inputs/vet.ts';
import { ApiError } from '../../src/kube/api-error.ts';
import { environment } from '../support/objects.ts';
import { createWorld } from './world.ts';

vi.mock('../../src/inputs/vet.ts', { spy: true });

async function worldWith(spec) {
  const world = createWorld();
  const memory = { slots: new Slots({ builds: 1, buildsPerNamespace: 1 }, () => {}), vetted: new Vetted() };
  const { metadata } = await world.write('PythonEnvironment', environment(spec));
  const current = () => world.one('PythonEnvironment', metadata.name);
  /** Gives the Ready condition. */
  async function pass() {
    await reconcile(metadata, world.all('Job'), memory, world.context);
    return current()?.status.conditions[0];
  }
  return { ...world, current, pass };
}

test.each([
  ['pandas', 'Building'],
  ['not a requirement', 'InvalidSource'],
])('the source "%s" is read once for each version', async (text, reason) => {
  const { write, remove, current, pass } = await worldWith({ source: { configMap: { name: 'files' } } });
  const files = (resourceVersion) =>
    write('ConfigMap', { metadata: { name: 'files', resourceVersion }, data: { 'requirements.txt': text } });
  const edit = (change) => write('PythonEnvironment', { ...current(), ...change });
  const changes = [
    () => files('1'),
    () => files('2'),
    () => edit({ spec: { ...current().spec, packages: ['six'] } }),
    () => edit({ metadata: { ...current().metadata, annotations: { 'sparkenv.dev/rebuild': 'now' } } }),
    () => {
      const old = current();
      remove('PythonEnvironment', old.metadata.name);
      return write('PythonEnvironment', old);
    },
  ];
  for (const change of changes) {
    vetSource.mockClear();
    await change();
    const ready = await pass();
    expect([ready.reason, await pass(), vetSource.mock.calls.length]).toEqual([reason, ready, 1]);
  }
});

test('a source too large for the ConfigMap of its build stalls, and gets no Job', async () => {
  const files = { 'requirements.txt': 'pandas', 'data.txt': randomBytes(1_050_000).toString('base64') };
  const { pass, all } = await worldWith({ source: { files } });
  await pass();
  expect(await pass()).toMatchObject({ reason: 'LimitExceeded', message: expect.stringContaining('spec.source.git') });
  expect(all('Job')).toEqual([]);
});

test.each([
  ['Job', 422, 'InvalidSpec'],
  ['Job', 403, 'BuildRefused'],
  ['ConfigMap', 403, 'BuildRefused'],
  ['ConfigMap', 413, 'BuildRefused'],
  ['ConfigMap', 422, 'BuildRefused'],
])('a %s that is refused with %i is %s, and leaves no Job waiting', async (kind, status, reason) => {
  const { pass, all, context, write } = await worldWith({});
  context.client.create = async (resource, object) => {
    if (resource.kind === kind) throw new ApiError(status, 'not here');
    return write(resource.kind, object);
  };
  expect(await pass()).toMatchObject({ reason, message: expect.stringContaining('not here') });
  expect(all('Job')).toEqual([]);
});
