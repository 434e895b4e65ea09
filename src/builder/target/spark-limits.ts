/**
 * The versions of Python and of packages that each release of Spark supports.
 * They come from pyspark's setup.py, its version checks, and the names that it imports.
 */
import { satisfies } from '@renovatebot/pep440';
import type { PackageVersion } from '../resolve/lock.ts';
import { type Interpreter, minorVersion } from './interpreter.ts';

export interface SparkLimit {
  name: string;
  specifier: string;
}

interface Release {
  /** The oldest minor version of Python 3. */
  python: number;
  pandas: string;
  pyarrow: string;
  numpy: string;
}

// The reasons for the upper bounds: Spark uses np.bool up to 3.2, DataFrame.iteritems up to 3.3, and np.NaN or
// np.unicode_ up to 3.5. Up to 4.1 it imports names that pandas 3 removed, and later releases warn that pandas 3 is not
// supported. pyarrow 26 does not load with numpy 1.
const RELEASES: Record<string, Release> = {
  '3.1': { python: 6, pandas: '>=0.23.2,<2', pyarrow: '>=1,<26', numpy: '<1.24' },
  '3.2': { python: 6, pandas: '>=0.23.2,<2', pyarrow: '>=1,<26', numpy: '<1.24' },
  '3.3': { python: 7, pandas: '>=1.0.5,<2', pyarrow: '>=1,<26', numpy: '<2' },
  '3.4': { python: 7, pandas: '>=1.0.5,<3', pyarrow: '>=1,<26', numpy: '<2' },
  '3.5': { python: 8, pandas: '>=1.0.5,<3', pyarrow: '>=4,<26', numpy: '<2' },
  '4.0': { python: 9, pandas: '>=2,<3', pyarrow: '>=11', numpy: '>=1.21' },
  '4.1': { python: 10, pandas: '>=2.2,<3', pyarrow: '>=15', numpy: '>=1.22' },
  '4.2': { python: 10, pandas: '>=2.2,<3', pyarrow: '>=18', numpy: '>=1.22' },
  '4.3': { python: 11, pandas: '>=2.2,<3', pyarrow: '>=18', numpy: '>=1.23.2' },
};

/** The supported releases, such as `3.5`, oldest first. */
export const SPARK_RELEASES = Object.keys(RELEASES);

/** Limits are applied in this order, because lowering one package can be what lets the next one be lowered. */
const LIMITED_PACKAGES = ['pyarrow', 'numpy', 'pandas'] as const;

/** Pairs of versions that fail on import, although their metadata allows them together. */
const INCOMPATIBLE_PAIRS = [
  { numpy: '<2', pyarrow: '>=26' },
  { numpy: '>=2', pandas: '<2.2.2' },
];

function releaseOf(spark: string): string {
  return spark.split('.').slice(0, 2).join('.');
}

/** pyspark comes first, because its version selects the matching delta-spark and the packages of its own extras. */
export function sparkLimitsOf(spark: string): SparkLimit[] {
  const release = RELEASES[releaseOf(spark)];
  return [
    { name: 'pyspark', specifier: `==${releaseOf(spark)}.*` },
    ...(release ? LIMITED_PACKAGES.map((name) => ({ name, specifier: release[name] })) : []),
  ];
}

/** The package whose version breaks the limit, if there is one. */
export function packageOutsideLimit(
  { name, specifier }: SparkLimit,
  packages: PackageVersion[],
): PackageVersion | undefined {
  return packages.find((each) => each.name === name && !satisfies(each.version, specifier, { prereleases: true }));
}

/** Whether the named package is one of a pair that cannot be imported together. */
export function isInIncompatiblePair(name: string, packages: PackageVersion[]): boolean {
  const holds = ([each, specifier]: [string, string]): boolean =>
    packages.some((pinned) => pinned.name === each && satisfies(pinned.version, specifier));
  return INCOMPATIBLE_PAIRS.some((pair) => name in pair && Object.entries(pair).every(holds));
}

/**
 * Spark 3 uses distutils to check the versions of pandas, numpy and pyarrow.
 * Since Python 3.12, only setuptools supplies distutils.
 */
export function lacksDistutils(spark: string, python: Interpreter, packages: PackageVersion[]): boolean {
  const has = (name: string): boolean => packages.some((each) => each.name === name);
  return spark.startsWith('3.') && minorVersion(python) >= 12 && LIMITED_PACKAGES.some(has) && !has('setuptools');
}

/** The oldest minor version of Python 3 that this Spark supports, or 0 for an unknown Spark. */
export function oldestPython(spark: string): number {
  return RELEASES[releaseOf(spark)]?.python ?? 0;
}
