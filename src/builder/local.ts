/** Runs a build on this machine, with this machine's Python. */
import { existsSync, statSync } from 'node:fs';
import { rename, rm } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { fileNames, jarFolder, revisionOf } from '../api/artifact.ts';
import { describeEntry } from '../api/data.ts';
import { Failure } from '../api/failure.ts';
import { notesName } from '../api/manifest.ts';
import type { Provenance } from '../api/release.ts';
import type { SourceFiles } from '../api/source.ts';
import type { Spec } from '../api/spec.ts';
import { checkData } from '../dependencies/data.ts';
import { inputHash } from '../dependencies/hash.ts';
import { formatCoordinate, hasCoordinates, jarRequestsOf } from '../dependencies/jars.ts';
import { redact } from '../dependencies/urls/credentials.ts';
import { type Location, locationOf } from '../dependencies/urls/location.ts';
import { archivePath, type BuildDetails, type BuiltArchive, buildArchive } from './build.ts';
import type { BuildContext, OnStage } from './context.ts';
import { FORMATS, formatOf } from './formats/formats.ts';
import { fetchMavenJars, type MavenJar, type MavenSetup, resolveMavenJars } from './jars/maven.ts';
import { missingJarWarnings } from './jars/missing.ts';
import { sparkJarsIn, versionsOf } from './jars/spark-jars.ts';
import { keepBuild, lastBuildFolder, readLastBuild } from './last-builds.ts';
import { channelSecretPrefix, repositorySecretPrefix } from './pod/contract.ts';
import { type IndexSettings, packageSourcesOf, withSecrets } from './resolve/indexes.ts';
import type { PackageVersion } from './resolve/lock.ts';
import { FolderFiles } from './source/folder-files.ts';
import { gatherSource } from './source/gather.ts';
import { historyOfClone, saveHistory, sourceCheckout } from './source/git-history.ts';
import { sourceFolder } from './source/source-folder.ts';
import { inNewFolder } from './system/folders.ts';
import { homeFolder, pinnedTool, pinnedUv } from './system/tools.ts';
import { findInterpreter } from './target/interpreter.ts';
import { DEFAULT_SPARK, sparkVersionOfImage, sparkVersionOfPins } from './target/spark-version.ts';

export interface LocalRequest {
  spec: Spec;
  files: SourceFiles;
  /** The `sparkVersion` of the application that uses the environment. */
  sparkVersion?: string | undefined;
}

export interface LocalOptions {
  /** The folder for the archive, its lock and its SBOM. */
  output: string;
  /**
   * The folder or dependency file that the source was read from. Its git clone gives a project its version, and its
   * last build is reused.
   */
  projectPath?: string | undefined;
  /** Where the source came from, unless it is a repository itself. */
  provenance?: Provenance | undefined;
  /** The Python to build with, as a command or a path. Default: python3. */
  python?: string | undefined;
  /** URLs that replace the spec's indexes. */
  index?: string[] | undefined;
  /** Folders or URLs that replace the spec's channels. */
  channel?: string[] | undefined;
  /** Folders or URLs that replace the spec's Maven repositories. */
  repository?: string[] | undefined;
  /** Folders or URLs to search for packages, as with pip's `--find-links`. */
  findLinks?: string[] | undefined;
  noIndex?: boolean | undefined;
  cacheDir?: string | undefined;
  /** Default: true. */
  verify?: boolean | undefined;
  /** The Spark installation whose pyspark and py4j are used for verification, and whose Ivy resolves jars. Default: SPARK_HOME. */
  sparkHome?: string | undefined;
  /** Gives `sparkHome` for the version that the request needs, which is known only once its source is read. */
  findSpark?: ((version: string) => Promise<string>) | undefined;
  progress?: OnStage | undefined;
}

export interface LocalBuild extends BuildDetails, Omit<BuiltArchive, 'checks'> {
  revision: string;
  folder: string;
  /** The path of the archive. */
  path: string;
  warnings: string[];
}

/** Builds and verifies. The files appear in `options.output` only if both succeed. */
export async function buildLocally(request: LocalRequest, options: LocalOptions): Promise<LocalBuild> {
  const { verify = true, python, projectPath } = options;
  const folder = resolve(options.output);
  return inNewFolder(folder, '.sparkenv-', async (draft) => {
    const warnings: string[] = [];
    const { facts, layers, jars, largest, linkedPython } = await withContext(
      request,
      options,
      warnings,
      async (context, sparkHome) => {
        const { spec, inputs, work, cache, progress } = context;
        const executor = verify ? { env: process.env, sparkHome, python } : undefined;
        const fromMaven = (within: BuildContext): Promise<MavenJar[]> =>
          fetchMavenJars(mavenSetup(within, options, sparkHome));
        if (!projectPath) return buildArchive(context, fromMaven, draft, { executor });
        const kept = lastBuildFolder(cache, projectPath);
        const hash = inputHash({ ...spec, source: undefined }, new FolderFiles(sourceFolder(work)), 'amd64', inputs);
        const built = await buildArchive(context, fromMaven, draft, {
          executor,
          last: await readLastBuild(kept, hash, progress),
        });
        const notes = join(draft, notesName(revisionOf(built.facts.digest)));
        await keepBuild(kept, { archive: archivePath(draft, built.facts), notes, inputHash: hash });
        return built;
      },
    );
    const revision = revisionOf(facts.digest);
    for (const name of Object.values(fileNames(revision, facts.format)))
      await rename(join(draft, name), join(folder, name));
    if (jars.length > 0) {
      // An earlier build of the same revision has left the folder, and a rename cannot replace it.
      await rm(join(folder, jarFolder(revision)), { recursive: true, force: true });
      await rename(join(draft, jarFolder(revision)), join(folder, jarFolder(revision)));
    }
    return { facts, revision, folder, path: archivePath(folder, facts), layers, jars, warnings, largest, linkedPython };
  });
}

/** Lists the packages that a build would install, and the coordinates of its jars. */
export async function resolveLocally(
  request: LocalRequest,
  options: Omit<LocalOptions, 'output'>,
): Promise<{ packages: PackageVersion[]; jars: string[]; warnings: string[] }> {
  checkData(request.spec);
  const warnings: string[] = [];
  return withContext(request, options, warnings, async (context, sparkHome) => {
    const { jars } = await resolveMavenJars(mavenSetup(context, options, sparkHome));
    const packages = await FORMATS[formatOf(context)].resolve({ ...context, dryRun: true });
    const { globs } = jarRequestsOf(request.spec);
    warnings.push(
      ...missingJarWarnings(
        { packages, jars: [...jars.map(({ path }) => path), ...globs.map(({ glob }) => glob)] },
        context,
      ),
      ...globs.map(({ field, glob }) => `${field}: ${glob} was not matched, since a dry run installs nothing.`),
      ...(request.spec.data ?? []).map(
        (entry) => `${describeEntry(entry)} was not made, since a dry run installs nothing.`,
      ),
    );
    return { packages, jars: jars.map(formatCoordinate), warnings };
  });
}

function mavenSetup(
  context: BuildContext,
  { repository }: Omit<LocalOptions, 'output'>,
  sparkHome: string | undefined,
): MavenSetup {
  const named = hasCoordinates(context.spec) ? (context.spec.repositories ?? []) : [];
  return {
    ...context,
    repositories: repository?.map(parseLocation) ?? withSecrets(named, process.env, repositorySecretPrefix),
    sparkHome: sparkHome && resolve(sparkHome),
    javaHome: process.env.JAVA_HOME,
  };
}

async function withContext<Result>(
  { spec, files, sparkVersion }: LocalRequest,
  options: Omit<LocalOptions, 'output'>,
  warnings: string[],
  use: (context: BuildContext, sparkHome: string | undefined) => Promise<Result>,
): Promise<Result> {
  if (spec.from) {
    const message =
      '`spec.from` names a finished revision, which only a cluster copies. Give the environment that built it.';
    throw new Failure('InvalidSource', message);
  }
  if (spec.source?.upload) {
    throw new Failure(
      'InvalidSource',
      "`spec.source.upload` is in a cluster's store. Give the project's folder instead.",
    );
  }
  const { python, channel, projectPath, progress = () => {} } = options;
  const cache = resolve(options.cacheDir ?? join(homeFolder(), 'packages'));
  // The build folder is on the cache's file system, so that uv can link files instead of copying them.
  return inNewFolder(join(cache, 'work'), 'build-', async (work) => {
    const { inputs, provenance } = await gatherSource(spec, files, work, process.env, progress);
    // A manifest's files get no version from a clone, since they would get none in a cluster.
    if (projectPath && files instanceof FolderFiles && inputs.localFiles.length > 0) {
      const folder = statSync(projectPath).isDirectory() ? projectPath : dirname(projectPath);
      await saveHistory(sourceCheckout(work), await historyOfClone(folder));
    }
    // The image comes first, because in a cluster it alone decides.
    const ofImage = sparkVersionOfImage(spec.image);
    const asked = ofImage ?? (sparkVersion || sparkVersionOfPins(inputs.pysparkPins));
    const given = options.sparkHome ?? process.env.SPARK_HOME;
    const sparkHome = (await options.findSpark?.(asked ?? DEFAULT_SPARK)) ?? given;
    const commands = python ? [python] : ['python3', 'python'];
    const interpreter = await findInterpreter(commands, 'This machine', 'Install one, or give its path to `--python`.');
    const sparkJars = await sparkJarsIn(sparkHome);
    const spark = versionsOf(sparkJars).spark ?? asked?.match(/\d+\.\d+(\.\d+)?/)?.[0] ?? DEFAULT_SPARK;
    const context: BuildContext = {
      spec,
      inputs,
      provenance: provenance.commit ? provenance : options.provenance,
      sources: packageSourcesOf(inputs, indexSettings(spec, options)),
      channels: channel?.map(parseLocation) ?? withSecrets(spec.channels ?? [], process.env, channelSecretPrefix),
      interpreter,
      target: interpreter,
      spark,
      sparkJars,
      uv: await pinnedUv(() => progress('Installing uv')),
      tool: (name) => pinnedTool(name, () => progress(`Installing ${name}`)),
      work,
      cache,
      progress,
      warn: (message) => warnings.push(message),
    };
    const result = await use(context, sparkHome);
    if (!ofImage && warnings.some((warning) => warning.includes(`Spark ${spark}`))) {
      if (given && asked && !asked.startsWith(spark)) warnings.push(fromSparkHome(spark));
      if (!given && !asked) warnings.push(ASSUMED_SPARK);
    }
    return result;
  });
}

const ASSUMED_SPARK = `Spark ${DEFAULT_SPARK} was assumed, since nothing names a version. For another, pin \`pyspark\` or set \`SPARK_HOME\`.`;

function fromSparkHome(spark: string): string {
  return `Spark ${spark} is the one in \`SPARK_HOME\`. Unset that to follow the application's \`sparkVersion\` or a pinned \`pyspark\`.`;
}

function indexSettings(spec: Spec, { index, findLinks = [], noIndex }: Omit<LocalOptions, 'output'>): IndexSettings {
  const { UV_DEFAULT_INDEX, UV_INDEX_URL, PIP_INDEX_URL } = process.env;
  const machineIndex = UV_DEFAULT_INDEX || UV_INDEX_URL || PIP_INDEX_URL;
  return {
    indexes: index?.length ? index.map(parseLocation) : withSecrets(noIndex ? [] : (spec.indexes ?? []), process.env),
    defaults: machineIndex ? [parseLocation(machineIndex.replace(/^[\w.-]+=/, ''))] : [],
    findLinks: findLinks.map(parseLocation),
    noIndex,
  };
}

function parseLocation(place: string): Location {
  if (/^(https?|file):\/\//.test(place) && URL.canParse(place)) return locationOf(place);
  if (existsSync(place)) return { url: pathToFileURL(place).href };
  throw new Failure('InvalidSpec', `${redact(place)} is neither a folder nor a URL. Say where the packages are.`);
}
