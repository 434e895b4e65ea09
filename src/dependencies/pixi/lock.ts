/** Reads one environment of a `pixi.lock`. */
import { z } from 'zod';
import { Failure } from '../../api/failure.ts';
import type { Source, SourceFiles } from '../../api/source.ts';
import { lockedPackageAt } from '../conda/explicit.ts';
import { Digests, fromCondaLock, pipHashes } from '../conda/lock.ts';
import { readLockYaml } from '../conda/lock-yaml.ts';
import type { Dependencies, LockedPackage } from '../dependencies.ts';
import { OptionalText } from '../files/document.ts';
import { ifReadable, invalidAt, type Origin } from '../files/origin.ts';
import { checkedChoices } from '../project/choices.ts';
import type { DirectReference } from '../requirements/direct-reference.ts';
import { gitReference, Name, tableByName, urlReference, Version } from '../requirements/fields.ts';
import { nameInLine, sortedSet } from '../requirements/requirement.ts';
import { isStockIndex } from '../settings/index-url.ts';
import { locationOf } from '../urls/location.ts';
import { declaredForPixi } from './manifest.ts';

/** `conda_source` names a package that pixi builds itself. */
const Reference = z.object({ conda: OptionalText, conda_source: OptionalText, pypi: OptionalText });

/** Before version 6, a package has `url` or `path` in place of `conda` or `pypi`. */
const Package = Digests.extend({
  ...Reference.shape,
  url: OptionalText,
  path: OptionalText,
  name: z.string().default(''),
  version: z.string().default(''),
  requires_dist: z.array(z.string()).default([]),
});
type Package = z.infer<typeof Package> & { origin: Origin };

const Lock = z.object({
  version: z.enum(['4', '5', '6', '7'], 'only versions 4 to 7 are known'),
  /** Since version 7, a platform may have a name of the user's choice. */
  platforms: z.array(z.object({ name: z.string(), subdir: OptionalText })).default([]),
  environments: tableByName(
    z.object({
      indexes: z.array(z.string()).default([]),
      packages: z.record(z.string(), z.array(Reference)).default({}),
    }),
  ),
  packages: z.array(Package).default([]),
});

const RELOCK = 'Run `pixi lock` to write it again.';

export function readPixiLock(file: string, files: SourceFiles, source: Source): Dependencies {
  const { data, at } = readLockYaml(file, files, Lock, RELOCK);
  const name = chosenEnvironment(file, [...data.environments.keys()], source);
  const environment = data.environments.get(name);
  if (!environment) throw invalidAt(at('environments'), `there is no environment named ${name}. ${RELOCK}`);
  const byPlace = new Map(
    data.packages.map((each, position) => [
      each.conda ?? each.pypi ?? each.url ?? each.path,
      { ...each, origin: at('packages', position) },
    ]),
  );
  const packageAt = (place: string): Package => {
    const found = byPlace.get(place);
    if (found) return found;
    throw invalidAt(at('packages'), `${place} is in the environment ${name}, but not in this list. ${RELOCK}`);
  };
  const subdirs = new Map(data.platforms.map((platform) => [platform.name, platform.subdir]));
  const platforms = Object.entries(environment.packages).map(([key, listed]) => ({
    subdir: subdirs.get(key) ?? key,
    key,
    listed,
  }));

  const found = fromCondaLock(files, {
    file,
    command: 'pixi lock',
    platforms: platforms.map(({ subdir }) => subdir),
    packagesOn(platform) {
      // Of several variants of one platform, such as one for CUDA, the plain one is used, or else the first.
      const { listed = [] } =
        platforms.find(({ key }) => key === platform) ?? platforms.find(({ subdir }) => subdir === platform) ?? {};
      const built = listed
        .map((each) => each.conda_source ?? each.conda)
        .find((place) => place && !/\.(conda|tar\.bz2)$/.test(place));
      if (built) {
        throw invalidAt(
          at('environments'),
          `pixi builds the conda package at ${built} from source, and sparkenv cannot. Move it to \`pypi-dependencies\`, or publish it to a channel.`,
        );
      }
      return {
        conda: listed.flatMap(({ conda }) =>
          conda ? lockedPackageAt(conda, packageAt(conda), packageAt(conda).origin) : [],
        ),
        pip: listed.flatMap(({ pypi }) => (pypi ? pipPackageOf(pypi, packageAt(pypi)) : [])),
      };
    },
    declared: ifReadable(() => declaredForPixi(file, name, files)),
  });
  const unusedIndexes = environment.indexes
    .filter((url) => URL.canParse(url) && !isStockIndex('pypi', url))
    .map(locationOf);
  return { ...found, unusedIndexes };
}

/** `source.groups` names the environment. */
function chosenEnvironment(file: string, offered: string[], { extras, groups }: Source): string {
  checkedChoices('extra', extras, [], file);
  const [name = 'default', second] = checkedChoices('group', groups, offered, file);
  if (!second) return name;
  throw new Failure(
    'InvalidSpec',
    `${file} locks each environment apart, so ${name} and ${second} cannot be combined. Name one in \`source.groups\`.`,
  );
}

const PipName = z.object({ name: Name, version: Version.or(z.literal('')) });

function pipPackageOf(place: string, entry: Package): LockedPackage {
  const { origin } = entry;
  const named = PipName.safeParse(entry).data;
  if (!named) throw invalidAt(origin, `cannot read this package's name or version. ${RELOCK}`);
  const dependencies = sortedSet(entry.requires_dist.filter((line) => !/\bextra *==/.test(line)).map(nameInLine));
  // A folder's hash is that of its pyproject.toml.
  const hashes = /^(direct\+)?https?:|\.whl$/.test(place) ? pipHashes(entry) : [];
  // With a hash, any index may supply the file. Without one, only its URL says which file was locked.
  const isFromIndex = /^https?:/.test(place) && hashes.length > 0;
  return { ...named, dependencies, hashes, origin, ...(isFromIndex ? {} : referenceTo(place, origin)) };
}

/** A repository is written as `git+URL?subdirectory=…&rev=…#commit`, and by older versions as `git+URL@commit`. */
function referenceTo(place: string, origin: Origin): DirectReference {
  if (!place.startsWith('git+')) return urlReference(place.replace(/^direct\+/, ''), undefined, origin);
  const [address = '', fragment = ''] = place.split('#');
  const [withRef = '', query = ''] = address.split('?');
  const [, url = withRef, ref] = /^(.+:\/\/[^/]+\/[^@]+)@(.+)$/.exec(withRef) ?? [];
  const subdirectory = new URLSearchParams(`${query}&${fragment}`).get('subdirectory') ?? undefined;
  return gitReference(url, /^[0-9a-f]+$/.test(fragment) ? fragment : ref, subdirectory, origin);
}
