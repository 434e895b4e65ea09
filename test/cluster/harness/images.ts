// Makes every image that the cluster runs, from packages: nothing is pulled.
import { cp, readFile, realpath, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import manifest from '../../../package.json' with { type: 'json' };
import { CACHE, cached, fingerprint, ROOT } from './cache.ts';
import { docker, withDocker } from './docker.ts';
import { locate, run, say } from './programs.ts';
import { hasCommit, RELEASED_COMMIT, releasedSource } from './released.ts';

const DEBIAN = 'bookworm';
/** That release's, and so the Spark image's. */
export const PYTHON = '3.11';
const SPARK = '4.0.1';
/** For tests in test/slow. A cluster starts without their images. */
export const OTHER_SPARKS = ['3.5.10', '4.3.0'];

/** The names that the chart's defaults and the examples ask for. */
export const IMAGES = {
  sparkenv: `sparkenv:${manifest.version}`,
  spark: `spark:${SPARK}`,
  pause: 'pause:stand-in',
  compiler: 'compiler:stand-in',
};
export const SPARKENV_ARCHIVE = join(CACHE, 'sparkenv.tar');

const RECIPES = join(import.meta.dirname, 'images');

/** The pyspark package is a whole Spark distribution. */
export async function sparkHome(version = SPARK): Promise<string> {
  const folder = await cached('pyspark', version, async (target) => {
    await run(['python3', '-m', 'pip', 'install', '--no-deps', '--no-compile', '-t', target, `pyspark==${version}`]);
    await run(['chmod', '--recursive', '+x', join(target, 'pyspark/bin')]);
  });
  return join(folder, 'pyspark');
}

/** Builds the sparkenv image from the Dockerfile as it is now, and returns the archives that a cluster starts with. */
export async function buildImages(): Promise<string[]> {
  const spark = await sparkHome();
  // Only the upgrade test needs it, so in a shallow clone only that test fails.
  if (await hasCommit(RELEASED_COMMIT)) await releasedArchive();
  return withDocker('shared', async () => {
    const BASE = await debian();
    const archives = [
      await archive('pause', await standIn('pause', BASE, { catatonit: locate('catatonit') ?? 'catatonit' })),
      await archive('compiler', await standIn('compiler', BASE, {})),
      await archive('spark', await standIn('spark', BASE, sparkFiles(spark))),
    ];

    say('building the sparkenv image');
    await buildSparkenv(IMAGES.sparkenv, ROOT);
    // A cluster that is starting may be reading the old archive.
    await docker('save', '--output', `${SPARKENV_ARCHIVE}.partial`, IMAGES.sparkenv);
    await rename(`${SPARKENV_ARCHIVE}.partial`, SPARKENV_ARCHIVE);
    return [...archives, SPARKENV_ARCHIVE];
  });
}

/** The archive of the image `sparkenv:COMMIT`, which a cluster starts without. Needs a network only the first time. */
export async function releasedArchive(commit = RELEASED_COMMIT): Promise<string> {
  const source = await releasedSource(commit);
  const folder = await cached('released-archive', commit, (target) =>
    withDocker('shared', async () => {
      await buildSparkenv(`sparkenv:${commit}`, source);
      await docker('save', '--output', join(target, 'image.tar'), `sparkenv:${commit}`);
    }),
  );
  return join(folder, 'image.tar');
}

/** The archive of the image `spark:VERSION`, for one of OTHER_SPARKS. Needs Docker and a network only the first time. */
export async function sparkArchive(version: string): Promise<string> {
  const files = sparkFiles(await sparkHome(version));
  const folder = await cached(`spark-${version}-archive`, [DEBIAN, await recipes('spark', files)], (target) =>
    withDocker('shared', async () => {
      await docker('tag', await standIn('spark', await debian(), files, version), `spark:${version}`);
      await docker('save', '--output', join(target, 'image.tar'), `spark:${version}`);
    }),
  );
  return join(folder, 'image.tar');
}

function sparkFiles(home: string): Record<string, string> {
  return { spark: home, 'entrypoint.sh': join(RECIPES, 'entrypoint.sh') };
}

async function buildSparkenv(tag: string, source: string): Promise<void> {
  const BASE = await debian();
  const toolchain = await standIn('toolchain', BASE, {
    node: process.execPath,
    npm: join(await realpath(locate('npm') ?? 'npm'), '../..'),
    'authorities.crt': '/etc/ssl/certs/ca-certificates.crt',
  });
  await build(tag, source, { NODE_IMAGE: toolchain, PYTHON_IMAGE: toolchain, RUNTIME_IMAGE: BASE });
}

function build(tag: string, context: string, args: Record<string, string>): Promise<string> {
  const flags = Object.entries(args).map(([name, value]) => `--build-arg=${name}=${value}`);
  return docker('build', '--network=host', '--force-rm', `--tag=${tag}`, ...flags, context);
}

/** The tag of an image that `make` gives, once for each recipe, in a folder that is then removed. */
async function image(name: string, recipe: unknown, make: (tag: string, folder: string) => Promise<unknown>) {
  const tag = `stand-in/${name}:${fingerprint(recipe)}`;
  if (await docker('images', '--quiet', tag)) return tag;
  say(`making the ${name} image, once`);
  const folder = (await run(['mktemp', '--directory'])).trim();
  await make(tag, folder).finally(() => rm(folder, { recursive: true }));
  return tag;
}

function debian(): Promise<string> {
  const options = ['--variant=apt', '--dpkgopt=path-exclude=/usr/share/doc/*', DEBIAN];
  return image('debian', options, async (tag, folder) => {
    await run(['mmdebstrap', ...options, join(folder, 'root.tar')]);
    await docker('import', join(folder, 'root.tar'), tag);
  });
}

/** Builds images/NAME.Dockerfile. `files` are its context: a name there, to a path on this machine. */
async function standIn(name: string, BASE: string, files: Record<string, string>, spark = SPARK): Promise<string> {
  return image(name, [BASE, spark, process.version, await recipes(name, files)], async (tag, folder) => {
    for (const [file, path] of Object.entries({ ...files, Dockerfile: dockerfile(name) })) {
      await cp(await realpath(path), join(folder, file), { recursive: true });
    }
    await build(tag, folder, { BASE });
  });
}

function dockerfile(name: string): string {
  return join(RECIPES, `${name}.Dockerfile`);
}

/** The text of an image's files that are in this repository, so that an edit makes the image again. */
function recipes(name: string, files: Record<string, string>): Promise<string[]> {
  const ours = [...Object.values(files), dockerfile(name)].filter((path) => path.startsWith(RECIPES));
  return Promise.all(ours.map((path) => readFile(path, 'utf8')));
}

async function archive(name: keyof typeof IMAGES, tag: string): Promise<string> {
  const folder = await cached(`${name}-archive`, tag, async (target) => {
    await docker('tag', tag, IMAGES[name]);
    await docker('save', '--output', join(target, 'image.tar'), IMAGES[name]);
  });
  return join(folder, 'image.tar');
}
