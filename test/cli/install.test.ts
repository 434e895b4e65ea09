/** The command as users get it: installed outside the checkout, and run by Node 20. */
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, lstatSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };
import { cacheDir, newFolder } from '../builder/fixtures.ts';
import { apiServer } from '../kube/api-server.ts';
import { makeWheel } from '../support/wheels.ts';
import { folderWith, started } from './command.ts';

const JOB = `import pyspark
print(pyspark.SparkContext().parallelize([1], 1).map(lambda _: __import__("tiny").__version__).first())`;

// `npm test` describes the checkout in these, and puts its programs on the PATH.
const OF_CHECKOUT = /^npm_(package|lifecycle|command|config_(local_|global_)?prefix|config_allow_scripts)/i;
const outside = Object.fromEntries(
  Object.keys(process.env).flatMap((name) => (OF_CHECKOUT.test(name) ? [[name]] : [])),
);
let path = process.env.PATH.split(delimiter).filter((folder) => !folder.includes('node_modules'));
let tree: string;

function attempt(cwd, [program, ...args], bin = []) {
  const env = { ...outside, PATH: [...bin, ...path].join(delimiter), npm_config_prefer_offline: 'true' };
  return started(program, args, { cwd, env: { ...env, npm_config_audit: 'false' } }).ended;
}

async function succeed(...command) {
  const { status, stdout, stderr } = await attempt(...command);
  expect(status, stderr).toBe(0);
  return stdout.trim();
}

beforeAll(async () => {
  if (!(await attempt('.', ['sh', '-c', 'node --version'])).stdout.startsWith('v20.')) {
    const folder = folderWith({ 'package.json': JSON.stringify({ allowScripts: { node: true } }) });
    await succeed(folder, ['npm', 'install', 'node@20'], [dirname(process.execPath)]);
    path = [join(folder, 'node_modules/.bin'), ...path];
  }
  expect(await succeed('.', ['node', '--version'])).toMatch(/^v20\./);

  tree = newFolder('tree');
  const listed = execFileSync('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard']);
  for (const file of String(listed).split('\0').filter(existsSync)) cpSync(file, join(tree, file));
  const git = 'git -c user.name=Test -c user.email=test@example.com -c commit.gpgsign=false';
  await succeed(tree, ['sh', '-c', `git init --quiet && git add . && ${git} commit --quiet --message Copy`]);
});

async function globally(source) {
  const prefix = newFolder('prefix');
  await succeed(prefix, ['npm', 'install', '--global', '--prefix', prefix, source]);
  // npm can leave a link into its own temporary folder, which works until that is cleaned.
  expect(lstatSync(join(prefix, 'lib/node_modules/sparkenv')).isDirectory()).toBe(true);
  return join(prefix, 'bin');
}

async function intoProject(source) {
  const project = folderWith({ 'package.json': '{}' });
  await succeed(project, ['npm', 'install', source]);
  return join(project, 'node_modules/.bin');
}

describe.each([
  ['npm pack', async () => globally(join(tree, await succeed(tree, ['npm', 'pack', '--silent'])))],
  ['a git URL, globally', () => globally(`git+file://${tree}`)],
  ['a git URL, into a project', () => intoProject(`git+file://${tree}`)],
])('installed from %s', (_how, install) => {
  const cwd = folderWith({ 'requirements.txt': 'tiny', 'job.py': JOB });
  const flags = ['requirements.txt', '--no-index', '--find-links', cwd, '--cache-dir', cacheDir];
  let bin: string[];
  beforeAll(async () => {
    makeWheel(cwd, { name: 'tiny', version: '1.2' });
    bin = [await install()];
  });

  test('it builds, and runs a job', async () => {
    expect(existsSync(await succeed(cwd, ['sparkenv', 'build', ...flags], bin))).toBe(true);
    expect(await succeed(cwd, ['sparkenv', 'run', ...flags, '--', 'job.py'], bin)).toBe('1.2');
  });

  test('it is on the PATH under the name that kubectl looks for', async () => {
    expect(await succeed(cwd, ['kubectl-sparkenv', '--version'], bin)).toBe(manifest.version);
  });

  test('init works, and submit reaches a cluster with the credentials of an exec plugin', async () => {
    expect(await succeed(cwd, ['sparkenv', 'init'], bin)).toContain('requirements.txt: tiny');
    const { requests } = await apiServer(({ status }) => status(401));
    const kubeconfig = JSON.parse(readFileSync(process.env.KUBECONFIG, 'utf8'));
    kubeconfig.users[0].user = { exec: { command: 'echo', args: ['{"status": {"token": "of-the-plugin"}}'] } };
    writeFileSync(process.env.KUBECONFIG, JSON.stringify(kubeconfig));
    const { stderr } = await attempt(cwd, ['sparkenv', 'submit', '--', 'job.py'], bin);
    expect(stderr).toContain('does not accept your credentials');
    expect(requests.map(({ headers }) => headers.authorization)).toEqual(['Bearer of-the-plugin']);
  });
});
