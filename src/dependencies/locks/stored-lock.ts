/** Reads the lock that is stored with a revision, to rebuild a lost archive or to keep its versions after an edit. */
import { parse } from 'smol-toml';
import { z } from 'zod';
import type { Spec } from '../../api/spec.ts';
import type { ArchiveInputs } from '../inputs.ts';

const File = z.object({ hashes: z.object({ sha256: z.string() }) });

/** A jar from a Maven repository, as the lock records it. */
export const LockedJar = z.object({
  group: z.string(),
  artifact: z.string(),
  version: z.string(),
  classifier: z.string().optional(),
  /** Its path within a repository. */
  path: z.string(),
  url: z.string(),
  sha256: z.string(),
  /** Whether `spec.jars` names it. */
  direct: z.boolean(),
  /** The jars that it needs, each as `group:artifact`. */
  requires: z.array(z.string()),
  licenses: z.array(z.string()),
});
export type LockedJar = z.infer<typeof LockedJar>;

const StoredLock = z.object({
  'requires-python': z.string().optional(),
  packages: z
    .array(
      z.object({
        name: z.string(),
        version: z.string().optional(),
        wheels: z.array(File).optional(),
        sdist: File.optional(),
      }),
    )
    .default([]),
  tool: z
    .object({
      sparkenv: z.object({
        conda: z.array(z.object({ name: z.string(), version: z.string(), build: z.string() })).optional(),
        maven: z.array(LockedJar).optional(),
      }),
    })
    .optional(),
});

/**
 * Constrains the inputs to the exact files in the stored lock.
 * The requirements stay as they are, because they affect the archive too.
 */
export function constrainToLock(inputs: ArchiveInputs, lock: string): ArchiveInputs {
  const { packages, tool } = StoredLock.parse(parse(lock));
  const origin = { file: "the lost archive's lock (ask for a rebuild to resolve afresh)" };
  const constraints = packages.flatMap(({ name, version, wheels, sdist }) => {
    const file = wheels?.[0] ?? sdist;
    return file
      ? [{ name, extras: [], specifier: `==${version}`, hashes: [`sha256:${file.hashes.sha256}`], origin }]
      : [];
  });
  const lockedCondaBuilds = tool?.sparkenv.conda?.map(({ name, version, build }) => `${name} ==${version} ${build}`);
  return { ...inputs, constraints: [...inputs.constraints, ...constraints], lockedCondaBuilds };
}

/** The versions in a revision. Packages from a folder or a repository have none, and are left out. */
export interface PreviousVersions {
  /** The Python that they were chosen for, such as `==3.11.*`. */
  python: string | undefined;
  pip: { name: string; version: string }[];
  conda: { name: string; version: string; build: string }[];
}

export function previousVersions(lock: string): PreviousVersions {
  const { packages, tool, 'requires-python': python } = StoredLock.parse(parse(lock));
  const pip = packages.flatMap(({ name, version }) => (version ? { name, version } : []));
  return { python, pip, conda: tool?.sparkenv.conda ?? [] };
}

export function lockedJars(lock: string): LockedJar[] | undefined {
  return StoredLock.parse(parse(lock)).tool?.sparkenv.maven;
}

export function atCommit(spec: Spec, commit: string | undefined): Spec {
  const git = spec.source?.git;
  return git && commit ? { ...spec, source: { ...spec.source, git: { ...git, ref: commit } } } : spec;
}
