/** What a conda file asks for, whether it is an `environment.yml`, an `@EXPLICIT` list or a lock. */

import { Failure } from '../../api/failure.ts';
import type { Spec } from '../../api/spec.ts';
import type { Origin } from '../files/origin.ts';
import { sortedSet } from '../requirements/requirement.ts';
import type { Location } from '../urls/location.ts';
import type { CondaSpec, NamedChannel } from './match-spec.ts';

/** One package of an `@EXPLICIT` list or a lock. */
export interface ExplicitPackage {
  name: string;
  version: string;
  channel: Location;
  /** Such as `linux-64` or `noarch`. */
  subdir: string;
  /** The platform that a lock has this package for. Absent in an `@EXPLICIT` list, which is for one platform. */
  platform?: string | undefined;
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
  | {
      kind: 'explicit';
      file: string;
      /** A lock may have packages for both of Linux's platforms. The build chooses among them. */
      packages: ExplicitPackage[];
      /** The names that the user asked for, if they are known. */
      direct?: string[] | undefined;
      /** For a lock: what to do if it lacks the image's platform. */
      addPlatform?: string;
    };

/** Conda's part of the input hash. It has everything that affects the archive, and no line number or password. */
export function condaKey(conda: CondaInputs): unknown {
  if (conda.kind === 'explicit') {
    const files = conda.packages.map(({ channel, subdir, fileName, md5, sha256, platform }) =>
      [channel.url, subdir, fileName, sha256 ?? md5, ...(platform ? [platform] : [])].join(' '),
    );
    return [...sortedSet(files), ...(conda.direct ?? [])];
  }
  return {
    channels: conda.channels.map(({ name }) => name),
    specs: condaSpecsKey(conda.specs),
    variables: conda.variables,
  };
}

/** The solver gives the same result for specs in any order. */
export function condaSpecsKey(specs: CondaSpec[]): string[] {
  return sortedSet(specs.map(({ channel, name, versions }) => [channel?.name, name, versions].join(' ')));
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
      'Remove `format`, or give a requirements file.',
  );
}
