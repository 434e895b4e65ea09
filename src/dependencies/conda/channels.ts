/** Maps the channels that a conda file names to the channels that the build uses. */

import { Failure } from '../../api/failure.ts';
import { redact } from '../urls/credentials.ts';
import { type Location, withoutEndSlash } from '../urls/location.ts';
import type { NamedChannel } from './match-spec.ts';

/** Anaconda's own channels have commercial terms. They are recognised by name, or by the end of their URL. */
const COMMERCIAL = /^(defaults|anaconda|main|r|free|msys2)$|(^|\/)pkgs\/(main|r|free|pro|msys2)$|\/anaconda$/;
const DEFAULTS = /^defaults$|(^|\/)pkgs\/main$/;

/**
 * The configured mirror of a channel, or else the channel itself. A commercial channel with no mirror gives undefined.
 * The result's `url` may be a bare name such as `conda-forge`, which the solver (rattler) expands.
 */
export function channelFor({ name, credentials }: NamedChannel, configured: Location[]): Location | undefined {
  const path = name.includes('://') ? name.replace(/.*\//, '') : name;
  const endings = DEFAULTS.test(name) ? ['defaults', 'main'] : [path];
  const mirror =
    configured.find(({ url }) => withoutEndSlash(url) === name) ??
    configured.find(({ url }) => endings.some((ending) => withoutEndSlash(url).endsWith(`/${ending}`)));
  if (mirror) return { ...mirror, url: withoutEndSlash(mirror.url) };
  return COMMERCIAL.test(name) ? undefined : { url: name, credentials };
}

export function commercialTerms(name: string): string {
  return `the channel ${redact(name)} has commercial terms, so it is used only if \`spec.channels\` or the chart lists it`;
}

/** The channels to solve from, in order. */
export function chooseChannels(
  file: string,
  named: NamedChannel[],
  configured: Location[],
): { channels: Location[]; warnings: string[] } {
  const usable = named.flatMap((channel) => channelFor(channel, configured) ?? []);
  const skipped = named.filter((channel) => !channelFor(channel, configured));
  const channels = usable.length > 0 ? usable : configured.map((each) => ({ ...each, url: withoutEndSlash(each.url) }));
  if (channels.length === 0 && skipped[0]) {
    throw new Failure('InvalidSource', `${file}: ${commercialTerms(skipped[0].name)}. List it, or use conda-forge.`);
  }
  return {
    channels: channels.length > 0 ? channels : [{ url: 'conda-forge' }],
    warnings: skipped.map(({ name }) => `${file}: ${commercialTerms(name)}. It was skipped.`),
  };
}

/** Removes the `/t/<token>/` that some conda servers take in a URL's path. */
export function withoutCondaToken(text: string): string {
  return text.replace(/\/t\/[^/\s]+\//g, '/');
}
