/** Reads `spec.condaPackages`. */
import { Failure } from '../../api/failure.ts';
import type { Spec } from '../../api/spec.ts';
import { type CondaSpec, parseCondaSpec } from './match-spec.ts';

export function readCondaPackages({ condaPackages = [], format = 'conda' }: Spec): CondaSpec[] {
  if (condaPackages.length > 0 && format !== 'conda') {
    throw new Failure(
      'UnsuitableFormat',
      `\`spec.condaPackages\` needs the format conda, and the format is ${format}. Remove one of the two fields.`,
    );
  }
  return condaPackages.map((text, position) => parseCondaSpec(text, { file: `spec.condaPackages[${position}]` }));
}
