import { Failure } from '../../../api/failure.ts';
import { type PackageRange, packagesIn, parseRange, RANGE_EXAMPLE } from '../../../dependencies/held-packages.ts';
import type { Client } from '../../../kube/client.ts';
import { KeyedSemaphore } from '../../../store/semaphore.ts';
import { type ClusterOptions, withCluster } from '../../cluster.ts';
import { type SbomLink, SbomReader } from '../diff/sbom.ts';
import { readCluster } from './listing.ts';
import { formatGaps, formatReport, matchesIn, overviewOf, type Reading, type Report, searchOf } from './report.ts';
import { type Usage, usageOf } from './usage.ts';

const DOWNLOADS_AT_ONCE = 16;
/** 1 is a failure, and 2 a mistake in the command line. */
const INCOMPLETE_STATUS = 3;

interface FindFlags extends ClusterOptions {
  allNamespaces?: boolean;
  json?: boolean;
}

/** `sparkenv find [PACKAGE]`: lists the revisions that hold a package, or every environment, with their users. */
export async function find(wanted: string | undefined, flags: FindFlags): Promise<void> {
  const range = wanted === undefined ? undefined : parseRange(wanted);
  if (wanted !== undefined && !range) {
    throw new Failure('InvalidSpec', `${JSON.stringify(wanted)} names no package. Write ${RANGE_EXAMPLE}.`);
  }
  const report = await withCluster(flags, async (client, namespace): Promise<Report> => {
    const usage = usageOf(await readCluster(client, namespace, flags));
    return range ? searchOf(usage, await readPackages(client, usage, range)) : overviewOf(usage);
  });
  console.log(flags.json ? JSON.stringify(report, undefined, 2) : formatReport(report, wanted));
  if (report.complete) return;
  console.error(formatGaps(report));
  process.exitCode = INCOMPLETE_STATUS;
}

/** Reads each SBOM once, however many environments share its revision. */
async function readPackages(client: Client, { links }: Usage, range: PackageRange): Promise<Map<string, Reading>> {
  const reader = new SbomReader(client);
  const turns = new KeyedSemaphore(DOWNLOADS_AT_ONCE);
  const read = async ([key, link]: [string, SbomLink]): Promise<[string, Reading]> => {
    const answer = await turns.run('', () => reader.read(link, packagesIn));
    return [key, 'sbom' in answer ? { matches: matchesIn(answer.sbom, range) } : answer];
  };
  return new Map(await Promise.all([...links].map(read)));
}
