/** Checks files against the hashes in the user's requirements or lock. */
import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { Failure } from '../../api/failure.ts';
import type { Origin } from '../../dependencies/files/origin.ts';
import { describeOrigin } from '../../dependencies/files/origin.ts';
import type { ArchiveInputs } from '../../dependencies/inputs.ts';
import type { DirectReference } from '../../dependencies/requirements/direct-reference.ts';
import { locationOf } from '../../dependencies/urls/location.ts';
import type { BuildContext } from '../context.ts';
import type { PackageVersion, ResolvedPackage } from './lock.ts';

/** Whether both name the same path, or the same URL apart from its login and fragment. */
export function isSamePlace({ url, path }: DirectReference, file: DirectReference): boolean {
  const bare = (text: string): string => locationOf(text).url.replace(/#.*/, '');
  return path ? path === file.path : Boolean(url && file.url && bare(url) === bare(file.url));
}

/** The user's lock entries for a package or, if there are none, the requirement and constraint lines for it. */
function mentionsOf(
  inputs: ArchiveInputs,
  file: PackageVersion & DirectReference,
): { hashes: string[]; origin: Origin }[] {
  const pins = inputs.locked?.filter(({ name }) => name === file.name) ?? [];
  const exact = pins.filter(({ version }) => version === file.version);
  const lines = [...inputs.requirements, ...inputs.constraints].filter(
    (each) => each.name === file.name || isSamePlace(each, file),
  );
  return pins.length === 0 ? lines : exact.length > 0 ? exact : pins;
}

export function allowedHashes(inputs: ArchiveInputs, file: PackageVersion & DirectReference): string[] {
  return mentionsOf(inputs, file).flatMap(({ hashes }) => hashes);
}

/**
 * Fails unless the file has one of the user's hashes. uv ignores `--hash` when it resolves, so the check is made here.
 */
export async function checkUserHashes(locked: ResolvedPackage, path: string, { inputs }: BuildContext): Promise<void> {
  const { name, version, fileName, kind } = locked;
  // A wheel that this build made has no hash that anyone could have listed.
  if (kind === 'directory' || kind === 'vcs') return;
  const allowed = allowedHashes(inputs, locked);
  if (allowed.length === 0 && !inputs.requireHashes) return;
  for (const algorithm of new Set(allowed.map((hash) => hash.replace(/:.*/, '')))) {
    const hash = createHash(algorithm);
    for await (const chunk of createReadStream(path)) hash.update(chunk);
    if (allowed.includes(`${algorithm}:${hash.digest('hex')}`)) return;
  }
  const origin = mentionsOf(inputs, locked)[0]?.origin;
  const fault =
    allowed.length > 0
      ? `${fileName} has none of the listed hashes. If you trust the file, generate the hashes again.`
      : `\`--require-hashes\` is set, but ${name}==${version} has no \`--hash\`. List it with one.`;
  throw new Failure('HashMismatch', origin ? `${describeOrigin(origin)}: ${fault}` : fault);
}
