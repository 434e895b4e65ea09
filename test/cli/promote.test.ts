import { expect, test } from 'vitest';
import { parseEnvironment } from '../../src/api/environment.ts';
import { promotionOf } from '../../src/cli/commands/promote.ts';
import { artifact, environment } from '../support/objects.ts';

const [A, B] = ['aaaaaaaaaaaa', 'bbbbbbbbbbbb'];
const imageOf = (letter) => `registry.test/churn@sha256:${letter.repeat(64)}`;
const publish = { repository: 'registry.test/churn', secretRef: { name: 'registry' } };

function staging(spec, status) {
  const found = environment(spec, B);
  return { ...found, status: { ...found.status, ...status } };
}

test('the manifest has what a job needs, and nothing that builds', () => {
  const kept = { env: { TZ: 'UTC' }, alias: 'py', delivery: 'mount', fallback: 'LastGood', verify: { skip: ['x'] } };
  const build = { image: 'compiler:1', cacheClaim: 'cache', serviceAccountName: 'pusher', nodeSelector: { pool: 'a' } };
  const { manifest, warnings } = promotionOf(
    staging({ ...kept, publish, build, refresh: '1h' }, { published: imageOf('b') }),
  );
  expect(manifest.metadata).toEqual({ name: 'analytics' });
  expect(manifest.spec).toEqual({
    ...kept,
    image: 'spark:4.0.1',
    from: { image: imageOf('b') },
    imagePullSecrets: [{ name: 'registry' }],
    architecture: 'amd64',
    build: { nodeSelector: { pool: 'a' } },
  });
  expect(warnings).toEqual([expect.stringContaining('named registry')]);
  expect(parseEnvironment(manifest, 'promoted').spec.from).toEqual({ image: imageOf('b') });
});

test('an earlier revision has its own Spark image, and one that was promoted goes on from where it came', () => {
  const history = [{ revision: A, artifact: artifact(A), image: 'spark:3.5.5', published: imageOf('a') }];
  const found = staging({}, { history, from: imageOf('b') });
  const { manifest, warnings } = promotionOf(found, 'aa');
  expect([manifest.spec, warnings]).toMatchObject([
    { image: 'spark:3.5.5', from: { image: imageOf('a') } },
    [expect.stringContaining('has changed since')],
  ]);
  expect(promotionOf(found).manifest.spec.from.image).toBe(imageOf('b'));
});

test('while an edit is not built, the revision from before it is promoted only by name', () => {
  const found = staging({ publish }, { published: imageOf('b'), conditions: [{ type: 'Ready', status: 'Unknown' }] });
  expect(() => promotionOf(found)).toThrow('analytics is not Ready');
  expect(promotionOf(found, B).manifest.spec.from.image).toBe(imageOf('b'));
});

test('a revision that is not published says why', () => {
  expect(() => promotionOf(staging({}, {}))).toThrow('Set `spec.publish.repository`');
  const conditions = [{ type: 'Published', status: 'False', message: 'The registry is down.' }];
  expect(() => promotionOf(staging({ publish }, { conditions }))).toThrow('is not published. The registry is down.');
});

test.each([
  [{ from: { image: 'churn:1' } }, 'must have a registry'],
  [{ from: { image: 'registry.test/churn' } }, 'a digest or a tag'],
  [{ from: { image: imageOf('a') }, packages: ['six'] }, 'set packages where it is built'],
  [{ from: { image: imageOf('a') }, exclude: [] }, 'set exclude and build.image where it is built'],
  [{ packages: ['six'], publish: { repository: 'oci://registry.test/churn' } }, 'with no scheme or tag'],
])('%j is refused', (spec, message) => {
  expect(() => environment({ packages: undefined, ...spec })).toThrow(message);
});
