/** Plans what verification will try in the finished archive. */
import { join } from 'node:path';
import { z } from 'zod';
import { sortedSet } from '../../dependencies/requirements/requirement.ts';
import type { BuildContext } from '../context.ts';
import { sitePackagesOf } from '../target/interpreter.ts';
import { type AskedPackage, modulesToImport } from './modules.ts';
import { Needs, needsOf } from './needs.ts';
import { ScriptImport, scriptImportsOf } from './script-imports.ts';

/** It is plain data, because with `build.image` another container verifies. */
export const Checks = z.object({
  /** Only these imports can fail a build. */
  modules: z.array(z.string()),
  /** The other modules of the packages that were asked for. */
  sideModules: z.array(z.string()),
  /** Modules that a job is likely to use, such as `sedona.spark`, but may not. Any failure of one is a warning. */
  likelyModules: z.array(z.string()),
  scriptImports: z.array(ScriptImport),
  needs: Needs,
  /** The image's C library, which decides whether conda can be a remedy. */
  libc: z.string(),
});
export type Checks = z.infer<typeof Checks>;

/** An environment whose packages are installed, in the build folder. */
export interface InstalledEnvironment {
  /** The folder that has its `bin/python`. */
  root: string;
  /** The packages that the user asked for directly. */
  asked: AskedPackage[];
}

export async function checksFor({ root, asked }: InstalledEnvironment, context: BuildContext): Promise<Checks> {
  const { spec, inputs, interpreter, target } = context;
  const sitePackages = [join(root, sitePackagesOf(interpreter))];
  return {
    ...modulesToImport(asked, spec.verify, inputs.project?.name),
    scriptImports: await scriptImportsOf(sitePackages, context),
    needs: await needsOf(sitePackages, context),
    libc: target.libc,
  };
}

/** The side modules and the scripts' imports, whose failure is at most a warning. */
export function optionalImports({ modules, sideModules, scriptImports }: Checks): string[] {
  const targets = [...sideModules, ...scriptImports.map(({ target }) => target)];
  return sortedSet(targets).filter((target) => !modules.includes(target));
}
