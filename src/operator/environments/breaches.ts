/** Checks stored revisions against the package rules. A new rule stops no job and rebuilds nothing: it only tells. */
import { text } from 'node:stream/consumers';
import { fileOf } from '../../api/manifest.ts';
import { REBUILD_ANNOTATION } from '../../api/names.ts';
import type { Status } from '../../api/status.ts';
import { type HeldPackage, packagesIn } from '../../dependencies/held-packages.ts';
import { breachesOf, describeBreaches, type Rules } from '../../dependencies/rules.ts';
import type { KubeEvent } from '../../kube/events.ts';
import type { OperatorContext } from '../context.ts';

/** Room for thousands of packages. A tenant writes the SBOM, and every namespace waits while it is parsed. */
const MAX_SBOM_BYTES = 2 << 20;
const REMEMBERED_REVISIONS = 20_000;
const REBUILD_REMEDY = `It stays in use. To replace it, edit the requirement, lock or \`spec.from\` that holds that version. If none does, set the annotation \`${REBUILD_ANNOTATION}\`.`;

/** A revision's SBOM never changes, and the rules change only with a restart. An empty text stands for no breach. */
const known = new WeakMap<Rules, Map<string, string>>();

/**
 * A warning that names the rules which the revision breaks, if it breaks any. A revision that cannot be checked gets a
 * warning too, since it may hold anything.
 */
export async function readBreaches(
  namespace: string,
  revision: string | undefined,
  { config: { rules }, revisions }: Pick<OperatorContext, 'config' | 'revisions'>,
  remedy = REBUILD_REMEDY,
): Promise<string | undefined> {
  if (!revision || !rules || rules.constraints.length + rules.blockedPackages.length === 0) return undefined;
  const findings = known.get(rules) ?? new Map<string, string>();
  known.set(rules, findings.size < REMEMBERED_REVISIONS ? findings : new Map());
  const key = `${namespace}/${revision}`;
  if (!findings.has(key)) {
    const manifest = await revisions.manifest(namespace, revision);
    // A lost revision has a message of its own.
    if (!manifest) return undefined;
    const isTooLarge = manifest.sbom.size > MAX_SBOM_BYTES;
    const sbom = isTooLarge ? '' : await text(revisions.read(namespace, fileOf(manifest, 'sbom'))).catch(() => {});
    // Not remembered, since a restore may bring the SBOM back.
    if (sbom === undefined) return `${unchecked(revision, 'cannot be read')}\n${remedy}`;
    findings.set(key, isTooLarge ? unchecked(revision, 'is over 2 MiB') : findingOf(rules, revision, sbom));
  }
  const finding = findings.get(key);
  return finding ? `${finding}\n${remedy}` : undefined;
}

function findingOf(rules: Rules, revision: string, sbom: string): string {
  let packages: HeldPackage[];
  try {
    packages = packagesIn(sbom);
  } catch {
    return unchecked(revision, 'is not valid');
  }
  const breaches = breachesOf(rules, packages);
  return breaches.length > 0 ? `In revision ${revision}, ${describeBreaches(breaches).replaceAll('\n', ' ')}` : '';
}

function unchecked(revision: string, fault: string): string {
  return `The package rules were not checked, because the SBOM of revision ${revision} ${fault}.`;
}

export function breachEvents(before: Status, { breaches }: Status): KubeEvent[] {
  return breaches && breaches !== before.breaches ? [{ type: 'Warning', reason: 'RuleBroken', message: breaches }] : [];
}
