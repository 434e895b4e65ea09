import type { Provenance } from '../api/release.ts';
import type { Spec } from '../api/spec.ts';
import type { ArchiveInputs } from '../dependencies/inputs.ts';
import type { PreviousVersions } from '../dependencies/locks/stored-lock.ts';
import type { Policy } from '../dependencies/policy.ts';
import type { Location } from '../dependencies/urls/location.ts';
import type { PackageSources } from './resolve/indexes.ts';
import type { PythonTool } from './system/tools.ts';
import type { ImageClassPath } from './target/class-path.ts';
import type { Interpreter } from './target/interpreter.ts';

/** Called as each stage begins, with a text such as `Resolving 2 requirements`. */
export type OnStage = (stage: string) => void;

/** What every stage of one build works from. All paths are absolute. */
export interface BuildContext {
  spec: Spec;
  inputs: ArchiveInputs;
  /** It goes into the SBOM, and never into the archive. */
  provenance?: Provenance | undefined;
  /** The indexes and find-links that packages come from. */
  sources: PackageSources;
  /** The conda channels of the spec, or else those of the chart. */
  channels: Location[];
  /** The Python that runs the build. */
  interpreter: Interpreter;
  /**
   * The Python of the Spark image.
   * It differs from `interpreter` only when `build.image` is set, and then only in its path, libc or patch version.
   */
  target: Interpreter;
  /** The version of the Spark that will run the archive, if it is known. */
  spark: string | undefined;
  /** The names of that Spark's jars. Empty if it is not at hand. */
  sparkJars: string[];
  /** What the Spark image adds to the class path. A local build has none, since its archive runs on other machines. */
  imageClassPath?: ImageClassPath;
  /** The versions in the environment's last revision. The resolver keeps each one that still fits. */
  previous?: PreviousVersions | undefined;
  /** Set when the packages are only listed, and nothing will be installed. */
  dryRun?: boolean;
  /** The chart's limit on where files may come from. A local build has none. */
  policy?: Policy;
  /** The chart's limit on the archive's size. A local build has the default. */
  archiveBytes?: number | undefined;
  /** When the build's pod was set up, in milliseconds. A local build's time limit covers only its data. */
  began?: number;
  /** The path of the uv program. */
  uv: string;
  /** The folder of a pinned Python tool, to put on PYTHONPATH. */
  tool(name: PythonTool): Promise<string>;
  /** The build folder, which no other build uses. The source's files are already in its `source/`. */
  work: string;
  /** The folder that caches packages. Several builds may share it. */
  cache: string;
  progress: OnStage;
  warn(message: string): void;
}

/** A context for trying other inputs than the user's. It reports no progress and no warnings. */
export function trialContext(context: BuildContext, inputs: ArchiveInputs): BuildContext {
  return { ...context, inputs, progress: () => {}, warn: () => {} };
}

/** A context that also adds each warning to a list. */
export function recordingWarnings(context: BuildContext): [BuildContext, string[]] {
  const warnings: string[] = [];
  const warn = (message: string): void => {
    warnings.push(message);
    context.warn(message);
  };
  return [{ ...context, warn }, warnings];
}

/** A count with its noun, such as `1 package` or `3 packages`. */
export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}
