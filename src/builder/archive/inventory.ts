/**
 * What an archive holds, as far as its lock, its SBOM and its summary say. It is plain data, so that a build that
 * reuses the packages can read it from the last build's notes.
 */
import { z } from 'zod';
import { ArchiveFacts } from '../../api/artifact.ts';
import type { DataEntry } from '../../api/data.ts';
import { JarFile } from '../../api/manifest.ts';
import { LockedJar } from '../../dependencies/locks/stored-lock.ts';
import { withoutLogins } from '../../dependencies/urls/credentials.ts';
import type { ResolvedPackage } from '../resolve/lock.ts';
import type { Interpreter } from '../target/interpreter.ts';
import { platformTags } from '../target/tags.ts';

const Names = z.array(z.string());

/** A `ResolvedPackage` that was installed. */
export const ListedWheel = z.object({
  name: z.string(),
  version: z.string(),
  kind: z.enum(['wheel', 'sdist', 'archive', 'directory', 'vcs']),
  url: z.string(),
  path: z.string().optional(),
  vcs: z.object({ url: z.string(), ref: z.string().optional(), commit: z.string() }).optional(),
  subdirectory: z.string().optional(),
  sha256: z.string().optional(),
});
export type ListedWheel = z.infer<typeof ListedWheel>;

/** What an `InstalledPackage` says about itself. */
const ListedMetadata = z.object({
  name: z.string(),
  requires: Names,
  license: z.string().optional(),
  licenseName: z.string().optional(),
});
export type ListedMetadata = z.infer<typeof ListedMetadata>;

const ListedConda = z.object({
  name: z.string(),
  version: z.string(),
  build: z.string(),
  subdir: z.string(),
  url: z.string(),
  sha256: z.string(),
  license: z.string().optional(),
  requires: Names,
  direct: z.boolean(),
});
export type ListedConda = z.infer<typeof ListedConda>;

/** A jar is either from Maven, or at the path `packaged` within site-packages. Its name is unique, as Spark needs. */
const ListedJar = JarFile.omit({ digest: true }).extend({
  sha256: z.string(),
  maven: LockedJar.optional(),
  packaged: z.string().optional(),
});
export type ListedJar = z.infer<typeof ListedJar>;

export type ListedData = DataEntry & { digest: string; bytes: number };

export const Inventory = ArchiveFacts.pick({ python: true, platform: true }).extend({
  /** The path of the interpreter outside the archive that `bin/python` starts, if there is one. */
  linkedPython: z.string().optional(),
  wheels: z.array(ListedWheel),
  installed: z.array(ListedMetadata),
  /** The names of the packages that the user asked for directly. */
  direct: Names,
  conda: z.array(ListedConda),
  jars: z.array(ListedJar),
  sizes: z.array(z.object({ name: z.string(), bytes: z.number(), unpacked: z.boolean() })),
});
export type Inventory = z.infer<typeof Inventory>;

export function pythonFacts(interpreter: Interpreter): Pick<Inventory, 'python' | 'platform'> {
  return { python: interpreter.version, platform: platformTags(interpreter)[0] ?? interpreter.machine };
}

/** The URL of a package from the source or from a repository leads into the build folder, and so is dropped. */
export function listedWheel(wheel: ResolvedPackage): ListedWheel {
  return ListedWheel.parse({ ...wheel, url: wheel.path || wheel.vcs ? '' : withoutLogins(wheel.url) });
}
