// Stands in for a webhook that points each new pod's images at a registry mirror.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { ENVIRONMENT_LABEL } from '../../../src/api/names.ts';
import { run } from '../harness/programs.ts';
import { apply, IMAGES, type Json, kubectl, NODE_ADDRESS } from './kubectl.ts';
import { privateAuthority } from './servers.ts';

/** Nothing listens there. The node is given the images under these names. */
export const MIRROR = '127.0.0.1:1/mirror';
const MIRRORED = [IMAGES.spark, IMAGES.sparkenv];

function mirroring({ spec }: Json): object[] {
  return ['initContainers', 'containers'].flatMap((list) =>
    (spec[list] ?? []).flatMap(({ image }: Json, position: number) =>
      MIRRORED.includes(image)
        ? { op: 'replace', path: `/spec/${list}/${position}/image`, value: `${MIRROR}/${image}` }
        : [],
    ),
  );
}

/** Serves the namespace's labelled pods. Returns what removes it. */
export async function serveMirror(namespace: string): Promise<() => Promise<void>> {
  for (const image of MIRRORED)
    await run(['ctr', 'images', 'tag', '--force', `docker.io/library/${image}`, `${MIRROR}/${image}`]);
  const { caFile, ...tls } = privateAuthority(`mirror.test,IP:${NODE_ADDRESS}`);
  const server = createServer(tls, async (incoming, outgoing) => {
    const { request, ...review } = (await json(incoming)) as Json;
    const patch = Buffer.from(JSON.stringify(mirroring(request.object))).toString('base64');
    const response = { uid: request.uid, allowed: true, patchType: 'JSONPatch', patch };
    outgoing.setHeader('content-type', 'application/json').end(JSON.stringify({ ...review, response }));
  });
  await once(server.listen(0, NODE_ADDRESS), 'listening');
  const url = `https://${NODE_ADDRESS}:${(server.address() as AddressInfo).port}`;
  // Webhooks are called in the order of their configurations' names, so this one sees sparkenv's init containers.
  const name = `z-mirror-${namespace}`;
  await apply(namespace, {
    apiVersion: 'admissionregistration.k8s.io/v1',
    kind: 'MutatingWebhookConfiguration',
    metadata: { name },
    webhooks: [
      {
        name: 'mirror.sparkenv.test',
        admissionReviewVersions: ['v1'],
        sideEffects: 'None',
        clientConfig: { url, caBundle: readFileSync(caFile, 'base64') },
        namespaceSelector: { matchLabels: { 'kubernetes.io/metadata.name': namespace } },
        objectSelector: { matchExpressions: [{ key: ENVIRONMENT_LABEL, operator: 'Exists' }] },
        rules: [{ apiGroups: [''], apiVersions: ['v1'], resources: ['pods'], operations: ['CREATE'] }],
      },
    ],
  });
  return async () => {
    await kubectl('delete', 'mutatingwebhookconfiguration', name);
    server.close().closeAllConnections();
    await run(['ctr', 'images', 'remove', ...MIRRORED.map((image) => `${MIRROR}/${image}`)]);
  };
}
