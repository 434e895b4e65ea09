/** Warns about a jar whose name says that it was built for another Spark or Scala. */
import type { SparkVersions } from './spark-jars.ts';

/** As in `spark3`, `spark35`, `spark-3.5`, `spark_3-5` and `spark-runtime-3.5`. Three numbers are the jar's own version. */
const SPARK = /spark(?:-(?:runtime|shaded|extensions|common))?[-_]?([2-5])(?:[._-]?(\d))?(?![\da-z]|\.\d)/i;
/** As in `_2.12`, `_2-12` and `scala-2.12`. */
const SCALA = /(?:_|scala[-_]?)2[.-](1\d)(?!\d|\.\d)/i;

/** `name` is an artifact and its version with a colon between them, or a path. `subject` starts the message. */
export function mismatchWarnings(subject: string, name: string, { spark, scala }: SparkVersions): string[] {
  if (!spark || !scala) return [];
  const ownSpark = spark.split('.', 2).join('.');
  const namedScala = SCALA.exec(name)?.[1];
  const [other] = [
    { product: 'Spark', named: sparkNamedIn(name), own: ownSpark },
    { product: 'Scala', named: namedScala && `2.${namedScala}`, own: scala },
  ].filter(({ named, own }) => named && !`${own}.`.startsWith(`${named}.`));
  if (!other) return [];
  const { product, named, own } = other;
  return [
    `${subject} is named for ${product} ${named}, but ${product} here is ${own}, so a job may fail with \`NoSuchMethodError\`. ` +
      `Choose a release for ${product} ${own}, or an image with ${product} ${named}.`,
  ];
}

/** A major version, or a major and a minor one. */
function sparkNamedIn(name: string): string | undefined {
  // In a file's name, the jar's own version comes last, and `spark-3.1.jar` says nothing of Spark's.
  const [text = '', major, minor] = SPARK.exec(name.replace(SCALA, '').replace(/-[\d.]+\.jar$/, '')) ?? [];
  // Elasticsearch's `spark-30` is for every Spark 3.
  return minor === undefined || text.endsWith(`-${major}0`) ? major : `${major}.${minor}`;
}
