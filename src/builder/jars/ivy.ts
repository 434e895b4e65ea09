/** Runs the Ivy that comes with Spark, which is the resolver behind `spark-submit --packages`. */
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Failure } from '../../api/failure.ts';
import type { Coordinate } from '../../dependencies/jars.ts';
import { bareVariables, lastLines, runChild } from '../system/child.ts';
import { inNewFolder } from '../system/folders.ts';
import type { SuppliedArtifact } from './spark-jars.ts';

export interface Ivy {
  /** The path of Ivy's jar. */
  jar: string;
  java: string;
  /** A folder for its files. */
  work: string;
}

export interface IvyResult {
  /** Its report, in XML. It is absent if Ivy stopped before it resolved anything. */
  report: string | undefined;
  output: string;
}

const JAVA_OPTIONS = [
  // These make a short run start sooner, and write nothing outside its folder.
  ...['-XX:+IgnoreUnrecognizedVMOptions', '-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', '-XX:-UsePerfData'],
  // Before 2.5.2, Ivy would open any URL that a repository's XML names as its DTD or as an entity.
  '-Djavax.xml.accessExternalDTD=',
  ...['-Divy.maven.lookup.sources=false', '-Divy.maven.lookup.javadoc=false'],
];

/** Resolves the coordinates in the repository at `root`. What is `supplied` is left out, with what only it needs. */
export function resolveWithIvy(
  ivy: Ivy,
  root: string,
  coordinates: Coordinate[],
  supplied: SuppliedArtifact[],
): Promise<IvyResult> {
  const excludes = supplied
    // The user may ask for another classifier of an artifact that Spark has.
    .filter(({ artifact }) => !coordinates.some((each) => each.classifier && each.artifact === artifact))
    .map(({ group = '*', artifact }) => `<exclude org="${group}" module="${artifact}"/>`);
  return runIvy(ivy, `root="${root}"`, [...dependencyElements(coordinates), ...excludes]);
}

/** The URL of Maven Central, which Ivy prints among its settings. */
export async function defaultRepository(ivy: Ivy): Promise<string> {
  const { output } = await runIvy(ivy, '', [], ['-debug']);
  const url = /^\s*root: (https?:\S+)/m.exec(output)?.[1];
  if (url) return url;
  throw new Failure('BuildFailed', `Ivy names no default repository. Set \`spec.repositories\`.\n${lastLines(output)}`);
}

function runIvy({ jar, java, work }: Ivy, root: string, elements: string[], flags: string[] = []): Promise<IvyResult> {
  return inNewFolder(work, 'ivy-', async (cwd) => {
    await writeFile(
      join(cwd, 'settings.xml'),
      `<ivysettings>
        <settings defaultResolver="maven"/>
        <resolvers><ibiblio name="maven" m2compatible="true" checksums="" ${root}/></resolvers>
      </ivysettings>`,
    );
    await writeFile(
      join(cwd, 'ivy.xml'),
      `<ivy-module version="2.0" xmlns:m="http://ant.apache.org/ivy/maven">
        <info organisation="sparkenv" module="environment"/>
        <dependencies>${elements.join('\n')}</dependencies>
      </ivy-module>`,
    );
    const args = [
      ...[...JAVA_OPTIONS, `-Duser.home=${cwd}`, `-Djava.io.tmpdir=${cwd}`, '-cp', jar, 'org.apache.ivy.Main'],
      ...['-settings', 'settings.xml', '-ivy', 'ivy.xml', '-cache', join(cwd, 'cache'), ...flags],
    ];
    // A POM can put any variable into a request, so Ivy gets none that may hold a secret.
    const { stdout, stderr } = await runChild(java, args, { cwd, env: bareVariables(cwd) }).catch((cause: unknown) => {
      if (cause instanceof Failure) throw cause;
      const message = `\`spec.jars\` needs Java, and ${java} does not start. Use an image that has it, or set \`JAVA_HOME\`.`;
      throw new Failure('SparkNotFound', message, { cause });
    });
    const report = await readFile(join(cwd, 'cache', 'sparkenv-environment-default.xml'), 'utf8').catch(
      () => undefined,
    );
    return { report, output: stdout + stderr };
  });
}

/** One element for each artifact, with all of its classifiers. `force` makes the user's version win over a later one. */
function dependencyElements(coordinates: Coordinate[]): string[] {
  const elements = coordinates.map(({ group, artifact, version }) => {
    const siblings = coordinates.filter((each) => each.group === group && each.artifact === artifact);
    const files = siblings.map(
      ({ classifier }) =>
        `<artifact name="${artifact}" type="jar"${classifier ? ` m:classifier="${classifier}"` : ''}/>`,
    );
    const content = siblings.some(({ classifier }) => classifier) ? files.join('') : '';
    return `<dependency org="${group}" name="${artifact}" rev="${version}" conf="default" force="true">${content}</dependency>`;
  });
  return [...new Set(elements)];
}
