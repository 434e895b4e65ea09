import { expect, test } from 'vitest';
import { wheelhouse } from '../support/wheels.ts';
import { build, failureOf, newFolder } from './fixtures.ts';

const packages = ['pandas==2.1.1', 'numpy>=2'];

test('real packages with native code give the same bytes with any cache, cold or warm', async () => {
  const options = { noIndex: true, findLinks: [await wheelhouse(packages)] };
  const first = await build({ packages: ['numpy'] }, options);
  const second = await build({ packages: ['numpy'] }, { ...options, cacheDir: newFolder('elsewhere'), verify: false });
  const warm = await build({ packages: ['numpy'] }, { ...options, verify: false });
  expect([second.facts, warm.facts]).toEqual([first.facts, first.facts]);
});

test('pandas 2.1 with numpy 2 resolves, and fails verification with the remedy', async () => {
  const findLinks = [await wheelhouse(packages)];
  expect(await failureOf(build({ packages }, { noIndex: true, findLinks }))).toMatch(
    /^ImportFailed: import pandas .*add `numpy<2`.*dtype size changed/s,
  );
});
