// Spark's real Ivy, against repositories on loopback.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { afterAll, afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { defaultRepository } from '../../../src/builder/jars/ivy.ts';
import { fetchMavenJars, resolveMavenJars } from '../../../src/builder/jars/maven.ts';
import { pythonTool } from '../../../src/builder/system/tools.ts';
import { formatCoordinate } from '../../../src/dependencies/jars.ts';
import { publish, repositoryListener, serveRepository } from '../../support/maven.ts';
import { serveForwardProxy } from '../../support/proxy.ts';
import { failureOf, newFolder } from '../fixtures.ts';

const fullSpark = join(await pythonTool('pyspark==4.0.1'), 'pyspark');
/** A few of Spark's jars, which are quicker to look through than all. */
const sparkHome = newFolder();
mkdirSync(join(sparkHome, 'jars'));
for (const name of readdirSync(join(fullSpark, 'jars')).filter((each) => /^(ivy|spark-core|gson)[-_]/.test(each))) {
  symlinkSync(join(fullSpark, 'jars', name), join(sparkHome, 'jars', name));
}

const folder = newFolder();
const repository = await serveRepository({ folder });
afterAll(() => repository.close());
afterEach(() => vi.unstubAllEnvs());
await publish(folder, 'org.acme:plain:1.0');

function setup(jars, more = {}) {
  const warnings = [];
  const repositories = [{ url: repository.url }];
  const folders = { work: newFolder(), cache: newFolder() };
  const reporting = { warnings, progress() {}, warn: (text) => warnings.push(text) };
  return {
    spec: { jars },
    repositories,
    sparkHome,
    javaHome: process.env.JAVA_HOME,
    ...folders,
    ...reporting,
    ...more,
  };
}

async function otherRepository(options) {
  const server = await serveRepository({ folder: newFolder(), ...options });
  onTestFinished(server.close);
  return server;
}

test('resolves what a coordinate needs at run time, less what Spark has', async () => {
  const ofSpark = [
    'org.apache.spark:spark-sql_2.13:4.0.0',
    'org.scala-lang:scala-library:2.13.1',
    'com.google.code.findbugs:jsr305:3.0.2',
    'org.apache.logging.log4j:log4j-1.2-api:2.20.0',
    'org.apache.hadoop:hadoop-common:3.4.0',
  ];
  // These only share a name with one of Spark's jars.
  const namesakes = ['org.acme:annotations:1', 'org.acme:gson:1'];
  const needs = ['org.acme:store:1', 'org.acme:codec:1:runtime', 'org.acme:pinned:2', ...ofSpark, ...namesakes];
  await publish(folder, 'org.acme:lake_2.13:1', {
    needs: [...needs, 'org.acme:absent:1:test', 'org.acme:missing:1:provided'],
    xml: '<licenses><license><name>A &amp; B</name></license></licenses>',
  });
  await publish(folder, 'org.acme:store:1', { needs: ['org.acme:codec:2'] });
  for (const each of ['codec:1', 'codec:2', 'pinned:1', 'pinned:2']) await publish(folder, `org.acme:${each}`);
  for (const each of [...namesakes, 'org.apache.hadoop:hadoop-aws:3.3.4']) await publish(folder, each);
  await publish(folder, 'org.acme:native:1', { classifier: 'linux' });

  const asked = ['org.acme:lake_2.13:1', 'org.acme:pinned:1', 'org.acme:native:1:linux'];
  const doubtful = ['com.google.guava:guava:30.0-jre', 'org.apache.hadoop:hadoop-aws:3.3.4'];
  const given = setup([...asked, ...doubtful], { sparkHome: fullSpark });
  const jars = await fetchMavenJars(given);
  // As in Maven, the version that is nearest to the user's coordinates wins.
  const needed = ['org.acme:store:1', 'org.acme:codec:1', ...namesakes];
  expect(jars.map(formatCoordinate).sort()).toEqual([...asked, doubtful[1], ...needed].sort());
  expect(jars[0]).toMatchObject({
    url: `${repository.url}/org/acme/lake_2.13/1/lake_2.13-1.jar`,
    direct: true,
    licenses: ['A & B'],
    requires: expect.arrayContaining(['org.acme:store', 'org.acme:codec']),
  });
  for (const { file, path } of jars) expect(readFileSync(file)).toEqual(readFileSync(join(folder, path)));
  expect(given.warnings).toEqual([
    expect.stringMatching(/^spec.jars\[3\]: \S+ was left out, since Spark has guava 33/),
    expect.stringMatching(/^spec.jars\[4\]: .*hadoop-client-api 3.4.1. Write `org.apache.hadoop:hadoop-aws:3.4.1`.$/),
  ]);
});

test('the first repository that has a file supplies it, and the cache spares it a second build', async () => {
  const own = newFolder();
  await publish(own, 'org.acme:first:1', { needs: ['org.acme:plain:1.0'] });
  await publish(folder, 'org.acme:first:1');
  const first = await otherRepository({ folder: own });
  const given = setup(['org.acme:first:1'], { repositories: [{ url: `${first.url}/` }, { url: repository.url }] });
  const jars = await fetchMavenJars(given);
  expect(jars.map(({ url }) => url.replace(/\/org\/.*/, ''))).toEqual([first.url, repository.url]);
  repository.requests.length = 0;
  expect(await fetchMavenJars(given)).toEqual(jars);
  expect(repository.requests).toEqual([]);
});

test('a wrong Scala and a missing artifact each say which entry is at fault', async () => {
  await publish(folder, 'org.acme:old:1', { needs: ['org.apache.spark:spark-sql_2.12:3.5.0'] });
  await publish(folder, 'org.acme:top:1', { needs: ['org.acme:middle:1'] });
  await publish(folder, 'org.acme:middle:1', { needs: ['org.acme:gone:1'] });
  rmSync(await publish(folder, 'org.acme:hollow:1'));
  await publish(folder, 'org.acme:orphan:1', {
    xml: '<parent><groupId>org.acme</groupId><artifactId>parent</artifactId><version>1</version></parent>',
  });
  const failure = (coordinate) => failureOf(fetchMavenJars(setup(['org.acme:plain:1.0', coordinate])));
  expect(await failure('org.acme:lake_2.12:1')).toMatch(
    /^InvalidSpec: spec.jars\[1\]: \S+ is for Scala 2.12, but Spark 4.0.1 here has Scala 2.13. Write `org.acme:lake_2.13:1`,/,
  );
  expect(await failure('org.acme:graph:0.8-spark3.5-s_2.12')).toContain('is for Scala 2.12');
  expect(await failure('org.acme:old:1')).toContain('old:1 needs org.apache.spark:spark-sql_2.12:3.5.0, which is for');
  expect(await failure('org.acme:typo:1')).toContain(
    `PackageNotFound: spec.jars[1]: org.acme:typo:1 is not in ${repository.url}. Check`,
  );
  expect(await failure('org.acme:top:1')).toContain(
    'spec.jars[1]: org.acme:top:1 needs org.acme:gone:1, which is not in',
  );
  expect(await failure('org.acme:hollow:1')).toContain('spec.jars[1]: org.acme:hollow:1 is not in');
  expect(await failure('org.acme:orphan:1')).toMatch(/orphan:1 has a POM that Ivy cannot use.*org\.acme#parent;1/s);
});

test('a POM leads to no other server, and to no path outside its repository', async () => {
  const elsewhere = await otherRepository({ folder });
  await publish(folder, 'org.acme:leading:1', {
    needs: ['org.acme:plain:..', 'org.acme:plain:%2e%2e', 'org.acme:only-there:1'],
    xml: `<repositories><repository><id>other</id><url>${elsewhere.url}</url></repository></repositories>`,
  });
  await publish(folder, 'org.acme:ranged:1', { needs: ['org.acme:entity:[1,2)'] });
  await publish(folder, 'org.acme:entity:1');
  writeFileSync(
    join(folder, 'org/acme/entity/maven-metadata.xml'),
    `<!DOCTYPE metadata [<!ENTITY far SYSTEM "${elsewhere.url}/entity">]><metadata>&far;</metadata>`,
  );
  repository.requests.length = 0;
  // The Ivy of Spark 3.5 follows external entities, unless Java forbids it.
  const older = { sparkHome: join(await pythonTool('pyspark==3.5.6'), 'pyspark') };
  expect(await failureOf(fetchMavenJars(setup(['org.acme:ranged:1', 'org.acme:leading:1'], older)))).toContain(
    'spec.jars[',
  );
  expect(elsewhere.requests).toEqual([]);
  expect(repository.requests).toContain('/maven/org/acme/entity/maven-metadata.xml');
  expect(repository.requests.filter((path) => !/^\/maven\/org\/acme\/[\w-]+\/(1\/|maven-metadata)/.test(path))).toEqual(
    [],
  );
});

test('a login reaches its repository through the proxy and a private authority, and no other', async () => {
  const [key, cert] = [join(newFolder(), 'key'), join(newFolder(), 'cert')];
  const certificate = 'req -x509 -newkey rsa:2048 -nodes -subj /CN=maven -addext subjectAltName=DNS:maven.test';
  execFileSync('openssl', [...certificate.split(' '), '-keyout', key, '-out', cert], { stdio: 'ignore' });
  const credentials = { username: 'team', password: 'p@ss:word' };
  const tls = { key: readFileSync(key), cert: readFileSync(cert) };
  const server = createServer(tls, repositoryListener(folder, credentials));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const proxy = await serveForwardProxy();
  onTestFinished(() => Promise.all([proxy.close(), server.close().closeAllConnections()]));
  for (const [name, value] of Object.entries({ https_proxy: proxy.address, no_proxy: '127.0.0.1' }))
    vi.stubEnv(name, value);
  const url = `https://maven.test:${server.address().port}/maven`;
  const fetching = (...repositories) => fetchMavenJars(setup(['org.acme:plain:1.0'], { repositories }));

  expect(await failureOf(fetching({ url, credentials }))).toMatch(
    /^IndexUnavailable: .*certificate.*through the proxy/s,
  );
  vi.stubEnv('SSL_CERT_FILE', cert);
  const jars = await fetching({ url, credentials });
  expect(jars).toMatchObject([{ url: `${url}/org/acme/plain/1.0/plain-1.0.jar` }]);
  expect(JSON.stringify(jars)).not.toContain('word');

  // The second would accept the same login. The third has the jar, but a refusal must not be passed over.
  const [empty, guarded] = [await otherRepository(), await otherRepository({ folder, credentials })];
  const refused = fetching({ url: empty.url, credentials }, { url: guarded.url }, { url: repository.url });
  expect(await failureOf(refused)).toMatch(/^CredentialsRefused: .*401.*secretRef/);
});

test('a damaged jar, a login page and a jar that has changed since the lock are refused', async () => {
  const path = await publish(folder, 'org.acme:fickle:1');
  const locked = await fetchMavenJars(setup(['org.acme:fickle:1']));
  const again = (more) => fetchMavenJars(setup(['org.acme:fickle:1'], { locked, ...more }));
  await publish(folder, 'org.acme:fickle:1', { content: 'changed' });
  expect(await failureOf(again())).toMatch(/^HashMismatch: .*the lost archive's lock says/);
  writeFileSync(`${path}.sha1`, '0'.repeat(40));
  expect(await failureOf(again())).toMatch(/^HashMismatch: .*its repository says 0{40}/);
  writeFileSync(path, '<html>Sign in</html>');
  expect(await failureOf(again())).toMatch(/^IndexUnavailable: .*is not a jar/);
});

test('a snapshot is the latest upload, and a jar with no POM is a warning', async () => {
  const own = newFolder();
  const stem = (await publish(own, 'org.acme:daily:1-SNAPSHOT')).replace(/SNAPSHOT\.jar$/, '');
  for (const extension of ['pom', 'jar'])
    symlinkSync(`${stem}SNAPSHOT.${extension}`, `${stem}20300101.000000-7.${extension}`);
  writeFileSync(
    join(stem, '../maven-metadata.xml'),
    '<metadata><versioning><snapshot><timestamp>20300101.000000</timestamp><buildNumber>7</buildNumber></snapshot></versioning></metadata>',
  );
  rmSync((await publish(own, 'org.acme:bare:1')).replace(/jar$/, 'pom'));
  const given = setup(['org.acme:daily:1-SNAPSHOT', 'org.acme:bare:1'], { repositories: [{ url: `file://${own}` }] });
  expect((await resolveMavenJars(given)).jars.map(({ path }) => path)).toEqual([
    'org/acme/daily/1-SNAPSHOT/daily-1-20300101.000000-7.jar',
    'org/acme/bare/1/bare-1.jar',
  ]);
  expect(given.warnings).toEqual([expect.stringContaining('org.acme:bare:1 has no POM')]);
});

test('Ivy names the default repository', async () => {
  const jar = join(
    sparkHome,
    'jars',
    readdirSync(join(sparkHome, 'jars')).find((name) => name.startsWith('ivy-')),
  );
  expect(await defaultRepository({ jar, java: 'java', work: newFolder() })).toMatch(/^https:\/\/[\w.]+\/maven2\/$/);
});

test('an image with no Ivy or no Java is named, and matters only for coordinates', async () => {
  const jars = ['org.acme:plain:1.0'];
  expect(await failureOf(fetchMavenJars(setup(jars, { sparkHome: folder })))).toMatch(/^SparkNotFound: .*Ivy/);
  expect(await failureOf(fetchMavenJars(setup(jars, { javaHome: folder })))).toMatch(/^SparkNotFound: .*needs Java/);
  expect(await fetchMavenJars(setup(['lib/*.jar'], { sparkHome: folder, javaHome: folder }))).toEqual([]);
});
