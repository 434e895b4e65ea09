import { execFile } from 'node:child_process';
import { existsSync, globSync, mkdirSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { unpackArchive } from '../../../src/builder/archive/unpack.ts';
import { pythonTool } from '../../../src/builder/system/tools.ts';
import { findInterpreter, sitePackagesOf } from '../../../src/builder/target/interpreter.ts';
import { mountPathOf } from '../../../src/spark/mount/hand-over.ts';
import { withMountVariables } from '../../../src/spark/mount/variables.ts';
import { condaChannel } from '../../support/conda-channel.ts';
import { servePython, standalonePython } from '../../support/standalone-python.ts';
import { wheelhouse } from '../../support/wheels.ts';
import { build, newFolder } from '../fixtures.ts';

const run = promisify(execFile);
const downloads = await servePython(await standalonePython());
afterAll(() => downloads.close());
vi.stubEnv('UV_PYTHON_DOWNLOADS_JSON_URL', downloads.url);
const options = { noIndex: true, findLinks: [await wheelhouse(['ipykernel'])], channel: [await condaChannel()] };

async function unpacked(fields) {
  const root = join(realpathSync(newFolder()), 'environment');
  await unpackArchive((await build(fields, options)).path, root);
  return root;
}

// The Jupyter server's Python, with pyspark where pip would put it.
const server = await unpacked({ packages: ['jupyter-client'] });
const pyspark = join(await pythonTool('pyspark==4.0.1'), 'pyspark');
const besideJupyter = join(server, sitePackagesOf(await findInterpreter(['python3'], '', '')), 'pyspark');
symlinkSync(pyspark, besideJupyter);

const CLIENT = `from jupyter_client.manager import start_new_kernel
manager, client = start_new_kernel(kernel_name="sparkenv", startup_timeout=200)
client.execute_interactive("import os, py4j, pyspark; print(os.environ['PATH'].split(':')[0], pyspark.__path__[0])")
manager.shutdown_kernel(now=True)`;

test.for([
  ['venv', {}, undefined],
  ['bundled', { bundlePython: true }, pyspark],
  ['pex', { format: 'pex' }, pyspark],
  ['conda', { format: 'conda' }, pyspark],
])('Jupyter starts the kernel of a %s archive, which imports pyspark', async ([, fields, SPARK_HOME]) => {
  const root = await unpacked({ packages: ['ipykernel'], ...fields });
  const HOME = newFolder();
  const env = { PATH: '/usr/bin:/bin', HOME, JUPYTER_PATH: join(root, 'jupyter'), SPARK_HOME };
  const { stdout } = await run(join(server, 'bin/python'), ['-c', CLIENT], { env, cwd: HOME });
  const spark = SPARK_HOME ?? (existsSync('/opt/spark/python/lib') ? '/opt/spark' : besideJupyter);
  expect(stdout).toBe(`${root}/bin ${spark}/python/lib/pyspark.zip/pyspark\n`);
  expect(existsSync(join(root, 'pyvenv.cfg'))).toBe(Object.keys(fields).length === 0);
});

describe('in a mounted pod', () => {
  const own = { SPARK_SUBMIT_OPTS: '-Dmine=1', SPARK_DIST_CLASSPATH: '/hadoop/*' };
  const mount = { environment: 'notebook', alias: 'environment', image: 'spark', hasJars: true };
  const names = ['PYSPARK_PYTHON', ...Object.keys(own)];
  const SHOW = `import json, os; print(json.dumps({n: os.environ[n] for n in ${JSON.stringify(names)} if n in os.environ}))`;
  // Like the server, this reads Jupyter's configuration. A terminal would get the variables that it prints last.
  const APP = `import sys
from jupyter_client.manager import start_new_kernel
from jupyter_core.application import JupyterApp
JupyterApp().load_config_file()
manager, client = start_new_kernel(kernel_name=sys.argv[1], startup_timeout=200)
client.execute_interactive(sys.argv[2])
manager.shutdown_kernel(now=True)
exec(sys.argv[2])`;
  const HOME = newFolder();
  const roots = {};

  beforeAll(async () => {
    roots.image = await unpacked({ packages: ['ipykernel'] });
    // Without its activation, an archive is a plain virtual environment.
    for (const path of globSync(`${roots.image}/lib/*/site-packages/*sparkenv*.pth`)) rmSync(path);
    roots.venv = await unpacked({ packages: ['ipykernel'] });
    roots.pex = await unpacked({ packages: ['ipykernel'], format: 'pex' });
    const argv = [join(roots.image, 'bin/python'), '-m', 'ipykernel_launcher', '-f', '{connection_file}'];
    const kernels = { own: {}, chosen: { env: { PYSPARK_PYTHON: '/chosen' } }, scala: { language: 'scala' } };
    for (const [name, fields] of Object.entries(kernels)) {
      const folder = join(HOME, '.local/share/jupyter/kernels', name);
      mkdirSync(folder, { recursive: true });
      writeFileSync(join(folder, 'kernel.json'), JSON.stringify({ argv, language: 'python', ...fields }));
    }
  });

  test.for([
    ['own', 'image', 'venv', own],
    ['own', 'venv', 'venv', own],
    ['chosen', 'image', 'venv', { ...own, PYSPARK_PYTHON: '/chosen' }],
    ['scala', 'image', 'venv', 'mounted'],
    ['sparkenv', 'image', 'venv', 'mounted'],
    ['python3', 'venv', 'venv', 'mounted'],
    ['python3', 'pex', 'pex', 'mounted'],
  ])('the kernel %s, of the Jupyter in the %s, beside a %s, gets %j', async ([kernel, jupyter, format, expected]) => {
    const given = Object.entries(own).map(([name, value]) => ({ name, value }));
    const variables = Object.fromEntries(
      withMountVariables(given, mount, false).map(({ name, value }) => [
        name,
        value?.replaceAll(mountPathOf(mount), roots[format]),
      ]),
    );
    const env = { PATH: '/usr/bin:/bin', HOME, ...variables };
    const { stdout } = await run(join(roots[jupyter], 'bin/python'), ['-c', APP, kernel, SHOW], { env, cwd: HOME });
    const [inKernel, inTerminal] = stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    const mounted = Object.fromEntries(names.map((name) => [name, variables[name]]));
    expect(inKernel).toEqual(expected === 'mounted' ? mounted : expected);
    expect(inTerminal).toEqual(mounted);
  });
});

test('an archive without ipykernel offers no kernel', () => {
  expect(existsSync(join(server, 'jupyter'))).toBe(false);
});
