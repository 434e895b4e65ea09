/** What a PDM or Rye project declares. Both tools had groups in their own tables before there was a standard for them. */
import { posix } from 'node:path';
import { z } from 'zod';
import type { Source, SourceFiles } from '../../api/source.ts';
import type { Dependencies } from '../dependencies.ts';
import { readToml } from '../files/document.ts';
import { boundedFlatMap } from '../files/limits.ts';
import { checkedChoices } from '../project/choices.ts';
import { isOwnProject, readStaticPyproject } from '../project/pyproject.ts';
import { fromFolder, normalName, parseRequirement, type Requirement } from '../requirements/requirement.ts';

const Pyproject = z.object({
  project: z.object({ name: z.string().default('') }).prefault({}),
  'dependency-groups': z.record(z.string(), z.unknown()).default({}),
});

/** `toolGroups` has the lines of the tool's own groups, by normalised name. Undefined as for `readStaticPyproject`. */
export function readDeclared(
  pyproject: string,
  files: SourceFiles,
  source: Source,
  toolGroups: Map<string, string[]>,
): Dependencies | undefined {
  if (!readStaticPyproject(pyproject, files, {})) return undefined;
  const { data, find } = readToml(pyproject, files, Pyproject);
  const standard = Object.keys(data['dependency-groups']).map(normalName);
  const groups = checkedChoices('group', source.groups, [...standard, ...toolGroups.keys()], pyproject);
  const lines = groups.flatMap((group) => toolGroups.get(group) ?? []);
  const added = boundedFlatMap(lines, pyproject, (line) => [
    fromFolder(posix.dirname(pyproject), parseRequirement(line.replace(/^-e\s+/, ''), find(line))),
  ]);
  // A group may ask for the project's own extras by the project's name.
  const isOwn = (each: Requirement): boolean =>
    isOwnProject(each, normalName(data.project.name), posix.dirname(pyproject));
  const declared = readStaticPyproject(pyproject, files, {
    extras: [...(source.extras ?? []), ...added.filter(isOwn).flatMap(({ extras }) => extras)],
    groups: groups.filter((group) => standard.includes(group)),
  });
  return declared && { ...declared, requirements: [...declared.requirements, ...added.filter((each) => !isOwn(each))] };
}
