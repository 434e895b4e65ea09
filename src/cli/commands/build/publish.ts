/** `sparkenv build -o oci://…`: builds on this machine, and publishes the revision as a cluster would. */
import { statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname } from 'node:path';
import { Failure } from '../../../api/failure.ts';
import { ImageRepository, type Provenance } from '../../../api/release.ts';
import type { OnStage } from '../../../builder/context.ts';
import type { LocalBuild, LocalOptions } from '../../../builder/local.ts';
import { pushRevision } from '../../../builder/release/push.ts';
import { type Registry, requireSkopeo } from '../../../builder/release/skopeo.ts';
import { askGit } from '../../../builder/source/git-history.ts';
import { inNewFolder } from '../../../builder/system/folders.ts';
import { withoutUser } from '../../../dependencies/urls/credentials.ts';
import { withProgress } from '../../progress.ts';
import { buildSummary } from './summary.ts';

export const OCI_SCHEME = 'oci://';

type Build = (options: Pick<LocalOptions, 'output' | 'provenance'>, progress: OnStage) => Promise<LocalBuild>;

/** Prints the image's reference by digest. `path` is the folder or file that is built. */
export async function buildAndPublish(path: string, destination: string, build: Build, json = false): Promise<void> {
  const { data: repository, error } = ImageRepository.safeParse(destination.slice(OCI_SCHEME.length));
  if (error) throw new Failure('InvalidSpec', `--output: what follows ${OCI_SCHEME} ${error.issues[0]?.message}.`);
  await requireSkopeo();
  const { provenance, warning } = await cloneOf(path);
  const registry: Registry = {
    env: process.env,
    secrets: [],
    remedies: {
      login: `Run \`skopeo login ${repository.split('/')[0]}\` or \`docker login\`, as a user that may push.`,
      authority: "Name the registry's authority in `SSL_CERT_FILE`.",
    },
  };
  const { built, published, stages } = await withProgress(({ stage, stages }) =>
    inNewFolder(tmpdir(), 'sparkenv-build-', async (output) => {
      const built = await build({ output, provenance }, stage);
      const published = await pushRevision({ ...built, repository, folder: async () => output }, registry, stage);
      return { built, published, stages };
    }),
  );
  for (const each of [...built.warnings, warning ?? []].flat()) console.error(`warning: ${each}`);
  console.error(`\n${buildSummary(built, stages)}\n\nUse it as an environment's \`spec.from.image\`.\n`);
  console.log(json ? JSON.stringify({ revision: built.revision, ...built.facts, published }, undefined, 2) : published);
}

/** A commit is named only if the files are as it has them. */
async function cloneOf(path: string): Promise<{ provenance?: Provenance; warning?: string }> {
  const folder = statSync(path, { throwIfNoEntry: false })?.isDirectory() ? path : dirname(path);
  const ask = async (...args: string[]): Promise<string | undefined> => (await askGit(folder, args))?.trim();
  const commit = await ask('rev-parse', '--verify', 'HEAD');
  if (!commit) return {};
  if (await ask('status', '--porcelain', '--untracked-files=no', '.')) {
    return { warning: 'the folder has changes that are not committed, so the image does not name its commit.' };
  }
  const remote = await ask('remote', 'get-url', 'origin');
  return { provenance: { repository: remote && withoutUser(remote), commit } };
}
