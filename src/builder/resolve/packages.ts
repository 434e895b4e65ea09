import { asksForConda } from '../../api/spec.ts';
import type { ArchiveInputs } from '../../dependencies/inputs.ts';
import type { BuildContext } from '../context.ts';
import { refusePathsOutsideSource, resolveOrListFaults } from './faults.ts';
import type { PackageVersion, ResolvedPackage } from './lock.ts';
import type { Resolution } from './resolve.ts';
import { fitToSpark } from './spark-fit.ts';
import { sparkWarnings } from './spark-warnings.ts';

/**
 * The entry to this folder: resolves the packages that every format starts from, within Spark's limits where possible.
 */
export async function packagesFor(context: BuildContext): Promise<ResolvedPackage[]> {
  const { spark, interpreter, inputs, warn } = context;
  refusePathsOutsideSource(context);
  for (const warning of inputs.warnings ?? []) warn(warning);
  const unconstrained = await resolveOrListFaults(context);
  // A conda environment has packages of its own, whatever pip adds.
  if (unconstrained.packages.length === 0 && !inputs.conda && !asksForConda(context.spec)) {
    warn(noPackagesWarning(unconstrained));
  }
  if (!spark) return unconstrained.packages;
  const { packages, excluded } = await fitToSpark(unconstrained, spark, context);
  const checked = [...packages, ...excluded.filter(({ name }) => name === 'pyspark'), ...excludedWithVersions(inputs)];
  for (const warning of sparkWarnings(spark, interpreter, checked, inputs)) warn(warning);
  return packages;
}

function noPackagesWarning({ excluded }: Resolution): string {
  const names = [...new Set(excluded.map(({ name }) => name))].sort().join(', ');
  const reason = names && `, since \`spec.exclude\` leaves out ${names}`;
  return `The environment has no packages${reason}. If it needs some, check \`source.file\`, \`source.extras\` and \`source.groups\`.`;
}

/** The excluded packages whose version is known, such as the ones that conda installed. */
function excludedWithVersions({ constraints, exclude }: ArchiveInputs): PackageVersion[] {
  return constraints.flatMap(({ name, specifier }) => {
    const version = /^==([\w.+!]+)$/.exec(specifier)?.[1];
    return version && exclude.includes(name) ? { name, version } : [];
  });
}
