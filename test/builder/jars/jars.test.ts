// Whole builds with jars, on this machine and as a pod's steps.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'smol-toml';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { fileNames, jarFolder, revisionOf } from '../../../src/api/artifact.ts';
import { missingJarWarnings } from '../../../src/builder/jars/missing.ts';
import { encodeRequest, MOUNTS, REQUEST_FILE, VARIABLES } from '../../../src/builder/pod/contract.ts';
import { readBuilt } from '../../../src/builder/pod/steps.ts';
import { pinnedUv, pythonTool } from '../../../src/builder/system/tools.ts';
import { differenceOf, formatDifference, Sbom } from '../../../src/cli/commands/diff/difference.ts';
import { runStep } from '../../../src/cli/commands/job.ts';
import { inputHash } from '../../../src/dependencies/hash.ts';
import { folderWith, sparkenv } from '../../cli/command.ts';
import { condaChannel } from '../../support/conda-channel.ts';
import { serveIndex } from '../../support/index-server.ts';
import { jarWith, publish, serveRepository } from '../../support/maven.ts';
import { makeWheel, wheelhouse } from '../../support/wheels.ts';
import { build, cacheDir, failureOf, newFolder, request } from '../fixtures.ts';

const sparkHome = join(await pythonTool('pyspark==4.0.1'), 'pyspark');
const [wheels, maven] = [newFolder(), newFolder()];
const credentials = { username: 'team', password: 'secret' };
const [index, repository] = [
  await serveIndex({ folder: wheels }),
  await serveRepository({ folder: maven, credentials }),
];
afterAll(() => Promise.all([index.close(), repository.close()]));

await publish(maven, 'org.acme:lake_2.13:1', { needs: ['org.acme:store:[1,2)'] });
await publish(maven, 'org.acme:store:1.0');
const listVersions = (...versions) =>
  writeFileSync(
    join(maven, 'org/acme/store/maven-metadata.xml'),
    `<metadata><versioning><versions>${versions.map((each) => `<version>${each}</version>`).join('')}</versions></versioning></metadata>`,
  );
listVersions('1.0');
const files = {
  'sparkle/__init__.py': '',
  'sparkle/jars/sparkle 1%.jar': await jarWith('sparkle'),
  'sparkle/spark35/glue_2.12-1.jar': await jarWith('old'),
  'sparkle/spark40/glue.jar': await jarWith('glue'),
  'sparkle/spark41/glue.jar': await jarWith('glue', 'newer'),
};
makeWheel(wheels, { name: 'sparkle', version: '1', files });
makeWheel(wheels, { name: 'tables', version: '1', files: { 'tables/__init__.py': '', 'tables/own.jar': 'PK' } });

const options = { noIndex: true, findLinks: [wheels], repository: [maven], sparkHome };
const fields = { packages: ['sparkle'], jars: ['org.acme:lake_2.13:1', 'sparkle/jars/*'] };
const NAMES = ['org.acme_lake_2.13-1.jar', 'org.acme_store-1.0.jar', 'sparkle_sparkle_1_.jar'];
const sha256 = (path) => createHash('sha256').update(readFileSync(path)).digest('hex');
const document = (folder, revision, role) => readFileSync(join(folder, fileNames(revision)[role]), 'utf8');
const manifest = (spec) =>
  JSON.stringify({
    apiVersion: 'sparkenv.dev/v1alpha1',
    kind: 'PythonEnvironment',
    metadata: { name: 'jars' },
    spec: { image: 'spark:4.0.1', ...spec },
  });

test('jars are in the archive and beside it, and in the lock, the SBOM and diff by their hashes', async () => {
  const [built, bare] = [await build(fields, options), await build({ packages: ['sparkle'] }, options)];
  const { folder, revision, path, jars, warnings } = built;
  expect([jars.map(({ name }) => name), warnings]).toEqual([NAMES, []]);
  expect(built.largest.map(({ name }) => name)).toEqual(['sparkle', NAMES[0], NAMES[1]]);
  const hashes = NAMES.map((name) => sha256(join(folder, jarFolder(revision), name)));
  const unpacked = newFolder();
  execFileSync('tar', ['-xzf', path, '-C', unpacked, 'jars']);
  expect(NAMES.map((name) => sha256(join(unpacked, 'jars', name)))).toEqual(hashes);

  const { sparkenv: locked } = parse(document(folder, revision, 'lock')).tool;
  expect([...locked.maven, ...locked['packaged-jars']].map((each) => each.sha256)).toEqual(hashes);
  const sbom = JSON.parse(document(folder, revision, 'sbom'));
  expect(sbom.components.slice(1).map((each) => each.hashes[0].content)).toEqual(hashes);
  expect(sbom.dependencies).toContainEqual({
    ref: 'pkg:maven/org.acme/lake_2.13@1',
    dependsOn: ['pkg:maven/org.acme/store@1.0'],
  });

  const contents = (each) => ({
    ...each.facts,
    ...Sbom.parse(JSON.parse(document(each.folder, each.revision, 'sbom'))),
  });
  expect(formatDifference(differenceOf(contents(bare), contents(built))).match(/^\+.*/gm)).toEqual([
    expect.stringMatching(/^\+ org.acme:lake_2.13 \(jar\) +1$/),
    expect.stringMatching(/^\+ org.acme:store \(jar\) +1.0$/),
    expect.stringMatching(/^\+ sparkle\/jars\/sparkle 1%.jar \(jar\) +[0-9a-f]{12}$/),
  ]);
  expect(readdirSync(bare.folder)).toHaveLength(3);
});

test.each(['pex', 'pyfiles', 'conda'])('a %s archive holds its jars', async (format) => {
  const channel = [await condaChannel()];
  const { path } = await build({ ...fields, format, jars: ['sparkle/jars/*'] }, { ...options, channel, verify: false });
  const listing = format === 'pyfiles' ? ['python3', ['-m', 'zipfile', '-l', path]] : ['tar', ['-tzf', path]];
  expect(String(execFileSync(...listing, { maxBuffer: 1 << 26 })).match(/^jars\/\S+/gm)).toEqual([`jars/${NAMES[2]}`]);
});

test.each([
  [
    'sparkle/lib/*.jar',
    'matches no jar in the installed packages. They have: sparkle/jars/*.jar, sparkle/spark35/*.jar',
  ],
  ['sparkle/**', 'sparkle/spark35/glue_2.12-1.jar is for Scala 2.12, but Spark 4.0.1 here has Scala 2.13'],
  ['sparkle/spark4*/*', 'sparkle/spark40/glue.jar and sparkle/spark41/glue.jar differ'],
])('the glob %s is refused', async (glob, message) => {
  expect(await failureOf(build({ ...fields, jars: [glob] }, options))).toContain(message);
});

test("a package's own jars are a warning only if they are for Spark, and following it ends it", async () => {
  const packages = ['sparkle', 'tables'];
  const [warning, ...others] = (await build({ packages }, options)).warnings;
  const jars = JSON.parse(warning.replace(/.*Add to the spec: jars: /, ''));
  expect([jars, others]).toEqual([['sparkle/jars/*.jar', 'sparkle/spark40/*.jar'], []]);
  expect((await build({ packages, jars }, options)).warnings).toEqual([]);
});

test.each([
  ['delta-spark', '2.4.0', '3.4.1', 'io.delta:delta-core_2.12:2.4.0'],
  ['delta-spark', '4.0.0', '4.0.1', 'io.delta:delta-spark_2.13:4.0.0'],
  ['delta-spark', '4.1.0', '4.0.1', 'io.delta:delta-spark_4.0_2.13:4.1.0'],
  ['graphframes-py', '0.9.3', '4.0.1', 'io.graphframes:graphframes-spark4_2.13:0.9.3'],
  ['pydeequ', '1.5.0', '3.5.5', 'com.amazon.deequ:deequ:2.0.7-spark-3.5'],
])(
  '%s %s on Spark %s is told to add %s, unless the archive or the image has it',
  (name, version, spark, coordinate) => {
    const sitePackages = folderWith({
      'pydeequ/configs.py': '"com.amazon.deequ:deequ:2.0.7-spark-3.3", "com.amazon.deequ:deequ:2.0.7-spark-3.5"',
    });
    const warnings = (jars, sparkJars) =>
      missingJarWarnings(
        { packages: [{ name, version }], jars, installed: { packages: [], sitePackages } },
        { spark, sparkJars },
      );
    expect(warnings([], [])).toEqual([expect.stringContaining(`jars: ["${coordinate}"]`)]);
    const jar = `${coordinate.split(':').slice(1).join('-')}.jar`;
    expect([warnings([jar], []), warnings([], [jar])]).toEqual([[], []]);
  },
);

/** Runs a pod's steps. With `build.image`, the build step has neither Spark nor the repository's login. */
async function buildInPod(given, lock) {
  const { spec, files } = request(given);
  const mounts = Object.fromEntries(Object.keys(MOUNTS).map((name) => [name, newFolder(name)]));
  const repositories = [{ url: repository.url, secretRef: { name: 'login' } }];
  const defaults = { indexes: [{ url: index.url }], repositories };
  writeFileSync(
    join(mounts.request, REQUEST_FILE),
    encodeRequest({ name: 'jars', spec, files, architecture: 'amd64', defaults, lock }),
  );
  const imageTools = newFolder();
  symlinkSync(await pinnedUv(), join(imageTools, 'uv'));
  const bare = { PATH: process.env.PATH, [VARIABLES.inputHash]: inputHash(spec, files, 'amd64') };
  const login = { SPARKENV_REPOSITORY_0_username: 'team', SPARKENV_REPOSITORY_0_password: 'secret' };
  const inSpark = { ...bare, ...login, SPARK_HOME: sparkHome };
  const steps = spec.build.image ? { prepare: bare, inspect: inSpark, build: bare } : { prepare: bare, build: inSpark };
  for (const [step, env] of Object.entries(steps)) {
    expect((await runStep(step, { mounts, imageTools, env: { ...env }, log() {} })).failure).toBeUndefined();
  }
  const { facts, jars } = await readBuilt(mounts.output);
  const read = (role) => document(mounts.output, revisionOf(facts.digest), role);
  return { digest: facts.digest, jars: jars.map(({ name }) => name), lock: read('lock'), sbom: read('sbom') };
}

test('a pod gives the same jars with build.image, and again from the lock after a newer release', async () => {
  const lost = await buildInPod(fields);
  expect(lost.jars).toEqual(NAMES);
  expect(lost.lock + lost.sbom).not.toContain('secret');
  expect(await buildInPod({ ...fields, build: { image: 'compilers:1' } })).toEqual(lost);

  await publish(maven, 'org.acme:store:1.1');
  listVersions('1.0', '1.1');
  onTestFinished(() => listVersions('1.0'));
  expect(await buildInPod(fields, lost.lock)).toEqual(lost);
  expect((await buildInPod(fields)).jars).toContain('org.acme_store-1.1.jar');
});

test('the command finds a Spark by itself, lists jars in a dry run, and prints their URLs', async () => {
  const cwd = folderWith({ 'environment.yaml': manifest(fields) });
  const args = ['build', '.', '--no-index', '--find-links', wheels, '--repository', maven, '--cache-dir', cacheDir];
  const command = (...more) => sparkenv([...args, ...more], { cwd, env: { SPARK_HOME: '' } });
  const { stdout, stderr } = await command('--dry-run');
  expect(stdout).toBe('sparkle==1\norg.acme:lake_2.13:1\norg.acme:store:1.0\n');
  expect(stderr).toContain('spec.jars[1]: sparkle/jars/* was not matched');

  const { jarUrls, sparkConf } = JSON.parse((await command('--json', '--for', 'notebook')).stdout);
  expect(jarUrls.map((url) => readFileSync(new URL(url), 'latin1').slice(0, 2))).toEqual(['PK', 'PK', 'PK']);
  expect(sparkConf['spark.jars']).toBe(jarUrls.join());
});

test("run gives a real Spark the jars in pyspark2pmml's wheel, those from Maven, and the user's own", async () => {
  const real = await wheelhouse(['pyspark2pmml==0.12.0'], ['--no-deps']);
  const jars = ['org.acme:lake_2.13:1', 'pyspark2pmml/{shared,spark40}/resources/pmml-*.jar'];
  const job = `
import os, pyspark
with pyspark.SparkContext() as spark:
    loader = spark._jvm.Thread.currentThread().getContextClassLoader()
    print(loader.loadClass("org.jpmml.sparkml.PMMLBuilder").getSimpleName())
    print([loader.getResource(name) is not None for name in ("store.txt", "own.txt")])
    fetched = spark.parallelize([0], 1).map(lambda _: os.listdir(pyspark.SparkFiles.getRootDirectory())).first()
    print(sorted(name for name in fetched if name[0] == "o"))`;
  // The package itself imports pyspark.ml, which would need numpy.
  const spec = { packages: ['pyspark2pmml'], jars, verify: { skip: ['pyspark2pmml'] } };
  const cwd = folderWith({ 'environment.yaml': manifest(spec), 'job.py': job, 'own.jar': await jarWith('own') });
  const args = ['environment.yaml', '--no-index', '--find-links', real, '--repository', maven, '--cache-dir', cacheDir];
  const { stdout, stderr } = await sparkenv(['run', ...args, '--', '--jars', 'own.jar', 'job.py'], { cwd });
  expect(stdout, stderr).toBe(`PMMLBuilder\n[True, True]\n['${NAMES[0]}', '${NAMES[1]}', 'own.jar']\n`);
  expect(stderr).not.toContain('needs jars');
});
