/** A cluster in memory for the model test: the real controller, webhook and store, around a stand-in API server. */
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import jsonPatch from 'fast-json-patch';
import { pino } from 'pino';
import { ENVIRONMENT_LABEL, MOUNT_ANNOTATION, REVISION_ANNOTATION } from '../../src/api/names.ts';
import { validateAndHash } from '../../src/dependencies/validate.ts';
import { ApiError } from '../../src/kube/api-error.ts';
import { createLookUp } from '../../src/operator/admission/look-up.ts';
import { review } from '../../src/operator/admission/review.ts';
import { BuildConfig } from '../../src/operator/builds/config.ts';
import { NO_IMAGE_VOLUMES } from '../../src/operator/image-volumes/image-volumes.ts';
import { Revisions } from '../../src/store/revisions.ts';
import { labelledPod } from '../support/objects.ts';

/** Reads in this process, since a child for each of the model's worlds would take minutes. */
export const reader = {
  async read(_key, { policy, spec, files, architecture }) {
    try {
      return { inputHash: validateAndHash(policy, spec, files, architecture) };
    } catch (error) {
      return error.problem;
    }
  },
};

/** The pod that a mounted driver asks for. */
export function executorOf({ metadata: { labels, annotations } }, name, more = {}) {
  const handed = Object.fromEntries([MOUNT_ANNOTATION, REVISION_ANNOTATION].map((key) => [key, annotations[key]]));
  return labelledPod({}, {}, { name, labels: { ...labels, 'spark-role': 'executor', ...more }, annotations: handed });
}

export function createWorld() {
  const blobs = new Map();
  const modified = new Map();
  const keep = (key, body) => void [blobs.set(key, body), modified.set(key, new Date())];
  const store = {
    get: async (key) =>
      blobs.has(key) ? { size: blobs.get(key).length, body: Readable.from(blobs.get(key)) } : undefined,
    size: async (key) => blobs.get(key)?.length,
    put: async (key, body) => keep(key, Buffer.isBuffer(body) ? body : await buffer(body)),
    putIfAbsent: async (key, body) => void (blobs.has(key) || keep(key, body)),
    delete: async (key) => void blobs.delete(key),
    list: (folder) =>
      Readable.from(
        [...blobs]
          .filter(([key]) => key.startsWith(`${folder}/`))
          .map(([key, { length }]) => ({ key, size: length, modified: modified.get(key) })),
      ),
    drafts: async () => [],
  };
  const objects = new Map([['Namespace/kube-system', { metadata: { uid: 'cluster' } }]]);
  /** Each of so many next updates finds that someone else has written first. */
  const faults = { conflicts: 0 };
  let uids = 0;
  const all = (kind) => [...objects].filter(([key]) => key.startsWith(`${kind}/`)).map(([, object]) => object);
  const one = (kind, name) => objects.get(`${kind}/${name}`);

  /** Stores an object as the API server would: through the webhook, with its status kept and its generation counted. */
  async function write(kind, given) {
    const old = one(kind, given.metadata.name);
    let object = JSON.parse(JSON.stringify(given));
    const isNewPod = kind === 'Pod' && !old && object.metadata.labels?.[ENVIRONMENT_LABEL];
    if (kind === 'SparkApplication' || isNewPod) {
      const lookUp = { ...createLookUp(context)('team'), canHold: async () => true };
      // The secret path, and then /mutate.
      for (const each of [lookUp, undefined]) {
        const answer = await review({ uid: 'u', namespace: 'team', object, oldObject: old }, each);
        if (!answer.allowed) throw new Error(answer.status.message);
        object = jsonPatch.applyPatch(object, JSON.parse(atob(answer.patch ?? btoa('[]')))).newDocument;
      }
    }
    const changed = !old || jsonPatch.compare({ spec: old.spec }, { spec: object.spec }).length > 0;
    const generation = (old?.metadata.generation ?? 0) + Number(changed);
    const creationTimestamp = old?.metadata.creationTimestamp ?? new Date().toISOString();
    const metadata = { ...object.metadata, generation, creationTimestamp, uid: old?.metadata.uid ?? `uid-${++uids}` };
    objects.set(`${kind}/${metadata.name}`, { ...object, metadata, status: old?.status });
    return one(kind, metadata.name);
  }

  function unlessConflict(update) {
    return async (resource, object) => {
      if (faults.conflicts === 0) return update(resource, object);
      faults.conflicts--;
      throw new ApiError(409, 'the object has been modified');
    };
  }

  const client = {
    get: async ({ kind }, { name }) => structuredClone(one(kind, name)),
    find: async ({ kind }, _, matches) => all(kind).find(matches),
    pages: ({ kind, apiVersion }) =>
      Readable.from([{ items: all(kind).filter((each) => each.apiVersion === apiVersion) }]),
    create: ({ kind }, object) => write(kind, object),
    replace: unlessConflict(({ kind }, object) => write(kind, object)),
    replaceStatus: unlessConflict(({ kind }, { metadata, status }) =>
      Object.assign(one(kind, metadata.name), { status }),
    ),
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
    store,
    namespaces: [],
    kubeflowGroups: ['sparkoperator.k8s.io'],
    limits: {},
    imageVolumes: NO_IMAGE_VOLUMES,
    revisions: new Revisions(store, 'http://gateway.test'),
    recorder: { async record() {} },
    metrics: { buildEnded() {} },
    config: BuildConfig.parse({ image: 'sparkenv:1' }),
    architecture: 'amd64',
    log: pino({ level: 'silent' }),
  };
  return { context, faults, blobs, all, one, write, remove };
}
