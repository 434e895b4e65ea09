/** Reads a `conda-lock.yml`, whatever the file is named. */
import { posix } from 'node:path';
import { z } from 'zod';
import type { Source, SourceFiles } from '../../api/source.ts';
import type { Dependencies, LockedPackage } from '../dependencies.ts';
import { ifReadable, type Origin } from '../files/origin.ts';
import { sourcePath } from '../files/paths.ts';
import { textOf } from '../files/text.ts';
import { checkedChoices } from '../project/choices.ts';
import type { DirectReference } from '../requirements/direct-reference.ts';
import { gitReference, Name, urlReference, Version } from '../requirements/fields.ts';
import { normalName, sortedSet } from '../requirements/requirement.ts';
import { readEnvironmentFile } from './environment.ts';
import { lockedPackageAt } from './explicit.ts';
import { type Declared, Digests, fromCondaLock, pipHashes, withoutLoginVariables } from './lock.ts';
import { readLockYaml } from './lock-yaml.ts';

const Entry = z.object({
  platform: z.string(),
  url: z.string().transform(withoutLoginVariables),
  hash: Digests.default({}),
  category: z.string().default('main').transform(normalName),
});

const PipEntry = Entry.extend({
  manager: z.literal('pip'),
  name: Name,
  version: Version,
  dependencies: z.record(z.string(), z.unknown()).default({}),
  /** Present if the package is not from an index. */
  source: z.object({}).optional(),
});

const Lock = z.object({
  version: z.literal('1', 'only version 1 is known'),
  metadata: z.object({ sources: z.array(z.string()).default([]) }),
  package: z
    .array(z.discriminatedUnion('manager', [Entry.extend({ manager: z.literal('conda') }), PipEntry]))
    .default([]),
});

export function isCondaLock(text: string): boolean {
  return /^["']?(metadata|package)["']?:/m.test(text) && !/^dependencies *:/m.test(text);
}

export function readCondaLock(file: string, files: SourceFiles, source: Source): Dependencies {
  const { data, at } = readLockYaml(file, files, Lock, 'Run `conda-lock` to write it again.');
  // conda-lock makes a category of each extra and each group.
  const offered = data.package.map(({ category }) => category);
  const categories = [
    'main',
    ...checkedChoices('extra', source.extras, offered, file),
    ...checkedChoices('group', source.groups, offered, file),
  ];
  const chosen = data.package.flatMap((entry, position) =>
    categories.includes(entry.category) ? { ...entry, origin: at('package', position) } : [],
  );
  return fromCondaLock(files, {
    file,
    command: 'conda-lock',
    platforms: chosen.map(({ platform }) => platform),
    packagesOn(platform) {
      // A package is listed once for each of its categories.
      const entries = [
        ...new Map(chosen.filter((each) => each.platform === platform).map((each) => [each.url, each])).values(),
      ];
      return {
        conda: entries.flatMap(({ manager, url, hash, origin }) =>
          manager === 'conda' ? lockedPackageAt(url, hash, origin) : [],
        ),
        pip: entries.flatMap((each) => (each.manager === 'pip' ? pipPackageOf(each, each.origin) : [])),
      };
    },
    declared: ifReadable(() =>
      declaredIn(
        data.metadata.sources.map((path) => sourcePath(path, posix.dirname(file))),
        categories,
        files,
      ),
    ),
  });
}

function pipPackageOf(entry: z.infer<typeof PipEntry>, origin: Origin): LockedPackage {
  const { name, version, url, source } = entry;
  const dependencies = sortedSet(Object.keys(entry.dependencies).map(normalName));
  const [, repository, commit] = /^(git\+.+)@(\w+)$/.exec(url) ?? [];
  if (repository)
    return { name, version, dependencies, origin, hashes: [], ...gitReference(repository, commit, undefined, origin) };
  const hashes = pipHashes(entry.hash);
  // With a hash, any index may supply the file. Without one, only its URL says which file was locked.
  const reference: DirectReference =
    source || hashes.length === 0 ? urlReference(url.replace(/^file:\/\//, ''), undefined, origin) : {};
  return { name, version, dependencies, origin, hashes, ...reference };
}

/** Undefined unless every source of the lock is an environment file that is at hand. */
function declaredIn(sources: (string | undefined)[], categories: string[], files: SourceFiles): Declared | undefined {
  const declared: Declared = { conda: [], pip: [], others: [], variables: [] };
  for (const file of new Set(sources)) {
    if (!file || !/\.ya?ml$/.test(file) || !files.has(file)) return undefined;
    const text = textOf(file, files);
    if (!categories.includes(normalName(/^category: *["']?([\w.-]+)/m.exec(text)?.[1] ?? 'main'))) continue;
    const { conda, requirements } = readEnvironmentFile(file, files);
    if (conda?.kind !== 'environment') return undefined;
    const lines = text.split('\n');
    // A comment such as `# [osx]` limits its line to some platforms.
    const isSelected = ({ origin }: { origin: Origin }): boolean => /#\s*\[/.test(lines[(origin.line ?? 0) - 1] ?? '');
    // A later source replaces what an earlier one asks of a package.
    const isReplaced = ({ name }: { name: string }): boolean =>
      [...conda.specs, ...requirements].some((each) => each.name === name);
    declared.conda = [
      ...declared.conda.filter((each) => !isReplaced(each)),
      ...conda.specs.filter((each) => !isSelected(each)),
    ];
    declared.pip = [
      ...declared.pip.filter((each) => !isReplaced(each)),
      ...requirements.filter((each) => !isSelected(each)),
    ];
    declared.others.push(...[...conda.specs, ...requirements].filter(isSelected).map(({ name }) => name));
    if (conda.variables.length > 0)
      declared.variables.push({ file, line: lines.findIndex((line) => line.startsWith('variables')) + 1 });
  }
  return sources.length > 0 ? declared : undefined;
}
