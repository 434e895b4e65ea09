/** Warns when an environment has versions that the image's Spark does not support. */
import { satisfies } from '@renovatebot/pep440';
import { describeOrigin } from '../../dependencies/files/origin.ts';
import type { ArchiveInputs } from '../../dependencies/inputs.ts';
import { type Interpreter, minorVersion } from '../target/interpreter.ts';
import { lacksDistutils, oldestPython, packageOutsideLimit, sparkLimitsOf } from '../target/spark-limits.ts';
import type { PackageVersion } from './lock.ts';

export function sparkWarnings(
  spark: string,
  python: Interpreter,
  packages: PackageVersion[],
  inputs: ArchiveInputs,
): string[] {
  const warnings = sparkLimitsOf(spark).flatMap((limit) => {
    const { name, specifier } = limit;
    const version =
      (name === 'pyspark' && mismatchedPysparkPin(spark, inputs)) || packageOutsideLimit(limit, packages)?.version;
    if (!version) return [];
    const fault =
      name === 'pyspark'
        ? `the packages ask for pyspark ${version}, but jobs run on the image's Spark ${spark}. Choose versions for that Spark, or the matching image.`
        : `Spark ${spark} supports ${name}${specifier}, but this has ${name} ${version}. Loosen what holds it there, or use another Spark or Python.`;
    return originPrefix(name, inputs) + fault;
  });
  if (minorVersion(python) < oldestPython(spark)) {
    warnings.push(
      `Spark ${spark} needs Python 3.${oldestPython(spark)} or later, but this is ${python.version}. Set \`spec.python\`, or use another image.`,
    );
  }
  if (lacksDistutils(spark, python, packages)) {
    warnings.push(`Spark ${spark} imports distutils, which Python ${python.version} lacks. Add \`setuptools\`.`);
  }
  return warnings;
}

function originPrefix(name: string, { locked, requirements, constraints }: ArchiveInputs): string {
  const requested = (locked ?? [...requirements, ...constraints]).find((each) => each.name === name);
  return requested ? `${describeOrigin(requested.origin)}: ` : '';
}

/**
 * The version of pyspark that the user pinned, if it is not the image's Spark.
 * It is read from the pin, because no index need have that version.
 */
function mismatchedPysparkPin(spark: string, { locked, requirements, constraints }: ArchiveInputs): string | undefined {
  const pins = locked?.map((pin) => ({ ...pin, specifier: `==${pin.version}` })) ?? [...requirements, ...constraints];
  const own = pins.filter(({ name, specifier }) => name === 'pyspark' && /\d/.test(specifier));
  // If there are several pins under different markers, it is enough that one fits.
  return own.some(({ specifier }) => satisfies(spark, specifier)) ? undefined : own[0]?.specifier.replace(/^==/, '');
}
