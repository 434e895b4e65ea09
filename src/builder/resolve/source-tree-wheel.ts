/** Builds wheels from source trees: the user's project, its folders, and repositories. */
import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { clean } from '@renovatebot/pep440';
import { parse } from 'smol-toml';
import { z } from 'zod';
import { isZip } from '../../api/artifact.ts';
import { Failure } from '../../api/failure.ts';
import { UNKNOWN_VERSION } from '../../dependencies/project/version-files.ts';
import type { DirectReference } from '../../dependencies/requirements/direct-reference.ts';
import { normalName } from '../../dependencies/requirements/requirement.ts';
import { withoutUser } from '../../dependencies/urls/credentials.ts';
import type { BuildContext } from '../context.ts';
import { gitRemedy, missingTool } from '../install/build-remedy.ts';
import { buildWheel } from '../install/sdist.ts';
import { checkoutOf } from '../source/gather.ts';
import { whilePasswordsScrubbed } from '../source/passwords.ts';
import type { ResolvedPackage } from './lock.ts';
import { lacksVersion, treeOf } from './source-trees.ts';

/**
 * Builds a source tree.
 * This is part of resolving, because only the wheel is sure to have the package's name and version.
 */
async function wheelFromTree(place: DirectReference, label: string, context: BuildContext): Promise<ResolvedPackage> {
  const { work } = context;
  const tree = (await treeOf(place, work)) ?? '';
  const folder = join(work, 'wheels', createHash('sha256').update(tree).digest('hex').slice(0, 16));
  const isFirstBuild = !existsSync(folder);
  const wheel = await whilePasswordsScrubbed(tree, () => buildWheel(async () => tree, folder, label, context));
  const fileName = basename(wheel);
  const [name = '', version = ''] = fileName.split('-');
  const built = { name: normalName(name), version, url: pathToFileURL(wheel).href, fileName };
  if (isFirstBuild && version === UNKNOWN_VERSION && lacksVersion(tree)) {
    context.warn(
      `${built.name} takes its version from git, and no tag was found, so it is ${version}. Tag a commit, such as ` +
        'v1.0.0, and use `source.git`, or run sparkenv in a clone that has the tag.',
    );
  }
  const { repository, subdirectory, path } = place;
  if (!repository) return { ...built, kind: 'directory', path };
  const { commit } = await checkoutOf(repository, work);
  return {
    ...built,
    kind: 'vcs',
    subdirectory,
    vcs: { url: withoutUser(repository.url), ref: repository.ref, commit },
  };
}

const StaticVersion = z.object({ project: z.object({ version: z.string() }) });

/** A dry run need not build a folder that states its version, unless a zip must know whether the wheel is native. */
export async function dependencyFromTree(
  place: DirectReference,
  name: string,
  context: BuildContext,
): Promise<ResolvedPackage> {
  const tree = (await treeOf(place, context.work)) ?? '';
  if (context.dryRun && !isZip(context.spec) && !place.repository) {
    const declared = await readFile(join(tree, 'pyproject.toml'), 'utf8').then(parse, () => undefined);
    const version = clean(StaticVersion.safeParse(declared).data?.project.version ?? '');
    if (version)
      return { name, version, kind: 'directory', path: place.path, url: pathToFileURL(tree).href, fileName: '' };
  }
  return wheelFromTree(place, name, context);
}

export async function projectWheel(
  project: DirectReference & { name?: string | undefined },
  context: BuildContext,
): Promise<ResolvedPackage> {
  try {
    return { ...(await wheelFromTree(project, project.name ?? 'the project', context)), direct: true };
  } catch (error) {
    if (!(error instanceof Failure) || error.reason !== 'PackageBuildFailed') throw error;
    const buildOutput = error.message.replace(/^.*\n/, '');
    const missing = missingTool(buildOutput);
    const remedy = missing
      ? `${missing} Set \`spec.build.image\` to an image with compilers and headers.`
      : 'Fix it, or set `source.installProject` to false for its dependencies alone.';
    const tree = (await treeOf(project, context.work)) ?? '';
    const cause = gitRemedy(await readFile(join(tree, 'setup.py'), 'utf8').catch(() => ''));
    throw new Failure(error.reason, `The project's own package did not build.${cause} ${remedy}\n${buildOutput}`);
  }
}
