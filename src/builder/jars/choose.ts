/** Decides what to ask Ivy for, and what its answer means for the build. */
import { Failure } from '../../api/failure.ts';
import { type Coordinate, formatCoordinate, type RequestedCoordinate } from '../../dependencies/jars.ts';
import type { LockedJar } from '../../dependencies/locks/stored-lock.ts';
import type { ResolvedModule } from './ivy-report.ts';
import { mismatchWarnings } from './mismatch.ts';
import { type SparkVersions, type SuppliedArtifact, scalaSuffixOf } from './spark-jars.ts';

/** A jar that is not yet downloaded. */
export type ChosenJar = Omit<LockedJar, 'url' | 'sha256'>;

type Warn = (message: string) => void;

/** The version of Scala that a name is for, if that is not Spark's. */
export function otherScala(name: string, { scala }: SparkVersions): string | undefined {
  const suffix = scalaSuffixOf(name);
  return scala && suffix !== scala ? suffix : undefined;
}

export function scalaFault(wrong: string, { spark, scala }: SparkVersions): string {
  return `is for Scala ${wrong}, but Spark ${spark} here has Scala ${scala}`;
}

/** The coordinates that Spark does not supply itself. Throws for one that cannot work with this Spark. */
export function coordinatesToResolve(
  requested: RequestedCoordinate[],
  supplied: SuppliedArtifact[],
  versions: SparkVersions,
  warn: Warn,
): RequestedCoordinate[] {
  return requested.filter((coordinate) => {
    const { group, artifact, classifier = '', field } = coordinate;
    const text = formatCoordinate(coordinate);
    const wrong = otherScala(text, versions);
    if (wrong) {
      const corrected = text.replace(`_${wrong}`, `_${versions.scala}`);
      const remedy = `Write \`${corrected}\`, or a release that has that suffix.`;
      throw new Failure('InvalidSpec', `${field}: ${text} ${scalaFault(wrong, versions)}. ${remedy}`);
    }
    const own = supplied.find(
      (each) => each.artifact === artifact && (each.group ?? group) === group && each.version.endsWith(classifier),
    );
    if (own)
      warn(
        `${field}: ${text} was left out, since Spark has ${artifact} ${own.version} and loads that first. Remove it.`,
      );
    else {
      const mismatches = mismatchWarnings(`${field}: ${text}`, `${artifact}:${coordinate.version}`, versions);
      for (const warning of [...releaseWarnings(coordinate, supplied), ...mismatches]) warn(warning);
    }
    return !own;
  });
}

/** The modules of Hadoop and of Spark work only beside the others of their release. */
function releaseWarnings(coordinate: RequestedCoordinate, supplied: SuppliedArtifact[]): string[] {
  const core = { 'org.apache.hadoop': /^hadoop-(client-api|common)$/, 'org.apache.spark': /^spark-core_/ }[
    coordinate.group
  ];
  const own = core instanceof RegExp ? supplied.find(({ artifact }) => core.test(artifact)) : undefined;
  const release = own && /^\d+\.\d+\.\d+/.exec(own.version)?.[0];
  if (!release || coordinate.version.startsWith(release)) return [];
  const matching = formatCoordinate({ ...coordinate, version: release });
  return [
    `${coordinate.field}: ${formatCoordinate(coordinate)} may not work with Spark's ${own.artifact} ${own.version}. Write \`${matching}\`.`,
  ];
}

interface Resolution {
  modules: ResolvedModule[];
  /** What Ivy printed. */
  output: string;
  requested: RequestedCoordinate[];
  versions: SparkVersions;
  /** The URL that Ivy was given for its repository. */
  root: string;
  /** The real repositories, for a message. */
  repositories: string;
}

/** The jars of the modules that Ivy chose. Throws for a module that it could not resolve. */
export function chosenJars(resolution: Resolution, warn: Warn): ChosenJar[] {
  const { modules, requested, root } = resolution;
  // One module for another Scala makes many others fail, so it is reported first.
  const first =
    modules.find((module) => otherScala(formatCoordinate(module), resolution.versions)) ??
    modules.find(({ error, files }) => error !== undefined || files.some(({ url }) => !url));
  if (first) throw unresolved(first, resolution);

  return modules.flatMap((module) => {
    const { group, artifact, version, licenses } = module;
    if (module.lacksPom) {
      warn(
        `${formatCoordinate(module)} has no POM in its repository. If it needs other jars, add them to \`spec.jars\`.`,
      );
    }
    const requires = modules.filter(({ callers }) => callers.includes(keyOf(module))).map(keyOf);
    const direct = requested.some((each) => keyOf(each) === keyOf(module));
    return module.files.flatMap(({ extension, classifier, url = '' }): ChosenJar[] => {
      const path = decodeURIComponent(url.slice(root.length));
      if (extension === 'jar') return [{ group, artifact, version, classifier, path, direct, requires, licenses }];
      if (extension !== 'pom')
        warn(`${formatCoordinate(module)} has a .${extension} file, which is no jar and was left out.`);
      return [];
    });
  });
}

export function keyOf({ group, artifact }: Coordinate): string {
  return `${group}:${artifact}`;
}

function unresolved(module: ResolvedModule, resolution: Resolution): Failure {
  const { modules, output, requested, versions, repositories } = resolution;
  const cause = requestedCause(module, modules, requested);
  const { classifier } = module.files.find(({ url }) => !url) ?? {};
  const own = formatCoordinate({ ...module, classifier });
  const isDirect = !cause || keyOf(cause) === keyOf(module);
  const subject = `${cause?.field ?? 'spec.jars'}: ${isDirect ? own : `${formatCoordinate(cause)} needs ${own}, which`}`;

  const wrong = otherScala(own, versions);
  if (wrong) {
    const remedy = `Choose a release that is built for Spark ${versions.spark}, or an image with Scala ${wrong}.`;
    return new Failure('InvalidSpec', `${subject} ${scalaFault(wrong, versions)}. ${remedy}`);
  }
  // The report says only "not found" for a POM whose parent, or a POM that it imports, is missing.
  const problems = [...output.matchAll(/problem while parsing ivy file: (\S+) \((.*)\)/g)];
  const error =
    problems.find(([, url]) => url?.includes(`/${module.artifact}/${module.version}/`))?.[2] ?? module.error;
  if (error === undefined || error === 'not found') {
    const remedy = isDirect ? 'Check its spelling and version, or add' : 'Add';
    const message = `${subject} is not in ${repositories}. ${remedy} the repository that has it to \`spec.repositories\`.`;
    return new Failure('PackageNotFound', message);
  }
  const detail = error.replace(/https?:\/\/127\.0\.0\.1:\d+\/[\w-]+\/|file:\S+\/ivy-\w+\//g, '').slice(0, 600);
  return new Failure(
    'PackageNotFound',
    `${subject} has a POM that Ivy cannot use. Choose another version, or add the repository of its parent POM.\n${detail}`,
  );
}

/** The user's coordinate that leads to a module. */
function requestedCause(
  module: ResolvedModule,
  modules: ResolvedModule[],
  requested: RequestedCoordinate[],
): RequestedCoordinate | undefined {
  const reached = new Set([keyOf(module)]);
  // The loop also visits the callers that it adds to the set.
  for (const key of reached) {
    const found = requested.find((each) => keyOf(each) === key);
    if (found) return found;
    for (const caller of modules.find((each) => keyOf(each) === key)?.callers ?? []) reached.add(caller);
  }
  return undefined;
}
