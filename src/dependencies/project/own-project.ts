/** Finds the source's own project, and decides whether the build installs it. */
import { posix } from 'node:path';
import { z } from 'zod';
import { Failure } from '../../api/failure.ts';
import type { SourceFiles } from '../../api/source.ts';
import type { Dependencies, Project } from '../dependencies.ts';
import { readToml } from '../files/document.ts';
import { textOf } from '../files/text.ts';
import { normalName } from '../requirements/requirement.ts';
import { filesUnder, isProject } from './local-files.ts';

export interface OwnProject extends Project {
  install: boolean;
}

const ProjectTable = z.object({ name: z.string().optional(), 'package-mode': z.boolean().optional() });
const Pyproject = z.object({
  project: ProjectTable.optional(),
  'build-system': z.object({ 'build-backend': z.string().optional() }).optional(),
  tool: z
    .object({ poetry: ProjectTable.optional(), uv: z.object({ package: z.boolean().optional() }).optional() })
    .optional(),
});

/** These backends copy files into the wheel. Any other, such as maturin or meson-python, has build files of its own. */
export const PLAIN_BACKENDS = /^(setuptools|poetry|hatchling|flit_|uv_build|pdm\.)/;
/** These backends build only the package that is named after the project, unless their settings list others. */
export const NAME_BASED_BACKENDS = /^(poetry|hatchling|flit_core|uv_build)/;
const LISTS_PACKAGES =
  /^[ \t]*(packages|module-name|only-include|sources)\s*=|^\[+tool\.(hatch\.build|flit\.module|poetry\.packages)/m;
const NOT_SHIPPED = /^(tests?|docs?|examples?)\/|^(setup|conftest|noxfile)\.py$/;

/** The project in the folder of a dependency file. */
export function projectBeside(entry: string, files: SourceFiles): Project | undefined {
  const path = posix.dirname(entry);
  if (!isProject(path, files)) return undefined;
  const { project, tool } = readToml(posix.join(path, 'pyproject.toml'), files, Pyproject).data;
  const name = project?.name ?? tool?.poetry?.name;
  const isPackage = tool?.poetry?.['package-mode'] ?? tool?.uv?.package;
  return { path, name: name && normalName(name), isPackage, origin: { file: entry, line: 1 } };
}

/** `wanted` is `source.installProject`. The result is undefined if the build need not treat the project specially. */
export function ownProject(
  { project, requirements }: Dependencies,
  wanted: boolean | undefined,
  files: SourceFiles,
  scripts: string[],
): OwnProject | undefined {
  // A requirements file that lists its own project, as with `-e .`, installs it like any other package.
  const folder = project?.path ?? '.';
  const listed = requirements.find(({ path }) => path === folder);
  if (listed) return wanted === false ? { path: folder, origin: listed.origin, install: false } : undefined;
  if (!project && wanted) {
    throw new Failure(
      'InvalidSource',
      '`source.installProject` needs a pyproject.toml or setup.py. Add one, or unset it.',
    );
  }
  if (!project) return undefined;
  const install = wanted ?? (project.isPackage !== false && hasPackage(project, files, scripts));
  return install || project.dynamicExtras ? { ...project, install } : undefined;
}

/** Whether building the project would find code to put in a wheel, judged without running its backend. */
function hasPackage({ path, name }: Project, files: SourceFiles, scripts: string[]): boolean {
  const code = filesUnder(path, files)
    // A job that is shipped as a script does not count as a module: importing it would run it.
    .filter((file) => /\.(py|pyx|c|cpp|rs)$/.test(file) && !(scripts.includes(file) && posix.dirname(file) === path))
    .map((file) => (path === '.' ? file : file.slice(path.length + 1)))
    .filter((file) => !NOT_SHIPPED.test(file));
  const pyproject = posix.join(path, 'pyproject.toml');
  const { 'build-system': system, tool } = readToml(pyproject, files, Pyproject).data;
  const topLevelNames = code.map((file) => normalName(file.replace(/^src\//, '').replace(/\/.*|\.py$/, '')));
  if (topLevelNames.includes(name ?? '')) return true;
  if (['setup.py', 'setup.cfg'].some((file) => /setup\(|^\[metadata\]/m.test(textOf(posix.join(path, file), files)))) {
    return code.length > 0;
  }
  const backend = system ? (system['build-backend'] ?? 'setuptools') : tool?.poetry && 'poetry';
  if (!backend) return false;
  if (LISTS_PACKAGES.test(textOf(pyproject, files))) return code.length > 0;
  return !NAME_BASED_BACKENDS.test(backend) && code.some((file) => /^src\/|\/__init__\.py$/.test(file));
}
