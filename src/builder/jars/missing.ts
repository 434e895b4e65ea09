/** Warns about packages that import without their jars, and then fail when a job first calls the JVM. */
import { readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import type { BuildContext } from '../context.ts';
import type { InstalledPackage } from '../install/installed.ts';
import type { PackageVersion } from '../resolve/lock.ts';
import { scalaSuffixOf, versionsOf } from './spark-jars.ts';

interface Release {
  /** The package's version. */
  version: string;
  /** Spark's minor version, such as `4.0`. */
  spark: string;
  scala: string;
  /** Reads a file of the installed packages. It is empty in a dry run, which installs nothing. */
  read(path: string): string;
}

interface KnownPackage {
  /** Matches the name of a jar that serves the package. */
  jar: RegExp;
  /** There is none if the package has no jar for this Spark. */
  coordinate(release: Release): string | undefined;
  /** What to do if there is no coordinate. */
  remedy?: string;
  /** A second jar, which only some of the package's functions call. */
  extra?: { jar: RegExp; neededFor: string; coordinate(version: string): string };
}

/** The GeoTools that each release of Sedona was built with. */
const GEOTOOLS: Record<string, string> = {
  '1.4': '28.2',
  '1.5': '28.2',
  '1.6': '28.2',
  '1.7': '28.5',
  '1.8': '33.1',
  '1.9': '33.5',
};

const KNOWN = new Map(
  Object.entries<KnownPackage>({
    'delta-spark': {
      jar: /delta-(spark|core)_/,
      coordinate({ version, spark, scala }) {
        const [major = 0, minor = 0] = version.split('.').map(Number);
        const artifact = major < 3 ? 'core' : major === 3 || (major === 4 && minor === 0) ? 'spark' : `spark_${spark}`;
        return `io.delta:delta-${artifact}_${scala}:${version}`;
      },
    },
    'apache-sedona': {
      jar: /sedona-(spark|python-adapter)/,
      coordinate: ({ version, spark, scala }) => `org.apache.sedona:sedona-spark-shaded-${spark}_${scala}:${version}`,
      // Sedona's jars leave GeoTools out, because of its licence.
      extra: {
        jar: /geotools-wrapper|gt-referencing/,
        neededFor: '`ST_Transform` and the raster functions',
        coordinate: (version) =>
          `org.datasyslab:geotools-wrapper:${version}-${GEOTOOLS[minorOf(version)] ?? 'GEOTOOLS_VERSION'}`,
      },
    },
    'graphframes-py': {
      jar: /graphframes/,
      coordinate: ({ version, spark, scala }) => `io.graphframes:graphframes-spark${spark[0]}_${scala}:${version}`,
    },
    graphframes: {
      jar: /graphframes/,
      coordinate: () => undefined,
      remedy: 'It stopped at Spark 2. Ask for graphframes-py in its place, and the next build names the jar.',
    },
    pydeequ: {
      jar: /deequ-/,
      // Each release of pydeequ lists the Deequ that it was made for.
      coordinate({ spark, read }) {
        const listed = read('pydeequ/configs.py').match(/com\.amazon\.deequ:deequ:[\w.-]+/g);
        if (listed) return listed.find((each) => each.endsWith(`-spark-${spark}`));
        return `com.amazon.deequ:deequ:VERSION-spark-${spark}`;
      },
    },
    'spark-nlp': {
      jar: /spark-nlp/,
      coordinate: ({ version, scala }) => `com.johnsnowlabs.nlp:spark-nlp_${scala}:${version}`,
    },
    sparkmeasure: {
      jar: /spark-measure_/,
      coordinate: ({ version, scala }) => `ch.cern.sparkmeasure:spark-measure_${scala}:${minorOf(version)}`,
    },
  }),
);

/** Assumed for a local build that has no Spark and whose image does not name one. */
const DEFAULT_SPARK = '4.0';

export interface Contents {
  packages: PackageVersion[];
  /** The archive's jars, each as a name or a path. */
  jars: string[];
  /** Absent in a dry run. */
  installed?: { packages: InstalledPackage[]; sitePackages: string };
}

export function missingJarWarnings(
  { packages, jars, installed }: Contents,
  context: Pick<BuildContext, 'spark' | 'sparkJars'>,
): string[] {
  const spark = minorOf(context.spark ?? DEFAULT_SPARK);
  const scala = versionsOf(context.sparkJars).scala ?? (spark.startsWith('3.') ? '2.12' : '2.13');
  const present = [...jars, ...context.sparkJars];
  const read = (path: string): string => {
    try {
      return installed ? readFileSync(join(installed.sitePackages, path), 'utf8') : '';
    } catch {
      return '';
    }
  };
  return packages.flatMap(({ name, version }) => {
    const known = KNOWN.get(name);
    const has = ({ jar }: { jar: RegExp }): boolean => present.some((each) => jar.test(each));
    const extra = known?.extra && !has(known.extra) ? known.extra : undefined;
    if (known && has(known)) {
      if (!extra) return [];
      return `${name} ${version} needs another jar for ${extra.neededFor}. Add to \`spec.jars\`: \`${extra.coordinate(version)}\``;
    }
    const own = installed?.packages.find((each) => each.name === name);
    const entries = known
      ? [known.coordinate({ version, spark, scala, read }) ?? [], extra?.coordinate(version) ?? []].flat()
      : globsFor(own, present, spark, scala);
    const fault = `${name} ${version} needs jars that Spark does not have, so a job will fail when it calls them.`;
    if (entries.length > 0) return `${fault} Add to the spec: jars: [${entries.map((each) => `"${each}"`).join(', ')}]`;
    if (!known) return [];
    return `${fault} ${known.remedy ?? `It has none for Spark ${spark}: choose another version of either.`}`;
  });
}

/** The Python package that a jar is known to belong with. */
export function packageServedBy(jar: string): string | undefined {
  return [...KNOWN].find(([, known]) => known.jar.test(jar))?.[0];
}

/** Globs for the jars that a package for Spark brings along, unless they are present. */
function globsFor(own: InstalledPackage | undefined, present: string[], spark: string, scala: string): string[] {
  // Other packages, such as tabula-py, start a JVM of their own for their jars.
  if (!own || own.name === 'pyspark' || !(own.name.includes('spark') || own.requires.includes('pyspark'))) return [];
  const paths = [...own.files.keys()].filter((path) => path.endsWith('.jar') && !path.startsWith('..'));
  const fitting = paths.filter((path) => {
    const [, major, minor] = /spark[-_]?([2-9])[._]?(\d)(?!\d)/i.exec(posix.dirname(path)) ?? [];
    return (!major || `${major}.${minor}` === spark) && (scalaSuffixOf(path) ?? scala) === scala;
  });
  const isPresent = (path: string): boolean => present.some((jar) => `_${stemOf(jar)}`.endsWith(`_${stemOf(path)}`));
  // A package may bring common libraries too. Finding one of those in Spark does not show that the package's own jar is
  // there.
  const telling = fitting.filter((path) => /spark/i.test(posix.basename(path)));
  if (telling.length > 0 ? telling.some(isPresent) : fitting.some(isPresent)) return [];
  const isWhole = (folder: string): boolean =>
    paths.every((path) => posix.dirname(path) !== folder || fitting.includes(path));
  return [
    ...new Set(fitting.map((path) => (isWhole(posix.dirname(path)) ? posix.join(posix.dirname(path), '*.jar') : path))),
  ];
}

/** A jar's name without its folder and version. */
function stemOf(path: string): string {
  return posix.basename(path).replace(/(-\d.*)?\.jar$/, '');
}

function minorOf(version: string): string {
  return version.split('.', 2).join('.');
}
