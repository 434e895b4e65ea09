/** Writes the `pylock.toml` (PEP 751) that records the one installed file of each package. */
import { stringify } from 'smol-toml';
import { withoutLogins } from '../../dependencies/urls/credentials.ts';
import type { ListedConda, ListedData, ListedJar, ListedWheel } from './inventory.ts';

export function formatLock(packages: ListedWheel[], python: string): string {
  return stringify({
    'lock-version': '1.0',
    'created-by': 'sparkenv',
    'requires-python': `==${python.split('.').slice(0, 2).join('.')}.*`,
    packages: packages.map((locked) => ({ name: locked.name, ...entryOf(locked) })),
  });
}

/** PEP 751 gives no version to a folder or a repository. Paths within the build folder are never written. */
function entryOf({ version, kind, url, path, vcs, subdirectory, sha256 }: ListedWheel): object {
  if (vcs)
    return { vcs: { type: 'git', url: vcs.url, 'requested-revision': vcs.ref, 'commit-id': vcs.commit, subdirectory } };
  if (kind === 'directory') return { directory: { path } };
  const file = { ...(path ? { path } : { url: withoutLogins(url) }), subdirectory, hashes: { sha256 } };
  return { version, ...(kind === 'wheel' ? { wheels: [file] } : { [kind]: file }) };
}

/** The text to append to the lock for conda packages, jars and data. PEP 751 covers none, so they go under `tool`. */
export function toolLock(packages: ListedConda[], jars: ListedJar[], data: ListedData[] = []): string {
  const lists = Object.entries({
    conda: packages.map(({ name, version, build, url, sha256 }) => ({ name, version, build, url, sha256 })),
    maven: jars.flatMap(({ maven }) => {
      if (!maven) return [];
      // The keys have a fixed order, so that a build from this lock writes the same lock.
      const { group, artifact, version, classifier, path, url, sha256, direct, requires, licenses } = maven;
      return { group, artifact, version, classifier, path, url, sha256, direct, requires, licenses };
    }),
    'packaged-jars': jars.flatMap(({ packaged, sha256 }) => (packaged ? { path: packaged, sha256 } : [])),
    // A refresh keeps its revision if the lock is the same, so newer data must change the lock.
    data: data.map(({ name, digest }) => ({ name, digest })),
  }).filter(([, list]) => list.length > 0);
  return lists.length > 0 ? `\n${stringify({ tool: { sparkenv: Object.fromEntries(lists) } })}` : '';
}
