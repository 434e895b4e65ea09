/** Keeps the names of a workspace's members away from the indexes, where anyone may have published them. */
import { posix } from 'node:path';
import { z } from 'zod';
import type { SourceFiles } from '../../api/source.ts';
import type { Dependencies } from '../dependencies.ts';
import { readToml } from '../files/document.ts';
import { invalidAt } from '../files/origin.ts';
import { formatReference } from '../requirements/direct-reference.ts';
import { tableByName } from '../requirements/fields.ts';
import { workspaceOf } from './workspace.ts';

const UvSource = z.object({ workspace: z.unknown().optional() });
const Uv = z.object({ sources: tableByName(z.union([z.array(UvSource), UvSource])) });
const Pyproject = z.object({ tool: z.object({ uv: Uv.prefault({}) }).prefault({}) });

/** Throws a Failure if a requirement of the project in `pyproject`, or of the spec, would ask an index for a member. */
export function refuseMembersFromIndex(dependencies: Dependencies, pyproject: string, files: SourceFiles): void {
  const workspace = workspaceOf(posix.dirname(pyproject), files);
  const { sources } = readToml(pyproject, files, Pyproject).data.tool.uv;
  const { requirements, constraints, locked, outside = [], project } = dependencies;
  const all = [...requirements, ...constraints, ...outside, ...(locked ?? [])];
  const placed = new Set(all.filter(formatReference).map(({ name }) => name));
  for (const { name, origin } of requirements) {
    if (placed.has(name) || name === project?.name) continue;
    if (workspace?.members.has(name)) {
      const remedy = `List it in ${pyproject} as a dependency with the source { workspace = true }, and run \`uv lock\`.`;
      throw invalidAt(origin, `${name} is a workspace member, so it is not taken from an index. ${remedy}`);
    }
    if (locked || ![sources.get(name) ?? []].flat().some((each) => each.workspace)) continue;
    const remedy = "Add the workspace's root and members to the source, and name the member in `source.file`.";
    throw invalidAt(origin, `${name} is a workspace member, but the source has no workspace that holds it. ${remedy}`);
  }
}
