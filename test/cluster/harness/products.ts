import { readFileSync } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { parse } from 'yaml';
import { fetchMavenJars } from '../../../src/builder/jars/maven.ts';
import { pinnedTool } from '../../../src/builder/system/tools.ts';
import { condaChannel } from '../../support/conda-channel.ts';
import { standalonePython } from '../../support/standalone-python.ts';
import { wheelhouse } from '../../support/wheels.ts';
import { cached, ROOT } from './cache.ts';
import { buildImages, PYTHON, sparkHome } from './images.ts';
import { installPackages } from './prerequisites.ts';
import { run, say } from './programs.ts';
import { tools } from './tools.ts';

/** All that must be downloaded or built before a cluster can start without a network. */
export interface Products {
  tools: string;
  archives: string[];
  sparkHome: string;
  wheelhouses: string[];
  /** A Maven repository's folder. */
  maven: string;
}

const quickstart = parse(readFileSync(join(ROOT, 'examples/quickstart/1-environment.yaml'), 'utf8'));
const mount = parse(readFileSync(join(ROOT, 'examples/mount/environment.yaml'), 'utf8'));
const delta = parse(readFileSync(join(ROOT, 'examples/delta/environment.yaml'), 'utf8'));

/** Each set is resolved by itself. pandas 2.1 installs beside numpy 2, and then fails to import. */
const REQUIREMENTS: string[][] = [
  quickstart.spec.packages,
  mount.spec.packages,
  ['pandas==2.1.1'],
  ['numpy>=2'],
  ['setuptools', 'six', 'attrs'],
  ['pip', 'venv-pack'],
];

const AIRFLOW = ['apache-airflow==3.3.2', 'apache-airflow-providers-cncf-kubernetes==12.0.0'];

/** A folder for PYTHONPATH, with Airflow and its Kubernetes provider. */
export async function airflowPackages(): Promise<string> {
  const python = await run(['python3', '--version']);
  return cached('airflow', [AIRFLOW, python], (folder) =>
    run(['python3', '-m', 'pip', 'install', '--quiet', '--no-compile', '--target', folder, ...AIRFLOW]),
  );
}

/** Delta's wheel, without the pyspark that it asks for. */
function deltaWheelhouses(): Promise<string>[] {
  const python = `--python-version=${PYTHON}`;
  return [wheelhouse(delta.spec.packages, [python, '--no-deps']), wheelhouse(['importlib-metadata'], [python])];
}

export const HADOOP_AWS = 'org.apache.hadoop:hadoop-aws:3.4.1';

/** A repository's folder with S3A. The AWS SDK's bundle is half a gigabyte, so only test/slow fetches it. */
export async function s3aRepository(): Promise<string> {
  return mavenRepository([HADOOP_AWS], await sparkHome());
}

/** Jars and POMs from Maven Central. A build's cache keeps them in a repository's layout. */
async function mavenRepository(jars: string[], spark: string): Promise<string> {
  const folder = await cached('maven', [jars, spark], (cache) => {
    const java = { sparkHome: spark, javaHome: process.env.JAVA_HOME };
    return fetchMavenJars({ spec: { jars }, repositories: [], ...java, work: cache, cache, progress: say, warn: say });
  });
  const [central = ''] = await readdir(join(folder, 'maven'));
  return join(folder, 'maven', central);
}

export async function products(): Promise<Products> {
  const [bin, archives, wheelhouses] = await Promise.all([
    tools(),
    installPackages().then(buildImages),
    Promise.all([
      ...REQUIREMENTS.map((requirements) => wheelhouse(requirements, [`--python-version=${PYTHON}`])),
      ...deltaWheelhouses(),
    ]),
    // The tests find these in the cache, where they have no network.
    condaChannel().then(() => standalonePython()),
    airflowPackages(),
    pinnedTool('uv').then(() => pinnedTool('pex')),
  ]);
  const spark = await sparkHome();
  return { tools: bin, archives, wheelhouses, sparkHome: spark, maven: await mavenRepository(delta.spec.jars, spark) };
}
