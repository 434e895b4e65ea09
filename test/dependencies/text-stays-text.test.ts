import { execFileSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { launcher } from '../../src/builder/formats/conda/launcher.ts';
import { readInputs } from '../../src/dependencies/inputs.ts';
import { newFolder, request } from '../builder/fixtures.ts';

const file = (name, text) => ({ source: { file: name, files: { [name]: text } } });
const line = (text) => ({ packages: [text] });
const locked = (place) => file('pylock.toml', `lock-version = "1.0"\n[[packages]]\nname = "a"\n${place}`);
const vcs = (more) => locked(`vcs = {type = "git", url = "https://own.test/a", commit-id = "a", ${more}}`);
const variable = ['$', '{HOME}'].join('');

test.each([
  ['a file name', file('../r.txt', 'a'), /plain relative path/],
  ['an absolute file name', file('/r.txt', 'a'), /plain relative path/],
  ['an include', file('r.txt', '-r ../r.txt'), /not a file within the source/],
  ['a folder of wheels', file('r.txt', '-f ../wheels'), /no wheels/],
  ['a glob of scripts', { source: { files: { a: '' }, scripts: ['../*'] } }, /matches no file/],
  ['an alias', { ...line('a'), alias: '../a' }, /one plain folder name/],
  ['an option for a package', line('--index-url=https://own.test'), /this is an option/],
  ['an option on a second line', line('a\r-e .'), /this is an option/],
  ['shell code for a package', line('a; $(true)'), /comes a marker/],
  ['an option to exclude', { ...line('a'), exclude: ['--help'] }, /must be a package name/],
  ['an option for a module', { ...line('a'), verify: { imports: ['-c'] } }, /must be a module name/],
  ["shell code for a variable's name", { ...line('a'), env: { 'A;B': '' } }, /only letters/],
  ['the same in a conda file', file('e.yml', 'dependencies: []\nvariables: {"A;B": x}'), /cannot be a variable/],
  ['an option for a ref', line('a @ git+https://own.test/a@--help'), /a branch, a tag or a commit/],
  ['a refspec', line('a @ git+https://own.test/a@main:refs/heads/b'), /a branch, a tag or a commit/],
  ['an option for a host', line('a @ git+ssh://-V/a'), /Write a repository as/],
  ['a subdirectory', line('a @ git+https://own.test/a#subdirectory=../b'), /stays inside/],
  ["a lock's subdirectory", vcs('subdirectory = "../../b"'), /stays inside/],
  [
    'a second line in it',
    locked('archive = {url = "https://own.test/a.zip", subdirectory = "a\\n-e ."}'),
    /stays inside/,
  ],
  ["a lock's folder", locked('directory = {path = "../a"}'), /outside the source/],
  ["a variable in a lock's URL", locked(`archive = {url = "https://own.test/${variable}/a.zip"}`), /not expanded/],
  [
    "a variable in a project's URL",
    file('pyproject.toml', `[project]\ndependencies = ["a @ https://own.test/${variable}/a.zip"]`),
    /not expanded/,
  ],
  [
    'a second line in a marker',
    file('pyproject.toml', `[project]\ndependencies = ["a; os_name == 'a\\r-e .'"]`),
    /comes a marker/,
  ],
])('%s is refused', (_, fields, message) => {
  expect(() => {
    const { spec, files } = request(fields);
    readInputs(spec, files);
  }).toThrow(message);
});

test.for(['packageVariables', 'fileVariables'])('the conda launcher passes a value in %s on as text', (kind) => {
  const value = `'; echo a; '$(echo b) \`echo c\` "\\\n$HOME`;
  const bin = join(newFolder("it's $(here)"), 'bin');
  mkdirSync(bin);
  writeFileSync(join(bin, 'real'), '#!/bin/sh\nprintf %s "$VALUE"', { mode: 0o755 });
  const activation = { python: 'real', packageVariables: [], fileVariables: [], hooks: [], [kind]: [['VALUE', value]] };
  writeFileSync(join(bin, 'python'), launcher(activation), { mode: 0o755 });
  expect(execFileSync(join(bin, 'python'), { encoding: 'utf8' })).toBe(value);
});
