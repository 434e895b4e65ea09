import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { pino } from 'pino';
import { type Artifact, revisionOf } from '../../../api/artifact.ts';
import { type Upload, uploadRevision } from '../../../builder/pod/upload.ts';
import { createGateway } from '../../../operator/gateway/server.ts';
import { openStore } from '../../../store/open.ts';
import { Revisions } from '../../../store/revisions.ts';

const NAMESPACE = 'local';

/** Serves a build from the operator's gateway, on loopback, while `use` runs. The store is created at `path`. */
export async function withLocalGateway(
  built: Omit<Upload, 'gateway' | 'token'>,
  path: string,
  use: (artifact: Artifact) => Promise<void>,
): Promise<void> {
  const store = await openStore({ type: 'volume', path });
  const [credential, pod] = [randomUUID(), randomUUID()];
  const server = createGateway({
    // The gateway never builds download URLs, so its base URL can be empty.
    revisions: new Revisions(store, ''),
    authorize: async (bearer) => (bearer === credential ? { namespace: NAMESPACE, job: 'run', pod } : undefined),
    archiveBytes: Number.POSITIVE_INFINITY,
    log: pino({ level: 'error' }, process.stderr),
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  try {
    const gateway = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
    await uploadRevision({ ...built, gateway, token: async () => credential, retryWaitsMs: [] });
    const artifact = await new Revisions(store, gateway).artifact(NAMESPACE, revisionOf(built.facts.digest));
    if (!artifact) throw new Error(`the store at ${path} has lost the archive`);
    await use(artifact);
  } finally {
    server.close().closeAllConnections();
  }
}
