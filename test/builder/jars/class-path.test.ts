// What Java finds through a mount's class path.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { pythonTool } from '../../../src/builder/system/tools.ts';
import { findImageClassPath } from '../../../src/builder/target/class-path.ts';
import { folderWith } from '../../cli/command.ts';
import { serveGateway } from '../../operator/gateway/serve.ts';
import { jarWith } from '../../support/maven.ts';
import { makeWheel } from '../../support/wheels.ts';
import { build, newFolder } from '../fixtures.ts';
import { inPod, newLayers, PROJECT, wheels } from '../layers/fixtures.ts';

const realSpark = join(await pythonTool('pyspark==4.0.1'), 'pyspark');
/** Neither the order of the names nor its reverse. Each jar has `which.txt`. */
const ORDER = ['m', 'z', 'a', 'q', 'c', 'x'];
const files = await Promise.all(ORDER.map(async (name) => [`many/${name}.jar`, await jarWith('which', name)]));
makeWheel(wheels, { name: 'many', version: '1', files: Object.fromEntries(files) });
const jars = ORDER.map((name) => `many/${name}.jar`);
const project = { ...PROJECT, script: '', module: '', needs: ['many'], fields: { jars } };

/** A HADOOP_HOME. Its name needs escapes in a URL. */
function hadoopWith(script) {
  const home = newFolder('hädoop [3] 100%');
  for (const folder of ['bin', 'etc', 'lib']) mkdirSync(join(home, folder));
  writeFileSync(join(home, 'bin/hadoop'), `#!/bin/sh\n${script}\n`, { mode: 0o755 });
  return home;
}
const PRINTS = 'echo "from hadoop-env.sh"; echo "$HADOOP_HOME/etc:$HADOOP_HOME/lib/*"';

function unpacked({ path }) {
  const folder = newFolder();
  execFileSync('tar', ['-xzf', path, '-C', folder]);
  return folder;
}

function listedIn(built) {
  const read =
    'import sys, zipfile; sys.stdout.buffer.write(zipfile.ZipFile(sys.argv[1]).read("META-INF/MANIFEST.MF"))';
  const manifest = String(execFileSync('python3', ['-c', read, join(unpacked(built), 'classpath.jar')]));
  return /^Class-Path: (.*)/m.exec(manifest.replaceAll('\r\n ', ''))[1].split(' ');
}

test("a Spark without Hadoop starts with the image's, and has the jars in the order of spark.jars", async () => {
  const [SPARK_HOME, HADOOP_HOME] = [newFolder(), hadoopWith(PRINTS)];
  mkdirSync(join(SPARK_HOME, 'jars'));
  for (const name of ['bin', 'python']) symlinkSync(join(realSpark, name), join(SPARK_HOME, name));
  for (const name of readdirSync(join(realSpark, 'jars'))) {
    const folder = name.startsWith('hadoop-') ? join(HADOOP_HOME, 'lib') : join(SPARK_HOME, 'jars');
    symlinkSync(join(realSpark, 'jars', name), join(folder, name));
  }
  writeFileSync(join(HADOOP_HOME, 'etc/which.txt'), 'settings');
  writeFileSync(join(HADOOP_HOME, 'lib/more.jar'), await jarWith('which', 'hadoop'));
  const built = await inPod(project, { image: { SPARK_HOME, HADOOP_HOME } });
  expect(built.jars.map(({ name }) => name)).toEqual(ORDER.map((name) => `many_${name}.jar`));

  const job = `
import pyspark
with pyspark.SparkContext() as spark:
    java = spark._jvm.java
    found = java.util.Collections.list(java.lang.ClassLoader.getSystemResources("which.txt"))
    print(*(java.util.Scanner(url.openStream()).next() for url in found))
    print(spark.textFile("job.py").count() > 0)`;
  const [mount, cwd] = [unpacked(built), folderWith({ 'job.py': job })];
  const submit = (SPARK_DIST_CLASSPATH) =>
    execFileSync(
      'bash',
      [join(SPARK_HOME, 'bin/spark-submit'), '--master=local', '-c', 'spark.ui.enabled=false', 'job.py'],
      {
        cwd,
        env: { PATH: process.env.PATH, SPARK_HOME, SPARK_DIST_CLASSPATH, SPARK_LOCAL_IP: '127.0.0.1', LANG: 'C.UTF-8' },
        encoding: 'utf8',
        stdio: 'pipe',
      },
    );
  expect(() => submit(`${mount}/jars/*`)).toThrow(/NoClassDefFoundError: org\/apache\/hadoop/);
  expect(submit(`${mount}/classpath.jar:${mount}/jars/*`)).toBe(`settings hadoop ${ORDER.join(' ')}\nTrue\n`);
});

test("the image's own variable comes before its Hadoop, and a wildcard gives only jars, sorted", async () => {
  const folder = folderWith({ 'b.jar': '', 'a.JAR': '', 'c.jar': '', 'notes.txt': '' });
  const entries = [`${folder}/c.jar`, `${folder}/*`, '', 'relative', '/absent/*', '/absent/conf', '/absent/x.jar'];
  const env = { SPARK_DIST_CLASSPATH: entries.join(':'), HADOOP_HOME: hadoopWith(PRINTS) };
  expect(await findImageClassPath('spark', env)).toEqual({
    paths: [`${folder}/c.jar`, `${folder}/a.JAR`, `${folder}/b.jar`, '/absent/conf/', '/absent/x.jar'],
  });
  expect(await findImageClassPath('spark', { HADOOP_HOME: folder })).toEqual({ paths: [] });
});

test('a Hadoop that fails is a warning, and only for an environment that has jars', async () => {
  const image = { HADOOP_HOME: hadoopWith('echo "JAVA_HOME is not set" >&2; exit 1') };
  expect((await inPod(project, { image })).warnings).toEqual([
    expect.stringMatching(/hadoop classpath` failed in spark:4.0.1 \(JAVA_HOME is not set\).*SPARK_DIST_CLASSPATH/),
  ]);
  const bare = await inPod({ ...project, fields: {} }, { image });
  expect([bare.warnings, existsSync(join(unpacked(bare), 'classpath.jar'))]).toEqual([[], false]);
});

test("an edit reuses the list, until the image's Hadoop has other jars", async () => {
  const [gateway, image] = [await serveGateway(), { HADOOP_HOME: hadoopWith(PRINTS) }];
  const first = await inPod(project, { gateway, image });
  const edited = { ...project, script: 'print(1)' };
  const last = await inPod(edited, { gateway, image, last: first });
  expect([newLayers(first, last), last.requests]).toEqual([['code'], []]);

  writeFileSync(join(image.HADOOP_HOME, 'lib/newer.jar'), '');
  const moved = await inPod(edited, { image, last });
  expect([newLayers(last, moved), listedIn(moved)[1]]).toEqual([['jars'], expect.stringMatching(/lib\/newer.jar$/)]);
  expect(moved.facts).toEqual((await inPod(edited, { image })).facts);
});

test.each(['venv', 'pex'])("a local build of a %s lists nothing of this machine's", async (format) => {
  vi.stubEnv('HADOOP_HOME', hadoopWith(PRINTS)).stubEnv('SPARK_DIST_CLASSPATH', '/mine/own.jar');
  onTestFinished(() => void vi.unstubAllEnvs());
  const built = await build(
    { packages: ['many'], jars, format },
    { noIndex: true, findLinks: [wheels], verify: false },
  );
  expect(listedIn(built)).toEqual(ORDER.map((name) => `jars/many_${name}.jar`));
});
