import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { makeWheel } from '../../support/wheels.ts';
import { build, failureOf, newFolder } from '../fixtures.ts';

// Only root can mount a file system read-only. So a folder of this name stands in for one, here and in the package.
vi.mock('node:fs/promises', async (original) => {
  const real = await original();
  const access = (path, mode) =>
    String(path).endsWith('read-only') ? Promise.reject({ code: 'EROFS' }) : real.access(path, mode);
  return { ...real, access };
});

const WRITES = `import os
assert not os.environ["HOME"].endswith("read-only")
open(os.path.expanduser("~/.settings"), "w")`;

const folder = newFolder();
makeWheel(folder, { name: 'homely', version: '1', files: { 'homely.py': WRITES } });
makeWheel(folder, { name: 'hopeless', version: '1', files: { 'hopeless.py': `${WRITES}\n1 / 0` } });
const zip = (fields) => build({ format: 'pyfiles', ...fields }, { noIndex: true, findLinks: [folder] });

test('an import that needs a home which the job will lack is a warning, which another HOME ends', async () => {
  const home = join(newFolder(), 'nonexistent');
  expect((await zip({ packages: ['homely'], env: { HOME: home } })).warnings).toEqual([
    `import homely needs a home that it can write to, and ${home} is not one. Set \`HOME: /tmp\` in \`spec.env\`.`,
  ]);
  expect((await zip({ packages: ['homely'], env: { HOME: newFolder() } })).warnings).toEqual([]);
  expect(await failureOf(zip({ packages: ['hopeless'], env: { HOME: home } }))).toContain('ZeroDivisionError');
});

test("a home that only the build pod's read-only root makes unwritable is no fault", async () => {
  const home = join(newFolder(), 'read-only');
  mkdirSync(home);
  expect((await zip({ packages: ['homely'], env: { HOME: home } })).warnings).toEqual([]);
  expect(
    (await zip({ packages: ['homely'], env: { HOME: home }, verify: { skip: ['homely'], run: WRITES } })).warnings,
  ).toEqual([]);
});

test('a temporary home never fails a module that imports with the real one', async () => {
  const home = join(newFolder(), 'read-only');
  mkdirSync(join(home, 'licence'), { recursive: true });
  const files = { 'licensed.py': 'import os; os.stat(os.path.expanduser("~/licence"))', 'side.py': '1 / 0' };
  makeWheel(folder, { name: 'licensed', version: '1', files });
  const { warnings } = await zip({ packages: ['licensed'], env: { HOME: home } });
  expect(warnings).toEqual([expect.stringContaining('A side module does not import: side')]);
});
