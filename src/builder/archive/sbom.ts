import { z } from 'zod';
import { type ArchiveFacts, revisionOf } from '../../api/artifact.ts';
import type { Provenance } from '../../api/release.ts';
import { withoutQuery } from '../../dependencies/data.ts';
import { withoutLogins } from '../../dependencies/urls/credentials.ts';
import { keyOf } from '../jars/choose.ts';
import type { ListedConda, ListedData, ListedJar, ListedMetadata, ListedWheel } from './inventory.ts';

/** What an SBOM says besides the packages: where the revision came from, and what its verification needs elsewhere. */
export interface About extends Omit<Provenance, 'from'> {
  /** The modules that must import. */
  modules?: string[] | undefined;
  /** The C library of the image that it was built for. */
  libc?: string | undefined;
}

const Described = z.object({
  metadata: z.object({
    component: z.object({
      properties: z.array(z.object({ name: z.string(), value: z.string() })),
      externalReferences: z.array(z.object({ url: z.string() })).optional(),
    }),
  }),
});

/** It is empty for the SBOM of an earlier release. */
export function aboutIn(sbom: string): About {
  const { properties, externalReferences } = Described.parse(JSON.parse(sbom)).metadata.component;
  const property = (name: string): string | undefined =>
    properties.find((each) => each.name === `sparkenv:${name}`)?.value;
  const modules = property('imports')?.split(' ').filter(Boolean);
  return { repository: externalReferences?.[0]?.url, commit: property('commit'), modules, libc: property('libc') };
}

/**
 * A CycloneDX bill of materials.
 * It has no timestamp and no serial number, so the same archive from the same commit always gets the same text.
 */
export function formatSbom(
  facts: ArchiveFacts & About,
  packages: ListedWheel[],
  installed: ListedMetadata[],
  direct: string[],
  conda: ListedConda[] = [],
  jars: ListedJar[] = [],
  data: ListedData[] = [],
): string {
  const { python, platform, libc, commit, modules } = facts;
  const about = new Map(installed.map((each) => [each.name, each]));
  const condaPurlsOf = (names: string[]): string[] => conda.filter(({ name }) => names.includes(name)).map(condaPurl);
  const purlsOf = (names: string[]): string[] => [
    ...packages.filter(({ name }) => names.includes(name)).map(purl),
    ...condaPurlsOf(names),
  ];
  const condaDirect = conda.filter((each) => each.direct).map(condaPurl);
  const directJars = jars.filter(({ maven }) => maven?.direct ?? true).map(jarPurl);
  const jarPurlsOf = (keys: string[] = []): string[] =>
    jars.filter(({ maven }) => maven && keys.includes(keyOf(maven))).map(jarPurl);
  const bom = {
    bomFormat: 'CycloneDX',
    specVersion: '1.6',
    version: 1,
    metadata: {
      tools: { components: [{ type: 'application', name: 'sparkenv' }] },
      component: {
        'bom-ref': 'environment',
        type: 'application',
        name: 'environment',
        version: revisionOf(facts.digest),
        hashes: [{ alg: 'SHA-256', content: facts.digest.replace('sha256:', '') }],
        externalReferences: facts.repository ? [{ type: 'vcs', url: facts.repository }] : undefined,
        properties: Object.entries({ python, platform, libc, commit, imports: modules?.join(' ') })
          .filter(([, value]) => value !== undefined)
          .map(([name, value]) => ({ name: `sparkenv:${name}`, value })),
      },
    },
    components: [
      ...conda.map(condaComponent),
      ...packages.map((locked) => ({
        'bom-ref': purl(locked),
        type: 'library',
        name: locked.name,
        version: locked.version,
        purl: purl(locked),
        hashes: [{ alg: 'SHA-256', content: locked.sha256 }],
        licenses: licenses(about.get(locked.name)),
      })),
      ...jars.map(jarComponent),
      ...data.map(dataComponent),
    ],
    dependencies: [
      {
        ref: 'environment',
        dependsOn: [...new Set([...condaDirect, ...purlsOf(direct), ...directJars, ...data.map(dataPurl)])],
      },
      ...conda.map((each) => ({ ref: condaPurl(each), dependsOn: condaPurlsOf(each.requires) })),
      ...packages.map((locked) => ({ ref: purl(locked), dependsOn: purlsOf(about.get(locked.name)?.requires ?? []) })),
      ...jars.map((jar) => ({ ref: jarPurl(jar), dependsOn: jarPurlsOf(jar.maven?.requires) })),
      ...data.map((folder) => ({ ref: dataPurl(folder), dependsOn: [] })),
    ],
  };
  return `${JSON.stringify(bom, undefined, 2)}\n`;
}

/**
 * A package from a folder or a repository is `generic`, so that a scanner does not mistake it for the index's package
 * of that name.
 */
function purl({ name, version, path, vcs }: ListedWheel): string {
  return `pkg:${path || vcs ? 'generic' : 'pypi'}/${name}@${encodeURIComponent(version)}`;
}

function condaPurl({ name, version, build, subdir }: ListedConda): string {
  return `pkg:conda/${name}@${encodeURIComponent(version)}?build=${encodeURIComponent(build)}&subdir=${subdir}`;
}

function condaComponent(conda: ListedConda): object {
  const { name, version, sha256, license } = conda;
  return {
    'bom-ref': condaPurl(conda),
    type: 'library',
    name,
    version,
    purl: condaPurl(conda),
    hashes: [{ alg: 'SHA-256', content: sha256 }],
    // Older conda recipes have free text as their licence, so it cannot be given as an SPDX expression.
    licenses: license ? [{ license: { name: license } }] : undefined,
  };
}

/** A jar from within a package has no coordinate, so it is known by its name and hash. */
function jarPurl({ name, sha256, maven }: ListedJar): string {
  if (!maven) return `pkg:generic/${name}?checksum=sha256:${sha256}`;
  const classifier = maven.classifier ? `?classifier=${encodeURIComponent(maven.classifier)}` : '';
  return `pkg:maven/${maven.group}/${maven.artifact}@${encodeURIComponent(maven.version)}${classifier}`;
}

function jarComponent(jar: ListedJar): object {
  const { name, sha256, maven, packaged } = jar;
  return {
    'bom-ref': jarPurl(jar),
    type: maven ? 'library' : 'file',
    group: maven?.group,
    name: maven?.artifact ?? packaged,
    version: maven?.version ?? sha256.slice(0, 12),
    purl: jarPurl(jar),
    hashes: [{ alg: 'SHA-256', content: sha256 }],
    licenses: maven?.licenses.length ? maven.licenses.map((text) => ({ license: { name: text } })) : undefined,
    properties: [{ name: 'sparkenv:jar', value: `jars/${name}` }],
  };
}

/** Data has no version, so the start of its files' digest stands for one. */
function dataVersion({ digest }: ListedData): string {
  return digest.slice(0, 12);
}

function dataPurl(folder: ListedData): string {
  return `pkg:generic/data/${folder.name}@${dataVersion(folder)}`;
}

/** The hash is that of the download, or for `run` the files' digest. */
function dataComponent(folder: ListedData): object {
  const { name, variable, url, sha256, digest } = folder;
  return {
    'bom-ref': dataPurl(folder),
    type: 'data',
    name,
    version: dataVersion(folder),
    purl: dataPurl(folder),
    hashes: [{ alg: 'SHA-256', content: sha256?.toLowerCase() ?? digest }],
    externalReferences: url ? [{ type: 'distribution', url: withoutLogins(withoutQuery(url)) }] : undefined,
    properties: variable ? [{ name: 'sparkenv:variable', value: variable }] : undefined,
  };
}

function licenses(installed: ListedMetadata | undefined): object[] | undefined {
  if (installed?.license) return [{ expression: installed.license }];
  return installed?.licenseName ? [{ license: { name: installed.licenseName } }] : undefined;
}
