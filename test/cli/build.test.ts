import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { PassThrough } from 'node:stream';
import { expect, test, vi } from 'vitest';
import { Artifact } from '../../src/api/artifact.ts';
import { showProgress } from '../../src/cli/progress.ts';
import { cacheDir, newFolder } from '../builder/fixtures.ts';
import { makeWheel } from '../support/wheels.ts';

const wheels = newFolder();
makeWheel(wheels, { name: 'app', version: '1.0', requires: ['lib'] });
makeWheel(wheels, { name: 'lib', version: '2.0' });

const ENVIRONMENT = `apiVersion: sparkenv.dev/v1alpha1
kind: PythonEnvironment
metadata: {name: analytics}
spec: {image: spark, source: {configMap: {name: deps}}}
`;
const CONFIG_MAP = {
  apiVersion: 'v1',
  kind: 'ConfigMap',
  metadata: { name: 'deps' },
  data: { 'requirements.txt': 'app' },
};

function sparkenvBuild(files, ...args) {
  const cwd = newFolder();
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(cwd, name)), { recursive: true });
    writeFileSync(join(cwd, name), text);
  }
  const flags = ['--no-index', '--find-links', wheels, '--cache-dir', cacheDir];
  return spawnSync(process.execPath, [resolve('src/cli/main.ts'), 'build', ...args, ...flags], {
    cwd,
    encoding: 'utf8',
  });
}

test('prints the artifact on stdout, and progress on stderr', () => {
  const { status, stdout, stderr } = sparkenvBuild({ 'requirements.txt': 'app' }, '.', '-o', 'out', '--json');
  expect(stderr).toMatch(/Resolving.*Verifying.*Built 2 packages/s);
  expect(status).toBe(0);
  const printed = JSON.parse(stdout);
  expect(printed.path).toMatch(new RegExp(`/out/${Artifact.parse(printed).revision}.tar.gz$`));
  expect(existsSync(printed.path)).toBe(true);
});

test('ends with a summary, and the settings to use next', () => {
  const { stdout, stderr } = sparkenvBuild({ 'requirements.txt': 'app' }, '.');
  expect(stderr).toMatch(/Python +3\.\d+\.\d+, which every node needs at \/\S+\n/);
  expect(stderr).toMatch(/Largest +app \(\d+ B\), lib \(\d+ B\)\n/);
  expect(stderr).toMatch(/Time +[\d.]+ s: .*resolving [\d.]+ s, .*packing [\d.]+ s, verifying [\d.]+ s\n/);
  expect(stderr).toContain(`spark-submit --conf spark.archives=file://${stdout.trim()}#environment `);
});

test('--for prints the settings in place of the path, and adds them to --json', () => {
  const args = [{ 'requirements.txt': 'lib' }, '.', '-o', newFolder(), '--for', 'yarn'];
  const { url, sparkConf } = JSON.parse(sparkenvBuild(...args, '--json').stdout);
  expect(sparkConf['spark.yarn.dist.archives']).toBe(`${url}#environment`);
  expect(sparkenvBuild(...args).stdout).toMatch(`--conf spark.yarn.dist.archives=${url}#environment --conf `);
});

test.each([
  ['.', { 'requirements.txt': 'app', 'compose.yaml': 'services: {}' }],
  ['deps/prod.txt', { 'deps/prod.txt': '-r ../base.txt', 'base.txt': 'app' }],
  ['all.yaml', { 'all.yaml': `${ENVIRONMENT}---\n${JSON.stringify(CONFIG_MAP)}` }],
  ['k8s', { 'k8s/environment.yaml': ENVIRONMENT, 'k8s/deps.json': JSON.stringify(CONFIG_MAP) }],
])('--dry-run lists the packages of %s', (path, files) => {
  expect(sparkenvBuild(files, path, '--dry-run')).toMatchObject({ status: 0, stdout: 'app==1.0\nlib==2.0\n' });
});

test.each([
  [{}, ['gone.txt'], 1, 'gone.txt: no such file'],
  [{}, ['.'], 1, 'has no requirements.txt'],
  [{ 'r.txt': 'lib\npandsa' }, ['r.txt'], 1, 'PackageNotFound: r.txt line 2'],
  [{ 'a.yaml': `${ENVIRONMENT}---\n${ENVIRONMENT}` }, ['a.yaml'], 1, 'several environments'],
  [{ 'r.txt': 'lib' }, ['r.txt', '-o', 'r.txt'], 1, 'Cannot write to'],
  [{}, ['.', '-o', 'gs://bucket'], 1, '`--output` takes a folder, oci://'],
  [{}, ['.', '-o', 's3://bucket/a,b'], 1, '`--output` takes a folder, oci://'],
  [{}, ['.', '-o', 's3://bucket/../b'], 1, '`--output` takes a folder, oci://'],
  [{ 'r.txt': 'absent' }, ['r.txt', '-o', 'a,b', '--for', 'yarn'], 1, 'has a comma'],
  [{}, ['.', '--for', 'yarn', '--dry-run'], 2, 'cannot be used with'],
  [{}, ['.', '--format', 'egg'], 2, 'venv'],
])('%j with %j exits with %i', (files, args, status, message) => {
  expect(sparkenvBuild(files, ...args)).toMatchObject({ status, stdout: '', stderr: expect.stringContaining(message) });
});

test('on a terminal, each stage ends with its mark and time', () => {
  vi.stubEnv('TERM', 'xterm');
  vi.stubEnv('NO_COLOR', '');
  const terminal = Object.assign(new PassThrough(), { isTTY: true });
  const display = showProgress(terminal);
  display.stage('Resolving');
  display.stage('Packing');
  display.end(false);
  expect(String(terminal.read())).toMatch(/✓ Resolving \(\d+\.\d s\)\n.*✗ Packing \(\d+\.\d s\)\n$/s);
});

test('with NO_COLOR, a terminal gets plain lines, and stages are still timed', () => {
  vi.stubEnv('NO_COLOR', '1');
  const terminal = Object.assign(new PassThrough(), { isTTY: true });
  const display = showProgress(terminal);
  display.stage('Resolving');
  display.end();
  expect(String(terminal.read())).toBe('Resolving\n');
  expect(display.stages).toEqual([{ text: 'Resolving', seconds: expect.any(Number) }]);
});
