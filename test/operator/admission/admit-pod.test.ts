import fc from 'fast-check';
import jsonPatch from 'fast-json-patch';
import { describe, expect, test } from 'vitest';
import { readinessOf } from '../../../src/operator/admission/readiness.ts';
import { review } from '../../../src/operator/admission/review.ts';
import { application, artifact, environment, labelledPod } from '../../support/objects.ts';

const [A, B] = ['aaaaaaaaaaaa', 'bbbbbbbbbbbb'];
const FOLDER = '/opt/spark/work-dir/environment';
const REFERENCE = `127.0.0.1:1/team/${A}/token@sha256:${'0'.repeat(64)}`;

const finding = (environment, more = {}) => ({
  readiness: async (wanted) => readinessOf(wanted, { environment, artifact: environment?.status.artifact }),
  canHold: async () => true,
  artifact: async (revision) => artifact(revision),
  imageVolume: async () => undefined,
  ...more,
});
const at = (revision, spec = {}, more = {}) => finding(environment(spec, revision), more);
const storeOnly = finding(undefined, { readiness: () => expect.unreachable('the environment is not read') });
const byImage = { imageVolume: async () => ({ reference: REFERENCE }) };

const ask = (object, lookUp, more = {}) => review({ uid: 'u', namespace: 'team', object, ...more }, lookUp);

/** What the API server would store, after the call that does the work and the one that checks. */
async function stored(object, lookUp, more = {}) {
  for (const each of [lookUp, undefined]) {
    const response = await ask(object, each, more);
    if (!response.allowed) throw new Error(response.status.message);
    const patch = JSON.parse(Buffer.from(response.patch ?? btoa('[]'), 'base64').toString());
    object = jsonPatch.applyPatch(structuredClone(object), patch, true).newDocument;
  }
  return object;
}

/** A container's variables, as the kubelet resolves them. Any reference but to an annotation holds `-Dsecret=1`. */
function variablesOf(pod, container = pod.spec.containers[0]) {
  const resolved = {};
  for (const { name, value = '', valueFrom } of container.env ?? []) {
    const annotation = valueFrom?.fieldRef?.fieldPath.match(/'(.*)'/)[1];
    const expanded = value.replace(/\$\$|\$\((\w+)\)/g, (all, other) => (other ? (resolved[other] ?? all) : '$'));
    resolved[name] = annotation ? (pod.metadata.annotations[annotation] ?? '') : valueFrom ? '-Dsecret=1' : expanded;
  }
  return resolved;
}

const optionsOf = (pod) =>
  Object.fromEntries(
    variablesOf(pod)
      .SPARK_SUBMIT_OPTS.split(' ')
      .map((option) => option.slice(2).split('=')),
  );

/** The pod that Spark makes from these settings. */
function sparkPod(role, settings, labels = {}) {
  const under = (kind) => {
    const prefix = `spark.kubernetes.${role}.${kind}.`;
    const found = Object.entries(settings).filter(([key]) => key.startsWith(prefix));
    return Object.fromEntries(found.map(([key, value]) => [key.slice(prefix.length), value]));
  };
  const env = [{ name: role === 'driver' ? 'SPARK_DRIVER_BIND_ADDRESS' : 'SPARK_EXECUTOR_ID', value: '1' }];
  const metadata = { labels: { 'spark-role': role, ...under('label'), ...labels }, annotations: under('annotation') };
  return labelledPod({ env }, {}, metadata);
}

const names = (items) => items?.map(({ name }) => name);
const withSidecar = (metadata = {}) => {
  const pod = labelledPod({}, { initContainers: [{ name: 'migrate', image: 'spark:4.0.1' }] }, metadata);
  pod.spec.containers.push({ name: 'proxy', image: 'proxy:1' });
  return pod;
};
const mountedIn = ({ spec }) =>
  names([...spec.containers, ...spec.initContainers].filter(({ env }) => names(env)?.includes('PYSPARK_PYTHON')));

describe('a ready environment', () => {
  test('is unpacked by an init container, and mounted read-only', async () => {
    const pod = await stored(labelledPod(), at(A, { env: { TZ: 'UTC' }, imagePullSecrets: [{ name: 'pull' }] }));
    const { volumes, containers, initContainers, imagePullSecrets, nodeSelector } = pod.spec;
    expect(volumes).toEqual([{ name: 'sparkenv', emptyDir: {} }]);
    expect(containers[0].volumeMounts).toEqual([{ name: 'sparkenv', mountPath: FOLDER, readOnly: true }]);
    expect(variablesOf(pod)).toMatchObject({ PYSPARK_PYTHON: `${FOLDER}/bin/python`, TZ: 'UTC' });
    expect(variablesOf(pod)).not.toHaveProperty('SPARK_DIST_CLASSPATH');
    expect(initContainers).toMatchObject([{ name: 'sparkenv-unpack', image: 'spark:4.0.1' }]);
    const { url, digest, size, python } = artifact(A);
    expect(JSON.parse(variablesOf(pod, initContainers[0]).SPARKENV_ARCHIVE)).toEqual({ url, digest, size, python });
    expect([imagePullSecrets, nodeSelector]).toEqual([[{ name: 'pull' }], { 'kubernetes.io/arch': 'amd64' }]);
  });

  test('is an image volume where that works, and the pod then holds no download URL', async () => {
    const pod = await stored(labelledPod(), at(A, {}, byImage));
    expect(pod.spec.volumes).toMatchObject([{ image: { reference: REFERENCE } }]);
    expect(pod.spec.initContainers).toBeUndefined();
    expect(JSON.stringify(pod)).not.toContain('gateway.test');
  });

  test('takes the init container where an image volume would not work, and says why', async () => {
    const lookUp = at(A, {}, { imageVolume: async () => ({ obstacle: 'the node old has containerd 1.7' }) });
    expect((await ask(labelledPod(), lookUp)).warnings).toEqual([expect.stringContaining('containerd 1.7')]);
    const { metadata, spec } = await stored(labelledPod(), lookUp);
    expect(metadata.annotations['sparkenv.dev/mounted-by']).toMatch(/^init container, because the node old/);
    expect(names(spec.initContainers)).toEqual(['sparkenv-unpack']);
  });

  test.for([
    ['environment', FOLDER, /^image volume$/],
    ['other', FOLDER, /^init container, because .* \/opt\/spark\/work-dir\/other .*remove `spec.alias`/],
    ['environment', undefined, /^init container, because .*rebuild it/],
  ])('of conda, with the alias %s and files written for %s, is mounted by %s', async ([alias, prefix, method]) => {
    const ready = environment({ alias }, A);
    Object.assign(ready.status.artifact, { format: 'conda', prefix });
    const { metadata } = await stored(labelledPod(), finding(ready, byImage));
    expect(metadata.annotations['sparkenv.dev/mounted-by']).toMatch(method);
  });

  test("tells a conda archive's launcher which variables spec.env sets, even before it is built", async () => {
    const namesFor = async (found) => variablesOf(await stored(labelledPod(), finding(found))).SPARKENV_ENV_NAMES;
    const spec = { env: { B: '1', A: '2' } };
    const ready = environment(spec, A);
    expect(await namesFor(ready)).toBeUndefined();
    ready.status.artifact.format = 'conda';
    expect([await namesFor(ready), await namesFor(environment(spec))]).toEqual(['A B', 'A B']);
  });

  test('with delivery s3a is still fetched from the gateway', async () => {
    const ready = environment({ delivery: 's3a' }, A);
    const lockUrl = artifact(A).url.replace(/[^/]*$/, 'pylock.toml');
    Object.assign(ready.status.artifact, { url: 's3a://bucket/a.tar.gz', lockUrl });
    const { metadata } = await stored(labelledPod(), finding(ready));
    expect(JSON.parse(metadata.annotations['sparkenv.dev/archive']).url).toBe(artifact(A).url);
  });

  test('in another image is checked there, with a warning', async () => {
    const pod = labelledPod({ image: 'jupyter:1' });
    expect((await ask(pod, at(A))).warnings).toEqual([expect.stringContaining('bundlePython')]);
    expect((await ask(pod, at(A, { bundlePython: true }))).warnings).toEqual([]);
    expect((await stored(pod, at(A))).spec.initContainers).toMatchObject([
      { name: 'sparkenv-unpack', image: 'spark:4.0.1' },
      { name: 'sparkenv-check', image: 'jupyter:1' },
    ]);
  });

  test('is not checked in a sidecar that comes first, however the image is spelt', async () => {
    const pod = labelledPod({ image: 'docker.io/library/spark:4.0.1' });
    pod.spec.containers.unshift({ name: 'proxy', image: 'proxy:1' });
    expect(names((await stored(pod, at(A))).spec.initContainers)).toEqual(['sparkenv-unpack']);
  });

  test("gives the init container the pod's own user and resources, but no device", async () => {
    const resources = { limits: { cpu: '1', memory: '1Gi', 'nvidia.com/gpu': '1' } };
    const pod = await stored(labelledPod({ resources }, { securityContext: { runAsUser: 1000 } }), at(A));
    expect(pod.spec.initContainers[0].resources).toEqual({ limits: { cpu: '1', memory: '1Gi' } });
    expect(pod.spec.initContainers[0].securityContext).toMatchObject({ runAsUser: 1000 });
  });

  test.each([
    [undefined, undefined, {}],
    [undefined, { runAsNonRoot: true }, { runAsUser: 185, runAsNonRoot: true }],
    [{ runAsUser: 0 }, { runAsUser: 7 }, { runAsUser: 0 }],
    [{ seccompProfile: { type: 'RuntimeDefault' } }, undefined, { seccompProfile: { type: 'RuntimeDefault' } }],
  ])('asks for no id or profile beyond %j in a pod with %j', async (own, ofPod, expected) => {
    const pod = await stored(labelledPod(own && { securityContext: own }, ofPod && { securityContext: ofPod }), at(A));
    expect(pod.spec.initContainers[0].securityContext).toEqual({
      ...expected,
      allowPrivilegeEscalation: false,
      readOnlyRootFilesystem: true,
      capabilities: { drop: ['ALL'] },
    });
  });

  test("leaves Linkerd's proxy alone, though it comes first and no container has the environment's image", async () => {
    const pod = labelledPod({ image: 'jupyter:1' });
    const proxy = { name: 'linkerd-proxy', image: 'linkerd:1', securityContext: { runAsUser: 2102 } };
    pod.spec.containers.unshift(proxy);
    const { spec } = await stored(pod, at(A));
    expect(spec.containers[0]).toEqual(proxy);
    expect(JSON.stringify(spec.initContainers)).not.toMatch(/linkerd|2102/);
  });

  test('asks for an image volume that suits a pod with its own user namespace', async () => {
    const imageVolume = async (_, hostUsers) =>
      hostUsers === false ? { obstacle: 'of users' } : { reference: REFERENCE };
    const { metadata } = await stored(labelledPod({}, { hostUsers: false }), at(A, {}, { imageVolume }));
    expect(metadata.annotations['sparkenv.dev/mounted-by']).toBe('init container, because of users');
  });

  test.each([
    ['block-cloud-metadata', 'block-cloud-metadata UNPACK CHECK'],
    ['istio-init istio-proxy migrate', 'istio-init istio-proxy migrate UNPACK CHECK'],
    ['block-cloud-metadata linkerd-init', 'block-cloud-metadata UNPACK linkerd-init CHECK'],
  ])("runs users' images as late as it can after %s", async (own, expected) => {
    const order = ({ spec }) =>
      names(spec.initContainers)
        .join(' ')
        .replace(/sparkenv-(\w+)/g, (_, name) => name.toUpperCase());
    const initContainers = own.split(' ').map((name) => ({ name }));
    expect(order(await stored(labelledPod({ image: 'jupyter:1' }, { initContainers }), at(A)))).toBe(expected);

    const first = await stored(labelledPod({ image: 'jupyter:1' }), at(A));
    first.spec.initContainers.push(...initContainers);
    expect(order(await stored(first, at(A))), 'when a later webhook adds them').toBe(expected);
  });
});

describe('an earlier revision', () => {
  const edited = (spec) => {
    const found = environment({ image: 'spark:typo', ...spec }, A);
    found.metadata.generation = 2;
    found.status.history = [{ revision: A, image: 'spark:4.0.1' }];
    return found;
  };
  const imagesOf = ({ spec }) => spec.initContainers.map(({ name, image }) => [name, image]);

  test('is unpacked in the image that it was built for, and checked in any other', async () => {
    const lookUp = finding(edited({ fallback: 'LastGood' }));
    expect(imagesOf(await stored(labelledPod(), lookUp))).toEqual([['sparkenv-unpack', 'spark:4.0.1']]);
    expect(imagesOf(await stored(labelledPod({ image: 'spark:typo' }), lookUp))).toEqual([
      ['sparkenv-unpack', 'spark:4.0.1'],
      ['sparkenv-check', 'spark:typo'],
    ]);
  });

  test("keeps its image in an application's pin", async () => {
    const { spec } = await stored(application(), finding(edited({ fallback: 'LastGood', delivery: 'mount' })));
    const driver = await stored(sparkPod('driver', spec.sparkConf), storeOnly);
    expect(imagesOf(driver)).toEqual([['sparkenv-unpack', 'spark:4.0.1']]);
  });

  test('that a label names is always checked, since the history may not know its image', async () => {
    const pod = labelledPod();
    pod.metadata.labels['sparkenv.dev/revision'] = A;
    expect(names((await stored(pod, at(A))).spec.initContainers)).toEqual(['sparkenv-unpack', 'sparkenv-check']);
  });
});

describe('the containers', () => {
  const choosing = (text) => withSidecar({ annotations: { 'sparkenv.dev/containers': text } });

  test("are all of them, or only Spark's in a pod that Spark made", async () => {
    expect(mountedIn(await stored(withSidecar(), at(A)))).toEqual(['main', 'proxy']);
    const driver = withSidecar();
    driver.spec.containers[0].env = [{ name: 'SPARK_DRIVER_BIND_ADDRESS', value: '1' }];
    expect(mountedIn(await stored(driver, at(A)))).toEqual(['main']);
  });

  test('can be chosen, init containers too', async () => {
    const pod = await stored(choosing('main, migrate'), at(A));
    expect(mountedIn(pod)).toEqual(['main', 'migrate']);
    expect(names(pod.spec.initContainers)).toEqual(['sparkenv-unpack', 'migrate']);
  });

  test.each(['mian', ''])('cannot be %j', async (text) => {
    await expect(stored(choosing(text), at(A))).rejects.toThrow(`"${text}", which is no container of this pod`);
  });
});

describe("a pod's own", () => {
  const variable = (name, value) => labelledPod({ env: [{ name, value }] });
  const mounting = (mountPath) => labelledPod({ volumeMounts: [{ name: 'data', mountPath }] });
  const readOnly = (mountPath, source = { emptyDir: {} }, readOnly = true) =>
    labelledPod({ volumeMounts: [{ name: 'data', mountPath, readOnly }] }, { volumes: [{ name: 'data', ...source }] });
  const stackable = labelledPod({ env: [{ name: 'PYSPARK_PYTHON', value: '/usr/bin/python' }] });
  stackable.metadata.labels['spark-role'] = 'driver';

  test.each([
    [stackable, `Set \`spark.pyspark.python\` to \`${FOLDER}/bin/python\``],
    [readOnly('/opt/spark/work-dir/'), 'mounts the volume data read-only at /opt/spark/work-dir/,'],
    [readOnly('/opt/spark', { persistentVolumeClaim: { readOnly: true } }, false), 'data read-only at /opt/spark,'],
    [labelledPod({}, {}, { labels: { 'sparkenv.dev/environment': 'team/analytics' } }), 'Write the name alone'],
    [variable('PYSPARK_PYTHON', 'python3'), 'PYSPARK_PYTHON in the container main is python3'],
    [variable('PYSPARK_PYTHON', './venv/bin/python'), 'PYSPARK_PYTHON in the container main is ./venv/bin/python'],
    [variable('PYSPARK_DRIVER_PYTHON', 'python3'), 'PYSPARK_DRIVER_PYTHON in the container main'],
    [labelledPod({}, { volumes: [{ name: 'sparkenv' }] }), 'a volume named sparkenv'],
    [labelledPod({ name: 'sparkenv-unpack' }), 'a container named sparkenv-unpack'],
    [mounting(`${FOLDER}/`), `mounts the volume data at ${FOLDER}/,`],
    [mounting(`${FOLDER}/lib`), `mounts the volume data at ${FOLDER}/lib`],
    [labelledPod({}, {}, { annotations: { 'sparkenv.dev/revision': A } }), 'use the label of that name'],
    [labelledPod({}, {}, { annotations: { 'sparkenv.dev/mount': 'true' } }), 'is not as sparkenv wrote it'],
  ])('clash is refused by name, before the build too (%#)', async (pod, message) => {
    for (const lookUp of [at(A), at(undefined)]) await expect(stored(pod, lookUp)).rejects.toThrow(message);
  });

  test.each([
    variable('PYSPARK_DRIVER_PYTHON', 'jupyter'),
    mounting('/opt/spark/work-dir'),
    readOnly('/opt/spark/work-dir', { configMap: { name: 'jobs' } }),
    readOnly('/opt/spark/conf'),
    mounting(`${FOLDER}-data`),
  ])('setting that does not clash is accepted (%#)', async (pod) => {
    expect(variablesOf(await stored(pod, at(A))).PYSPARK_PYTHON).toBe(`${FOLDER}/bin/python`);
  });

  test('variable wins over spec.env', async () => {
    expect(variablesOf(await stored(variable('TZ', 'CET'), at(A, { env: { TZ: 'UTC' } }))).TZ).toBe('CET');
  });

  test.each([
    [{ value: '-Down=1' }, 'own'],
    [{ valueFrom: { secretKeyRef: { name: 'options', key: 'all' } } }, 'secret'],
  ])('SPARK_SUBMIT_OPTS is kept: %j', async (source, key) => {
    const pod = await stored(labelledPod({ env: [{ name: 'SPARK_SUBMIT_OPTS', ...source }] }), at(A));
    expect(optionsOf(pod)).toMatchObject({
      [key]: '1',
      'spark.kubernetes.executor.annotation.sparkenv.dev/revision': A,
    });
    expect(await stored(pod, storeOnly)).toEqual(pod);
  });

  test('variables from a ConfigMap in envFrom are not hidden', async () => {
    const pod = labelledPod({
      envFrom: [{ configMapRef: { name: 'options' }, prefix: 'SPARK_' }, { configMapRef: { name: 'zone' } }],
    });
    const having = (keys) => at(A, { env: { TZ: 'UTC' } }, { configMapKeys: async (name) => keys[name] ?? [] });
    const mounted = await stored(pod, having({ options: ['SUBMIT_OPTS'], zone: ['TZ', 'OTHER'] }));
    expect(optionsOf(mounted)).toHaveProperty('secret');
    const references = mounted.spec.containers[0].env.flatMap(({ valueFrom }) => valueFrom?.configMapKeyRef ?? []);
    expect(references).toEqual([
      { name: 'options', key: 'SUBMIT_OPTS' },
      { name: 'zone', key: 'TZ' },
    ]);
    expect(variablesOf(mounted).TZ).not.toBe('UTC');
    await expect(stored(pod, having({ zone: ['PYSPARK_PYTHON'] }))).rejects.toThrow('PYSPARK_PYTHON in the container');
  });

  test("front end in envFrom is no clash, since only a driver's would be hidden", async () => {
    const pod = labelledPod({ envFrom: [{ configMapRef: { name: 'jupyter' } }] });
    const mounted = await stored(pod, at(A, {}, { configMapKeys: async () => ['PYSPARK_DRIVER_PYTHON'] }));
    expect(variablesOf(mounted)).not.toHaveProperty('PYSPARK_DRIVER_PYTHON');
  });

  test('SPARK_SUBMIT_OPTS from an optional key that is absent leaves no reference behind', async () => {
    const valueFrom = { configMapKeyRef: { name: 'options', key: 'absent', optional: true } };
    const pod = await stored(labelledPod({ env: [{ name: 'SPARK_SUBMIT_OPTS', valueFrom }] }), at(A));
    expect(await stored(pod, storeOnly)).toEqual(pod);
    const [main] = pod.spec.containers;
    // The kubelet skips such a variable.
    main.env = main.env.filter((each) => !each.valueFrom?.configMapKeyRef);
    expect(variablesOf(pod).SPARK_SUBMIT_OPTS).toMatch(/^ -Dspark\./);
  });

  test('archive is left alone, even once the environment has gone', async () => {
    const pod = variable('PYSPARK_PYTHON', './environment/bin/python');
    for (const lookUp of [at(A), at(undefined), finding(undefined)]) expect(await stored(pod, lookUp)).toEqual(pod);
    expect((await ask(pod, at(A))).warnings).toEqual([expect.stringMatching(/not mounted.*remove that variable/)]);
    pod.metadata.labels['spark-role'] = 'executor';
    expect(await stored(pod, at(B, { alias: 'renamed' }))).toEqual(pod);
  });

  test('choice of nodes is kept, with a warning if they have another CPU', async () => {
    const pod = labelledPod({}, { nodeSelector: { 'kubernetes.io/arch': 'arm64' } });
    expect((await ask(pod, at(A))).warnings).toEqual([expect.stringContaining('built for amd64')]);
    expect((await stored(pod, at(A))).spec.nodeSelector).toEqual(pod.spec.nodeSelector);
  });
});

describe('a second call', () => {
  test.each([at(A), at(A, {}, byImage), at(undefined)])(
    'changes nothing, whatever was built since (%#)',
    async (lookUp) => {
      const pod = await stored(withSidecar(), lookUp);
      expect(await stored(pod, at(B, { alias: 'other' }))).toEqual(pod);
    },
  );

  test('fixes what a later webhook hid, and refuses its clash', async () => {
    const pod = await stored(labelledPod(), at(A));
    pod.spec.containers[0].env.push({ name: 'SPARK_SUBMIT_OPTS', value: '-Dlate=1' });
    expect(optionsOf(await stored(pod, at(A)))).toMatchObject({
      late: '1',
      'spark.kubernetes.executor.label.sparkenv.dev/environment': 'analytics',
    });
    pod.spec.containers[0].env.push({ name: 'PYSPARK_PYTHON', value: 'python3' });
    await expect(stored(pod, at(A))).rejects.toThrow('PYSPARK_PYTHON in the container main is python3');
  });

  test('keeps the SPARK_SUBMIT_OPTS of an envFrom that a later webhook added', async () => {
    const lookUp = at(A, {}, { configMapKeys: async () => ['SPARK_SUBMIT_OPTS'] });
    const pod = await stored(labelledPod(), lookUp);
    pod.spec.containers[0].envFrom = [{ configMapRef: { name: 'options' } }];
    const fixed = await stored(pod, lookUp);
    expect(optionsOf(fixed)).toEqual({ secret: '1', ...optionsOf(pod) });
    expect(await stored(fixed, lookUp)).toEqual(fixed);
  });

  test('at /mutate reveals nothing, and has the client try again', async () => {
    expect(await ask(labelledPod(), undefined)).toMatchObject({ allowed: false, status: { code: 503 } });
  });
});

describe("a driver's executors", () => {
  test('get its revision, alias and variables from the store alone', async () => {
    const values = fc.oneof(fc.string({ unit: 'binary' }), fc.constantFrom('$(HOME)', '$$', 'a \'b" \\', '{{APP_ID}}'));
    const variables = fc.dictionary(fc.stringMatching(/^V[A-Z]{1,4}$/), values, { maxKeys: 4 });
    const property = fc.asyncProperty(variables, async (env) => {
      const driver = await stored(labelledPod(), at(A, { alias: 'py', env }));
      const executor = await stored(sparkPod('executor', optionsOf(driver)), storeOnly);
      for (const pod of [driver, executor]) {
        expect(variablesOf(pod)).toMatchObject({ ...env, PYSPARK_PYTHON: '/opt/spark/work-dir/py/bin/python' });
        expect(JSON.parse(pod.metadata.annotations['sparkenv.dev/archive']).url).toBe(artifact(A).url);
      }
    });
    await fc.assert(property, { seed: 15, numRuns: 50 });
  });

  test('get its jars on their class path', async () => {
    const ready = environment({}, A);
    ready.status.artifact.jarUrls = ['http://gateway.test/delta.jar'];
    const executor = await stored(
      sparkPod('executor', optionsOf(await stored(labelledPod(), finding(ready)))),
      storeOnly,
    );
    expect(variablesOf(executor).SPARK_DIST_CLASSPATH).toBe(`${FOLDER}/classpath.jar:${FOLDER}/jars/*`);
  });

  test.each([
    ['does not answer', { ...storeOnly, artifact: async () => 'unknown' }],
    ['has lost the revision', finding(undefined, { artifact: async () => undefined })],
  ])('wait while the store %s', async (_, lookUp) => {
    const executor = sparkPod('executor', optionsOf(await stored(labelledPod(), at(A))));
    expect(names((await stored(executor, lookUp)).spec.schedulingGates)).toEqual(['sparkenv.dev/environment']);
  });

  test('could differ from a driver that was handed one environment and labelled with another, so it is refused', async () => {
    const settings = optionsOf(await stored(labelledPod(), at(A)));
    const [other, older] = [{ 'sparkenv.dev/environment': 'other' }, { 'sparkenv.dev/revision': B }];
    await expect(stored(sparkPod('driver', settings, other), at(A))).rejects.toThrow(
      'ask for other, but it was handed',
    );
    await expect(stored(sparkPod('driver', settings, older), at(A))).rejects.toThrow(`ask for revision ${B}`);
  });

  test('cannot be handed more variables than Linux takes', async () => {
    const lookUp = at(A, { env: { LARGE: 'x'.repeat(40_000) } });
    await expect(stored(labelledPod(), lookUp)).rejects.toThrow('`spec.env` is too large');
  });
});

describe('an environment that is not ready', () => {
  test("puts the pod behind a gate, beside the pod's own", async () => {
    const { spec } = await stored(
      labelledPod({}, { schedulingGates: [{ name: 'queue' }] }),
      at(undefined, {}, byImage),
    );
    expect(names(spec.schedulingGates)).toEqual(['queue', 'sparkenv.dev/environment']);
    expect(spec.volumes).toEqual([{ name: 'sparkenv', emptyDir: {} }]);
  });

  const noWait = { labels: { ...labelledPod().metadata.labels, 'sparkenv.dev/wait': 'false' } };
  test.each([
    [labelledPod(), finding(undefined), 'there is no PythonEnvironment analytics'],
    [labelledPod({}, { nodeName: 'node' }), at(undefined), 'A pod with a nodeName cannot wait'],
    [labelledPod({}, {}, noWait), at(undefined), 'so the pod does not wait'],
  ])('refuses a pod that cannot wait, but not its dry run (%#)', async (pod, lookUp, message) => {
    await expect(stored(pod, lookUp)).rejects.toThrow(message);
    expect(await stored(pod, lookUp, { dryRun: true })).toEqual(pod);
  });

  const owned = (kind, labels = {}) => {
    const ownerReferences = [{ apiVersion: kind === 'Job' ? 'batch/v1' : 'apps/v1', kind, controller: true }];
    return labelledPod({}, {}, { ownerReferences, labels: { ...labelledPod().metadata.labels, ...labels } });
  };
  const QUEUED = { 'kueue.x-k8s.io/queue-name': 'team' };

  test.each([
    ['quota', owned('ReplicaSet'), false],
    ['quota', owned('Job'), false],
    ['quota', labelledPod(), true],
    ['queue', owned('ReplicaSet', QUEUED), false],
    ['queue', owned('ReplicaSet'), true],
    ['queue', owned('Job', QUEUED), true],
  ])("keeps a controller's pod out of the room that a build lacks in the %s (%#)", async (limit, pod, allowed) => {
    const more = { origin: async () => undefined, crowdedBuilds: async () => [{ job: 'other-1', limit }] };
    expect((await ask(pod, at(undefined, {}, more))).allowed).toBe(allowed);
    expect((await ask(pod, at(A, {}, more))).allowed).toBe(true);
  });

  test("gives a Job's pod the labels that its CronJob has now", async () => {
    const readiness = async (wanted) => (wanted.environment === 'right' ? at(A) : finding(undefined)).readiness(wanted);
    const origin = async () => ({ correction: { environment: 'right' } });
    const { metadata } = await stored(owned('Job', { 'sparkenv.dev/revision': B }), at(A, {}, { readiness, origin }));
    expect(metadata.labels).toEqual({ 'sparkenv.dev/environment': 'right' });
    expect(metadata.annotations['sparkenv.dev/revision']).toBe(A);
  });

  test('names `fallback: LastGood` if it has an earlier revision, however long its failure is', async () => {
    const failed = environment({}, A);
    Object.assign(failed.status.conditions[0], { status: 'False', reason: 'BuildFailed', message: 'x'.repeat(4000) });
    const [warning] = (await ask(labelledPod(), finding(failed))).warnings;
    expect(warning.slice(0, 1000)).toContain(
      `To use revision ${A} meanwhile, set \`fallback: LastGood\` on analytics.`,
    );
  });

  test('of the format pyfiles is refused at once', async () => {
    await expect(stored(labelledPod(), at(undefined, { format: 'pyfiles' }))).rejects.toThrow(
      'no interpreter to mount',
    );
  });
});

describe('an application', () => {
  const mounted = at(A, { delivery: 'mount', env: { TZ: 'UTC' } });

  test('with delivery mount gets only settings, from which its pods are mounted', async () => {
    const { spec } = await stored(
      application({ driver: { securityContext: { readOnlyRootFilesystem: true } } }),
      mounted,
    );
    expect(JSON.stringify(spec)).not.toContain('gateway.test');
    expect(spec.sparkConf['spark.pyspark.python']).toBe(`${FOLDER}/bin/python`);
    for (const role of ['driver', 'executor']) {
      const pod = await stored(sparkPod(role, spec.sparkConf), storeOnly);
      expect(variablesOf(pod)).toMatchObject({ TZ: 'UTC', SPARKENV_REVISION: A });
    }
  });

  test('is not changed by a new delivery until it runs again', async () => {
    const live = await stored(application(), at(A));
    expect(await stored(application(), mounted, { oldObject: live })).toEqual(live);
    const edited = await stored({ ...live, spec: { ...live.spec, arguments: ['1'] } }, mounted, { oldObject: live });
    expect(edited.spec.sparkConf).toEqual((await stored(application(), mounted)).spec.sparkConf);
  });

  test("that names the archive's interpreter cannot be mounted", async () => {
    const own = application({ sparkConf: { 'spark.pyspark.python': './environment/bin/python' } });
    await expect(stored(own, mounted)).rejects.toThrow(`the environment's interpreter is ${FOLDER}/bin/python`);
  });

  test('that is a Connect server is mounted whatever the delivery', async () => {
    const spec = { mainClass: 'org.apache.spark.sql.connect.service.SparkConnectServer' };
    const { sparkConf } = (await stored({ ...application(), apiVersion: 'spark.apache.org/v1', spec }, at(A))).spec;
    expect(sparkConf).toHaveProperty(['spark.kubernetes.driver.label.sparkenv.dev/mount']);
    expect(sparkConf).not.toHaveProperty(['spark.archives']);
  });
});

test("a SparkConnect's labels follow it to its server's template, beside the template's own", async () => {
  const connect = (labels, template = { metadata: { labels: { team: 'a' } } }) => ({
    apiVersion: 'sparkoperator.k8s.io/v1alpha1',
    kind: 'SparkConnect',
    metadata: { name: 'connect', labels },
    spec: { server: { template } },
  });
  const labelsOf = ({ spec }) => spec.server.template.metadata.labels;
  const label = { 'sparkenv.dev/environment': 'analytics' };
  const live = await stored(connect({ ...label, 'sparkenv.dev/revision': A }), storeOnly);
  expect(labelsOf(live)).toEqual({ team: 'a', ...label, 'sparkenv.dev/revision': A, 'sparkenv.dev/mount': 'true' });
  const edited = (labels) => stored(connect(labels, live.spec.server.template), storeOnly, { oldObject: live });
  expect(labelsOf(await edited(label))).toEqual({ team: 'a', ...label, 'sparkenv.dev/mount': 'true' });
  expect(labelsOf(await edited({}))).toEqual({ team: 'a' });
});

describe('a template', () => {
  const mistyped = { labels: { 'sparkenv.dev/environment': 'analytics', 'sparkenv.dev/revision': B } };
  const stocked = at(
    A,
    {},
    {
      readiness: async (wanted) =>
        readinessOf(wanted, { environment: environment({}, A), artifact: wanted.revision ? undefined : artifact(A) }),
    },
  );
  const deployment = (template, metadata = {}) => ({
    apiVersion: 'apps/v1',
    kind: 'Deployment',
    metadata,
    spec: { template },
  });
  const template = ({ metadata, spec }) => ({ metadata: { labels: metadata.labels }, spec });
  const jobTemplate = { spec: { template: template(labelledPod({}, {}, mistyped)) } };

  test.each([
    [
      { apiVersion: 'batch/v1', kind: 'CronJob', spec: { jobTemplate } },
      `its pods: waiting: this namespace has no revision ${B}`,
    ],
    [
      { ...application({}, mistyped), kind: 'ScheduledSparkApplication' },
      `its runs will be held: this namespace has no revision ${B}`,
    ],
    [
      deployment(template(labelledPod({ env: [{ name: 'PYSPARK_PYTHON', value: 'python3' }] }))),
      'its pods will be refused: PYSPARK_PYTHON',
    ],
    [deployment({}, labelledPod().metadata), 'does nothing on a Deployment itself'],
  ])('gets a warning, and is never changed or refused (%#)', async (object, warning) => {
    expect(await ask(object, stocked)).toEqual({
      uid: 'u',
      allowed: true,
      warnings: [expect.stringContaining(warning)],
    });
    expect((await ask(object, undefined)).warnings).toEqual([]);
  });

  test('that is right gets none', async () => {
    expect((await ask(deployment(template(labelledPod())), stocked)).warnings).toEqual([]);
  });
});
