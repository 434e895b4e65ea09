import { applicationsOf, ENVIRONMENTS } from '../../src/controller/resources.ts';
import { Connection } from '../../src/kube/connection.ts';
import { collectionPath, objectPath } from '../../src/kube/resource.ts';
import { shellApplication } from '../cluster/support/applications.ts';
import { inParallel, middle, type Row, timed } from './measure.ts';

/** The first only opens the connections. */
const ROUNDS = 6;

/** Dry-run creates of an application whose environment is Ready. */
export async function* admissionRows(namespace: string, name: string): AsyncGenerator<Row> {
  const connection = await Connection.open(undefined);
  const application = shellApplication('probe', name);
  const path = collectionPath(applicationsOf(application.apiVersion), namespace);
  const create = (body) => ({ method: 'POST', path, query: { dryRun: 'All' }, body });
  const calls = [
    create(application),
    create({ ...application, metadata: { name: 'probe' } }),
    { method: 'GET', path: objectPath(ENVIRONMENTS, { namespace, name }) },
  ];

  async function medians(clients: number, count: number): Promise<number[]> {
    const times = calls.map(() => []);
    for (let round = 0; round < ROUNDS; round++) {
      for (const [at, call] of calls.entries()) {
        const found = await inParallel(count, clients, () => timed(async () => (await connection.send(call)).json()));
        if (round > 0) times[at].push(...found);
      }
    }
    return times.map(middle);
  }

  const [ours, theirs, read] = await medians(1, 200);
  const alone = { what: 'Admission, one client', ours, unit: 's' } as const;
  yield { ...alone, peer: 'unlabelled', theirs, target: 2.5 };
  yield { ...alone, peer: 'unlabelled, and a read of the environment', theirs: theirs + read };
  const crowd = await medians(200, 1000);
  yield {
    what: 'Admission, 200 clients',
    peer: 'unlabelled',
    ours: crowd[0],
    theirs: crowd[1],
    unit: 's',
    target: 3.5,
  };
  await connection.close();
}
