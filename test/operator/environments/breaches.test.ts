import { expect, test, vi } from 'vitest';
import { Rules } from '../../../src/dependencies/rules.ts';
import { createLookUp } from '../../../src/operator/admission/look-up.ts';
import { readBreaches } from '../../../src/operator/environments/breaches.ts';
import { sampleRevision, storeRevision } from '../../store/samples.ts';
import { environment } from '../../support/objects.ts';
import { createWorld } from '../world.ts';

const RULE = 'vulture 2 breaks the rule `vulture==2`';
const holding = (version) =>
  JSON.stringify({ components: [{ name: 'vulture', version, purl: `pkg:pypi/vulture@${version}` }] });

function setUp() {
  const world = createWorld();
  const { context } = world;
  context.config.rules = Rules.parse({ blockedPackages: ['vulture==2'] });
  const store = async (sbom) => (await storeRevision(context.revisions, 'team', sampleRevision({ sbom }))).revision;
  async function warningsAt(current, revision, { spec = {}, generation = 1 } = {}) {
    const object = environment(spec, current);
    Object.assign(await world.write('PythonEnvironment', object), {
      metadata: { ...object.metadata, generation },
      status: { ...object.status, breaches: await readBreaches('team', current, context) },
    });
    return (await createLookUp(context)('team').readiness({ environment: 'analytics', revision })).warnings ?? [];
  }
  return { ...world, store, warningsAt };
}

test('a job is warned of the breaches of the revision that it gets, and of no other', async () => {
  const { store, warningsAt } = setUp();
  const [good, bad] = [await store(holding('1')), await store(holding('2'))];
  const warned = [expect.stringContaining(RULE)];
  expect(await warningsAt(bad, undefined)).toEqual(warned);
  expect(await warningsAt(bad, bad)).toEqual(warned);
  expect(await warningsAt(good, bad)).toEqual(warned);
  expect(await warningsAt(good, undefined)).toEqual([]);
  expect(await warningsAt(bad, good)).toEqual([]);
});

test('a job that falls back is told of that and of the breach', async () => {
  const { store, warningsAt } = setUp();
  const edited = { spec: { fallback: 'LastGood' }, generation: 2 };
  expect(await warningsAt(await store(holding('2')), undefined, edited)).toEqual([
    expect.stringContaining('falling back'),
    expect.stringContaining(RULE),
  ]);
});

test.each([
  ['is not valid', '{}'],
  ['is over 2 MiB', holding('1').padEnd(3 << 20)],
])('an SBOM that %s is reported, and looked up once', async (fault, sbom) => {
  const { store, context } = setUp();
  const revision = await store(sbom);
  const manifest = vi.spyOn(context.revisions, 'manifest');
  for (const _ of [1, 2]) expect(await readBreaches('team', revision, context)).toContain(`${revision} ${fault}.`);
  expect(manifest).toHaveBeenCalledOnce();
});

test('a lost SBOM is checked once it is back', async () => {
  const { store, context, blobs } = setUp();
  const revision = await store(holding('1'));
  const [key, bytes] = [...blobs].find(([, each]) => String(each) === holding('1'));
  blobs.delete(key);
  expect(await readBreaches('team', revision, context)).toContain('cannot be read');
  blobs.set(key, bytes);
  expect(await readBreaches('team', revision, context)).toBeUndefined();
});
