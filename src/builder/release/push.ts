/** Publishes a revision as an image. */
import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createGunzip } from 'node:zlib';
import { fileNames, isZip, revisionOf } from '../../api/artifact.ts';
import { Failure } from '../../api/failure.ts';
import { type ByteRange, type FileDigest, LAYER_END, placeLayers } from '../../api/manifest.ts';
import type { Provenance } from '../../api/release.ts';
import { architectureOfPlatform } from '../../api/spec.ts';
import { aboutIn } from '../archive/sbom.ts';
import { archivePath, type BuiltArchive } from '../build.ts';
import type { OnStage } from '../context.ts';
import { inNewFolder } from '../system/folders.ts';
import { packDocuments } from './documents.ts';
import { digestOf, formatImage, type ImageLayer, parseRelease } from './image.ts';
import { addBlob, addImage, blobPath } from './layout.ts';
import { pushImage, type Registry, readManifest } from './skopeo.ts';

export interface Push extends Omit<BuiltArchive, 'checks'> {
  repository: string;
  /** Gives the folder that has the revision's files, as a build leaves them. It is not called if the registry has them. */
  folder(): Promise<string>;
  /** It is used if the SBOM, from an earlier release of sparkenv, names no commit. */
  provenance?: Provenance | undefined;
}

/** Returns the image's reference by digest. */
export async function pushRevision(push: Push, registry: Registry, progress: OnStage): Promise<string> {
  const { facts, jars, repository } = push;
  const revision = revisionOf(facts.digest);
  const architecture = architectureOfPlatform(facts.platform);
  if (!architecture || !facts.platform.includes('linux')) {
    const message = `Revision ${revision} is for ${facts.platform}, where no pod runs. Build it on Linux, in your Spark image.`;
    throw new Failure('PlatformMismatch', message);
  }
  const layers = isZip(facts) ? [] : (push.layers ?? [facts]);
  const tagged = `${repository}:${revision}`;
  const existing = await publishedAs(tagged, facts, layers, registry);
  if (existing) return `${repository}@${existing}`;

  const folder = await push.folder();
  progress(`Pushing ${tagged}`);
  const about = aboutIn(await readFile(join(folder, fileNames(revision).sbom), 'utf8'));
  return inNewFolder(tmpdir(), 'sparkenv-image-', async (layout) => {
    const added: ImageLayer[] = [];
    for (const layer of placeLayers(layers)) {
      added.push(await addLayer(layout, cutOut(archivePath(folder, facts), layer)));
      if (added.at(-1)?.digest === layer.digest) continue;
      throw new Failure(
        'UploadFailed',
        `A layer of revision ${revision} does not have its digest, so nothing was pushed.`,
      );
    }
    added.push(await addLayer(layout, await packDocuments(folder, facts, jars, layout)));
    const provenance = about.commit ? about : (push.provenance ?? {});
    const digest = await addImage(layout, formatImage(facts, provenance, architecture, added));
    await pushImage(layout, tagged, registry);
    return `${repository}@${digest}`;
  });
}

/**
 * The digest that the revision's tag has already. Another commit or index can give the same archive with another SBOM
 * or lock, but the first image stays: the tag never moves, which registries with immutable tags need.
 */
async function publishedAs(
  tagged: string,
  facts: FileDigest,
  layers: FileDigest[],
  registry: Registry,
): Promise<string | undefined> {
  const manifest = await readManifest(tagged, registry).catch((error: Failure) => {
    // Some registries deny access to a repository that does not exist yet.
    if (error.reason !== 'ReleaseNotFound' && error.reason !== 'CredentialsRefused') throw error;
  });
  if (!manifest) return undefined;
  const digests = (...files: FileDigest[]): string => files.map(({ digest }) => digest).join();
  const found = parseRelease(manifest);
  if (found && digests(found.facts, ...found.layers) === digests(facts, ...layers)) return digestOf(manifest);
  throw new Failure(
    'UploadFailed',
    `${tagged} is another image already. Delete that tag, or choose another repository.`,
  );
}

/** A layer is a range of the archive, with its end marker put back. */
async function* cutOut(archive: string, { start, end, size }: ByteRange & FileDigest): AsyncGenerator<Buffer> {
  if (end > start) yield* createReadStream(archive, { start, end: end - 1, highWaterMark: 1 << 20 });
  if (end - start < size) yield LAYER_END;
}

async function addLayer(layout: string, pieces: AsyncIterable<Buffer> | Iterable<Buffer>): Promise<ImageLayer> {
  const blob = await addBlob(layout, pieces);
  const hash = createHash('sha256');
  await pipeline(
    createReadStream(blobPath(layout, blob.digest), { highWaterMark: 1 << 20 }),
    createGunzip({ chunkSize: 1 << 20 }),
    hash,
  );
  return { ...blob, diffId: `sha256:${hash.digest('hex')}` };
}
