import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, afterEach, describe, expect, test, vi } from 'vitest';
import { fileNames } from '../../../src/api/artifact.ts';
import { resolveLocally } from '../../../src/builder/local.ts';
import { differenceOf, formatDifference, Sbom } from '../../../src/cli/commands/diff/difference.ts';
import { condaChannel } from '../../support/conda-channel.ts';
import { servePython, standalonePython } from '../../support/standalone-python.ts';
import { makeWheel } from '../../support/wheels.ts';
import { failureOf, newFolder, request } from '../fixtures.ts';
import { buildData, listed, sbomOf, unpacked, wheels } from './fixtures.ts';

const standalone = await standalonePython();
const downloads = await servePython(standalone);
const channel = [await condaChannel()];
afterAll(() => downloads.close());
afterEach(() => vi.unstubAllEnvs());

const running = (run, more = {}) => [{ name: 'words', run, ...more }];

test.for([
  ['venv', {}],
  ['a bundled Python', { bundlePython: true }],
  ['pex', { format: 'pex' }],
  ['conda', { format: 'conda' }],
])('with %s, the variable is right in run, in verify.run and in a job', async ([, fields]) => {
  vi.stubEnv('UV_PYTHON_DOWNLOADS_JSON_URL', downloads.url);
  const run = `
import os, subprocess, helper, tool
assert os.environ["WORDS"] == os.getcwd()
subprocess.run(["python", "-c", "import tool"], check=True)
open("word", "w").write(tool.WORD + helper.MARK)`;
  const verify = { run: 'import os; assert open(os.environ["WORDS"] + "/word").read() == "hello!"' };
  const source = { files: { 'helper.py': 'MARK = "!"' }, scripts: ['helper.py'] };
  const built = await buildData(running(run, { variable: 'WORDS' }), { ...fields, verify, source }, { channel });
  expect(built.warnings).toEqual([]);
  const root = await unpacked(built);
  const code = 'import os; os.chdir("/"); print(os.environ["WORDS"], open(os.environ["WORDS"] + "/word").read())';
  const env = { PATH: process.env.PATH, WORDS: '/on/the/driver' };
  const printed = execFileSync('environment/bin/python', ['-c', code], { cwd: join(root, '..'), env });
  expect(String(printed)).toBe(`${root}/data/words hello!\n`);
});

test('an environment may have data and no packages', async () => {
  expect(listed(await buildData(running('open("a", "w")'), { packages: undefined }))).toHaveLength(2);
});

test('pyfiles is refused before anything is resolved, in a dry run too', async () => {
  const fields = { packages: ['absent'], format: 'pyfiles', data: running('pass') };
  for (const attempt of [() => buildData([], fields), () => resolveLocally(request(fields), { noIndex: true })]) {
    expect(await failureOf(attempt())).toMatch(/^UnsuitableFormat: .*`spec.data`. Set `format: venv`/);
  }
});

test('what run writes elsewhere reaches neither the archive, the package cache nor the next entry', async () => {
  const tidy = 'import tool; open("word", "w").write(tool.WORD + str({"a", "b", "c", "d"}))';
  const untidy = `${tidy}
import os, sys
open(tool.__file__, "a").write("; WORD = 'changed'")
for path in [sys.prefix + "/new", "../beside", os.path.expanduser("~/new")]: open(path, "w")`;
  const second = { name: 'z', run: tidy };
  const first = await buildData([...running(untidy), second]);
  expect((await buildData([second, ...running(tidy)])).facts).toEqual(first.facts);
});

test('links become relative, and modes plain', async () => {
  const run = `
import os
os.makedirs("blobs"); os.makedirs("snapshots/main")
open("blobs/a", "w"); open("program", "w")
os.symlink("../../blobs/a", "snapshots/main/relative")
os.symlink(os.path.abspath("blobs/a"), "absolute")
os.symlink("snapshots/main", "latest")
os.chmod("program", 0o4700); os.chmod("blobs/a", 0); os.chmod("blobs", 0o500)`;
  expect(listed(await buildData(running(run)))).toEqual([
    'drwxr-xr-x data/words/',
    'lrwxr-xr-x data/words/absolute -> blobs/a',
    'drwxr-xr-x data/words/blobs/',
    '-rw-r--r-- data/words/blobs/a',
    'lrwxr-xr-x data/words/latest -> snapshots/main',
    '-rwxr-xr-x data/words/program',
    'drwxr-xr-x data/words/snapshots/',
    'drwxr-xr-x data/words/snapshots/main/',
    'lrwxr-xr-x data/words/snapshots/main/relative -> ../../blobs/a',
  ]);
});

test.for([
  ['os.symlink(sys.executable, "x")', '`x` is a link to something that is not in the folder'],
  ['os.symlink("..", "x")', '`x` is a link to something that is not in the folder'],
  ['os.symlink("x", "x")', '`x` is a link to something that is not in the folder'],
  ['os.mkfifo("x")', '`x` is a pipe, socket or device'],
  ['open(b"\\xff", "w")', "a file's name is not UTF-8"],
  ['here = os.getcwd(); os.rmdir(here); os.symlink(sys.prefix, here)', '`run` removed its own folder'],
])('%s is refused', async ([code, message]) => {
  const failure = await failureOf(buildData(running(`import os, sys; ${code}`)));
  expect(failure).toContain(`DataFailed: spec.data \`words\`: ${message}`);
});

test.for([
  ['pass', 'has no files. Make `run` write into its working folder'],
  ['open(".wh.x", "w")', '`.wh.x` cannot be in an image volume'],
  ['import os; open("x", "w").write(os.getcwd())', "`x` holds the folder's path during the build"],
])('%s gets a warning', async ([run, message]) => {
  expect((await buildData(running(run))).warnings).toEqual([expect.stringContaining(message)]);
});

test("a failure names the entry and the line, and ends with the code's output", async () => {
  const run = 'for n in range(5000): print(n)\nprint("10%\\r50%\\rno such corpus")\nraise ValueError("gave up")';
  const failure = await failureOf(buildData(running(run)));
  expect(failure).toMatch(/^DataFailed: spec.data `words`: `run` failed at line 3\./);
  expect(failure).toMatch(/\n4999\nno such corpus\nTraceback.*File "run", line 3.*\nValueError: gave up$/s);
});

test('run ends at the time limit', async () => {
  const failure = await failureOf(buildData(running('import time; time.sleep(900)'), { build: { timeout: '1s' } }));
  expect(failure).toBe('BuildTimedOut: spec.data `words`: `run` did not finish in 1s. Raise `spec.build.timeout`.');
});

test("a package's own data folder is shared, unless it has the entry's name", async () => {
  const files = { 'maps.py': '', 'maps-1.data/data/data/zones/europe': '' };
  makeWheel(wheels, { name: 'maps', version: '1', files });
  const root = await unpacked(await buildData(running('open("a", "w")'), { packages: ['maps'] }));
  expect(['zones/europe', 'words/a'].map((name) => existsSync(join(root, 'data', name)))).toEqual([true, true]);
  expect(await failureOf(buildData([{ name: 'zones', run: 'pass' }], { packages: ['maps'] }))).toContain(
    'a package has already installed `data/zones`. Give the entry another name.',
  );
});

test('newer data changes the lock, by which a refresh decides', async () => {
  const origin = join(newFolder(), 'origin');
  const lockWith = async (text) => {
    writeFileSync(origin, text);
    const { folder, revision } = await buildData(running(`import shutil; shutil.copy("${origin}", "a")`));
    return readFileSync(join(folder, fileNames(revision).lock), 'utf8');
  };
  const first = await lockWith('old');
  expect(await lockWith('old')).toBe(first);
  expect(await lockWith('new')).not.toBe(first);
});

test('a dry run runs no entry, and says so', async () => {
  const fields = { packages: ['tool'], data: running('raise SystemExit(1)') };
  const { warnings } = await resolveLocally(request(fields), { noIndex: true, findLinks: [wheels] });
  expect(warnings).toEqual([expect.stringContaining('spec.data `words` was not made')]);
});

test('the SBOM and diff follow what an entry holds', async () => {
  const writing = (name, text) => ({ name, run: `open("a", "w").write("${text}")` });
  const contentsOf = async (...data) => {
    const built = await buildData(data);
    return { ...built.facts, revision: built.revision, ...Sbom.parse(sbomOf(built)) };
  };
  const before = await contentsOf(writing('same', 1), writing('tool', 1), writing('gone', 1));
  const after = await contentsOf({ name: 'same', run: 'print(end="1", file=open("a", "w"))' }, writing('tool', 2));
  expect(formatDifference(differenceOf(before, after))).toMatch(
    /\n- gone \(data\) {2}\w{12}\n~ tool \(data\) {2}\w{12} -> \w{12}\n0 added, 1 removed, 1 changed\n/,
  );
});

describe('a Secret', () => {
  const TOKEN = 'hub/token+9f2c';
  const withSecret = (run) => {
    vi.stubEnv('SPARKENV_DATA_0_TOKEN', `${TOKEN}\n`);
    return running(`import base64, os, urllib.parse\ntoken = os.environ["TOKEN"]\n${run}`, {
      secretRef: { name: 'hub' },
    });
  };

  test("reaches its entry's run alone, which gets no other Secret and no spec.env", async () => {
    const seen = join(newFolder(), 'seen');
    const look = (who) => `import os; print("${who}", dict(os.environ), file=open("${seen}", "a"))`;
    makeWheel(wheels, { name: 'curious', version: '1', files: { 'curious.py': look('import') } });
    vi.stubEnv('SPARKENV_INDEX_0_password', 'of-the-index');
    vi.stubEnv('HF_HUB_ETAG_TIMEOUT', '77');
    const data = [...withSecret(look('own')), { name: 'z', run: look('other') }];
    await buildData(data, { packages: ['curious'], env: { OFFLINE: '1' }, verify: { run: look('verify') } });
    const lines = readFileSync(seen, 'utf8').trim().split('\n');
    const whoSaw = (text) => [
      ...new Set(lines.filter((line) => line.includes(text)).map((line) => line.split(' ')[0])),
    ];
    expect(whoSaw('PATH')).toEqual(['own', 'other', 'import', 'verify']);
    expect(whoSaw(TOKEN)).toEqual(['own']);
    expect(whoSaw(`'TOKEN': '${TOKEN}'`)).toEqual(['own']);
    expect(whoSaw('of-the-index')).toEqual([]);
    expect(whoSaw("'OFFLINE'")).toEqual(['import', 'verify']);
    expect(whoSaw("'HF_HUB_ETAG_TIMEOUT': '77'")).toContain('own');
  });

  test('keeps any key and value, through the shell that starts conda', async () => {
    const value = "é 'one'\n$two\n";
    vi.stubEnv('SPARKENV_DATA_0_tls.key', value);
    const data = withSecret(`assert os.environ["tls.key"] == ${JSON.stringify(value)}; open("a", "w")`);
    expect(listed(await buildData(data, { format: 'conda' }, { channel }))).toHaveLength(2);
  });

  test('is hidden in the output', async () => {
    const run = 'print(token, urllib.parse.quote(token, ""), base64.b64encode(token.encode()))\nraise OSError(token)';
    expect(await failureOf(buildData(withSecret(run)))).toMatch(/\n\*{4} \*{4} b'\*{4}='\n.*OSError: \*{4}$/s);
  });

  test.for([
    ['a file, across two reads', 'open("token", "w").write("x" * (2**18 - 3) + token)', 'token'],
    ["a file's name", 'open(urllib.parse.quote(token, ""), "w")', '****'],
  ])('in %s fails the build', async ([, run, name]) => {
    const failure = await failureOf(buildData(withSecret(run)));
    expect(failure).toContain(`\`${name}\` holds the value of \`TOKEN\` from the entry's Secret`);
  });

  test('that is missing is asked for', async () => {
    const failure = await failureOf(buildData(running('pass', { secretRef: { name: 'hub' } })));
    expect(failure).toMatch(/^SecretNotFound: .*`SPARKENV_DATA_0_<key>`/);
  });
});
