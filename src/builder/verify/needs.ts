/** Finds the packages that an environment needs and its archive lacks, and warns if a job will not have them. */
import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { Failure } from '../../api/failure.ts';
import type { Spec } from '../../api/spec.ts';
import { describeOrigin } from '../../dependencies/files/origin.ts';
import {
  normalName,
  parseRequirement,
  type Requirement,
  sortedSet,
} from '../../dependencies/requirements/requirement.ts';
import { allows } from '../../dependencies/requirements/versions.ts';
import type { BuildContext } from '../context.ts';
import { metadataValues } from '../resolve/metadata.ts';
import { markerHolds } from './marker-value.ts';
import { SPARK_PACKAGES } from './module-names.ts';

const ExcludedNeed = z.object({ name: z.string(), specifier: z.string(), neededBy: z.string() });
type ExcludedNeed = z.infer<typeof ExcludedNeed>;

export const Needs = z.object({
  excluded: z.array(ExcludedNeed),
  /** Whether the environment may have pandas, and its archive has no pyarrow. */
  mayLackArrow: z.boolean(),
});
export type Needs = z.infer<typeof Needs>;

const NAMES_SHOWN = 4;

export async function needsOf(sitePackages: string[], context: BuildContext): Promise<Needs> {
  const { format, systemSitePackages, exclude, verify } = context.spec;
  // A zip runs on the image's own Python, so leaving packages to the image is its ordinary use.
  if (format === 'pyfiles' && !systemSitePackages) return { excluded: [], mayLackArrow: false };
  const folders = new Map<string, string>();
  for (const parent of sitePackages) {
    for (const entry of await readdir(parent).catch(() => [])) {
      if (/\.(dist|egg)-info$/.test(entry))
        folders.set(normalName(entry.replace(/(-.*|\.\w+-info)$/, '')), join(parent, entry));
    }
  }
  const isSkipped = (name: string): boolean => (verify?.skip ?? []).map(normalName).includes(name);
  const absent = exclude
    .map(normalName)
    .filter((name) => !SPARK_PACKAGES.includes(name) && !folders.has(name) && !isSkipped(name));
  const needed = absent.length > 0 ? await requirementsInForce(folders, context) : [];
  return {
    excluded: needed
      .filter(({ name }) => absent.includes(name))
      .map(({ name, specifier, origin }) => ({ name, specifier, neededBy: describeOrigin(origin) })),
    mayLackArrow:
      (folders.has('pandas') || systemSitePackages === true) && !folders.has('pyarrow') && !isSkipped('pyarrow'),
  };
}

/** The requirements of the user and of each installed package whose markers hold, with the extras that are in use. */
async function requirementsInForce(
  folders: Map<string, string>,
  { inputs, target }: BuildContext,
): Promise<Requirement[]> {
  const declared = new Map<string, Requirement[]>();
  for (const [name, folder] of [...folders].sort()) {
    const metadata = await readFile(join(folder, 'METADATA'), 'utf8').catch(() => '');
    declared.set(
      name,
      metadataValues(metadata, 'Requires-Dist').flatMap((line) => parseIfValid(line, name)),
    );
  }
  const holding = (requirements: Requirement[], extras: string[]): Requirement[] =>
    requirements.filter(({ marker }) => markerHolds(marker, extras.map(normalName), target));
  const inForce = new Set(holding([...inputs.requirements, ...[...declared.values()].flat()], []));
  // The loop also visits the requirements that it adds.
  for (const { name, extras } of inForce) {
    if (extras.length > 0) for (const each of holding(declared.get(name) ?? [], extras)) inForce.add(each);
  }
  return [...inForce];
}

/** uv accepts some malformed lines in old packages' metadata, and a check must not refuse what uv has installed. */
function parseIfValid(line: string, packageName: string): Requirement[] {
  try {
    return [parseRequirement(line, { file: packageName })];
  } catch (error) {
    if (error instanceof Failure) return [];
    throw error;
  }
}

/** The packages to look for in the finished archive, where the image or spec.env's PYTHONPATH may supply them. */
export function packagesToFind({ excluded, mayLackArrow }: Needs): string[] {
  return sortedSet([...excluded.map(({ name }) => name), ...(mayLackArrow ? ['pandas', 'pyarrow'] : [])]);
}

/** `versions` has the packages that were found. A version is empty if it is not known. */
export function needWarnings({ excluded, mayLackArrow }: Needs, versions: Map<string, string>, spec: Spec): string[] {
  const lacking = excluded.filter(({ name }) => !versions.has(name));
  const unfit = excluded.filter(
    ({ name, specifier }) => specifier && !allows([specifier.split(',')], versions.get(name) ?? ''),
  );
  const warnings: string[] = [];
  if (lacking.length > 0) {
    const names = listed(lacking, ({ name, neededBy }) => `${name} (for ${neededBy})`);
    warnings.push(
      spec.systemSitePackages
        ? `Needed, but in \`spec.exclude\` and not in the image: ${names}. Add each to the image, or take it out of \`spec.exclude\`.`
        : `Needed, but in \`spec.exclude\`: ${names}. The image's packages are hidden: set \`spec.systemSitePackages\` if it has them, or take them out of \`spec.exclude\`.`,
    );
  }
  if (unfit.length > 0) {
    const describe = ({ name, specifier, neededBy }: ExcludedNeed): string =>
      `${name} ${versions.get(name)} (${neededBy} needs ${specifier})`;
    warnings.push(
      `The image's version does not fit: ${listed(unfit, describe)}. Take each out of \`spec.exclude\`, or change the image.`,
    );
  }
  if (mayLackArrow && versions.has('pandas') && !versions.has('pyarrow')) {
    const remedy = spec.exclude.map(normalName).includes('pyarrow') ? 'Take it out of `spec.exclude`' : 'Add `pyarrow`';
    warnings.push(
      `pandas UDFs need pyarrow, and this has pandas without it. ${remedy}, or list it in \`spec.verify.skip\`.`,
    );
  }
  return warnings;
}

/** Describes the first need of each package. */
function listed(needs: ExcludedNeed[], describe: (need: ExcludedNeed) => string): string {
  const firsts = needs.filter((need) => need === needs.find(({ name }) => name === need.name));
  const more = firsts.length > NAMES_SHOWN ? ` and ${firsts.length - NAMES_SHOWN} more` : '';
  return firsts.slice(0, NAMES_SHOWN).map(describe).join(', ') + more;
}
