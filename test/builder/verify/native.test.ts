import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { buildRemedy } from '../../../src/builder/install/build-remedy.ts';
import { importRemedy } from '../../../src/builder/verify/import-remedy.ts';
import { locate } from '../../cluster/harness/programs.ts';
import { makeWheel } from '../../support/wheels.ts';
import { build, failureOf, newFolder } from '../fixtures.ts';

describe('the remedy for a missing library', () => {
  const remedy = (settings, library = 'libodbc.so.2') =>
    importRemedy({ target: 'lib', error: `ImportError: ${library}: cannot open shared object file` }, settings);

  test.each([
    [{}, 'set `condaPackages: [unixodbc]`, or add it to `spec.image`.'],
    [{ format: 'conda' }, 'set `condaPackages: [unixodbc]`, or'],
    [{ condaPackages: ['tesseract', 'zbar >=0.2,<1'] }, '`condaPackages: [tesseract, "zbar >=0.2,<1", unixodbc]`'],
    [{ format: 'venv' }, '`condaPackages: [unixodbc]` with `format: conda` in place of `venv`'],
    [{ format: 'pex' }, 'with `format: conda` in place of `pex`'],
    [{ format: 'pyfiles' }, 'with `format: conda` in place of `pyfiles`'],
  ])('fits %j', (settings, words) => {
    expect(remedy(settings)).toContain(words);
  });

  test.each([{ libc: 'musl 1.2' }, { condaPackages: ['unixodbc>=2'] }])('is only the image with %j', (settings) => {
    expect(remedy(settings)).toMatch(/lacks\. To supply it, add it to `spec.image`\.$/);
  });

  test('guesses no package', () => {
    expect(remedy({}, 'libprivate.so.1')).toContain('list the conda package that has it in `spec.condaPackages`');
  });

  test.each([
    ['ImportError: failed to find libmagic.  Check your installation', '[libmagic]'],
    ['ImportError: Unable to find zbar shared library', '[zbar]'],
    ['ImportError: Failed to initialize: Bad git executable.', '[git]'],
  ])('is found in the words %j', (error, line) => {
    expect(importRemedy({ target: 'lib', error })).toContain(`condaPackages: ${line}`);
  });
});

test('a package that does not compile is offered from conda, if conda has it and can run', () => {
  const remedy = (name, libc) => buildRemedy(name, '', { libc, version: '3.11.2' });
  expect(remedy('mysqlclient==2.2', 'glibc 2.35')).toContain('`condaPackages: [mysqlclient]`');
  expect(remedy('mysqlclient==2.2', 'musl 1.2')).not.toContain('conda');
  expect(remedy('private==1', 'glibc 2.35')).not.toContain('conda');
});

describe('a wrapper of a program', () => {
  const folder = newFolder();
  const wheel = (name, more = {}) => makeWheel(folder, { name, version: '1.0', ...more });
  wheel('pytesseract');
  wheel('pdf2image');
  wheel('scanner', { requires: ['pytesseract'] });
  wheel('ocr-command', { files: { 'ocr_command.py': 'def main(): pass' }, scripts: { tesseract: 'ocr_command:main' } });

  /** A PATH that has only what a launcher needs, whatever this machine has installed. */
  function bareImage() {
    const PATH = join(newFolder(), 'bin');
    mkdirSync(PATH);
    symlinkSync(locate('dirname'), join(PATH, 'dirname'));
    return { PATH };
  }
  const built = (fields, env = bareImage()) => build({ env, ...fields }, { noIndex: true, findLinks: [folder] });
  const warningsOf = async (fields, env) => (await built(fields, env)).warnings;

  test('is warned of, with one line for all', async () => {
    expect(await warningsOf({ packages: ['pytesseract', 'pdf2image'] })).toEqual([
      expect.stringMatching(
        /`tesseract`, which `pytesseract` runs; `pdftoppm`.*`condaPackages: \[tesseract, poppler\]`/,
      ),
    ]);
  });

  test('that another package brings is warned of only if a script imports it', async () => {
    const source = { files: { 'job.py': 'from pytesseract import __version__' }, scripts: ['*'] };
    expect(await warningsOf({ packages: ['scanner'] })).toEqual([]);
    expect(await warningsOf({ packages: ['scanner'], source })).toEqual([expect.stringContaining('[tesseract]')]);
  });

  test('is not warned of if the archive or the image has the program', async () => {
    expect(await warningsOf({ packages: ['pytesseract', 'ocr-command'] })).toEqual([]);
    const env = bareImage();
    writeFileSync(join(env.PATH, 'tesseract'), '', { mode: 0o755 });
    expect(await warningsOf({ packages: ['pytesseract'] }, env)).toEqual([]);
  });

  test('can be skipped by its own name or by the program', async () => {
    const verify = { skip: ['pytesseract', 'pdftoppm'] };
    expect(await warningsOf({ packages: ['pytesseract', 'pdf2image'], verify })).toEqual([]);
  });

  test("is named when the user's check fails", async () => {
    const verify = { run: 'import subprocess; subprocess.run(["tesseract"])' };
    expect(await failureOf(built({ packages: ['pytesseract'], verify }))).toMatch(
      /^VerifyFailed: .*`condaPackages: \[tesseract\]`/s,
    );
  });
});
