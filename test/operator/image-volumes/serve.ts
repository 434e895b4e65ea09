import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { pino } from 'pino';
import { onTestFinished } from 'vitest';
import { pack } from '../../../src/builder/archive/pack.ts';
import { listTree } from '../../../src/builder/archive/tree.ts';
import { GatewayImages } from '../../../src/operator/image-volumes/gateway-images.ts';
import { createRelay } from '../../../src/operator/image-volumes/relay.ts';
import { LayerScanner } from '../../../src/operator/image-volumes/scanner.ts';
import { testSignal } from '../../kube/api-server.ts';
import { sampleRevision, testFolder } from '../../store/samples.ts';
import { writeFiles } from '../../support/write-files.ts';
import { serveGateway } from '../gateway/serve.ts';

export const PLATFORM = 'manylinux_2_35_x86_64';
export const SCAN_COMMAND = [process.execPath, join(import.meta.dirname, '../../../src/cli/main.ts'), 'scan-archive'];

/** A revision whose archive holds these files, packed as a build does. */
export async function packedRevision(files = { 'lib/gannet.py': 'wings = 2\n' }) {
  const [folder, path] = [await testFolder(), join(await testFolder(), 'archive.tar.gz')];
  await writeFiles(folder, files);
  await pack([listTree(folder)], path, { threads: 1 });
  return sampleRevision({ archive: await readFile(path), platform: PLATFORM });
}

/** A gateway with image volumes enabled, and its real scanner, in a cluster that supports them. */
export async function serveImages({ store = undefined, command = SCAN_COMMAND, limits = {} } = {}) {
  const scan = (namespace, revision) => images.scan(namespace, revision);
  const gateway = await serveGateway(store, undefined, { images: { scan }, ...limits });
  const { revisions, logged, url } = gateway;
  const log = pino({}, { write: (line) => logged.push(line) });
  const scanner = new LayerScanner(revisions, command, log);
  const support = { known: Promise.resolve(), obstacle: undefined, async run() {} };
  const images = new GatewayImages({ host: new URL(url).host, revisions, scanner, support, log });
  void images.run(testSignal());

  /** Uploads a revision, and gives its image. */
  async function publish(given = undefined) {
    const sample = given ?? (await packedRevision());
    const artifact = await gateway.upload(sample);
    const { reference } = await images.find('team', sample.revision);
    return { ...partsOf(reference), reference, artifact, archive: sample.bytes[sample.names.archive] };
  }
  return { ...gateway, images, scanner, support, publish };
}

export function partsOf(reference: string) {
  const [, host, repository, digest] = /^([^/]+)\/(.+)@(.+)$/.exec(reference);
  return { base: `http://${host}/v2/${repository}`, repository, token: repository.split('/').at(-1), digest };
}

export async function serveRelay(gateway: string, limits = undefined) {
  const logged: string[] = [];
  const server = createRelay(gateway, (line) => logged.push(line), limits);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${server.address().port}`, logged };
}
