/** What a conda file asks for, whether it is an `environment.yml` or an `@EXPLICIT` list. */

import { Failure } from '../../api/failure.ts';
import type { Spec } from '../../api/spec.ts';
import type { Origin } from '../files/origin.ts';
import { sortedSet } from '../requirements/requirement.ts';
import type { Location } from '../urls/location.ts';
import type { CondaSpec, NamedChannel } from './match-spec.ts';

/** One line of an `@EXPLICIT` list. */
export interface ExplicitPackage {
  name: string;
  version: string;
  channel: Location;
  /** Such as `linux-64` or `noarch`. */
  subdir: string;
  fileName: string;
  md5?: string | undefined;
  sha256?: string | undefined;
  origin: Origin;
}

export type CondaInputs =
  | {
      kind: 'environment';
      file: string;
      channels: NamedChannel[];
      specs: CondaSpec[];
      variables: [string, string][];
    }
  | { kind: 'explicit'; file: string; packages: ExplicitPackage[] };

/** Conda's part of the input hash. It has everything that affects the archive, and no line number or password. */
export function condaKey(conda: CondaInputs): unknown {
  if (conda.kind === 'explicit') {
    return sortedSet(
      conda.packages.map(({ channel, subdir, fileName, md5, sha256 }) =>
        [channel.url, subdir, fileName, sha256 ?? md5].join(' '),
      ),
    );
  }
  return {
    channels: conda.channels.map(({ name }) => name),
    specs: sortedSet(conda.specs.map(({ channel, name, versions }) => [channel?.name, name, versions].join(' '))),
    variables: conda.variables,
  };
}

/**
 * Refuses a conda file when the spec asks for another format. This cannot wait for the build: `format: venv` has the
 * same input hash as no format at all, so an existing conda archive would be reused for it.
 */
export function checkCondaFormat({ format }: Spec, file: string): void {
  if (format === undefined || format === 'conda') return;
  throw new Failure(
    'UnsuitableFormat',
    `${file} is a conda file, and the format ${format} holds only pip's packages. ` +
      'Remove format, or give a requirements file.',
  );
}
