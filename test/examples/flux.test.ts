import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import manifest from '../../package.json' with { type: 'json' };

test('the HelmRelease follows each commit of the chart', () => {
  const objects = parseAllDocuments(readFileSync('examples/flux/platform/sparkenv.yaml', 'utf8')).map((each) =>
    each.toJS(),
  );
  expect(objects.find(({ kind }) => kind === 'HelmRelease').spec.chart.spec.reconcileStrategy).toBe('Revision');
});

test('the README pushes the tag that the chart pulls', () => {
  const tags = readFileSync('README.md', 'utf8').match(/(?<=\/sparkenv:)\S+/g);
  expect([...new Set(tags)]).toEqual([manifest.version]);
});
