/** Reports in one failure all the conda specs that no channel has. */
import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import { Failure } from '../../../api/failure.ts';
import { type CondaSpec, formatCondaSpec } from '../../../dependencies/conda/match-spec.ts';
import { describeOrigin } from '../../../dependencies/files/origin.ts';
import type { Requirement } from '../../../dependencies/requirements/requirement.ts';

/** What the channels have for a spec, as python/conda.py reports it. `foreign` means only Windows or macOS builds. */
export const SpecMatch = z.enum(['found', 'foreign', 'noName', 'noBuild', 'noVersion']);
export type SpecMatch = z.infer<typeof SpecMatch>;

/** Packages that an export on Windows or macOS lists, and that do not exist for Linux. */
const NOT_FOR_LINUX =
  /^(vc\d*(_runtime)?|vcomp\d+|vs20\d\d_.*|ucrt|m2w64-.*|msys2-.*|(py)?win(32|pty|certstore|_|-).*|icc_rt|appnope|pyobjc.*|libcxx(abi)?|python\.app)$/;

/**
 * The pip packages are not resolved yet.
 * Those that are clearly for another system are named too, which saves the user another failed build.
 */
export function unmatchedFailure(
  fromConda: { spec: CondaSpec; match: SpecMatch }[],
  pip: Requirement[],
  subdir: string,
): Failure {
  const fromPip = pip
    .filter(({ name, marker }) => !marker && NOT_FOR_LINUX.test(name))
    .map(({ name, specifier, origin }) => ({ spec: { name, versions: specifier, origin }, match: 'foreign' as const }));
  const unmatched = [...fromConda, ...fromPip];
  const kinds = unmatched.map(({ spec, match }) => (NOT_FOR_LINUX.test(spec.name) ? 'foreign' : match));
  const group = (kind: SpecMatch, heading: string): string[] => {
    const specs = unmatched.filter((_, at) => kinds[at] === kind).map(({ spec }) => spec);
    return specs.length > 0 ? [`${heading}: ${listed(specs)}.`] : [];
  };
  const groups = [
    ...group('foreign', 'Only for Windows or macOS'),
    ...group('noName', `In no channel for ${subdir}`),
    ...group('noVersion', 'No such version'),
    ...group('noBuild', `No such build for ${subdir}`),
  ];
  // The remedy comes first, since a status cuts a long message short.
  if (kinds.includes('foreign') || kinds.includes('noBuild')) {
    const remedy =
      'The file seems to be exported on another platform. Export it again with `conda env export --from-history`.';
    return new Failure('UnsatisfiableRequirement', [remedy, ...groups].join('\n'));
  }
  const remedy = 'Check the names and versions, add the channel that has them, or move them to the `pip:` section.';
  return new Failure('PackageNotFound', [...groups, remedy].join('\n'));
}

/** Lists the specs with their lines. The file is named only where it changes, since an export has hundreds of lines. */
function listed(specs: CondaSpec[]): string {
  // Specs that share a line have its number after the last of them.
  const lastOnLine = specs.filter(({ origin }, at) => !isDeepStrictEqual(origin, specs[at + 1]?.origin));
  const place = (spec: CondaSpec): string => {
    const [at, { origin }] = [lastOnLine.indexOf(spec), spec];
    if (at < 0) return '';
    return ` (${lastOnLine[at - 1]?.origin.file === origin.file ? `line ${origin.line}` : describeOrigin(origin)})`;
  };
  return specs.map((spec) => formatCondaSpec(spec) + place(spec)).join(', ');
}
