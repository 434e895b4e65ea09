import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client } from '../../src/kube/client.ts';
import { JOBS, PODS } from '../../src/kube/resource.ts';
import { ENVIRONMENTS } from '../../src/operator/resources.ts';
import { run } from '../cluster/harness/programs.ts';
import { condition, environment } from '../cluster/support/environments.ts';
import { apply, freshNamespace, IMAGES, INDEX_URL } from '../cluster/support/kubectl.ts';
import { admissionRows } from './admission.ts';
import { SPARKENV } from './builds.ts';
import { middle, newFolder, type Row, seconds, timed } from './measure.ts';

const PACKAGES = ['pandas<3', 'pyarrow'];
const BY_HAND = readFileSync(join(import.meta.dirname, 'by-hand.sh'), 'utf8');

export const isReady = ({ status }): boolean => status?.conditions?.[0]?.status === 'True';

export function inNamespace(namespace: string, object) {
  return { ...object, metadata: { ...object.metadata, namespace } };
}

/** Creates an environment, and returns when a watch shows it Ready. */
async function createReady(client: Client, namespace: string, name: string): Promise<void> {
  const { resourceVersion } = (
    await client.create(ENVIRONMENTS, inNamespace(namespace, environment(name, { packages: PACKAGES })))
  ).metadata;
  const changes = client.changes(
    ENVIRONMENTS,
    { namespace },
    { resourceVersion, seconds: 300, signal: new AbortController().signal },
  );
  for await (const { object } of changes) if (object.metadata.name === name && isReady(object)) return;
  throw new Error(`${name} did not become Ready`);
}

/** Creates or edits an environment. Returns its new artifact, and the time until a watch showed it Ready. */
export async function applyUntilReady(client: Client, namespace: string, name: string, spec: object) {
  await run(['sync']);
  const { resourceVersion, generation } = (await apply(namespace, environment(name, spec))).metadata;
  const began = performance.now();
  const options = { resourceVersion, seconds: 900, signal: new AbortController().signal };
  for await (const { object } of client.changes(ENVIRONMENTS, { namespace }, options)) {
    if (object.metadata.name !== name || object.metadata.generation !== generation) continue;
    const stalled = condition(object, 'Stalled');
    if (stalled?.status === 'True') throw new Error(`${name} stalled: ${stalled.message}`);
    if (condition(object, 'Ready')?.status !== 'True') continue;
    return { artifact: object.status.artifact, seconds: (performance.now() - began) / 1000 };
  }
  throw new Error(`${name} did not become Ready`);
}

async function buildByHand(client: Client, namespace: string): Promise<void> {
  const containers = [
    { name: 'build', image: IMAGES.spark, command: ['bash', '-c', BY_HAND, '-', INDEX_URL, ...PACKAGES] },
  ];
  const template = { metadata: { labels: { by: 'hand' } }, spec: { restartPolicy: 'Never', containers } };
  await client.create(JOBS, { metadata: { name: 'by-hand', namespace }, spec: { backoffLimit: 0, template } });
  for (; ; await sleep(200)) {
    const phase = (await client.list(PODS, { namespace, labelSelector: 'by=hand' }))[0]?.status?.phase;
    if (phase === 'Failed') throw new Error('the Job that builds by hand failed');
    if (phase === 'Succeeded') return;
  }
}

export async function* clusterRows(): AsyncGenerator<Row> {
  const client = await Client.connect();
  const namespace = await freshNamespace('bench', 'baseline');
  const ours = await timed(() => createReady(client, namespace, 'small'));
  const toReady = { what: 'Create to Ready, small', ours, unit: 's' } as const;
  yield {
    ...toReady,
    peer: 'a Job with pip + venv-pack',
    theirs: await timed(() => buildByHand(client, namespace)),
    target: 1,
  };
  const folder = newFolder();
  writeFileSync(join(folder, 'requirements.txt'), PACKAGES.join('\n'));
  const local = seconds(
    'node "$SPARKENV" build . --index "$INDEX_URL" --cache-dir cache',
    { SPARKENV, INDEX_URL },
    folder,
  );
  yield { ...toReady, peer: 'the local verified build + 8 s', theirs: local + 8, target: 1 };

  const [reuses, creates] = [[], []];
  for (let n = 0; n < 21; n++) {
    reuses.push(await timed(() => createReady(client, namespace, `reused-${n}`)));
    const plain = inNamespace(namespace, environment(`plain-${n}`, { packages: ['other'], suspend: true }));
    creates.push(await timed(() => client.create(ENVIRONMENTS, plain)));
    await sleep(100);
  }
  yield {
    what: 'Create to Ready, built before',
    peer: 'a plain create',
    ours: middle(reuses),
    theirs: middle(creates),
    unit: 's',
    target: 10,
  };

  await client.close();
  yield* admissionRows(namespace, 'small');
}
