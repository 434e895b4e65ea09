/** The conda packages that are chosen for an archive, by the solver or by a lock. */
import { z } from 'zod';
import type { CondaInputs } from '../../../dependencies/conda/inputs.ts';
import { describeOrigin, type Origin } from '../../../dependencies/files/origin.ts';
import type { Location } from '../../../dependencies/urls/location.ts';
import type { BuildContext } from '../../context.ts';
import type { PackageVersion } from '../../resolve/lock.ts';

export const SolvedPackage = z.object({
  name: z.string(),
  version: z.string(),
  url: z.string(),
  depends: z.array(z.string()).optional(),
  sha256: z
    .string()
    .regex(/^[0-9a-f]+$/)
    .optional(),
  md5: z
    .string()
    .regex(/^[0-9a-f]+$/)
    .optional(),
});
export type SolvedPackage = z.infer<typeof SolvedPackage>;

export interface CondaSolution {
  packages: SolvedPackage[];
  channels: Location[];
  /** The names that the user asked for. An explicit list does not say which those are. */
  direct?: string[];
}

export type CondaInputsOf<Kind> = Extract<CondaInputs, { kind: Kind }>;

export function dependencyNames({ depends = [] }: Pick<SolvedPackage, 'depends'>): string[] {
  return depends.map((spec) => /^[\w.-]*/.exec(spec)?.[0] ?? '');
}

export function warnOfPyspark(
  packages: PackageVersion[],
  asked: { name: string; origin: Origin }[],
  { spark, warn }: BuildContext,
): void {
  const [version, origin] = [packages.find(isPyspark)?.version, asked.find(isPyspark)?.origin];
  if (!spark || !version || !origin || version.startsWith(spark.replace(/\d+$/, ''))) return;
  warn(
    `${describeOrigin(origin)}: this selects pyspark ${version}, but jobs run on the image's Spark ${spark}. Choose versions for that Spark, or the matching image.`,
  );
}

function isPyspark({ name }: { name: string }): boolean {
  return name === 'pyspark';
}
