import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Failure } from '../../../src/api/failure.ts';
import { parseConstraint } from '../../../src/dependencies/requirements/constraint.ts';
import { allOf, anyOf, negate } from '../../../src/dependencies/requirements/marker-logic.ts';
import { specifierOf } from '../../../src/dependencies/requirements/specifier.ts';
import { allows } from '../../../src/dependencies/requirements/versions.ts';
import {
  holds,
  PIPFILE,
  POETRY_PROJECT,
  PYLOCK,
  pipfileLock,
  poetryLock,
  read,
  UV_LOCK,
  UV_PROJECT,
} from '../locks/fixtures.ts';

const check = (...parts) => fc.assert(fc.property(...parts), { seed: 4, numRuns: 150 });
const version = fc.array(fc.nat(3), { minLength: 1, maxLength: 3 }).map((parts) => parts.join('.'));

test('a constraint as a specifier never allows more, and without || no less', () => {
  const clause = fc
    .tuple(fc.constantFrom('^', '~', '', '>=', '>', '<', '<=', '!='), version)
    .map((each) => each.join(''));
  const alternative = fc.array(clause, { minLength: 1, maxLength: 2 }).map((each) => each.join(','));
  const versions = fc.array(version, { minLength: 30, maxLength: 30 });
  check(fc.array(alternative, { minLength: 1, maxLength: 3 }), versions, (alternatives, candidates) => {
    const constraint = parseConstraint(alternatives.join(' || '), { file: 'pyproject.toml', line: 1 });
    const specifier = [specifierOf(constraint).split(',').filter(Boolean)];
    for (const each of candidates) {
      if (alternatives.length === 1 || allows(specifier, each))
        expect(allows(constraint, each)).toBe(allows(specifier, each));
    }
  });
});

test('a marker holds exactly where its negation does not', () => {
  const comparison = fc
    .tuple(fc.constantFrom('<', '<=', '==', '!=', '>', '>=', '~='), fc.integer({ min: 8, max: 12 }))
    .map(([operator, minor]) => `python_version ${operator} "3.${minor}"`);
  const several = (part) => fc.array(part, { minLength: 1, maxLength: 3 });
  check(several(several(several(comparison).map(anyOf)).map(allOf)).map(anyOf), fc.nat(14), (marker, minor) => {
    expect(holds(negate(marker), `3.${minor}.0`)).toBe(!holds(marker, `3.${minor}.0`));
  });
});

describe.each([
  ['pyproject.toml', { 'pyproject.toml': POETRY_PROJECT }],
  ['poetry.lock', { 'pyproject.toml': POETRY_PROJECT, 'poetry.lock': poetryLock('1.1') }],
  ['poetry.lock', { 'pyproject.toml': POETRY_PROJECT, 'poetry.lock': poetryLock('2.1') }],
  ['uv.lock', { 'pyproject.toml': UV_PROJECT, 'uv.lock': UV_LOCK }],
  ['pylock.toml', { 'pylock.toml': PYLOCK }],
  ['Pipfile', { Pipfile: PIPFILE }],
  ['Pipfile.lock', { Pipfile: PIPFILE, 'Pipfile.lock': pipfileLock() }],
])('%s', (name, files) => {
  const meaning = (found) => JSON.stringify(found, (key, value) => (key === 'origin' ? undefined : value));

  test('means the same however it is saved and spelt', () => {
    const encoding = fc.constantFrom(
      (text) => Buffer.from(text, 'latin1'),
      (text) => Buffer.from(`\uFEFF${text}`),
      (text) => Buffer.from(`\uFEFF${text}`, 'utf16le'),
    );
    const clean = meaning(read(files));
    check(encoding, fc.constantFrom('\n', '\r\n'), fc.mixedCase(fc.constant('alpha')), (encode, end, spelling) => {
      const comment = name === 'Pipfile.lock' ? '' : '# café\n';
      const text = (comment + files[name]).replace(/\balpha\b/gi, spelling).replaceAll('\n', end);
      expect(meaning(read({ ...files, [name]: encode(text) }))).toBe(clean);
    });
  });

  test('is read or refused by name, however it is damaged', () => {
    check(fc.nat(files[name].length), fc.nat(12), fc.string({ maxLength: 3 }), (at, length, noise) => {
      try {
        read({ ...files, [name]: files[name].slice(0, at) + noise + files[name].slice(at + length) });
      } catch (error) {
        expect(error).toBeInstanceOf(Failure);
        expect(error.message).toMatch(/(toml|lock|Pipfile) (line \d+|is out of date)/);
      }
    });
  });
});
