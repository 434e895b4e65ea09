/** One resolution: turns the requirements or the lock into a file for each package. */
import { relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { satisfies } from '@renovatebot/pep440';
import { Failure } from '../../api/failure.ts';
import { allPackagesIn } from '../../dependencies/dependencies.ts';
import { describeOrigin } from '../../dependencies/files/origin.ts';
import { sourcePath } from '../../dependencies/files/paths.ts';
import type { ArchiveInputs } from '../../dependencies/inputs.ts';
import type { Requirement } from '../../dependencies/requirements/requirement.ts';
import { type BuildContext, counted } from '../context.ts';
import { localFolder } from '../source/source-folder.ts';
import { allEnded } from '../system/all-ended.ts';
import { wantedTags } from '../target/tags.ts';
import type { PackageVersion } from './lock.ts';
import { absolutePathOf, chooseFile, compareNames, type PylockPackage, type ResolvedPackage } from './lock.ts';
import { resolveWithUv } from './pinned-resolution.ts';
import { dependencyFromTree, projectWheel } from './source-tree-wheel.ts';
import { prepareTrees, treeOf } from './source-trees.ts';
import { allowedHashes, isSamePlace } from './user-hashes.ts';
import { resolveFromLock } from './user-lock.ts';
import { withinRules } from './within-rules.ts';

export interface Resolution {
  /** What to install, sorted by name. */
  packages: ResolvedPackage[];
  /** The versions that the excluded packages would have had. */
  excluded: PackageVersion[];
}

export async function resolvePackages(context: BuildContext): Promise<Resolution> {
  const { inputs, work } = context;
  const { project, locked = [] } = inputs;
  checkPython(context);
  await prepareTrees(context);
  const resolving = withinRules(resolveAll, context);
  // The project's wheel is built while the resolver runs, unless the resolver may be working in the same folders.
  const readsSource = project?.dynamicExtras || allPackagesIn(inputs).some(({ path }) => path);
  if (readsSource) await resolving;
  const [resolved, projectPackage] = await allEnded([
    resolving,
    project?.install ? projectWheel(project, context) : undefined,
  ]);
  const isExcluded = ({ name }: PackageVersion): boolean => inputs.exclude.includes(name);
  const projectTree = project && (await treeOf(project, work));

  const packages = new Map<string, ResolvedPackage>();
  for (const each of resolved.filter((some) => !isExcluded(some))) {
    if (!each.directory || absolutePathOf(each.directory, work) !== projectTree)
      packages.set(each.name, await withChosenFile(each, context));
  }
  const namesake = projectPackage && packages.get(projectPackage.name);
  if (namesake?.path) {
    context.warn(
      `${namesake.path} is left out, because the project has its name, ${namesake.name}. Rename one, or set \`source.installProject\` to false.`,
    );
  }
  if (projectPackage) packages.set(projectPackage.name, projectPackage);
  return {
    packages: [...packages.values()].sort(compareNames),
    excluded: [...locked, ...resolved].filter(isExcluded).map(({ name, version }) => ({ name, version })),
  };
}

async function resolveAll(context: BuildContext): Promise<PylockPackage[]> {
  const { inputs, interpreter, progress } = context;
  const { project, locked, constraints } = inputs;
  if (locked) {
    progress(`Finding ${counted(locked.length, 'locked package')} for Python ${interpreter.version}`);
    return resolveFromLock(locked, inputs.requirements, context);
  }
  const requirements = [...dynamicRequirements(project), ...inputs.requirements];
  if (requirements.length === 0) return [];
  progress(`Resolving ${counted(requirements.length, 'requirement')} for Python ${interpreter.version}`);
  return resolveWithUv({ requirements, constraints }, context);
}

/** If only the project's build backend knows its dependencies, the project itself becomes a requirement. */
function dynamicRequirements(project: ArchiveInputs['project']): Requirement[] {
  if (!project?.dynamicExtras) return [];
  const { dynamicExtras: extras, path, origin } = project;
  return [{ name: '', specifier: '', hashes: [], extras, path, origin }];
}

async function withChosenFile(resolved: PylockPackage, context: BuildContext): Promise<ResolvedPackage> {
  const { inputs, work } = context;
  const { name, version, directory, vcs } = resolved;
  for (const place of directory ? allPackagesIn(inputs) : []) {
    if (!directory || (await treeOf(place, work)) !== absolutePathOf(directory, work)) continue;
    return {
      ...(await dependencyFromTree(place, name, context)),
      direct: inputs.requirements.some((each) => each === place),
    };
  }
  if (directory || vcs) {
    throw new Failure(
      'InvalidSource',
      `A package asks for ${name} from a ${vcs ? 'repository' : 'folder'} that your dependency file does not name. Add that line to it, or to \`spec.packages\`.`,
    );
  }
  const allowed = allowedHashes(inputs, { name, version });
  const file = chooseFile(resolved, wantedTags(context), allowed, work);
  const path = file.url.startsWith('file:')
    ? sourcePath(relative(localFolder(work), fileURLToPath(file.url)))
    : undefined;
  return { ...file, path, direct: inputs.requirements.some((each) => isSamePlace(each, { ...file, path })) };
}

function checkPython({ inputs: { requiresPython }, interpreter: { version } }: BuildContext): void {
  if (!requiresPython?.specifier || satisfies(version, requiresPython.specifier, { prereleases: true })) return;
  throw new Failure(
    'UnsatisfiableRequirement',
    `${describeOrigin(requiresPython.origin)}: this needs Python ${requiresPython.specifier}, and the build has ${version}. ` +
      'Set `spec.python` (or `--python`) to a version in that range, use another image, or widen the range.',
  );
}
