// What only the tests in test/slow need. They find it in the cache, since they have no network.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { wheelhouse } from '../../support/wheels.ts';
import { cached, ROOT } from './cache.ts';
import { imageTools } from './image-tools.ts';
import { OTHER_SPARKS, PYTHON, releasedArchive, sparkArchive } from './images.ts';
import { nativePackages } from './native.ts';
import { prepareNotebooks } from './notebooks.ts';
import { installPackages } from './prerequisites.ts';
import { s3aRepository } from './products.ts';
import { run } from './programs.ts';
import { FIRST_RELEASED_COMMIT, hasCommit } from './released.ts';
import { fluxFolder, kueueFolder } from './tools.ts';

const SPARK_PROVIDER = 'apache-airflow-providers-apache-spark==6.3.4';

/** A folder for PYTHONPATH, after `airflowPackages`. That has all that SparkSubmitOperator imports. */
export function airflowSparkProvider(): Promise<string> {
  return cached('airflow-spark', SPARK_PROVIDER, (folder) =>
    run(['python3', '-m', 'pip', 'install', '--quiet', '--no-deps', '--target', folder, SPARK_PROVIDER]),
  );
}

export const MODEL = 'Xenova/all-MiniLM-L6-v2';

/** A folder with the model's files that examples/embeddings uses. */
export function embeddingModel(): Promise<string> {
  const files = ['tokenizer.json', 'onnx/model.onnx'];
  const download = `import sys, huggingface_hub as hub
for file in sys.argv[3:]: hub.hf_hub_download(sys.argv[1], file, local_dir=sys.argv[2])`;
  return cached('embedding-model', [MODEL, files], async (folder) => {
    const client = join(folder, 'client');
    await run(['python3', '-m', 'pip', 'install', '--quiet', '--target', client, 'huggingface-hub']);
    await run(['env', `PYTHONPATH=${client}`, 'python3', '-c', download, MODEL, folder, ...files]);
  });
}

/** A folder with the wheels of the examples that have `spec.data`. */
export function dataWheels(): Promise<string> {
  const packages = ['embeddings', 'nltk'].flatMap(
    (name) => parse(readFileSync(join(ROOT, 'examples', name, 'environment.yaml'), 'utf8')).spec.packages,
  );
  return wheelhouse(packages, [`--python-version=${PYTHON}`]);
}

export async function extras(): Promise<void> {
  await installPackages();
  await airflowSparkProvider();
  for (const version of OTHER_SPARKS) await sparkArchive(version);
  if (await hasCommit(FIRST_RELEASED_COMMIT)) await releasedArchive(FIRST_RELEASED_COMMIT);
  await prepareNotebooks();
  await embeddingModel();
  await dataWheels();
  await nativePackages();
  await s3aRepository();
  await kueueFolder();
  await fluxFolder();
  await imageTools();
}
