// Keeps the manual's links, and the paths that it names, in step with the repository.
import { existsSync, globSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';

const PAGES = ['README.md', ...globSync('docs/**/*.md')];

const prose = (page: string) => readFileSync(page, 'utf8').replace(/^```.*?^```/gms, '');

/** The anchors that GitHub makes from a page's headings. */
function anchors(page: string): string[] {
  return [...prose(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

function relativeLinks(page: string) {
  return [...prose(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].map(([, path, anchor]) => ({
    file: path ? join(dirname(page), path) : page,
    anchor,
  }));
}

test.for(PAGES)('every relative link in %s resolves', (page) => {
  const broken = relativeLinks(page).filter(
    ({ file, anchor }) => !existsSync(file) || (anchor !== undefined && !anchors(file).includes(anchor)),
  );
  expect(broken).toEqual([]);
});

test.for(PAGES)('every test file that %s names exists', (page) => {
  const named = prose(page).match(/(?<=`)(test\/[\w./-]+|[\w/-]+\/[\w-]+\.test\.ts)(?=`)/g) ?? [];
  expect(named.filter((path) => !existsSync(path))).toEqual([]);
});

test('the README links to every page', () => {
  const linked = relativeLinks('README.md').map(({ file }) => file);
  expect(PAGES.filter((page) => !linked.includes(page) && page !== 'README.md')).toEqual([]);
});
