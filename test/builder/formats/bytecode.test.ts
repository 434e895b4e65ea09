import { execFileSync } from 'node:child_process';
import { globSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { unpackArchive } from '../../../src/builder/archive/unpack.ts';
import { makeWheel } from '../../support/wheels.ts';
import { build, failureOf, newFolder } from '../fixtures.ts';

/** Builds one wheel that has these files. */
async function unpacked(files, imports, options = {}) {
  const findLinks = [newFolder()];
  makeWheel(findLinks[0], { name: 'own', version: '1', files });
  const fields = { packages: ['own'], verify: { skip: ['own'], imports } };
  const { path } = await build(fields, { noIndex: true, findLinks, ...options });
  const root = newFolder();
  await unpackArchive(path, root);
  return root;
}

const bytecodeOf = (module, root) => readFileSync(globSync(join(root, `lib/**/__pycache__/${module}.*.pyc`))[0]);
const run = (root, code) => String(execFileSync(join(root, 'bin/python'), ['-c', code]));

test("a module's bytecode is the same whatever was imported before it", async () => {
  const later = `
def first(text): return text in {"plover", "dunlin", "godwit", "knot"} or text.split("~")
def second(text): return text in {"plover", "dunlin", "godwit", "knot"} and text.only_here
class Outer:
    class Inner: pass`;
  // It leaves Python knowing the same strings.
  const earlier = `import sys; sys.intern("~")\n${later}`;
  const files = { 'earlier.py': earlier, 'later.py': later };
  const alone = await unpacked(files, ['later'], { cacheDir: newFolder() });
  const after = await unpacked(files, ['earlier', 'later'], { cacheDir: newFolder() });
  expect(bytecodeOf('later', after)).toEqual(bytecodeOf('later', alone));
  expect(run(after, 'import later; print(later.first("knot"), later.first("a~b"))')).toBe("True ['a', 'b']\n");
});

test('cached bytecode is never taken for another source at the same path', async () => {
  for (const version of ['1', '2']) {
    const root = await unpacked({ 'edited.py': `version = ${version}` }, ['edited']);
    expect(run(root, 'import edited; print(edited.version)')).toBe(`${version}\n`);
  }
});

test('a module that reads its own source finds it, in the build and after a move', async () => {
  const files = {
    'reader.py': 'import inspect\ndef f(): pass\nsource = inspect.getsource(f)\nimport next_one',
    'next_one.py': '',
  };
  const root = await unpacked(files, ['reader']);
  expect(bytecodeOf('next_one', root).readUInt32LE(4)).toBe(1);
  expect(run(root, 'import reader; print(reader.source, end="")')).toBe('def f(): pass\n');
});

test('an import that fails or crashes is left for verification to report', async () => {
  const files = { 'broken.py': 'def (', 'crashing.py': 'import os; os.abort()' };
  expect(await failureOf(unpacked(files, ['broken']))).toMatch(
    /^ImportFailed: import broken .*Set `spec\.python`.*SyntaxError/s,
  );
  expect(await failureOf(unpacked(files, ['crashing']))).toMatch(/^ImportFailed: import crashing .*SIGABRT/s);
  expect(run(await unpacked(files, ['crashing'], { verify: false }), 'print(1)')).toBe('1\n');
});

test('what an import is expected to load is compiled ahead, and packed only if it does load', async () => {
  const cacheDir = newFolder();
  const kept = join(cacheDir, 'bytecode');
  // Its imports are only text, so nothing but the other process compiles what they name.
  const waits = `"""
import plain
from nest import (
    inner,
)
"""
import os, time
for _ in range(600):
    if sum("." not in name for name in os.listdir(${JSON.stringify(kept)})) < 5: time.sleep(0.05)`;
  const nest = { 'nest/__init__.py': '', 'nest/inner.py': 'from . import sibling', 'nest/sibling.py': '' };
  const root = await unpacked({ 'waits.py': waits, 'plain.py': '', ...nest }, ['waits'], { cacheDir, verify: false });
  const packed = globSync('lib/**/*.pyc', { cwd: root });
  expect(readdirSync(kept)).toHaveLength(packed.length + 4);
  expect(packed.filter((name) => !name.includes('/_sparkenv.'))).toEqual([expect.stringContaining('/waits.')]);
});

test('scripts and what they import get bytecode, even beside an import that needs Spark or crashes', async () => {
  const findLinks = [newFolder()];
  const files = { 'own/__init__.py': '', 'own/used.py': '', 'own/unused.py': '', 'own/sparky.py': 'import pyspark' };
  makeWheel(findLinks[0], {
    name: 'own',
    version: '1',
    files: { ...files, 'own/crashing.py': 'import os; os.abort()' },
  });
  const compiled = async (job) => {
    const source = { files: { 'job.py': job, 'lib/text.py': 'word = "hi"', 'old.py': 'print 1' }, scripts: ['**'] };
    const root = newFolder();
    await unpackArchive((await build({ packages: ['own'], source }, { noIndex: true, findLinks })).path, root);
    expect(run(root, 'import sys; sys.path.append(sys.prefix + "/scripts/lib"); from text import *; print(word)')).toBe(
      'hi\n',
    );
    const names = globSync('{scripts,lib/*/site-packages/own}/**/*.pyc', { cwd: root });
    return names.map((name) => name.replace(/.*\/|\..*/g, '')).sort();
  };
  const job = 'import own.sparky\nfrom own import used\nraise SystemExit';
  expect(await compiled(job)).toEqual(['__init__', 'job', 'text', 'used']);
  expect(await compiled('import own.crashing')).toEqual(['__init__', 'job', 'text']);
});
