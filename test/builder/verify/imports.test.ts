import { readdirSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { importRemedy } from '../../../src/builder/verify/import-remedy.ts';
import { tryImports } from '../../../src/builder/verify/imports.ts';
import { modulesToImport } from '../../../src/builder/verify/modules.ts';
import { makeWheel, wheelhouse } from '../../support/wheels.ts';
import { build, failureOf, newFolder } from '../fixtures.ts';

const folder = newFolder();
const wheel = (name, more = {}) => makeWheel(folder, { name, version: '1.0', ...more });
const offline = { noIndex: true, findLinks: [folder] };
const warningsOf = async (fields, options) => (await build(fields, { ...offline, ...options })).warnings;

const sparkHome = newFolder();
const files = { 'pyspark/__init__.py': '', 'pyspark/ml.py': 'import numpy' };
const library = makeWheel(join(sparkHome, 'python/lib'), { name: 'pyspark', version: '4.0', files });
renameSync(library, join(sparkHome, 'python/lib/pyspark.zip'));

wheel('lib');
wheel('quack', { files: { 'quack.py': '', 'quack_driver.py': 'import driver_manager' } });
wheel('acme-a', { files: { 'acme/a/__init__.py': '' } });

const scripts = (files) => ({ source: { files, scripts: ['**'] } });

describe('a side module', () => {
  test('that only lacks another package is no fault, until the user names it', async () => {
    expect(await warningsOf({ packages: ['quack'] })).toEqual([]);
    expect(await warningsOf({ packages: ['quack'], ...scripts({ 'job.py': 'import quack_driver' }) })).toEqual([
      "job.py line 1: import quack_driver fails (ModuleNotFoundError: No module named 'driver_manager'). Add the package that has driver_manager.",
    ]);
    const named = build({ packages: ['quack'], verify: { imports: ['quack_driver'] } }, offline);
    expect(await failureOf(named)).toMatch(/^ImportFailed: import quack_driver .*has driver_manager/);
  });

  test('that raises, crashes or is killed is a warning, which verify.skip ends', async () => {
    const sides = { 'a.py': '1 / 0', 'b.py': 'import os; os.abort()', 'c.py': 'import os; os.kill(os.getpid(), 9)' };
    wheel('shaky', { files: { 'shaky.py': '', ...sides, 'd.py': 'raise SystemExit' } });
    expect(await warningsOf({ packages: ['shaky'] })).toEqual([
      expect.stringMatching(/^A side module does not import: a, b, c, d \(ZeroDivisionError.*verify.skip/),
    ]);
    expect(await warningsOf({ packages: ['shaky'], verify: { skip: ['a', 'b', 'c', 'd'] } })).toEqual([]);
  });
});

describe('an import that fails after another', () => {
  wheel('first', { files: { 'first.py': '' } });
  const afterFirst = (code) => `import os, sys\nif "first" in sys.modules: ${code}`;

  test.each([
    ['raises', 'raise AssertionError("too late")'],
    ['quits', 'os.abort()'],
  ])('and %s is tried alone, and only warned of', async (name, code) => {
    wheel(name, { files: { [`${name}.py`]: afterFirst(code) } });
    expect(await warningsOf({ packages: ['first', name] })).toEqual([
      expect.stringContaining(`Works alone, but not after the other imports: \`${name}\``),
    ]);
  });

  test('hides no later fault, and is not named beside it', async () => {
    wheel('halts', { files: { 'halts.py': afterFirst('os.abort()') } });
    wheel('wrong', { files: { 'wrong.py': '1 / 0' } });
    const failure = await failureOf(build({ packages: ['first', 'halts', 'wrong'] }, offline));
    expect(failure).toMatch(/^ImportFailed: import wrong /);
    expect(failure).not.toContain('halts');
  });

  test('is no fault of the real setuptools beside pip', async () => {
    const packages = ['pip==25.2', 'setuptools==80.9.0'];
    expect(await warningsOf({ packages }, { findLinks: [await wheelhouse(packages)] })).toEqual([]);
  });
});

describe('native code that does not load', () => {
  const twoTries = (first) => `try:\n    ${first}\nexcept (ImportError, OSError):\n    import slow_fallback`;
  const lacksLibrary = twoTries('import ctypes; ctypes.CDLL("libshapes.so.3")');

  test('is the cause that is named, though a second try failed otherwise', async () => {
    wheel('shapes', { files: { 'shapes.py': lacksLibrary } });
    expect(await failureOf(build({ packages: ['shapes'] }, offline))).toMatch(
      /It needs the library libshapes\.so\.3.*\nOSError: libshapes.*\nModuleNotFoundError/,
    );
  });

  test.each([
    ['a missing library', { 'engine.py': lacksLibrary }, 'It needs the library libshapes.so.3'],
    ['a damaged file', { 'engine.py': twoTries('import _fast'), '_fast.so': 'x'.repeat(99) }, 'invalid ELF header'],
    ["another Python's file", { 'engine.py': 'import _fast', '_fast.cpython-27-x.so': '' }, "named '_fast'"],
  ])('is not taken for an optional package: %s', async (_, files, cause) => {
    const findLinks = [newFolder()];
    makeWheel(findLinks[0], { name: 'kit', version: '1', files: { 'kit.py': '', ...files } });
    const warnings = await warningsOf({ packages: ['kit'] }, { findLinks });
    expect(warnings).toEqual([expect.stringMatching(/^`import engine` fails/)]);
    expect(warnings[0]).toContain(cause);
  });
});

describe('a metapackage', () => {
  wheel('faulty', { files: { 'faulty.py': 'import yaml' } });
  wheel('alias', { files: {}, requires: ['faulty'] });
  wheel('suite', { files: {}, requires: ['alias', 'lib', 'absent; os_name == "nt"'] });

  test('that stands for one package fails with it', async () => {
    expect(await failureOf(build({ packages: ['alias'] }, offline))).toMatch(/^ImportFailed: import faulty .*pyyaml/);
  });

  test('that brings several is warned of, through other metapackages too', async () => {
    expect(await warningsOf({ packages: ['suite'] })).toEqual([
      expect.stringMatching(/^`import faulty` fails.*pyyaml/),
    ]);
  });

  test('can be skipped, and type stubs are not one', async () => {
    wheel('types-faulty', { files: { 'faulty-stubs/__init__.pyi': '' }, requires: ['faulty'] });
    const fields = { packages: ['alias', 'suite', 'types-faulty'], verify: { skip: ['alias', 'suite'] } };
    expect(await warningsOf(fields)).toEqual([]);
  });
});

describe("a package's spark module", () => {
  const spark = 'import os, pyspark\nassert os.environ["DO_NOT_TRACK"] == "true"\nimport yaml';
  wheel('maps', { files: { 'maps/__init__.py': '', 'maps/spark/__init__.py': spark } });

  test('is tried, with telemetry off, and what it lacks is named once', async () => {
    expect(await warningsOf({ packages: ['maps'] }, { sparkHome })).toEqual([
      "`import maps.spark` fails (ModuleNotFoundError: No module named 'yaml'). Add pyyaml. If no job uses it, list `maps.spark` in `spec.verify.skip`.",
    ]);
    const job = scripts({ 'job.py': 'from maps.spark import Context' });
    expect(await warningsOf({ packages: ['maps'], ...job }, { sparkHome })).toEqual([
      expect.stringMatching(/^job.py line 1: .*Add pyyaml/),
    ]);
  });

  test('is left alone if it is skipped, or no Spark is here', async () => {
    expect(await warningsOf({ packages: ['maps'], verify: { skip: ['maps.spark'] } }, { sparkHome })).toEqual([]);
    expect(await warningsOf({ packages: ['maps'] })).toEqual([]);
  });

  test("is left alone if it is the user's own", () => {
    const files = new Map([
      ['own/__init__.py', ''],
      ['own/spark.py', ''],
    ]);
    expect(modulesToImport([{ name: 'own', files }], undefined).likelyModules).toEqual(['own.spark']);
    expect(modulesToImport([{ name: 'own', files, isOwn: true }], undefined).likelyModules).toEqual([]);
  });
});

describe('scripts with the name of an installed package', () => {
  wheel('sums', { files: { 'sums/__init__.py': '', 'sums/fast.py': '', 'sums/py.typed': '' } });
  const job = 'from sums import fast';

  test.each([
    [{ 'job.py': job, 'sums/__init__.py': '' }, 'sums/'],
    [{ 'jobs/sums.py': job }, 'jobs/sums.py'],
  ])('are warned of if they lack its files: %j', async (files, hiding) => {
    expect(await warningsOf({ packages: ['sums'], ...scripts(files) })).toEqual([
      expect.stringContaining(`the scripts' \`${hiding}\` hides the installed package \`sums\``),
    ]);
  });

  test.each([
    { 'job.py': job, 'sums/__init__.py': '', 'sums/fast.py': '' },
    { 'job.py': job, 'src/sums/__init__.py': '' },
    { 'job.py': job, 'steps/__init__.py': '', 'steps/sums.py': job },
  ])('are no fault if they are a whole copy, or not beside a job: %j', async (files) => {
    expect(await warningsOf({ packages: ['sums'], ...scripts(files) })).toEqual([]);
  });
});

describe("the scripts' imports", () => {
  test("leave out the build's and the tests' own files, but not a job named setup.py", async () => {
    const files = {
      'lib/setup.py': 'from setuptools import setup\nimport Cython',
      'tests/conftest.py': 'import pytest',
      'jobs/setup.py': 'import yaml',
    };
    expect(await warningsOf({ packages: ['lib'], ...scripts(files) })).toEqual([
      'jobs/setup.py line 1: import yaml fails. Add pyyaml.',
    ]);
  });

  test('are warned of with file, line and package, and no script runs', async () => {
    const traces = newFolder();
    const trace = `open(${JSON.stringify(join(traces, 'ran'))}, "w")`;
    const files = {
      'jobs/job.py': `${trace}\nimport lib, json, helpers\nfrom shared.text import clean\ndef fit():\n    from sklearn.svm import SVC\n    import sklearn`,
      'jobs/helpers.py': `${trace}\nfrom . import anything\nfrom google.cloud import storage`,
      'shared/text.py': `${trace}\nfrom lib import renamed`,
    };
    expect(await warningsOf({ packages: ['lib'], ...scripts(files) })).toEqual([
      'jobs/helpers.py line 3: from google.cloud import storage fails. Add google-cloud-storage.',
      'jobs/job.py line 5: from sklearn.svm import SVC fails. Add scikit-learn.',
      expect.stringMatching(/^shared\/text.py line 2: from lib import renamed fails \(ImportError: cannot import name/),
    ]);
    expect(readdirSync(traces)).toEqual([]);
  });

  test('are not warned of if they are guarded or skipped', async () => {
    const job = `
import contextlib, os, sys, typing
try:
    import gone1
except (OSError, ImportError):
    import gone2
try:
    import gone3
except Exception:
    pass
with contextlib.suppress(ModuleNotFoundError):
    import gone4
if typing.TYPE_CHECKING:
    import gone5
if sys.version_info < (3, 8):
    import gone6
if "ON_DATABRICKS" in os.environ:
    import gone7
if HAS_PLOTS:
    import gone8
import vendor.context, yaml
from acme import a
from pyspark.ml import Pipeline
`;
    const fields = { packages: ['acme-a'], verify: { skip: ['vendor', 'PyYAML'] }, ...scripts({ 'job.py': job }) };
    expect(await warningsOf(fields)).toEqual([]);
  });

  test('are found behind what only looks like a guard, and many make few warnings', async () => {
    const job = `
try:
    import gone1
except Exception:
    raise
try:
    import gone2
except KeyError:
    pass
if __name__ == "__main__":
    from acme import b
if os.path.exists("input"):
    import gone3
`;
    const files = {
      'job.py': job,
      'kafka/read.py': 'from kafka import Consumer',
      tool: '#!/bin/python3\nimport gone4',
    };
    expect(await warningsOf({ packages: ['acme-a'], ...scripts({ ...files, notes: 'import nothing' }) })).toEqual([
      'job.py line 3: import gone1 fails. Add the package that has gone1, or its file to `source.scripts`.',
      expect.stringContaining('job.py line 7: import gone2 fails.'),
      expect.stringContaining('job.py line 11: from acme import b fails. Add the package that has acme.b'),
      'More imports in the scripts fail, for want of gone3, kafka-python, gone4.',
    ]);
  });

  test.each(['venv', 'pex', 'pyfiles'])("in %s include what Spark's modules need", async (format) => {
    const files = { 'job.py': 'import pyspark.ml\nimport pyspark.later\nimport old', 'old.py': '\nprint "secret"' };
    const warnings = await warningsOf({ format, ...scripts(files) }, { sparkHome });
    expect(warnings).toEqual([
      expect.stringContaining('The environment has no packages'),
      expect.stringMatching(/^old.py line 2: Python 3\.\d+\.\d+ cannot parse this \(Missing parentheses/),
      expect.stringMatching(/^job.py line 1: import pyspark.ml fails .* Add numpy\.$/),
      expect.stringMatching(/^job.py line 2: .*This Spark has no pyspark.later/),
    ]);
    expect(warnings.join()).not.toContain('secret');
  });
});

test('an optional import that hangs is ended, and the next is still tried', async () => {
  const cwd = newFolder();
  const PYTHONPATH = makeWheel(cwd, { name: 'stuck', version: '1', files: { 'stuck.py': 'while True: pass' } });
  const request = { required: [], optional: ['stuck', 'absent'], seconds: 2, packages: [], programs: [] };
  const { failed } = await tryImports(request, { python: 'python3', cwd, env: { ...process.env, PYTHONPATH } });
  expect(failed).toMatchObject([{ target: 'stuck', error: 'It did not finish in 2 seconds.' }, { missing: 'absent' }]);
});

describe('a remedy works when it is followed', () => {
  const failure = (fields) => failureOf(build(fields, { ...offline, sparkHome }));

  test.each([
    ['lookup', 'import os; os.environ["REGION"]', 'REGION'],
    [
      'worded',
      'import os\nif not os.getenv("DQ_MODE"): raise OSError("DQ_MODE environment variable is required")',
      'DQ_MODE',
    ],
  ])('for a variable that %s needs', async (name, code, variable) => {
    wheel(name, { files: { [`${name}.py`]: code } });
    expect(await failure({ packages: [name] })).toContain(`Set \`${variable}\` in \`spec.env\`.`);
    expect(await warningsOf({ packages: [name], env: { [variable]: '1' } })).toEqual([]);
  });

  test('and a key of a dictionary is not taken for a variable', async () => {
    wheel('keyed', { files: { 'keyed.py': '{}["SOME_KEY"]' } });
    expect(await failure({ packages: ['keyed'] })).not.toContain('spec.env');
  });

  test('for pkg_resources', async () => {
    wheel('setuptools', { version: '81.0', files: { 'pkg_resources/__init__.py': '' } });
    wheel('setuptools', { version: '82.0' });
    wheel('dated', { requires: ['setuptools'], files: { 'dated.py': 'import pkg_resources' } });
    expect(await failure({ packages: ['dated'] })).toContain('Add `setuptools<82`');
    expect(await warningsOf({ packages: ['dated', 'setuptools<82'] })).toEqual([]);
  });

  test('for a module that an installed package no longer has', async () => {
    wheel('stale', { requires: ['lib'], files: { 'stale.py': 'import lib.removed' } });
    expect(await failure({ packages: ['stale'] })).toContain('The installed lib has no lib.removed.');
  });

  test('and names exclude only when that is the cause', async () => {
    wheel('pyyaml', { files: { 'yaml.py': '' } });
    wheel('reader', { requires: ['pyyaml'], files: { 'reader.py': 'import yaml' } });
    wheel('careless', { files: { 'careless.py': 'import yaml' } });
    expect(await failure({ packages: ['reader'], exclude: ['PyYAML'] })).toMatch(
      /It needs pyyaml: take that out of `spec.exclude`, or set `spec.systemSitePackages`/,
    );
    expect(await failure({ packages: ['careless'] })).toMatch(/archive\. Add pyyaml\.\n/);
  });
});

test.each([
  ['distutils', 'venv', 'Add `setuptools`.'],
  ['distutils.version', 'pyfiles', 'Add `setuptools`, and set `format: venv`.'],
  ['imp', 'venv', 'set `spec.python: "3.11"`'],
  ['cgi', 'venv', 'set `spec.python: "3.12"`'],
  ['_sqlite3', 'venv', 'built without _sqlite3'],
])('a Python without %s has its own remedy in %s', (missing, format, remedy) => {
  expect(importRemedy({ target: 'lib', error: '', missing }, { format })).toContain(remedy);
});
