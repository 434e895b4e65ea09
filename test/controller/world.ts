/** A cluster in memory for the model test: the real controller, webhook and store, around a stand-in API server. */
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import jsonPatch from 'fast-json-patch';
import { pino } from 'pino';
import { readReadiness } from '../../src/controller/applications/readiness.ts';
import { BuildConfig } from '../../src/controller/config.ts';
import { Revisions } from '../../src/store/revisions.ts';
import { review } from '../../src/webhook/review.ts';

export function createWorld() {
  const blobs = new Map();
  const store = {
    get: async (key) =>
      blobs.has(key) ? { size: blobs.get(key).length, body: Readable.from(blobs.get(key)) } : undefined,
    size: async (key) => blobs.get(key)?.length,
    put: async (key, body) => void blobs.set(key, Buffer.isBuffer(body) ? body : await buffer(body)),
    putIfAbsent: async (key, body) => void (blobs.has(key) || blobs.set(key, body)),
  };
  const objects = new Map();
  let uids = 0;
  const all = (kind) => [...objects].filter(([key]) => key.startsWith(`${kind}/`)).map(([, object]) => object);
  const one = (kind, name) => objects.get(`${kind}/${name}`);

  /** Stores an object as the API server would: through the webhook, with its status kept and its generation counted. */
  async function write(kind, given) {
    const old = one(kind, given.metadata.name);
    let object = JSON.parse(JSON.stringify(given));
    if (kind === 'SparkApplication') {
      const lookUp = { readiness: (wanted) => readReadiness(context, 'team', wanted), canSuspend: async () => true };
      const { patch = btoa('[]') } = await review({ uid: 'u', namespace: 'team', object, oldObject: old }, lookUp);
      object = jsonPatch.applyPatch(object, JSON.parse(atob(patch))).newDocument;
    }
    const changed = !old || jsonPatch.compare({ spec: old.spec }, { spec: object.spec }).length > 0;
    const generation = (old?.metadata.generation ?? 0) + Number(changed);
    const metadata = { ...object.metadata, generation, uid: old?.metadata.uid ?? `uid-${++uids}` };
    objects.set(`${kind}/${metadata.name}`, { ...object, metadata, status: old?.status });
    return one(kind, metadata.name);
  }

  const client = {
    get: async ({ kind }, { name }) => structuredClone(one(kind, name)),
    list: async ({ kind }) => all(kind),
    create: ({ kind }, object) => write(kind, object),
    replace: ({ kind }, object) => write(kind, object),
    replaceStatus: async ({ kind }, { metadata, status }) => Object.assign(one(kind, metadata.name), { status }),
    delete: async ({ kind }, { name }) => remove(kind, name),
  };

  function remove(kind, name) {
    const { uid } = one(kind, name)?.metadata ?? {};
    objects.delete(`${kind}/${name}`);
    for (const [key, { metadata }] of objects)
      if (uid && metadata.ownerReferences?.[0].uid === uid) remove(...key.split('/'));
  }

  const context = {
    client,
    revisions: new Revisions(store, 'http://gateway.test'),
    recorder: { async record() {} },
    metrics: { buildEnded() {} },
    config: BuildConfig.parse({ image: 'sparkenv:1' }),
    architecture: 'amd64',
    log: pino({ level: 'silent' }),
  };
  return { context, blobs, all, one, write, remove };
}
