/** Enforces the administrator's restrictions on images, service accounts, labels and package sources. */

import picomatch from 'picomatch';
import type { Allowed } from '../api/allowed.ts';
import { Failure } from '../api/failure.ts';
import { GROUP } from '../api/names.ts';
import { type Publish, parseImage } from '../api/release.ts';
import { asksForConda, type Index, type Spec } from '../api/spec.ts';
import { channelFor, chooseChannels } from './conda/channels.ts';
import type { NamedChannel } from './conda/match-spec.ts';
import { dataLocations } from './data.ts';
import { allIndexesIn, allPackagesIn } from './dependencies.ts';
import { describeOrigin, type Origin } from './files/origin.ts';
import type { ArchiveInputs } from './inputs.ts';
import { hasCoordinates } from './jars.ts';
import type { Rules } from './rules.ts';
import { redact } from './urls/credentials.ts';
import { type Location, liesUnder } from './urls/location.ts';

/** `indexes`, `channels` and `repositories` are the chart's defaults. The administrator chose them, so they are allowed too. */
export interface Policy {
  allowed: Allowed;
  indexes: Index[];
  channels?: Index[] | undefined;
  repositories?: Index[] | undefined;
  /** These are checked as a build chooses its packages, so a Ready environment does not stall on a new one. */
  rules?: Rules | undefined;
}

/** Throws a Failure if the policy forbids something. A git source has no `inputs` until it is checked out. */
export function enforcePolicy(policy: Policy, spec: Spec, inputs: ArchiveInputs | undefined): void {
  checkPod(policy.allowed, spec);
  checkLabels(spec.build.labels ?? {});
  if (policy.allowed.sources.length === 0) return;
  for (const location of [...locationsInSpec(spec), ...dataLocations(spec)]) checkLocationAllowed(policy, location);
  if (hasCoordinates(spec) && !spec.repositories?.length && !policy.repositories?.length) {
    throw refusal(
      'spec.repositories',
      'with no repository named, Maven Central would be used, which',
      sourcesOf(policy),
    );
  }
  if (!inputs) return;
  for (const location of [...locationsInFiles(inputs), ...channelsUsed(policy, spec, inputs)]) {
    checkLocationAllowed(policy, location);
  }
  const needsIndex = [inputs.requirements, inputs.locked ?? [], inputs.project ?? []].flat().length > 0;
  const usesDefault = !inputs.index || inputs.pins?.some(({ index }) => !index);
  if (needsIndex && !inputs.noIndex && usesDefault && !spec.indexes?.length && policy.indexes.length === 0) {
    throw refusal('spec.indexes', 'with no index named, the public one would be used, which', sourcesOf(policy));
  }
}

/** Throws a Failure if the policy forbids `spec.publish`, or the pod that would push. That does not stop a build. */
export function enforcePublishPolicy(policy: Policy, { build }: Spec, publish: Publish): void {
  checkAccount(
    policy.allowed,
    'spec.publish.serviceAccountName',
    publish.serviceAccountName ?? build.serviceAccountName,
  );
  checkLabels(build.labels ?? {});
  checkLocationAllowed(policy, registryLocation('spec.publish.repository', publish.repository));
}

function registryLocation(file: string, image: string): Location {
  return { url: `oci://${parseImage(image).repository}`, origin: { file } };
}

export function checkLocationAllowed(policy: Policy, { url, origin = { file: 'spec' } }: Location): void {
  const sources = sourcesOf(policy);
  if (policy.allowed.sources.length === 0 || sources.some((prefix) => liesUnder(url, prefix))) return;
  throw refusal(describeOrigin(origin), url.includes(':') ? url : `the public channel ${url}`, sources);
}

function sourcesOf({ allowed, indexes, channels = [], repositories = [] }: Policy): string[] {
  return [...new Set([...allowed.sources, ...[...indexes, ...channels, ...repositories].map(({ url }) => url)])];
}

function refusal(where: string, what: string, allowed: string[]): Failure {
  const remedy = `Use what the administrator allows: ${allowed.join(', ')}`;
  return new Failure('NotAllowed', redact(`${where}: ${what} is not allowed. ${remedy}`));
}

function checkPod(allowed: Allowed, { image, build }: Spec): void {
  const { images } = allowed;
  for (const [field, name] of Object.entries({ 'spec.image': image, 'spec.build.image': build.image })) {
    if (name && images.length > 0 && !picomatch.isMatch(name, images, { nonegate: true })) {
      throw refusal(field, name, images);
    }
  }
  checkAccount(allowed, 'spec.build.serviceAccountName', build.serviceAccountName);
}

function checkAccount({ serviceAccounts }: Allowed, field: string, account = 'default'): void {
  if (serviceAccounts.length > 0 && !['default', ...serviceAccounts].includes(account)) {
    throw refusal(field, account, serviceAccounts);
  }
}

/** A Job finds its pods by these labels, and sparkenv finds its builds by them, so users may not set them. */
const RESERVED_PREFIXES = [`${GROUP}/`, 'batch.kubernetes.io/'];
const RESERVED_LABELS = ['controller-uid', 'job-name'];

function checkLabels(labels: Record<string, string>): void {
  const component = 'app.kubernetes.io/component';
  const joinsOperatorService = labels[component] === 'operator' && labels['app.kubernetes.io/name'] === 'sparkenv';
  const taken = joinsOperatorService ? [...RESERVED_LABELS, component] : RESERVED_LABELS;
  const reserved = Object.keys(labels).find(
    (key) => taken.includes(key) || RESERVED_PREFIXES.some((prefix) => key.startsWith(prefix)),
  );
  if (reserved) {
    throw new Failure('NotAllowed', `spec.build.labels: ${reserved} would make the pod pass for another. Remove it.`);
  }
}

function locationsInSpec(spec: Spec): Location[] {
  if (spec.from) return [registryLocation('spec.from.image', spec.from.image)];
  const listed = (['indexes', 'channels', 'repositories'] as const).flatMap((field) =>
    (spec[field] ?? []).map(({ url }, position) => ({ url, origin: { file: `spec.${field}[${position}]` } })),
  );
  const git = spec.source?.git;
  return git ? [...listed, { url: git.url, origin: { file: 'spec.source.git.url' } }] : listed;
}

function locationsInFiles(inputs: ArchiveInputs): Location[] {
  const references = allPackagesIn(inputs).flatMap(({ url, repository, origin }) =>
    url ? { url, origin } : (repository ?? []),
  );
  return [allIndexesIn(inputs).filter(({ path }) => !path), inputs.findLinks, references].flat();
}

/**
 * The conda channels that the build would contact, after configured mirrors replace the channels that the file names.
 */
function channelsUsed(policy: Policy, spec: Spec, { conda, condaPackages }: ArchiveInputs): Location[] {
  if (!conda && !asksForConda(spec)) return [];
  const configured = spec.channels?.length ? spec.channels : (policy.channels ?? []);
  const locationsFor = (channel: NamedChannel | undefined, origin: Origin | undefined, path = ''): Location[] => {
    const url = channel && channelFor(channel, configured)?.url;
    return url ? [{ url: url + path, origin }] : [];
  };
  const listed = (conda?.kind === 'explicit' ? conda.packages : []).flatMap(({ channel, subdir, fileName, origin }) =>
    locationsFor({ name: channel.url }, origin, `/${subdir}/${fileName}`),
  );
  if (conda?.kind === 'explicit' && condaPackages.length === 0) return listed;
  const { file = 'spec.channels', channels = [], specs = [] } = conda?.kind === 'environment' ? conda : {};
  return [
    ...listed,
    ...channels.flatMap((channel) => locationsFor(channel, channel.origin)),
    ...[...specs, ...condaPackages].flatMap(({ channel, origin }) => locationsFor(channel, origin)),
    ...chooseChannels(file, channels, configured).channels.map(({ url }) => ({ url, origin: { file } })),
  ];
}
