import { expect, test } from 'vitest';
import { Allowed } from '../../src/api/allowed.ts';
import { validateAndHash } from '../../src/dependencies/validate.ts';
import { environment } from '../support/objects.ts';
import { REFUSED_DATA } from '../support/refused-data.ts';

const made = { name: 'a', run: 'pass' };
const fetched = { name: 'b', url: 'https://files.test/public/b.zip?signature=secret', sha256: 'a'.repeat(64) };

function hash(fields, sources = []) {
  const policy = { allowed: Allowed.parse({ sources }), indexes: [{ url: 'https://index.test/simple' }] };
  return validateAndHash(policy, environment(fields).spec, new Map(), 'amd64');
}

test.each(REFUSED_DATA)('%j is refused', (spec, message) => {
  expect(() => environment(spec)).toThrow(message);
});

test('every field of an entry is in the input hash', () => {
  const entries = [
    ...[{}, { name: 'c' }, { run: '1' }, { variable: 'A' }].map((change) => ({ ...made, ...change })),
    ...['hub', 'other'].map((name) => ({ ...made, secretRef: { name } })),
    ...[{}, { url: 'https://files.test/c' }, { sha256: 'b'.repeat(64) }].map((change) => ({ ...fetched, ...change })),
  ];
  expect(new Set([hash({}), ...entries.map((entry) => hash({ data: [entry] }))]).size).toBe(entries.length + 1);
});

test('an empty list, and the order of the entries, are not', () => {
  expect(hash({ data: [] })).toBe(hash({}));
  expect(hash({ data: [made, fetched] })).toBe(hash({ data: [fetched, made] }));
});

test('a URL outside allowed.sources, an invalid one and pyfiles are refused before a build', () => {
  expect(hash({ data: [fetched] }, ['https://files.test/public'])).toBe(hash({ data: [fetched] }));
  expect(() => hash({ data: [fetched] }, ['https://files.test/other'])).toThrow(
    'spec.data `b`: https://files.test/public/b.zip is not allowed',
  );
  expect(() => hash({ data: [{ ...fetched, url: 'https://[/a' }] })).toThrow('its `url` is not a URL');
  expect(() => hash({ data: [made], format: 'pyfiles' })).toThrow('Set `format: venv`');
});
