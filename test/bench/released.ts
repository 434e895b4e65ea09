// A first build, a download and each delivery's start, against the last release on the same cluster.
import { Client } from '../../src/kube/client.ts';
import { RELEASED_COMMIT } from '../cluster/harness/released.ts';
import { deleteNamespace, freshNamespace, installChart } from '../cluster/support/kubectl.ts';
import { imageVolumeFlags } from '../cluster/support/mounting.ts';
import { configureRelease, installRelease, restoreOperator } from '../cluster/support/releases.ts';
import { wheelhouse } from '../support/wheels.ts';
import { PACKAGES } from './baked-image.ts';
import { createEnvironments, runJob } from './jobs.ts';
import { inTurns, middle, type Row, roundsOr, seconds } from './measure.ts';

const MEASURES = {
  build: 'A first build, create to Ready',
  one: 'One client fetches the archive',
  many: '16 clients fetch the archive',
  archives: 'A job starts with `spark.archives`',
  init: 'A job starts with an init container',
  first: 'A job starts with an image volume, first use on the node',
  again: 'A job starts with an image volume, already on the node',
};
type Times = Record<keyof typeof MEASURES, number>;

/** Measures the operator that is installed. `configure` sets its chart's values. */
async function measure(client: Client, configure: (...flags: string[]) => Promise<void>): Promise<Times> {
  const namespace = await freshNamespace('bench', 'baseline');
  const { artifact, seconds: build } = await createEnvironments(client, namespace, await wheelhouse(PACKAGES));
  const fetchedBy = (clients: number) => (): number =>
    seconds(`seq ${clients} | xargs -P${clients} -I{} curl -fsS -o /dev/null "$URL"`, { URL: artifact.url });
  const downloads = inTurns(5, { one: fetchedBy(1), many: fetchedBy(16) });
  const start = async (kind: string): Promise<number> => (await runJob(client, namespace, kind, 1)).seconds;
  const [archives, init] = [await start('archives'), await start('init')];
  await configure(...(await imageVolumeFlags()));
  const [first, again] = [await start('first'), await start('again')];
  await deleteNamespace(namespace);
  return { build, ...downloads, archives, init, first, again };
}

export async function* releasedRows(): AsyncGenerator<Row> {
  const client = await Client.connect();
  const [ours, theirs]: Times[][] = [[], []];
  try {
    for (let round = 0; round < roundsOr(1); round++) {
      await installRelease(RELEASED_COMMIT);
      theirs.push(await measure(client, (...flags) => configureRelease(RELEASED_COMMIT, ...flags)));
      await restoreOperator();
      ours.push(await measure(client, installChart));
    }
  } finally {
    await Promise.all([client.close(), restoreOperator()]);
  }
  for (const [key, what] of Object.entries(MEASURES)) {
    const [our, their] = [ours, theirs].map((rounds) => middle(rounds.map((times) => times[key])));
    yield { what, peer: RELEASED_COMMIT.slice(0, 7), ours: our, theirs: their, unit: 's', target: 1.1 };
  }
}
