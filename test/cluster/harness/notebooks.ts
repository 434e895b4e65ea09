// What the tests of Jupyter and Spark Connect need: their wheels, a client, a hub, and an image that is not the environment's.
import { cp, readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { parse } from 'yaml';
import { wheelhouse } from '../../support/wheels.ts';
import { cached, ROOT } from './cache.ts';
import { installConda } from './conda.ts';
import { docker, withDocker } from './docker.ts';
import { buildImages, IMAGES, PYTHON } from './images.ts';
import { run } from './programs.ts';

export const NOTEBOOK_IMAGE = 'notebook:stand-in';
/** Newer than the Spark image's, as in Jupyter's own images. */
export const NOTEBOOK_PYTHON = '3.13';
/** The first two are the versions in JupyterHub's chart. Its proxy is for Node, and this one is a port to Python. */
const HUB = ['jupyterhub==5.5.0', 'jupyterhub-kubespawner==7.1.0', 'configurable-http-proxy==0.4.0'];
const JUPYTER = ['jupyter-server', 'ipykernel', 'jupyterhub==5.5.0'];
const CONNECT_CLIENT = ['pyspark-client==4.0.1', 'pandas<3'];

function install(folder: string, requirements: string[]): Promise<string> {
  return run(['python3', '-m', 'pip', 'install', '--quiet', '--no-compile', '--target', folder, ...requirements]);
}

/** The wheels that examples/jupyter asks for. They include those of the other examples of mounting. */
export async function exampleWheels(): Promise<string> {
  const { spec } = parse(await readFile(join(ROOT, 'examples/jupyter/environment.yaml'), 'utf8'));
  return wheelhouse(spec.packages, [`--python-version=${PYTHON}`]);
}

/** A folder for PYTHONPATH, with Spark Connect's Python client. */
export async function connectClient(): Promise<string> {
  const python = await run(['python3', '--version']);
  return cached('connect-client', [CONNECT_CLIENT, python], (folder) => install(folder, CONNECT_CLIENT));
}

/** A folder for PYTHONPATH, with JupyterHub, KubeSpawner and a proxy. Their commands are in its `bin`. */
export async function hubPackages(): Promise<string> {
  const python = await run(['python3', '--version']);
  return cached('jupyterhub', [HUB, python], (folder) => install(folder, HUB));
}

/** The archive of NOTEBOOK_IMAGE. Needs Docker and a network only the first time. */
export async function notebookArchive(): Promise<string> {
  const [ours, base] = [recipe('notebook'), recipe('spark')];
  const texts = await Promise.all([ours, base].map((path) => readFile(path, 'utf8')));
  const folder = await cached('notebook-archive', [texts, JUPYTER, IMAGES.spark, NOTEBOOK_PYTHON], async (target) => {
    const context = join(target, 'context');
    await installConda(join(context, 'conda'), [`python=${NOTEBOOK_PYTHON}`, 'pip'], '/opt/conda');
    const wheels = await wheelhouse(JUPYTER, [`--python-version=${NOTEBOOK_PYTHON}`]);
    await cp(wheels, join(context, 'wheels'), { recursive: true });
    await cp(ours, join(context, 'Dockerfile'));
    if (!(await withDocker('shared', () => docker('images', '--quiet', IMAGES.spark)))) await buildImages();
    await withDocker('shared', async () => {
      const flags = ['--network=host', '--force-rm', `--tag=${NOTEBOOK_IMAGE}`, `--build-arg=BASE=${IMAGES.spark}`];
      await docker('build', ...flags, context);
      await docker('save', '--output', join(target, 'image.tar'), NOTEBOOK_IMAGE);
    });
    await rm(context, { recursive: true });
  });
  return join(folder, 'image.tar');
}

function recipe(name: string): string {
  return join(import.meta.dirname, `images/${name}.Dockerfile`);
}

export async function prepareNotebooks(): Promise<void> {
  await Promise.all([exampleWheels(), connectClient(), hubPackages(), notebookArchive()]);
}
