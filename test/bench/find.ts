import { randomBytes } from 'node:crypto';
import { copyFileSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { type Artifact, revisionOf } from '../../src/api/artifact.ts';
import { fileOf } from '../../src/api/manifest.ts';
import { hasStatus } from '../../src/kube/api-error.ts';
import { Client } from '../../src/kube/client.ts';
import { ENVIRONMENTS } from '../../src/operator/resources.ts';
import { fileKey, revisionFolder, revisionKey } from '../../src/store/layout.ts';
import { run } from '../cluster/harness/programs.ts';
import { environment, untilReady } from '../cluster/support/environments.ts';
import { apply, deleteNamespace, freshNamespace, kubectl, WHEELS, waitUntil } from '../cluster/support/kubectl.ts';
import { storeFolder } from '../cluster/support/store.ts';
import { makeWheel } from '../support/wheels.ts';
import { SPARKENV } from './builds.ts';
import { inNamespace } from './cluster.ts';
import { inParallel, middle, type Row, roundsOr, timed } from './measure.ts';

const COUNT = 1000;
const PACKAGES = Array.from({ length: 50 }, (_each, n) => `listed${n}`);
/** Service names resolve here. On a laptop they do not, and only the API server's proxy is left. */
const AS_ON_A_LAPTOP = '--import=data:text/javascript,globalThis.fetch=()=>Promise.reject(new Error("no such host"))';

/** A thousand builds would take hours, so the store is given copies of one, each under a revision of its own. */
function copyRevision(store: string, namespace: string, seed: Artifact): Artifact {
  const record = JSON.parse(readFileSync(join(store, revisionKey(namespace, seed.revision)), 'utf8'));
  const digest = `sha256:${randomBytes(32).toString('hex')}`;
  const revision = revisionOf(digest);
  const copy = { ...record, archive: { ...record.archive, digest }, notes: undefined };
  for (const role of ['lock', 'sbom'] as const) {
    const [from, to] = [record, copy].map((each) => join(store, fileKey(namespace, fileOf(each, role))));
    mkdirSync(dirname(to), { recursive: true });
    copyFileSync(from, to);
  }
  writeFileSync(join(store, revisionKey(namespace, revision)), JSON.stringify(copy));
  return { ...JSON.parse(JSON.stringify(seed).replaceAll(seed.revision, revision)), digest };
}

/** It is suspended, so the operator keeps the artifact and builds nothing. */
async function createWith(client: Client, namespace: string, name: string, artifact: Artifact): Promise<void> {
  const object = inNamespace(namespace, environment(name, { packages: PACKAGES, suspend: true }));
  for (let stored = await client.create(ENVIRONMENTS, object); ; ) {
    try {
      return void (await client.replaceStatus(ENVIRONMENTS, { ...stored, status: { ...stored.status, artifact } }));
    } catch (error) {
      if (!hasStatus(error, 409)) throw error;
      stored = await client.get(ENVIRONMENTS, { namespace, name });
    }
  }
}

async function search(namespace: string, ...nodeFlags: string[]): Promise<void> {
  const command = [process.execPath, ...nodeFlags, SPARKENV, 'find', 'listed7<2', '-n', namespace, '--json'];
  const found = new Set(JSON.parse(await run(command)).revisions.map(({ revision }) => revision));
  if (found.size !== COUNT + 1) throw new Error(`It found ${found.size} revisions`);
}

export async function* findRows(): AsyncGenerator<Row> {
  const [client, namespace, store] = await Promise.all([Client.connect(), freshNamespace('find'), storeFolder()]);
  const copies: Artifact[] = [];
  try {
    for (const name of PACKAGES) makeWheel(WHEELS, { name, version: '1' });
    await apply(namespace, environment('seed', { packages: PACKAGES }));
    const { artifact } = (await untilReady(namespace, 'seed')).status;
    await inParallel(COUNT, 16, (n) => {
      copies[n] = copyRevision(store, namespace, artifact);
      return createWith(client, namespace, `copy-${n}`, copies[n]);
    });
    await waitUntil(
      () => client.list(ENVIRONMENTS, { namespace }),
      (all) => all.every(({ status }) => status?.conditions),
    );

    const median = async (work: () => Promise<unknown>): Promise<number> =>
      middle(await inParallel(roundsOr(3), 1, () => timed(work)));
    const theirs = await median(() => kubectl('-n', namespace, 'get', 'pyenv', '-o', 'json'));
    const what = '`sparkenv find` in 1,000 revisions of 50 packages';
    const row = { peer: '`kubectl get pyenv -o json`', theirs, unit: 's' } as const;
    yield { ...row, what, ours: await median(() => search(namespace)) };
    const proxied = await median(() => search(namespace, AS_ON_A_LAPTOP));
    yield { ...row, what: `${what}, through the API server's proxy`, ours: proxied };
  } finally {
    await deleteNamespace(namespace);
    // The operator's user may not delete what this one wrote.
    for (const { revision } of copies) rmSync(join(store, revisionFolder(namespace, revision)), { recursive: true });
    await client.close();
  }
}
