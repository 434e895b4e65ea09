// Puts a released operator in place of the cluster's own, and upgrades it to this commit.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Connection } from '../../../src/kube/connection.ts';
import { collectionPath } from '../../../src/kube/resource.ts';
import { APPLICATIONS } from '../../support/objects.ts';
import { CHART } from '../harness/chart.ts';
import { releasedArchive } from '../harness/images.ts';
import { VALUES } from '../harness/layout.ts';
import { importImage } from '../harness/node.ts';
import { run } from '../harness/programs.ts';
import { releasedSource } from '../harness/released.ts';
import { shellApplication } from './applications.ts';
import { IMAGES, installChart, kubectl, list, operatorReady, RELEASE, waitUntil } from './kubectl.ts';
import { STORE_CLAIM } from './store.ts';

export function helm(verb: string, ...args: string[]): Promise<string> {
  return run(['helm', verb, RELEASE, ...args, `--namespace=${RELEASE}`]);
}

const uninstall = (): Promise<string> => helm('uninstall', '--ignore-not-found', '--wait', '--cascade=foreground');

/** Waits until every pod of the operator, a terminating one too, has this image. */
export async function untilOperatorIs(image: string): Promise<void> {
  await operatorReady();
  await waitUntil(
    () => list(RELEASE, 'pods', 'app.kubernetes.io/component=operator'),
    (pods) => pods.every(({ spec }) => spec.containers[0].image === image),
  );
}

/** Installs a release with an empty store, since it cannot read this commit's. Call `restoreOperator` afterwards. */
export async function installRelease(commit: string, ...flags: string[]): Promise<void> {
  await importImage(await releasedArchive(commit));
  await uninstall();
  await kubectl('-n', RELEASE, 'delete', STORE_CLAIM, '--ignore-not-found');
  await configureRelease(commit, ...flags);
}

/** Like `installChart`, with a release's chart and image. */
export async function configureRelease(commit: string, ...flags: string[]): Promise<void> {
  const chart = join(await releasedSource(commit), 'charts/sparkenv');
  await helm('upgrade', chart, '--install', `--values=${VALUES}`, `--set=image.tag=${commit}`, ...flags);
  await untilOperatorIs(`sparkenv:${commit}`);
}

export async function restoreOperator(): Promise<void> {
  await uninstall();
  await installChart();
}

export async function upgrade(...flags: string[]): Promise<void> {
  // An empty tag is the chart's default: its own version.
  await helm('upgrade', CHART, '--reuse-values', '--set=image.tag=', ...flags);
  await untilOperatorIs(IMAGES.sparkenv);
}

/**
 * Sends an application all through an upgrade. Returns each distinct outcome: the `spark.archives` that the
 * application was admitted with, or `refused:` and the error. A dry run passes unchanged where a write is refused.
 */
export async function admissionsDuringUpgrade(
  namespace: string,
  environment: string,
  { dryRun = true } = {},
): Promise<unknown[]> {
  const connection = await Connection.open();
  const probe = shellApplication('probe', environment, dryRun ? {} : { suspend: true });
  const body = { ...probe, metadata: { ...probe.metadata, name: undefined, generateName: 'probe-' } };
  const path = collectionPath(APPLICATIONS, namespace);
  const admit = async (): Promise<unknown> => {
    const query = dryRun ? { dryRun: 'All' } : {};
    const { metadata, spec } = await (await connection.send({ method: 'POST', path, query, body })).json();
    if (!dryRun) await (await connection.send({ method: 'DELETE', path: `${path}/${metadata.name}` })).json();
    return spec.sparkConf?.['spark.archives'];
  };
  const outcomes = new Set();
  let going = true;
  const clients = [admit, admit].map(async (request) => {
    for (; going; await sleep(50)) outcomes.add(await request().catch((error) => `refused: ${error}`));
  });
  try {
    await upgrade();
    // The new replicas may still change the webhook's configuration once they are alone.
    await sleep(5000);
  } finally {
    going = false;
    await Promise.all(clients).finally(() => connection.close());
  }
  return [...outcomes];
}
