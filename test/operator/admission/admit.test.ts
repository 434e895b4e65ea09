import fc from 'fast-check';
import jsonPatch from 'fast-json-patch';
import { describe, expect, test } from 'vitest';
import { readinessOf } from '../../../src/operator/admission/readiness.ts';
import { review } from '../../../src/operator/admission/review.ts';
import { pinOf, withPin, withReleasePin } from '../../../src/spark/pin.ts';
import { settingsFor } from '../../../src/spark/settings.ts';
import { suspendHold } from '../../../src/spark/workloads/kubeflow/suspend.ts';
import { application, artifact, environment } from '../../support/objects.ts';

const [A, B] = ['aaaaaaaaaaaa', 'bbbbbbbbbbbb'];
const finding = (environment, more = {}) => ({
  readiness: async (wanted) => readinessOf(wanted, { environment, artifact: environment?.status.artifact, ...more }),
  canHold: async ({ apiVersion }) => apiVersion.startsWith('sparkoperator.'),
});
const at = (revision, spec = {}) => finding(environment(spec, revision));
const building = finding(environment());
const noLookUp = { readiness: () => expect.unreachable('a replay looks nothing up') };
const inState = (object, state) => ({ ...object, status: { applicationState: { state } } });

/** What the API server would store. */
async function stored(object, oldObject, lookUp) {
  const response = await review({ uid: 'u', namespace: 'team', object, oldObject }, lookUp);
  if (!response.allowed) throw new Error(response.status.message);
  const patch = response.patch ? JSON.parse(Buffer.from(response.patch, 'base64').toString()) : [];
  return jsonPatch.applyPatch(structuredClone(object), patch, true).newDocument;
}

describe('create', () => {
  test('a ready environment is injected and pinned', async () => {
    const created = await stored(application(), undefined, at(A));
    expect(pinOf(created)).toMatchObject({ environment: 'analytics', revision: A, settings: created.spec.sparkConf });
    expect(created.spec.suspend).toBeUndefined();
  });

  test('a missing environment holds the application, with a warning', async () => {
    const request = { uid: 'u', namespace: 'team', object: application() };
    expect((await review(request, finding(undefined))).warnings).toEqual([
      expect.stringContaining('no PythonEnvironment analytics'),
    ]);
    const held = await stored(application(), undefined, finding(undefined));
    expect(held).toEqual(application({ suspend: true }, { annotations: { 'sparkenv.dev/hold': 'suspended' } }));
  });

  test('a conflict is refused at once, not after the build', async () => {
    const conflicting = application({ sparkConf: { 'spark.pyspark.python': 'python3' } });
    await expect(stored(conflicting, undefined, building)).rejects.toThrow('spark.pyspark.python');
  });

  test('a clone starts afresh, whether it was pinned or held', async () => {
    const fresh = await stored(application(), undefined, at(B, { alias: 'py' }));
    const pinned = await stored(application(), undefined, at(A));
    expect(await stored(pinned, undefined, at(B, { alias: 'py' }))).toEqual(fresh);
    const held = await stored(application(), undefined, building);
    expect((await stored(held, undefined, at(B, { alias: 'py' }))).spec).toEqual({ ...fresh.spec, suspend: false });
  });
});

describe('a held application', () => {
  const release = (held) => stored(withReleasePin(held, environment({}, A)), held, at(A));

  test('is released by a write that brings a pin, and only once it is at rest', async () => {
    const held = await stored(application(), undefined, building);
    expect((await release(inState(held, 'SUSPENDING'))).spec.suspend).toBe(true);
    const released = await release(inState(held, 'SUSPENDED'));
    expect(released.spec.suspend).toBe(false);
    expect(Object.keys(released.metadata.annotations)).toEqual(['sparkenv.dev/pin']);
    expect((await stored(application(), released, noLookUp)).spec).toEqual(released.spec);
  });

  test.each([{}, { suspend: false }])('stays held when %j is applied again', async (spec) => {
    const held = await stored(application(spec), undefined, building);
    expect(await stored(application(spec), inState(held, 'SUSPENDED'), at(A))).toEqual(held);
  });

  test.each([
    ['its user', application({ suspend: true })],
    [
      'Kueue',
      application({}, { labels: { 'sparkenv.dev/environment': 'analytics', 'kueue.x-k8s.io/queue-name': 'q' } }),
    ],
  ])('that %s suspends gets its settings and stays suspended', async (_, object) => {
    const released = await release(inState(await stored(object, undefined, building), 'SUSPENDED'));
    expect([pinOf(released).revision, released.spec.suspend]).toEqual([A, true]);
  });

  test('is released by a write that touches no field of its spec, and so comes to own none', async () => {
    const held = await stored(application({ sparkConf: { 'spark.archives': 'a.zip' } }), undefined, building);
    expect(withReleasePin(held, environment({}, A)).spec).toEqual(held.spec);
    expect((await release(inState(held, 'SUSPENDED'))).spec.sparkConf['spark.archives']).toBe(
      `a.zip,${artifact(A).url}#environment`,
    );
  });

  const RECORDS = {
    server: () => ({ managedFields: [{ operation: 'Apply', fieldsV1: { 'f:spec': { 'f:suspend': {} } } }] }),
    client: (suspend, annotations) => ({
      annotations: {
        ...annotations,
        'kubectl.kubernetes.io/last-applied-configuration': JSON.stringify({ spec: { suspend } }),
      },
    }),
  };

  test.each(['server', 'client'])('ends as the last %s-side apply of suspend says', async (side) => {
    let live = inState(await stored(application(), undefined, building), 'SUSPENDED');
    for (const suspend of [false, true, true, false, true]) {
      const metadata = { ...live.metadata, ...RECORDS[side](suspend, live.metadata.annotations) };
      const once = await stored({ ...live, metadata, spec: { ...live.spec, suspend } }, live, building);
      // The API server calls again if a later webhook has changed anything.
      live = await stored(once, live, building);
      expect([live.spec.suspend, (await release(live)).spec.suspend]).toEqual([true, suspend]);
    }
  });

  test('goes free when its label is removed', async () => {
    const held = await stored(application(), undefined, building);
    const freed = await stored({ ...held, metadata: { ...held.metadata, labels: {} } }, held, noLookUp);
    expect([freed.spec, freed.metadata.annotations]).toEqual([application({ suspend: false }).spec, {}]);
  });
});

describe('update', () => {
  const uri = fc.stringMatching(/^s3a:\/\/b\/[a-z]{1,4}\.zip(#[a-z]{1,4})?$/);
  const specs = fc.record(
    {
      sparkConf: fc.record(
        {
          'spark.archives': fc.array(uri).map((list) => list.join(', ')),
          'spark.executorEnv.TZ': fc.constantFrom('UTC', 'CET'),
        },
        { requiredKeys: [], noNullPrototype: true },
      ),
      deps: fc.record({ archives: fc.array(uri, { maxLength: 2 }) }, { requiredKeys: [], noNullPrototype: true }),
      suspend: fc.boolean(),
    },
    { requiredKeys: [] },
  );

  test('applying the manifest, the live object or an older export again changes nothing', async () => {
    const withTz = { env: { TZ: 'UTC' } };
    await fc.assert(
      fc.asyncProperty(specs, async (spec) => {
        const live = await stored(application(spec), undefined, at(A, withTz));
        const exported = await stored(application(spec), undefined, at(B, withTz));
        for (const again of [application(spec), live, exported])
          expect(await stored(again, live, noLookUp)).toEqual(live);
      }),
      { seed: 3, numRuns: 200 },
    );
  });

  test("another webhook's defaults and spellings do not move the pin", async () => {
    const sized = (sizeLimit) => ({ volumes: [{ name: 'spill', emptyDir: { sizeLimit } }] });
    const mine = { driver: { tolerations: [{ key: 'a' }] }, ...sized('1024Mi'), failureRetries: 0, arguments: [] };
    const tolerations = [{ key: 'z' }, { key: 'a', operator: 'Equal' }];
    const theirs = { driver: { cores: 1, tolerations }, ...sized('1Gi') };
    const live = await stored(application(theirs), undefined, at(A));
    expect(pinOf(await stored(application(mine), live, noLookUp)).revision).toBe(A);
  });

  /** A webhook after ours changes the object, so ours is called again. */
  const around = async (other, object, old, lookUp) => stored(other(await stored(object, old, lookUp)), old, lookUp);
  const changing = (change) => (object) => ({ ...object, spec: { ...object.spec, ...change(object.spec) } });

  test.each([
    ['adds an archive', changing(({ deps }) => ({ deps: { archives: [...deps.archives, 'theirs.zip'] } }))],
    ['rewrites the image', changing(() => ({ image: 'mirror.test/spark:4.0.1' }))],
  ])('a later webhook that %s causes no change, whatever became of the environment', async (_, other) => {
    const manifest = application({ deps: { archives: ['mine.zip'] } });
    const live = await around(other, manifest, undefined, at(A));
    for (const lookUp of [at(A), at(B), finding(undefined)]) {
      expect(await around(other, manifest, live, lookUp)).toEqual(live);
    }
  });

  test("a variable that its author has removed is the environment's again", async () => {
    const zone = (TZ) => at(A, { env: { TZ } });
    const own = await stored(application({ sparkConf: { 'spark.executorEnv.TZ': 'CET' } }), undefined, zone('UTC'));
    const live = await stored(application(), own, noLookUp);
    const moved = await stored({ ...live, spec: { ...live.spec, arguments: ['x'] } }, live, zone('EST'));
    expect([live, moved].map(({ spec }) => spec.sparkConf['spark.executorEnv.TZ'])).toEqual(['UTC', 'EST']);
  });

  test.each([{ suspend: true }, { timeToLiveSeconds: 60 }])('%j does not move the pin', async (change) => {
    const live = await stored(application(), undefined, at(A));
    expect((await stored(application(change), live, noLookUp)).spec).toEqual({ ...live.spec, ...change });
  });

  test('a change that runs the job again takes the current revision, or waits for it', async () => {
    const live = await stored(application(), undefined, at(A));
    const edited = { ...live, spec: { ...live.spec, arguments: ['--full'] } };
    expect(await stored(edited, live, at(B))).toEqual(
      await stored(application({ arguments: ['--full'] }), undefined, at(B)),
    );
    expect((await stored(edited, live, building)).spec).toEqual(
      application({ arguments: ['--full'], sparkConf: {}, suspend: true }).spec,
    );
  });

  test('another label moves the pin, and no label removes it', async () => {
    const live = await stored(application({ sparkConf: { a: 'b' } }), undefined, at(A));
    const relabelled = (labels) => ({ ...live, metadata: { ...live.metadata, labels } });
    expect(pinOf(await stored(relabelled({ 'sparkenv.dev/environment': 'other' }), live, at(B))).revision).toBe(B);
    expect((await stored(relabelled({}), live, noLookUp)).spec).toEqual(application({ sparkConf: { a: 'b' } }).spec);
  });

  test('an application that predates the webhook passes unchanged, with a warning', async () => {
    const request = {
      uid: 'u',
      namespace: 'team',
      object: application({ arguments: ['x'] }),
      oldObject: application(),
    };
    expect(await review(request, noLookUp)).toEqual({
      uid: 'u',
      allowed: true,
      warnings: [expect.stringContaining('before sparkenv')],
    });
  });
});

describe('another revision than the current one', () => {
  const labels = { 'sparkenv.dev/environment': 'analytics', 'sparkenv.dev/revision': A };
  const edited = (spec) => ({ ...environment(spec, B), metadata: { name: 'analytics', generation: 2 } });

  test('the revision label rolls back, even while the environment is building', async () => {
    const live = await stored(application(), undefined, at(B));
    const back = await stored(application({}, { labels }), live, finding(edited({}), { artifact: artifact(A) }));
    expect(back.spec.sparkConf['spark.archives']).toBe(`${artifact(A).url}#environment`);
    expect(await stored(application({}, { labels }), back, noLookUp)).toEqual(back);
  });

  test('a revision that the store lacks holds the application', async () => {
    const at = (revision) => finding(environment({}, revision), { artifact: undefined });
    const { warnings } = await review({ uid: 'u', namespace: 'team', object: application({}, { labels }) }, at(B));
    expect(warnings).toEqual([expect.stringContaining(`held: this namespace has no revision ${A}`)]);
  });

  test('LastGood serves the last artifact with a warning, and waits only for the first', async () => {
    const request = { uid: 'u', namespace: 'team', object: application() };
    const lastGood = finding(edited({ fallback: 'LastGood' }));
    expect(pinOf(await stored(application(), undefined, lastGood)).revision).toBe(B);
    expect((await review(request, lastGood)).warnings).toEqual([expect.stringContaining('falling back')]);
    expect((await stored(application(), undefined, at(undefined, { fallback: 'LastGood' }))).spec.suspend).toBe(true);
  });
});

describe("Apache's application", () => {
  const apache = (spec = {}) => ({
    ...application(),
    apiVersion: 'spark.apache.org/v1',
    spec: { pyFiles: 'local:///job.py', ...spec },
  });

  test('is refused while it is too early, though a dry run passes with a warning', async () => {
    await expect(stored(apache(), undefined, building)).rejects.toThrow(/analytics is being built.*cannot be held/);
    expect(await review({ uid: 'u', namespace: 'team', object: apache(), dryRun: true }, building)).toEqual({
      uid: 'u',
      allowed: true,
      warnings: [expect.stringContaining('this would be refused now')],
    });
  });

  test('keeps its pin through any edit', async () => {
    const live = await stored(apache(), undefined, at(A));
    expect(pinOf(await stored(apache({ driverArgs: ['x'] }), live, noLookUp)).revision).toBe(A);
  });

  test('keeps its own pyFiles beside a zip', async () => {
    const zipped = environment({ format: 'pyfiles' }, A);
    zipped.status.artifact.format = 'pyfiles';
    const live = await stored(apache(), undefined, finding(zipped));
    expect(live.spec.sparkConf).toEqual({ 'spark.submit.pyFiles': `local:///job.py,${artifact(A).url}` });
    expect(
      (await stored({ ...live, metadata: { ...live.metadata, labels: {} } }, live, noLookUp)).spec.sparkConf,
    ).toEqual({});
  });

  test.each([
    [{ deploymentMode: 'ClientMode' }, 'Use ClusterMode'],
    [{ runtimeVersions: { sparkVersion: '3.0.1' } }, 'Use Spark 3.1'],
  ])('with %j is refused', async (spec, message) => {
    await expect(stored(apache(spec), undefined, at(A))).rejects.toThrow(message);
  });
});

const labelled = (labels, spec = {}) => application(spec, { labels: { ...application().metadata.labels, ...labels } });
const answer = (object, lookUp, more = {}) => review({ uid: 'u', namespace: 'team', object, ...more }, lookUp);

describe('refusing instead of holding', () => {
  const airflow = { driver: { labels: { spark_kubernetes_operator: 'True' } } };
  const waiting = (value, spec) => labelled({ 'sparkenv.dev/wait': value }, spec);

  test.each([
    ["Airflow's", application(airflow)],
    ['sparkenv.dev/wait', waiting('false')],
  ])('%s is refused until the environment is Ready, though a dry run passes', async (why, object) => {
    await expect(stored(object, undefined, building)).rejects.toThrow(new RegExp(`analytics is being built.*${why}`));
    await expect(stored(object, undefined, finding(undefined))).rejects.toThrow('no PythonEnvironment analytics');
    expect(await answer(object, building, { dryRun: true })).toEqual({
      uid: 'u',
      allowed: true,
      warnings: [expect.stringContaining('this would be refused now')],
    });
    expect(pinOf(await stored(object, undefined, at(A))).revision).toBe(A);
  });

  test('"true" holds even Airflow\'s', async () => {
    expect((await stored(waiting('true', airflow), undefined, building)).spec.suspend).toBe(true);
  });

  test('an edit that would begin a hold is refused, and a replay is not', async () => {
    const live = await stored(waiting('false'), undefined, at(A));
    await expect(stored(waiting('false', { arguments: ['x'] }), live, building)).rejects.toThrow('is not held');
    expect(await stored(waiting('false'), live, noLookUp)).toEqual(live);
  });

  test.each(['no', 'False', ''])('the value %j is an error, even when there is nothing to wait for', async (value) => {
    const message = `sparkenv.dev/wait\` is "${value}". Write "true"`;
    await expect(stored(waiting(value), undefined, at(A))).rejects.toThrow(message);
    const live = await stored(application(), undefined, at(A));
    await expect(stored(waiting(value), live, noLookUp)).rejects.toThrow(message);
  });

  test.each([application(airflow), waiting('false'), waiting('no')])(
    'one that an earlier version held can be applied again, and is released (%#)',
    async (object) => {
      const held = inState(suspendHold.add(object), 'SUSPENDED');
      expect(await stored(object, held, building)).toEqual(suspendHold.add(object));
      const request = withReleasePin(held, environment({}, A));
      expect((await stored(request, held, building)).spec.suspend).toBe(true);
      const released = await stored(request, held, at(A));
      expect([pinOf(released).revision, released.spec.suspend]).toEqual([A, false]);
      expect((await stored(object, released, noLookUp)).spec).toEqual(released.spec);
    },
  );

  test('labelling a held application warns that it stays held', async () => {
    const { warnings } = await answer(waiting('false'), building, { oldObject: suspendHold.add(application()) });
    expect(warnings).toEqual([expect.stringContaining('already held')]);
  });
});

describe('nodes and security contexts', () => {
  const SELECTOR = 'spark.kubernetes.node.selector.kubernetes.io/arch';

  test('a pin that has no node selector is replayed with none', async () => {
    const settings = settingsFor(environment().spec, artifact(A));
    const live = withPin(application(), { environment: 'analytics', revision: A, settings });
    for (const again of [application(), live]) expect(await stored(again, live, noLookUp)).toEqual(live);
  });

  test('the selector goes when the author or a later webhook chooses nodes', async () => {
    const live = await stored(application(), undefined, at(A));
    expect(live.spec.sparkConf[SELECTOR]).toBe('amd64');
    const chosen = { ...live, spec: { ...live.spec, nodeSelector: { pool: 'arm' } } };
    for (const old of [live, undefined]) {
      expect((await stored(chosen, old, at(A))).spec.sparkConf).not.toHaveProperty([SELECTOR]);
    }
  });

  test('another CPU is warned of once the archive is known, and another uid at once', async () => {
    const object = application({
      nodeSelector: { 'kubernetes.io/arch': 'arm64' },
      driver: { securityContext: { runAsUser: 1000 } },
    });
    const [cpu, uid] = ['built for amd64', 'as uid 1000'].map((text) => expect.stringContaining(text));
    expect((await answer(object, building)).warnings).toEqual([uid]);
    expect((await answer(object, at(A))).warnings).toEqual([cpu, uid]);
  });
});

describe('Kueue', () => {
  const queued = (spec) => labelled({ 'kueue.x-k8s.io/queue-name': 'q' }, { suspend: true, ...spec });
  const withRoles = (object, suspend, change) => {
    const { nodeSelector, ...spec } = object.spec;
    const role = (name) => ({ ...spec[name], ...change(name, { nodeSelector, ...spec[name] }) });
    return { ...object, spec: { ...spec, suspend, driver: role('driver'), executor: role('executor') } };
  };
  const bare = (name) => ({
    metadata: {},
    spec: { containers: [{ name: `spark-kubernetes-${name}`, resources: {} }] },
  });
  /** What RunWithPodSetsInfo writes, in Kueue's integration for SparkApplication. */
  const admitted = (object, flavor = 'spot') =>
    withRoles(object, false, (name, { template = bare(name), ...role }) => ({
      annotations: { ...role.annotations, 'kueue.x-k8s.io/workload': 'report-1' },
      labels: { ...role.labels, 'kueue.x-k8s.io/podset': name },
      nodeSelector: { ...role.nodeSelector, flavor },
      tolerations: [...(role.tolerations ?? []), { key: flavor, operator: 'Exists' }],
      template: { ...template, spec: { ...template.spec, schedulingGates: [{ name: 'kueue.x-k8s.io/topology' }] } },
    }));
  /** What RestorePodSetsInfo writes. It copies a template's labels to the role, and spells out the executors' number. */
  const evicted = (object, first) =>
    withRoles(object, true, (name) => {
      const { template = bare(name), nodeSelector, tolerations, instances = 1 } = first.spec[name] ?? {};
      const labels = template.metadata?.labels;
      return {
        annotations: undefined,
        labels,
        nodeSelector,
        tolerations,
        template,
        ...(name === 'executor' && { instances }),
      };
    });
  const asJson = (object) => JSON.parse(JSON.stringify(object));
  const template = { metadata: { labels: { team: 'a' } }, spec: { containers: [{ name: 'main', workingDir: '/w' }] } };

  test.each([{}, { nodeSelector: { zone: 'a' } }, { driver: { template, tolerations: [{ key: 'mine' }] } }])(
    'admits, evicts and admits %j again on one pin',
    async (spec) => {
      const first = await stored(queued(spec), undefined, at(A));
      let live = first;
      for (const write of [admitted, (object) => evicted(object, first), (object) => admitted(object, 'reserved')]) {
        const written = asJson(write(live));
        live = await stored(written, live, noLookUp);
        expect(live).toEqual(written);
      }
    },
  );

  test('cannot start a held application, and starts it on its pin after the release', async () => {
    const held = inState(await stored(queued(), undefined, building), 'SUSPENDED');
    const early = await stored(admitted(held), held, building);
    expect(early.spec.suspend).toBe(true);
    const released = await stored(withReleasePin(early, environment({}, A)), early, at(A));
    const started = await stored(admitted(released), released, noLookUp);
    expect([pinOf(started).revision, started.spec.suspend]).toEqual([A, false]);
  });

  test.each([
    ['other arguments', queued(), { suspend: false, arguments: ['x'] }],
    ['another template', queued(), { suspend: false, driver: { template } }],
    ['a toleration, with no change of suspend', queued(), { driver: { tolerations: [{ key: 'a' }] } }],
    [
      'a toleration, outside a queue',
      application({ suspend: true }),
      { suspend: false, driver: { tolerations: [{ key: 'a' }] } },
    ],
  ])("the author's own edit still moves the pin: %s", async (_, object, edit) => {
    const live = await stored(object, undefined, at(A));
    expect(pinOf(await stored({ ...live, spec: { ...live.spec, ...edit } }, live, at(B))).revision).toBe(B);
  });
});
