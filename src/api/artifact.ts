import { z } from 'zod';

const Count = z.int().min(0).meta({ format: 'int64' });

export const Format = z.enum(['venv', 'conda', 'pex', 'pyfiles']);
export type Format = z.infer<typeof Format>;

/** The file extension of each format's archives. It decides how Spark treats an archive. */
const EXTENSIONS: Record<Format, 'tar.gz' | 'zip'> = { venv: 'tar.gz', conda: 'tar.gz', pex: 'tar.gz', pyfiles: 'zip' };

/** A zip goes on the import path of Spark's own Python. It is not unpacked, and holds no interpreter or native code. */
export function isZip({ format = 'venv' }: { format?: Format | undefined }): boolean {
  return EXTENSIONS[format] === 'zip';
}

/** What a build knows about its archive, before any store has it. */
export const ArchiveFacts = z.object({
  digest: z
    .string()
    .regex(/^sha256:[0-9a-f]{64}$/)
    .describe('The SHA-256 of the archive.'),
  format: Format.optional().describe('The kind of archive. Absent: `venv`.'),
  size: Count.describe('Bytes that each executor fetches.'),
  unpackedSize: Count.describe('Bytes once unpacked.'),
  python: z.string().max(64).describe('The version of Python, such as `3.10.12`.'),
  platform: z.string().max(128).describe('Where it runs, such as `manylinux_2_35_x86_64`.'),
  packageCount: Count.describe('How many packages it holds.'),
  prefix: z
    .string()
    .max(256)
    .optional()
    .describe('For conda, the path that its files are written for. Mounted there, it can be an image volume.'),
});
export type ArchiveFacts = z.infer<typeof ArchiveFacts>;

export const REVISION = /^[0-9a-f]{12}$/;

/** Each jar's URL is in the status and in every application, so their number is limited. */
export const MAX_JARS = 256;
export const JAR_NAME = /^[A-Za-z0-9][\w.-]{0,195}\.jar$/;

export const Artifact = z.object({
  revision: z.string().regex(REVISION).describe('The name of this archive, for good: the start of its digest.'),
  url: z.string().describe('Where Spark downloads it. Whoever has the URL can.'),
  externalUrl: z
    .string()
    .optional()
    .describe('Where Spark outside the cluster downloads it, if an Ingress exposes the gateway.'),
  ...ArchiveFacts.shape,
  lockUrl: z.string().optional().describe('The exact packages, as a `pylock.toml`.'),
  sbomUrl: z.string().optional().describe('The CycloneDX bill of materials.'),
  jarUrls: z.array(z.string()).optional().describe('Where Spark downloads each jar, in the order of the class path.'),
});
export type Artifact = z.infer<typeof Artifact>;

export function revisionOf(digest: string): string {
  return digest.replace('sha256:', '').slice(0, 12);
}

/** The files of a revision, by name. Spark needs the archive's name to be unique, and goes by its ending. */
export function fileNames(revision: string, format: Format = 'venv'): { archive: string; lock: string; sbom: string } {
  const archive = `${revision}.${EXTENSIONS[format]}`;
  return { archive, lock: `pylock.${revision}.toml`, sbom: `${revision}.cdx.json` };
}

/** The folder that a build leaves a revision's jars in, beside its other files. */
export function jarFolder(revision: string): string {
  return `${revision}.jars`;
}
