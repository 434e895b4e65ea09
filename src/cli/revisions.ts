/** The revisions in an environment's status, and the one that a user names. */
import type { Artifact } from '../api/artifact.ts';
import type { PythonEnvironment } from '../api/environment.ts';
import { Failure } from '../api/failure.ts';
import { type Provenance, provenanceOf } from '../api/release.ts';

export type Revision = Artifact & Provenance & { published?: string | undefined };

/** Newest first. Throws a Failure if there is none. */
export function revisionsOf({ metadata, status }: PythonEnvironment): [Revision, ...Revision[]] {
  const found = new Map<string, Revision>();
  for (const build of [status, ...(status.history ?? [])]) {
    const { artifact, published } = build;
    if (!artifact) continue;
    const newer = found.get(artifact.revision);
    found.set(artifact.revision, {
      ...artifact,
      ...provenanceOf(build),
      ...newer,
      published: newer?.published ?? published,
    });
  }
  const [latest, ...earlier] = found.values();
  if (!latest) throw new Failure('NotBuilt', `${metadata.name} has not been built. \`sparkenv logs\` shows why.`);
  return [latest, ...earlier];
}

/** The revision that starts with `start`, or the latest. */
export function revisionNamed(environment: PythonEnvironment, start: string | undefined): Revision {
  const all = revisionsOf(environment);
  if (start === undefined) return all[0];
  const [found, another] = all.filter(({ revision }) => revision.startsWith(start));
  if (found && !another) return found;
  const fault = found ? `several revisions that start with "${start}"` : `no revision ${start}`;
  const names = all.map(({ revision }) => revision).join(', ');
  throw new Failure('NotBuilt', `${environment.metadata.name} has ${fault}. It has, newest first: ${names}.`);
}
