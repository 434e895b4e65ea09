/** What each archive format implements. */
import type { PackedArchive } from '../archive/pack.ts';
import type { ArchiveEntry } from '../archive/tree.ts';
import type { BuildContext } from '../context.ts';
import type { FetchedPackage } from '../install/fetch.ts';
import type { Installation } from '../install/install.ts';
import type { InstalledPackage } from '../install/installed.ts';
import type { PackageVersion, ResolvedPackage } from '../resolve/lock.ts';
import type { PythonTool } from '../system/tools.ts';
import type { Interpreter } from '../target/interpreter.ts';
import type { Checks } from '../verify/checks.ts';
import type { AskedPackage } from '../verify/modules.ts';
import type { CondaPackage } from './conda/install.ts';

/** An environment that is ready to pack. */
export interface Assembly {
  /** The Python that the archive runs on. */
  interpreter: Interpreter;
  wheels: FetchedPackage[];
  installed: InstalledPackage[];
  /** The path of the interpreter outside the archive that `bin/python` starts, if there is one. */
  linkedPython?: string | undefined;
  /** The folder that the packages are installed in, in the build folder. */
  sitePackages: string;
  checks: Checks;
  /** `added` is packed after the format's own files. */
  pack(path: string, added: Promise<ArchiveEntry[]>): Promise<PackedArchive>;
}

interface Resolver {
  /** The Python tool that the format needs, which a build pod must copy. */
  tool?: PythonTool;
  /** Lists the packages that the archive would hold, sorted by name. */
  resolve(context: BuildContext): Promise<PackageVersion[]>;
}

/** A format whose archive is one layer. */
export interface Assembler extends Resolver {
  /** Resolves and installs the packages, and lays out the archive's files. */
  assemble(context: BuildContext): Promise<Assembly>;
}

/**
 * An interpreter and its packages. It holds none of the user's code, so an edit of that code changes none of its
 * layers.
 */
export interface Environment extends Installation {
  /** The context with the environment's own Python. */
  context: BuildContext;
  /** The folder that it runs in. */
  root: string;
  /** What is packed. */
  files: ArchiveEntry[];
  /** The wheels that were built from the user's code, and are still to be installed. */
  own: ResolvedPackage[];
  /** What conda installed. `wheels` and `installed` hold only the pip packages. */
  conda?: { packages: CondaPackage[]; asked: AskedPackage[] };
  /** The path of the interpreter outside the archive that `bin/python` starts, if there is one. */
  linkedPython?: string | undefined;
}

/** The files that a resolution chose. */
export interface Choices {
  wheels: ResolvedPackage[];
  conda: { url: string; sha256?: string | undefined }[];
}

/** A format whose archive is a Python installation. layers/ adds the user's code, and packs it. */
export interface LayeredAssembler extends Resolver {
  gzipLevel?: number;
  /** The path that the archive's files are written for. */
  prefix?: string;
  install(context: BuildContext): Promise<Environment>;
  /**
   * Resolves without installing, to see whether an earlier build's packages are still the ones to take.
   * If that build has a Python of its own, it is unpacked at `root`, and `inPython` is the context with that Python.
   */
  resolveAgain(context: BuildContext, inPython: BuildContext, root: string): Promise<Choices>;
}
