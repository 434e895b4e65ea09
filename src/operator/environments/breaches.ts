/** Checks stored revisions against the package rules. A new rule stops no job and rebuilds nothing: it only tells. */
import { text } from 'node:stream/consumers';
import { fileOf } from '../../api/manifest.ts';
import { REBUILD_ANNOTATION } from '../../api/names.ts';
import type { Status } from '../../api/status.ts';
import { packagesIn } from '../../dependencies/held-packages.ts';
import { breachesOf, describeBreaches, type Rules } from '../../dependencies/rules.ts';
import type { KubeEvent } from '../../kube/events.ts';
import type { OperatorContext } from '../context.ts';

/** Room for thousands of packages. A tenant writes the SBOM, and every namespace waits while it is parsed. */
const MAX_SBOM_BYTES = 2 << 20;
const REMEMBERED_REVISIONS = 20_000;
const REMEDY = `It stays in use. To build around the rule, set the annotation ${REBUILD_ANNOTATION}, after updating any lock or spec.from.`;

/** A revision's SBOM never changes, and the rules change only with a restart. An empty text stands for no breach. */
const known = new WeakMap<Rules, Map<string, string>>();

/** A warning that names the rules which the revision breaks, if it breaks any. */
export async function readBreaches(
  namespace: string,
  revision: string | undefined,
  { config: { rules }, revisions }: OperatorContext,
): Promise<string | undefined> {
  if (!revision || !rules || rules.constraints.length + rules.blockedPackages.length === 0) return undefined;
  const answers = known.get(rules) ?? new Map<string, string>();
  known.set(rules, answers.size < REMEMBERED_REVISIONS ? answers : new Map());
  const key = `${namespace}/${revision}`;
  if (answers.has(key)) return answers.get(key) || undefined;

  const unchecked = `The package rules were not checked, because the SBOM of revision ${revision} is lost, damaged or over 2 MiB.`;
  const manifest = await revisions.manifest(namespace, revision);
  // A lost revision has a message of its own.
  if (!manifest) return undefined;
  if (manifest.sbom.size > MAX_SBOM_BYTES) return unchecked;
  const packages = await text(revisions.read(namespace, fileOf(manifest, 'sbom')))
    .then(packagesIn)
    .catch(() => undefined);
  if (!packages) return unchecked;
  const breaches = breachesOf(rules, packages);
  answers.set(
    key,
    breaches.length > 0 ? `In revision ${revision}, ${describeBreaches(breaches).replaceAll('\n', ' ')} ${REMEDY}` : '',
  );
  return answers.get(key) || undefined;
}

export function breachEvents(before: Status, { breaches }: Status): KubeEvent[] {
  return breaches && breaches !== before.breaches ? [{ type: 'Warning', reason: 'RuleBroken', message: breaches }] : [];
}
