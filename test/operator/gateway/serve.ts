import { once } from 'node:events';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { pino } from 'pino';
import { onTestFinished, vi } from 'vitest';
import { uploadRevision } from '../../../src/builder/pod/upload.ts';
import { GATEWAY_LIMITS } from '../../../src/operator/gateway/limits.ts';
import { createGateway } from '../../../src/operator/gateway/server.ts';
import { openStore } from '../../../src/store/open.ts';
import { Revisions } from '../../../src/store/revisions.ts';
import type { Store } from '../../../src/store/store.ts';
import { sampleRevision, testFolder } from '../../store/samples.ts';

export const CREDENTIAL = 'credential-of-a-build';
export const UPLOADER = { namespace: 'team', job: 'analytics-1-abcdef', pod: 'pod-1' };

export async function writeRevision(sample) {
  const folder = await testFolder();
  for (const [name, bytes] of Object.entries(sample.bytes)) await writeFile(join(folder, name), bytes);
  return folder;
}

/** A gateway on loopback for the length of a test. CREDENTIAL writes for the namespace `team`. */
export async function serveGateway(
  given?: Store,
  archiveBytes = 2 ** 30,
  { namespaceBytes, images, onUnknown, ...limits } = {},
) {
  const store = given ?? (await openStore({ type: 'volume', path: await testFolder() }));
  const logged: string[] = [];
  const authorize = vi.fn(async (bearer) => (bearer === CREDENTIAL ? UPLOADER : undefined));
  const authorizeFolder = async (token) => (['team', 'other'].includes(token) ? token : undefined);
  const log = pino({ level: 'debug' }, { write: (line) => logged.push(line) });
  const onLoss = vi.fn();
  const own = Object.assign(new Revisions(store, '', { namespaceBytes }, log), { onLoss });
  const server = createGateway(
    { revisions: own, authorize, authorizeFolder, archiveBytes, images, onUnknown, log },
    { ...GATEWAY_LIMITS, ...limits },
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const url = `http://127.0.0.1:${server.address().port}`;
  const revisions = new Revisions(store, url);

  async function upload(sample = sampleRevision(), overrides = {}) {
    await uploadRevision({
      gateway: url,
      token: async () => `${CREDENTIAL}\n`,
      facts: sample.manifest.archive,
      layers: sample.manifest.layers,
      jars: sample.manifest.jars,
      folder: await writeRevision(sample),
      retryWaitsMs: [1, 1],
      ...overrides,
    });
    return revisions.artifact('team', sample.revision);
  }
  return { url, server, store, revisions, authorize, logged, onLoss, upload };
}
