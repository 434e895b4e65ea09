/** Parses a poetry.lock into one shape, whichever version of the format it has. */
import { z } from 'zod';
import type { SourceFiles } from '../../api/source.ts';
import type { LockedPackage } from '../dependencies.ts';
import { readToml } from '../files/document.ts';
import { invalidAt, type Origin } from '../files/origin.ts';
import type { LockedVersion } from '../locks/stale.ts';
import { parsePythonConstraint } from '../requirements/constraint.ts';
import {
  gitReference,
  Hash,
  Marker,
  Name,
  pathReference,
  tableByName,
  urlReference,
  Version,
} from '../requirements/fields.ts';
import type { VersionConstraint } from '../requirements/versions.ts';
import { PoetryDependency } from './dependency.ts';

const Files = z.array(z.object({ hash: Hash.or(z.literal('')).default('') }));

const PackageSource = z.object({
  type: z.string().default('legacy'),
  url: z.string(),
  reference: z.string().optional(),
  resolved_reference: z.string().optional(),
  subdirectory: z.string().optional(),
});

const Package = z.object({
  name: Name,
  version: Version,
  'python-versions': z.string().default('*'),
  groups: z.array(Name).optional(),
  markers: z.union([Marker, tableByName(Marker)]).default(true),
  files: Files.optional(),
  dependencies: tableByName(PoetryDependency),
  extras: tableByName(z.array(z.string())),
  source: PackageSource.optional(),
});

const Lock = z.object({
  package: z.array(Package).default([]),
  metadata: z.object({
    'lock-version': z
      .string()
      .regex(/^[12]\./, 'only versions 1 and 2 are known')
      .default('1.0'),
    'python-versions': z.string().default('*'),
    'content-hash': z.string().optional(),
    files: tableByName(Files),
  }),
});

export interface PoetryPackage extends z.infer<typeof Package> {
  origin: Origin;
  hashes: string[];
}

export interface PoetryLock {
  packages: PoetryPackage[];
  version: string;
  pythons: VersionConstraint;
  contentHash: string | undefined;
  origin: Origin;
}

export function parsePoetryLock(entry: string, files: SourceFiles): PoetryLock {
  const { data, at } = readToml(entry, files, Lock, 'Run `poetry lock`.');
  const { metadata } = data;
  const packages = data.package.map((each, position) => {
    // Before version 2, the files are listed under `[metadata]` rather than with each package.
    const hashes = (each.files ?? metadata.files.get(each.name) ?? []).flatMap(({ hash }) => hash || []);
    return { ...each, hashes, origin: at('package', position, 'name') };
  });
  const origin = at('metadata', 'python-versions');
  const pythons = parsePythonConstraint(metadata['python-versions'], origin);
  return { packages, version: metadata['lock-version'], pythons, contentHash: metadata['content-hash'], origin };
}

export function poetryLockedVersion({
  name,
  version,
  source,
  hashes,
  origin,
}: PoetryPackage): LockedVersion & LockedPackage {
  const common = { name, version, hashes, origin };
  if (!source || ['legacy', ''].includes(source.type)) return common;
  const { type, url, reference, resolved_reference: commit, subdirectory } = source;
  if (type === 'url') return { ...common, ...urlReference(url, subdirectory, origin) };
  if (type === 'directory' || type === 'file') return { ...common, ...pathReference(url, origin), subdirectory };
  if (type !== 'git') {
    throw invalidAt(origin, `${name} comes from ${type}, which is not supported. Use git or an index.`);
  }
  return {
    ...common,
    ...gitReference(url, commit ?? reference, subdirectory, origin),
    requestedRef: commit && reference,
  };
}
