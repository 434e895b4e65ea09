/** What one build may upload. */
import { Format, fileNames, JAR_NAME, MAX_JARS, revisionOf } from '../../api/artifact.ts';
import { LAYER_END, LAYER_NAME, MAX_LAYERS, notesName } from '../../api/manifest.ts';
import { formatSize } from '../../api/size.ts';
import type { UploadClaim } from '../../store/layout.ts';
import { Refusal } from './protocol.ts';

const DOCUMENTS = ['lock', 'SBOM', 'notes'] as const;
/** The limit is small because documents are read into memory. */
const MAX_DOCUMENT_BYTES = 16 * 1024 * 1024;
const RAISE = "have the chart's `limits.archiveBytes` raised and rebuild";

type File = UploadClaim['files'][number];
type Role = 'archive' | 'layer' | 'jar' | (typeof DOCUMENTS)[number];

/** Throws a refusal unless these can be the files of one revision. */
export function checkFiles(revision: string, files: File[], archiveBytes: number): void {
  const inRole = (role: Role): File[] => files.filter((file) => roleOf(revision, file) === role);
  const [archive, layers, jars] = [inRole('archive'), inRole('layer'), inRole('jar')];
  const twice = [...DOCUMENTS, 'archive' as const].find((role) => inRole(role).length > 1);
  if (twice || new Set(jars.map(({ name }) => name)).size < jars.length) {
    throw new Refusal(409, `This build has already uploaded another ${twice ?? 'jar of that name'}.`);
  }
  if (layers.length > MAX_LAYERS) throw new Refusal(413, `A revision has at most ${MAX_LAYERS} layers.`);
  if (jars.length > MAX_JARS) throw new Refusal(413, `A revision has at most ${MAX_JARS} jars.`);

  const size = sizeOf([...archive, ...layers]) - Math.max(layers.length - 1, 0) * LAYER_END.length;
  if (size > archiveBytes) throw tooLarge('archive', size, archiveBytes, `Ask for fewer packages, or ${RAISE}.`);
  if (sizeOf(jars) > archiveBytes) {
    const what = `The jars have over ${formatSize(archiveBytes)}, which is the limit.`;
    throw new Refusal(413, `${what} Ask for fewer, or ${RAISE}.`);
  }
  for (const role of DOCUMENTS) {
    const bytes = sizeOf(inRole(role));
    if (bytes > MAX_DOCUMENT_BYTES) throw tooLarge(role, bytes, MAX_DOCUMENT_BYTES, 'Ask for fewer packages.');
  }
}

function roleOf(revision: string, { name, digest }: File): Role {
  const { lock, sbom } = fileNames(revision);
  if (name === LAYER_NAME) return 'layer';
  if (name === lock) return 'lock';
  if (name === sbom) return 'SBOM';
  if (name === notesName(revision)) return 'notes';
  if (JAR_NAME.test(name)) return 'jar';
  if (!Format.options.some((format) => name === fileNames(revision, format).archive)) {
    throw new Refusal(400, `Revision ${revision} has no file ${name}.`);
  }
  if (revisionOf(digest) !== revision) throw new Refusal(400, `${digest} is not the digest of revision ${revision}.`);
  return 'archive';
}

function sizeOf(files: File[]): number {
  return files.reduce((sum, { size }) => sum + size, 0);
}

function tooLarge(role: string, size: number, limit: number, remedy: string): Refusal {
  return new Refusal(413, `The ${role} has ${formatSize(size)}, and the limit is ${formatSize(limit)}. ${remedy}`);
}
