/**
 * Direct references (PEP 440): a package that comes from a URL, a git repository or a path, rather than from an index.
 */

import { posix } from 'node:path';
import { GIT_REF } from '../../api/source.ts';
import type { Origin } from '../files/origin.ts';
import { folderPath } from '../files/paths.ts';

export interface Repository {
  /** The URL as git takes it, with no `git+`, ref or fragment. It may hold a password. */
  url: string;
  ref?: string | undefined;
  origin: Origin;
}

/** At most one of `url`, `repository` and `path` is set. If none is, the package comes from an index. */
export interface DirectReference {
  /** The URL of a wheel or a source distribution. */
  url?: string | undefined;
  repository?: Repository | undefined;
  /** The project's folder within the repository or the source distribution. */
  subdirectory?: string | undefined;
  /**
   * A project's folder, a wheel or a source distribution, relative to the root of the source.
   * The root itself is `.`.
   */
  path?: string | undefined;
}

export const DISTRIBUTION_FILE = /\.(whl|zip|tar\.gz|tgz)$/;

/** PDM's and Hatch's placeholders for the project's folder. PDM writes three slashes, and uv's users write two. */
const PROJECT_ROOT = /^(file:\/{0,3}\$\{PROJECT_ROOT\}|\{root:uri\})/;
const LOCAL = /^(\.|\/|~|[A-Za-z]:[\\/]|(git\+)?file:)|^[\w.-]+[\\/]|^[\w.+-]+\.(whl|zip|tar\.gz|tgz)(\[|\s|;|$)/;
const GIT = /^(?:git\+(?=https?:|ssh:|git:)|(?=git:))(\w+:\/\/(?!-)[^/\s]+\/[^\s@]+)(?:@(\S+))?$/;

/** Variables are refused because uv would expand them, from an environment that holds the indexes' passwords. */
export const ENV_VARIABLE = /\$\{\w+\}/;
export const ENV_VARIABLE_ADVICE =
  'Variables are not expanded. For a password, list the index in `spec.indexes` with a `secretRef`.';
export const SUBDIRECTORY_ADVICE = 'The subdirectory must be a plain relative path that stays inside.';

/** The subdirectory, or undefined if it is unsafe to join to a folder or to write on a line of the resolver's input. */
export function subdirectoryOf(text: string): string | undefined {
  return /[\p{Cc}$]|\s[-#;]/u.test(text) ? undefined : folderPath(text);
}

export function isReference(text: string): boolean {
  return LOCAL.test(text) || /^[a-z+]+:\/\//.test(text);
}

/**
 * Returns the reference, or a string that says how to correct it. A path is not checked yet, and may lead out of the
 * source.
 */
export function parseReference(text: string, origin: Origin): DirectReference | string {
  const [address = '', fragment = ''] = text.replace(PROJECT_ROOT, '.').split(/#(.*)/);
  const folder = /(?:^|&)subdirectory=([^&]+)/.exec(fragment)?.[1];
  const subdirectory = folder && subdirectoryOf(folder);
  if (folder && !subdirectory) return SUBDIRECTORY_ADVICE;
  if (ENV_VARIABLE.test(address + fragment)) return ENV_VARIABLE_ADVICE;
  if (LOCAL.test(address)) {
    const path = address.replace(/^(git\+)?file:(\/\/(localhost)?)?/, '').replaceAll('\\', '/');
    return { path: posix.join(path, subdirectory ?? '').replace(/(?<=.)\/$/, '') };
  }
  if (/^(hg|svn|bzr)\+/.test(address)) return 'Of repositories, only git is supported. Publish a wheel, and name that.';
  if (/^git[+:]/.test(address)) {
    const [, url, ref] = GIT.exec(address) ?? [];
    if (!url || !URL.canParse(url)) return 'Write a repository as `git+https://host/repo.git@ref`.';
    if (ref && !GIT_REF.test(ref)) return 'After the @ comes a branch, a tag or a commit.';
    return { repository: { url, ref, origin }, subdirectory };
  }
  if (!/^https?:\/\/\S+$/.test(text) || !URL.canParse(text)) return 'Write the URL as `https://host/file.whl`.';
  return { url: text, subdirectory };
}

export function formatReference({ url, repository, subdirectory, path }: DirectReference): string | undefined {
  if (path !== undefined) return /^(\.\.?(\/|$)|\/)/.test(path) ? path : `./${path}`;
  const fragment = subdirectory ? `subdirectory=${subdirectory}` : '';
  if (repository) {
    const { url: address, ref } = repository;
    return `git+${address}${ref ? `@${ref}` : ''}${fragment && `#${fragment}`}`;
  }
  if (!url || !fragment || url.includes('subdirectory=')) return url;
  return `${url}${url.includes('#') ? '&' : '#'}${fragment}`;
}
