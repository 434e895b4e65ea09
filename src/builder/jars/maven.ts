/** Turns the Maven coordinates in `spec.jars` into files. It runs where Spark and Java are. */
import { join } from 'node:path';
import { Failure } from '../../api/failure.ts';
import type { Spec } from '../../api/spec.ts';
import { formatCoordinate, jarRequestsOf } from '../../dependencies/jars.ts';
import type { LockedJar } from '../../dependencies/locks/stored-lock.ts';
import { withoutLogins } from '../../dependencies/urls/credentials.ts';
import type { Location } from '../../dependencies/urls/location.ts';
import { counted, type OnStage } from '../context.ts';
import { lastLines } from '../system/child.ts';
import { downloadEach } from '../system/download.ts';
import { type ChosenJar, chosenJars, coordinatesToResolve, otherScala } from './choose.ts';
import { defaultRepository, type Ivy, resolveWithIvy } from './ivy.ts';
import { readReport } from './ivy-report.ts';
import { withRelay } from './relay.ts';
import { hashOf, Repositories } from './repositories.ts';
import { sparkJarsIn, suppliedArtifacts, versionsOf } from './spark-jars.ts';

export interface MavenSetup {
  spec: Pick<Spec, 'jars'>;
  /** Empty: Maven Central. */
  repositories: Location[];
  sparkHome: string | undefined;
  javaHome: string | undefined;
  /** The jars of a lost archive. They are fetched again, and nothing is resolved. */
  locked?: LockedJar[] | undefined;
  work: string;
  cache: string;
  progress: OnStage;
  warn(message: string): void;
}

export interface MavenJar extends LockedJar {
  /** Where it is in the cache. */
  file: string;
}

/** Resolves and downloads. With no coordinates it does nothing, and needs no Java. */
export async function fetchMavenJars(setup: MavenSetup): Promise<MavenJar[]> {
  const { jars, repositories } = await resolveMavenJars(setup);
  if (!repositories || jars.length === 0) return [];
  setup.progress(`Fetching ${counted(jars.length, 'jar')}`);
  return downloadEach(jars, (jar) => fetchJar(jar, repositories));
}

/** Lists the jars, and downloads only POMs. */
export async function resolveMavenJars(setup: MavenSetup): Promise<{ jars: ChosenJar[]; repositories?: Repositories }> {
  const { spec, sparkHome = '', locked, cache, progress, warn } = setup;
  const { coordinates } = jarRequestsOf(spec);
  if (coordinates.length === 0) return { jars: [] };
  progress(`Resolving ${counted(coordinates.length, 'Maven coordinate')}`);
  const sparkJars = await sparkJarsIn(sparkHome);
  const ivy = ivyOf(setup, sparkJars);
  const versions = versionsOf(sparkJars);
  const supplied = suppliedArtifacts(sparkHome, sparkJars);
  const requested = coordinatesToResolve(coordinates, supplied, versions, warn);
  const locations = setup.repositories.length > 0 ? setup.repositories : [{ url: await defaultRepository(ivy) }];
  const repositories = new Repositories(locations, cache);
  if (locked) return { jars: locked, repositories };

  // A jar for another Scala fails the build anyway, and its Spark would lead Ivy through hundreds of POMs first.
  const isHidden = (path: string): boolean =>
    path.startsWith('org/apache/spark/') && otherScala(path, versions) !== undefined;
  const { root, report, output } = await withRelay(repositories, isHidden, async (root) => ({
    root,
    ...(await resolveWithIvy(ivy, root, requested, supplied)),
  }));
  if (report === undefined) {
    throw new Failure(
      'BuildFailed',
      `Ivy could not resolve \`spec.jars\`:\n${lastLines(output.replace(/^\s+at .*/gm, ''))}`,
    );
  }
  const resolution = {
    modules: readReport(report),
    output,
    requested,
    versions,
    root,
    repositories: repositories.names,
  };
  return { jars: chosenJars(resolution, warn), repositories };
}

function ivyOf({ sparkHome, javaHome, work }: MavenSetup, sparkJars: string[]): Ivy {
  const name = sparkJars.find((each) => /^ivy-\d/.test(each));
  if (sparkHome && name) {
    return { jar: join(sparkHome, 'jars', name), java: javaHome ? join(javaHome, 'bin', 'java') : 'java', work };
  }
  throw new Failure(
    'SparkNotFound',
    `\`spec.jars\` is resolved by Spark's own Ivy, and ${sparkHome || 'SPARK_HOME'}/jars has none. ` +
      "Set `SPARK_HOME` to Spark's folder: on a cluster, in `spec.image`.",
  );
}

/** A jar from a lock has a hash already, and must still have it. */
async function fetchJar(jar: ChosenJar & { sha256?: string }, repositories: Repositories): Promise<MavenJar> {
  const afresh = jar.sha256 ? ' Or ask for a rebuild, to resolve afresh.' : '';
  const found = await repositories.fetch(jar.path);
  if (!found) {
    const remedy = `Add the repository that has it to \`spec.repositories\`.${afresh}`;
    throw new Failure(
      'PackageNotFound',
      `The jar of ${formatCoordinate(jar)} is not in ${repositories.names}. ${remedy}`,
    );
  }
  const url = withoutLogins(found.url);
  const sha256 = await hashOf(found.file, 'sha256');
  if ((jar.sha256 ?? sha256) === sha256) return { ...jar, url, sha256, file: found.file };
  throw new Failure(
    'HashMismatch',
    `${url} has the SHA-256 ${sha256}, but the lost archive's lock says ${jar.sha256}. Have the repository fixed.${afresh}`,
  );
}
