// What a build makes of a jar's name and contents: Python, JDBC drivers, and another Spark or Scala.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { mismatchWarnings } from '../../../src/builder/jars/mismatch.ts';
import { missingJarWarnings } from '../../../src/builder/jars/missing.ts';
import { pythonTool } from '../../../src/builder/system/tools.ts';
import { folderWith, sparkenv } from '../../cli/command.ts';
import { condaChannel } from '../../support/conda-channel.ts';
import { jarOf, jarWith, publish } from '../../support/maven.ts';
import { environment } from '../../support/objects.ts';
import { makeWheel } from '../../support/wheels.ts';
import { build, cacheDir, newFolder } from '../fixtures.ts';

const sparkHome = join(await pythonTool('pyspark==4.0.1'), 'pyspark');
const [wheels, maven] = [newFolder(), newFolder()];
const options = { noIndex: true, findLinks: [wheels], repository: [maven], sparkHome };

const files = {
  'carrier/__init__.py': '',
  'carrier/delta-spark_2.13-1.jar': await jarOf({ 'lake/__init__.py': '', 'lake/tables.py': 'FROM = "jar"' }, false),
  'carrier/tool.jar': await jarOf({ 'org/acme/tool.py': '' }),
  'carrier/spark35/glue.jar': await jarWith('glue'),
};
makeWheel(wheels, { name: 'carrier', version: '1', files });
// A namespace package would lose to the jar's, wherever it was on the import path.
makeWheel(wheels, { name: 'lake', version: '1', files: { 'lake/tables.py': 'FROM = "wheel"' } });
const fields = { packages: ['carrier'], jars: ['carrier/*.jar'] };
const listed = ({ path }) => String(execFileSync('tar', ['-tzf', path])).includes('jars/python.txt');
const importsFrom = (where) => ({ verify: { run: `import lake.tables; assert lake.tables.FROM == "${where}"` } });

test.each(['venv', 'pex', 'conda'])('a %s archive imports the Python in a jar, and so may a script', async (format) => {
  const job = { source: { files: { 'job.py': 'import lake.tables' }, scripts: ['job.py'] } };
  const channel = [await condaChannel()];
  const { path, warnings, jars } = await build(
    { ...fields, format, ...job, ...importsFrom('jar') },
    { ...options, channel },
  );
  expect([warnings, jars.length]).toEqual([[], 2]);
  expect(String(execFileSync('tar', ['-xOzf', path, 'jars/python.txt']))).toBe('carrier_delta-spark_2.13-1.jar\n');
});

test("run puts a mounted environment's jars on the class path, and an executor imports their Python", async () => {
  const job = `
import pyspark
with pyspark.SparkContext() as spark:
    print(spark._jvm.ClassLoader.getSystemResource("org/acme/tool.py") is not None)
    print(spark.parallelize([0], 1).map(lambda _: __import__("lake.tables").tables.FROM).first())`;
  const { status: _, ...manifest } = environment({ ...fields, delivery: 'mount' });
  const cwd = folderWith({ 'environment.yaml': JSON.stringify(manifest), 'job.py': job });
  const args = ['environment.yaml', '--no-index', '--find-links', wheels, '--cache-dir', cacheDir];
  const { stdout, stderr } = await sparkenv(['run', ...args, '--', 'job.py'], { cwd });
  expect(stdout, stderr).toBe('True\njar\n');
});

test('an installed package wins, and the jar then stays off the import path', async () => {
  const built = await build({ ...fields, packages: ['carrier', 'lake'], ...importsFrom('wheel') }, options);
  expect(listed(built)).toBe(false);
});

test('a zip names the package to add, until the module is installed', async () => {
  expect((await build({ ...fields, format: 'pyfiles' }, options)).warnings).toEqual([
    expect.stringMatching(/holds the Python module `lake`.* add `delta-spark` to `spec.packages`/),
  ]);
  expect((await build({ ...fields, format: 'pyfiles', packages: ['carrier', 'lake'] }, options)).warnings).toEqual([]);
});

test("a JDBC driver's class is named, unless it is mounted, or only serves another library", async () => {
  const service = (text, compress) => jarOf({ 'META-INF/services/java.sql.Driver': text }, compress);
  await publish(maven, 'org.acme:db:1', { jar: await service('# A licence.\r\norg.acme.Driver # ours\r\n', true) });
  await publish(maven, 'org.acme:plain:1', {
    jar: await service('org.acme.One\norg.acme.Two\norg.shaded.Driver', false),
  });
  await publish(maven, 'org.acme:inner:1', { jar: await service('org.acme.Inner', true) });
  await publish(maven, 'org.acme:connector:1', { needs: ['org.acme:inner:1'] });
  const spec = { packages: ['lake'], jars: ['org.acme:db:1', 'org.acme:plain:1', 'org.acme:connector:1'] };
  const { warnings } = await build(spec, options);
  expect(warnings.map((warning) => warning.match(/(?<="driver", ")[^"]+/g)).sort()).toEqual([
    ['org.acme.Driver'],
    ['org.acme.One', 'org.acme.Two'],
  ]);
  expect((await build({ ...spec, delivery: 'mount' }, options)).warnings).toEqual([]);
});

test('a coordinate or a glob for another Spark builds, with a warning', async () => {
  await publish(maven, 'org.acme:ice-spark-runtime-3.5_2.13:1');
  const jars = ['org.acme:ice-spark-runtime-3.5_2.13:1', 'carrier/spark35/*.jar'];
  expect((await build({ ...fields, jars }, options)).warnings).toEqual([
    expect.stringContaining(`spec.jars[0]: ${jars[0]} is named for Spark 3.5, but Spark here is 4.0`),
    expect.stringContaining('carrier/spark35/glue.jar is named for Spark 3.5'),
  ]);
});

test.each([
  ['iceberg-spark-runtime-3.5_2.13:1.9.2', '4.0.1', 'Spark 3.5'],
  ['iceberg-spark-runtime-4.0_2.13:1.10.0', '4.0.1', undefined],
  ['sedona-spark-shaded-3.4_2.13:1.7.1', '3.5.5', 'Spark 3.4'],
  ['hudi-spark3.5-bundle_2.13:1.0.2', '4.0.1', 'Spark 3.5'],
  ['deequ:2.0.7-spark-3.5', '4.0.1', 'Spark 3.5'],
  ['delta-spark_4.1_2.13:4.1.0', '4.0.1', 'Spark 4.1'],
  ['spark-3.5-bigquery:0.42.0', '4.0.1', 'Spark 3.5'],
  ['graphframes-spark3_2.13:0.9.3', '4.0.1', 'Spark 3'],
  ['graphframes-spark4_2.13:0.9.3', '4.1.0', undefined],
  ['elasticsearch-spark-30_2.13:8.15.0', '3.5.5', undefined],
  ['azure-cosmos-spark_3-5_2-12:4.37.0', '3.5.5', 'Scala 2.12'],
  ['delta-spark_2.13:3.3.0', '4.0.1', undefined],
  ['openlineage-spark:2.1', '4.0.1', undefined],
  ['spark-s3:1', '4.0.1', undefined],
  ['pyspark2pmml/shared/pmml-sparkml-3.1.1.jar', '4.0.1', undefined],
  ['acme/acme-spark_2.13-3.1.jar', '4.0.1', undefined],
])('%s on Spark %s is for %s', (name, spark, named) => {
  const [warning] = mismatchWarnings('it', name, { spark, scala: '2.13' });
  expect(warning?.match(/named for ([^,]+)/)[1]).toBe(named);
});

test('Sedona is told of GeoTools, with its own jar or after it', () => {
  const sedona = 'org.apache.sedona:sedona-spark-shaded-4.0_2.13:1.8.0';
  const geotools = 'org.datasyslab:geotools-wrapper:1.8.0-33.1';
  const warnings = (jars) =>
    missingJarWarnings(
      { packages: [{ name: 'apache-sedona', version: '1.8.0' }], jars },
      { spark: '4.0.1', sparkJars: [] },
    );
  expect(warnings([])).toEqual([expect.stringContaining(`jars: ["${sedona}", "${geotools}"]`)]);
  expect(warnings([sedona])).toEqual([expect.stringContaining(`\`${geotools}\``)]);
  expect(warnings([sedona, geotools])).toEqual([]);
});
