/** Reads the `pylock.toml` (PEP 751) that uv's resolver prints, and chooses the one file of each package to install. */
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { parse } from 'smol-toml';
import { z } from 'zod';
import { Failure } from '../../api/failure.ts';
import { locationOf } from '../../dependencies/urls/location.ts';
import { wheelRank } from '../target/tags.ts';

const File = z.object({
  url: z.string().optional(),
  path: z.string().optional(),
  subdirectory: z.string().optional(),
  hashes: z.object({ sha256: z.string().optional() }).optional(),
});

const Pylock = z.object({
  packages: z
    .array(
      z.object({
        name: z.string(),
        version: z.string().default('0'),
        wheels: z.array(File).default([]),
        sdist: File.optional(),
        archive: File.optional(),
        directory: File.optional(),
        vcs: z.object({}).optional(),
      }),
    )
    .default([]),
});
/** A package as uv resolved it, with all of its files. */
export type PylockPackage = z.infer<typeof Pylock>['packages'][number];

export interface PackageVersion {
  name: string;
  version: string;
}

/** A package with the one file that will be installed. */
export interface ResolvedPackage extends PackageVersion {
  kind: 'wheel' | 'sdist' | 'archive' | 'directory' | 'vcs';
  /** Where the build gets the file. For a folder or a repository, it is the wheel that the build made from it. */
  url: string;
  /** The package's path within the user's source, if it comes from there. */
  path?: string | undefined;
  vcs?: { url: string; ref?: string | undefined; commit: string };
  subdirectory?: string | undefined;
  /** Whether the user asked for it by path or URL. Such a requirement may have no name to match it by. */
  direct?: boolean;
  fileName: string;
  /** If the index gives no hash, this is absent until the file is fetched. */
  sha256?: string | undefined;
}

/** Whether the package is the user's own code: one that is built from a folder of the source. */
export function isOwn({ kind }: Pick<ResolvedPackage, 'kind'>): boolean {
  return kind === 'directory';
}

export function parsePylock(text: string): PylockPackage[] {
  return Pylock.parse(parse(text)).packages;
}

export function absolutePathOf({ path = '' }: z.infer<typeof File>, work: string): string {
  return resolve(work, path);
}

/** The best file for the interpreter, preferring those that the user's hashes allow. */
export function chooseFile(
  resolved: PylockPackage,
  supported: string[],
  allowed: string[],
  work = '/',
): ResolvedPackage {
  const { name, version, wheels, sdist, archive } = resolved;
  const locked = (kind: ResolvedPackage['kind'], file: z.infer<typeof File>): ResolvedPackage => {
    const { url } = locationOf(file.url ?? pathToFileURL(absolutePathOf(file, work)).href);
    // The path is decoded before it is split, so that an escaped slash cannot end up in the file's name.
    const fileName = decodeURIComponent(new URL(url).pathname).split('/').at(-1) ?? '';
    return {
      name,
      version,
      kind,
      url,
      fileName,
      subdirectory: file.subdirectory,
      sha256: file.hashes?.sha256?.toLowerCase(),
    };
  };
  const rank = ({ fileName }: ResolvedPackage): number => wheelRank(fileName, supported);
  const candidates = [
    ...wheels
      .map((wheel) => locked('wheel', wheel))
      .filter((wheel) => rank(wheel) < Infinity)
      // Of two wheels with the same rank, the one with the higher build number wins.
      .sort((a, b) => rank(a) - rank(b) || b.fileName.localeCompare(a.fileName, 'en', { numeric: true })),
    ...(sdist ? [locked('sdist', sdist)] : []),
    ...(archive ? [locked('archive', archive)] : []),
  ];
  const chosen = candidates.find(({ sha256 }) => allowed.includes(`sha256:${sha256}`)) ?? candidates[0];
  if (chosen) return chosen;
  throw new Failure(
    'UnsatisfiableRequirement',
    `${name}==${version} has no wheel or source archive for this Python and platform. Choose another version.`,
  );
}

/** Orders by name, in the same way in every locale. */
export function compareNames(a: { name: string }, b: { name: string }): number {
  return a.name < b.name ? -1 : 1;
}
