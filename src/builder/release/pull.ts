/** Copies a published revision into a folder, as a build would leave it. */
import { createReadStream } from 'node:fs';
import { readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { type ArchiveFacts, fileNames, isZip, revisionOf } from '../../api/artifact.ts';
import { Failure } from '../../api/failure.ts';
import { type FileDigest, LAYER_NAME, MAX_LAYERS, placeLayers, type RevisionFile } from '../../api/manifest.ts';
import { type Provenance, parseImage } from '../../api/release.ts';
import { formatSize } from '../../api/size.ts';
import { type Architecture, architectureOfPlatform } from '../../api/spec.ts';
import { type HeldPackage, packagesIn } from '../../dependencies/held-packages.ts';
import { type About, aboutIn } from '../archive/sbom.ts';
import { archivePath, type BuiltArchive } from '../build.ts';
import { counted, type OnStage } from '../context.ts';
import { unpackDocuments } from './documents.ts';
import { digestOf, parseRelease, type Release } from './image.ts';
import { addBlob, blobPath, writeMeasured } from './layout.ts';
import { pullImage, type Registry, readManifest } from './skopeo.ts';

/** A lock and an SBOM take at most 16 MiB each in the store. */
const DOCUMENT_BYTES = 33 << 20;

export interface Pull {
  image: string;
  architecture: Architecture;
  archiveBytes: number;
  /** Hands `save` a layer, if the namespace has it. */
  readStored(file: RevisionFile, save: (body: AsyncIterable<Buffer>) => Promise<unknown>): Promise<unknown>;
  /** A folder for the layers, and the one for the revision's files. */
  work: string;
  output: string;
}

export interface Pulled extends Omit<BuiltArchive, 'checks'> {
  provenance: Provenance;
  about: About;
  packages: HeldPackage[];
}

export async function pullRevision(pull: Pull, registry: Registry, progress: OnStage): Promise<Pulled> {
  const { repository, tag, digest } = parseImage(pull.image);
  progress(`Reading ${pull.image}`);
  const manifest = await readManifest(digest ? `${repository}@${digest}` : `${repository}:${tag}`, registry);
  if (digest && digestOf(manifest) !== digest) throw damaged(pull.image, 'its manifest has another digest');
  // A tag may move from here on.
  const from = `${repository}@${digestOf(manifest)}`;
  const release = acceptable(parseRelease(manifest), pull);
  const { facts, layers, documents } = release;
  const revision = revisionOf(facts.digest);

  const layout = join(pull.work, 'image');
  // The store keeps an archive of one layer under the archive's name.
  const name = layers.length > 1 ? LAYER_NAME : fileNames(revision).archive;
  const lacking: FileDigest[] = [];
  for (const layer of layers) {
    let isStored = false;
    const save = async (body: AsyncIterable<Buffer>): Promise<void> => {
      isStored = (await addBlob(layout, body)).digest === layer.digest;
    };
    await pull.readStored({ ...layer, revision, name }, save).catch(() => {});
    if (!isStored) lacking.push(layer);
  }
  progress(
    `Pulling ${lacking.length} of ${counted(layers.length, 'layer')}, ${formatSize(sizeOf([...lacking, documents]))}`,
  );
  await pullImage(from, layout, registry);

  const { jars, about, packages } = await readDocuments(blobPath(layout, documents.digest), facts, pull.output).catch(
    () => {
      throw damaged(from, 'its last layer lacks the lock, the SBOM or the jars');
    },
  );
  const archive = archivePath(pull.output, facts);
  const found = isZip(facts)
    ? { digest: digestOf(await readFile(archive)) }
    : await writeMeasured(archive, joined(layout, layers));
  if (found.digest !== facts.digest) throw damaged(from, `its layers do not give revision ${revision}`);
  await rm(layout, { recursive: true });
  return {
    facts,
    layers: layers.length > 1 ? layers : undefined,
    jars,
    about,
    packages,
    provenance: { ...release.provenance, from },
  };
}

/** Refuses what the manifest alone shows to be of no use, before any layer is fetched. */
function acceptable(release: Release | undefined, { image, architecture, archiveBytes }: Pull): Release {
  if (!release) {
    const remedy =
      "Name an environment's `status.published`, or a copy of it that kept its digest. A Spark image goes in `spec.image`.";
    throw new Failure('InvalidSource', `spec.from.image: sparkenv did not publish ${image}. ${remedy}`);
  }
  const { facts, layers, documents } = release;
  const size = Math.max(facts.size, placeLayers(layers).at(-1)?.end ?? 0);
  // The last layer may have a zip, and jars, which have the archive's limit too.
  if (size > archiveBytes || documents.size > 2 * archiveBytes + DOCUMENT_BYTES) {
    const what = `${image} has ${formatSize(Math.max(size, documents.size))}, and the limit is ${formatSize(archiveBytes)}.`;
    throw new Failure(
      'LimitExceeded',
      `${what} Publish a smaller revision, or have the chart's \`limits.archiveBytes\` raised.`,
    );
  }
  if (layers.length > MAX_LAYERS) throw damaged(image, `it has more than ${MAX_LAYERS} layers`);
  const builtFor = architectureOfPlatform(facts.platform);
  if (!isZip(facts) && builtFor !== architecture) {
    const remedy = `Set \`architecture: ${builtFor}\` here, or \`architecture: ${architecture}\` where it is built.`;
    throw new Failure(
      'PlatformMismatch',
      `${image} is for the CPU ${builtFor}, and this environment is for ${architecture}. ${remedy}`,
    );
  }
  return release;
}

async function readDocuments(
  layer: string,
  facts: ArchiveFacts,
  output: string,
): Promise<Pick<Pulled, 'jars' | 'about' | 'packages'>> {
  const jars = await unpackDocuments(layer, facts, output);
  const sbom = await readFile(join(output, fileNames(revisionOf(facts.digest)).sbom), 'utf8');
  return { jars, about: aboutIn(sbom), packages: packagesIn(sbom) };
}

async function* joined(layout: string, layers: FileDigest[]): AsyncGenerator<Buffer> {
  for (const { digest, start, end } of placeLayers(layers)) {
    if (end > start)
      yield* createReadStream(blobPath(layout, digest), { end: end - start - 1, highWaterMark: 1 << 20 });
  }
}

function sizeOf(files: FileDigest[]): number {
  return files.reduce((sum, { size }) => sum + size, 0);
}

function damaged(image: string, how: string): Failure {
  return new Failure(
    'HashMismatch',
    `${image} is not as sparkenv published it: ${how}. Delete it, and publish it again.`,
  );
}
