/** Reads `spec.condaPackages`. */
import { Failure } from '../../api/failure.ts';
import type { Spec } from '../../api/spec.ts';
import { sortedSet } from '../requirements/requirement.ts';
import { type CondaSpec, parseCondaSpec } from './match-spec.ts';

export function readCondaPackages({ condaPackages = [], format = 'conda' }: Spec): CondaSpec[] {
  if (condaPackages.length > 0 && format !== 'conda') {
    throw new Failure(
      'UnsuitableFormat',
      `spec.condaPackages needs the format conda, and the format is ${format}. Remove one of the two fields.`,
    );
  }
  return condaPackages.map((text, position) => parseCondaSpec(text, { file: `spec.condaPackages[${position}]` }));
}

/** Their part of the input hash. The solver gives the same result in any order. */
export function condaPackagesKey(specs: CondaSpec[]): string[] {
  return sortedSet(specs.map(({ channel, name, versions }) => [channel?.name, name, versions].join(' ')));
}
