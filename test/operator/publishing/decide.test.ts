import { expect, test } from 'vitest';
import { statusWith } from '../../../src/operator/publishing/decide.ts';

const IMAGE = `registry.test/churn@sha256:${'a'.repeat(64)}`;

test.each([
  ['True', 'True'],
  ['Unknown', 'Unknown'],
  ['False', 'Unknown'],
])('with the last revision pushed and Ready %s, Published is %s', (ready, expected) => {
  const before = { observedGeneration: 2, published: IMAGE, conditions: [{ type: 'Ready', status: ready }] };
  const { conditions, published } = statusWith(before, { key: 'k', result: 'Succeeded' }, undefined, new Date());
  expect([conditions.at(-1), published]).toMatchObject([{ type: 'Published', status: expected }, IMAGE]);
});
