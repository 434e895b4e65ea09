import type { PythonEnvironment } from '../../../api/environment.ts';
import { Failure } from '../../../api/failure.ts';
import { type ClusterOptions, readEnvironment, withCluster } from '../../cluster.ts';
import { type Revision, revisionNamed, revisionsOf } from '../../revisions.ts';
import { differenceOf, formatDifference, type RevisionContents } from './difference.ts';
import { readSbom } from './sbom.ts';

interface DiffFlags extends ClusterOptions {
  toName?: string;
  toNamespace?: string;
  toContext?: string;
  json?: boolean;
}

/** `sparkenv diff NAME [FROM [TO]]`: lists the packages that changed between two revisions, of one environment or two. */
export async function diff(
  name: string,
  from: string | undefined,
  to: string | undefined,
  flags: DiffFlags,
): Promise<void> {
  const { toName, toNamespace, toContext } = flags;
  const isOne = !(toName || toNamespace || toContext);
  const other = { namespace: toNamespace ?? flags.namespace, context: toContext ?? flags.context };
  const before = await contentsOf(flags, name, (environment) =>
    isOne && from === undefined ? previousOf(environment) : revisionNamed(environment, from),
  );
  const after = await contentsOf(other, toName ?? name, (environment) => revisionNamed(environment, to));
  const difference = differenceOf(before, after);
  console.log(flags.json ? JSON.stringify(difference, undefined, 2) : formatDifference(difference));
}

function contentsOf(
  where: ClusterOptions,
  name: string,
  choose: (environment: PythonEnvironment) => Revision,
): Promise<RevisionContents> {
  return withCluster(where, async (client, namespace) => {
    const revision = choose(await readEnvironment(client, namespace, name));
    return { ...revision, ...(await readSbom(revision, client)) };
  });
}

function previousOf(environment: PythonEnvironment): Revision {
  const [latest, previous] = revisionsOf(environment);
  if (previous) return previous;
  const { name } = environment.metadata;
  throw new Failure('NotBuilt', `${name} has only the revision ${latest.revision}: there is nothing to compare.`);
}
