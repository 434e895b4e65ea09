// examples/flux under the real Flux. One story, in order: each test goes on from where the last one ended.
import { spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { beforeAll, expect, test } from 'vitest';
import { parseAllDocuments, stringify } from 'yaml';
import { REVISION_LABEL } from '../../src/api/names.ts';
import { pinOf } from '../../src/spark/pin.ts';
import { untilState } from '../cluster/support/applications.ts';
import { condition } from '../cluster/support/environments.ts';
import { type Flux, reconcile, startFlux, untilChecked } from '../cluster/support/flux.ts';
import {
  apply,
  deleteNamespace,
  get,
  installChart,
  type Json,
  kubectl,
  WHEELS,
  waitUntil,
} from '../cluster/support/kubectl.ts';
import { example, SHORT_JVM, sparkNamespace } from '../cluster/support/mounted-jobs.ts';
import { type Registry, serveRegistry, TRUST_REGISTRIES } from '../cluster/support/registry.ts';
import { commit, git } from '../support/git-server.ts';
import { makeWheel } from '../support/wheels.ts';

interface Stage {
  name: string;
  namespace: string;
  /** Every driver pod that the namespace has had, by its UID. Each is one run of the job. */
  drivers: Set<string>;
  remove(): Promise<void>;
}

interface Release {
  image: string;
  revision: string;
}

let registry: Registry;
let flux: Flux;
let staging: Stage;
let prod: Stage;
let first: Release;
let second: Release;

beforeAll(async () => {
  registry = await serveRegistry();
  await installChart(TRUST_REGISTRIES);
  return () => Promise.all([registry.stop(), installChart()]);
});

beforeAll(async () => {
  for (const version of ['1', '2', '3']) makeWheel(WHEELS, { name: 'marten', version });
  flux = await startFlux();
  return flux.remove;
});

beforeAll(async () => {
  [staging, prod] = await Promise.all([newStage('staging'), newStage('prod')]);
  return () => Promise.all([staging.remove(), prod.remove()]);
});

async function newStage(name: string): Promise<Stage> {
  const namespace = await sparkNamespace(name);
  await apply(namespace, registry.secret('registry'));
  const drivers = new Set<string>();
  const flags = ['--selector=spark-role=driver', '--watch', '--no-headers', '--output=custom-columns=:metadata.uid'];
  const watch = spawn('kubectl', ['-n', namespace, 'get', 'pods', ...flags], { stdio: ['ignore', 'pipe', 2] });
  createInterface(watch.stdout).on('line', (uid) => drivers.add(uid.trim()));
  const remove = () => {
    watch.kill();
    return deleteNamespace(namespace);
  };
  return { name, namespace, drivers, remove };
}

/** The example's file, with a package that the test's index has several versions of. */
function stagingEnvironment(requirement: string): Record<string, string> {
  const environment = example('flux/staging/environment.yaml');
  const { spec } = environment;
  spec.packages = [requirement];
  spec.source.files['report.py'] = spec.source.files['report.py'].replaceAll('humanize', 'marten');
  spec.publish.repository = `${registry.host}/data/report`;
  return { 'staging/environment.yaml': stringify(environment) };
}

function prodEnvironment({ image }: Release): Record<string, string> {
  const environment = example('flux/prod/environment.yaml');
  environment.spec.from.image = image;
  return { 'prod/environment.yaml': stringify(environment) };
}

function application(stage: Stage, labels: object = {}, spec: object = {}): Record<string, string> {
  const path = `${stage.name}/application.yaml`;
  const manifest = example(`flux/${path}`);
  const variables = Object.entries(SHORT_JVM).flatMap(([name, value]) => [
    [`spark.kubernetes.driverEnv.${name}`, value],
    [`spark.executorEnv.${name}`, value],
  ]);
  Object.assign(manifest.metadata.labels, labels);
  Object.assign(manifest.spec, { sparkConf: Object.fromEntries(variables) }, spec);
  return { [path]: stringify(manifest) };
}

function promotion(release: Release): Record<string, string> {
  return { ...prodEnvironment(release), ...application(prod, { [REVISION_LABEL]: release.revision }) };
}

/** Commits the files, and returns the stage's condition `Ready` in Flux. */
function push(stage: Stage, files: Record<string, string>): Promise<Json> {
  return untilChecked(flux, stage.name, commit(flux.repository, files));
}

function revert(stage: Stage): Promise<Json> {
  git(flux.repository, 'revert', '--no-edit', 'HEAD');
  return untilChecked(flux, stage.name, git(flux.repository, 'rev-parse', 'HEAD'));
}

const environmentOf = ({ namespace }: Stage) => get(namespace, 'pyenv/report');
const applicationOf = ({ namespace }: Stage) => get(namespace, 'sparkapplication/report');

/** Checks that Flux and the environment are both healthy, with no wait between them. Returns the revision. */
async function expectHealthy(stage: Stage, health: Json): Promise<string> {
  expect(health.status, health.message).toBe('True');
  const environment = await environmentOf(stage);
  expect(condition(environment, 'Ready')?.status).toBe('True');
  return environment.status.artifact.revision;
}

/** As the guide does it. */
async function untilPublished(): Promise<Release> {
  await kubectl('-n', staging.namespace, 'wait', 'pyenv/report', '--for=condition=Published', '--timeout=2m');
  const { status } = await environmentOf(staging);
  return { image: status.published, revision: status.artifact.revision };
}

/** Waits for the job to complete, and checks that this was its run number `count`. */
async function expectRun(stage: Stage, count: number, revision: string, version: string): Promise<void> {
  const read = async () => ({
    driver: await get(stage.namespace, 'pod/report-driver'),
    job: await applicationOf(stage),
  });
  const { job } = await waitUntil(
    read,
    ({ driver, job }) =>
      [...stage.drivers].indexOf(driver.metadata.uid) + 1 >= count &&
      ['Succeeded', 'Failed'].includes(driver.status.phase) &&
      ['COMPLETED', 'FAILED'].includes(job.status?.applicationState?.state),
  );
  const log = await kubectl('-n', stage.namespace, 'logs', 'report-driver');
  expect(log).toContain(`the executor has marten ${version}\n`);
  expect([stage.drivers.size, pinOf(job)?.revision]).toEqual([count, revision]);
}

/** Kubeflow runs a job again only if its spec changes, which the generation counts. */
async function runOf(stage: Stage): Promise<object> {
  const { metadata, status } = await applicationOf(stage);
  return { uid: metadata.uid, generation: metadata.generation, status, runs: stage.drivers.size };
}

test('the first commit builds staging, and its job runs once', async () => {
  // There is no helm-controller, and the cluster has sparkenv already.
  const files = { 'platform/README': '', ...stagingEnvironment('marten==1'), ...application(staging) };
  const head = commit(flux.repository, files);
  const documents = parseAllDocuments(readFileSync('examples/flux/kustomizations.yaml', 'utf8'));
  const kustomizations = documents.map((document) => document.toJS());
  for (const { metadata, spec } of kustomizations) {
    metadata.namespace = flux.namespace;
    spec.targetNamespace = [staging, prod].find(({ name }) => name === spec.targetNamespace)?.namespace;
  }
  await apply(flux.namespace, ...kustomizations);

  const revision = await expectHealthy(staging, await untilChecked(flux, 'staging', head));
  first = await untilPublished();
  await expectRun(staging, 1, revision, '1');
});

test('the first promotion runs the job in prod once', async () => {
  expect(await expectHealthy(prod, await push(prod, promotion(first)))).toBe(first.revision);
  await expectRun(prod, 1, first.revision, '1');
});

test('a mistyped package makes staging unhealthy, until it is reverted', async () => {
  const before = await runOf(staging);
  expect(await push(staging, stagingEnvironment('martin==2'))).toMatchObject({
    status: 'False',
    message: expect.stringMatching(/stalled resources.*PythonEnvironment\/\S+\/report/),
  });
  expect(condition(await environmentOf(staging), 'Stalled')?.reason).toBe('PackageNotFound');
  expect(await expectHealthy(staging, await revert(staging))).toBe(first.revision);
  expect(await runOf(staging)).toEqual(before);
});

test('a package change builds and publishes in staging, and runs nothing', async () => {
  const before = await Promise.all([staging, prod].map(runOf));
  const revision = await expectHealthy(staging, await push(staging, stagingEnvironment('marten==2')));
  expect(revision).not.toBe(first.revision);
  second = await untilPublished();
  expect(second).toEqual({ revision, image: expect.stringContaining('/data/report@sha256:') });
  expect(second.image).not.toBe(first.image);
  expect(await Promise.all([staging, prod].map(runOf))).toEqual(before);
});

test("staging's job, once deleted, comes back on the new revision", async () => {
  await kubectl('-n', staging.namespace, 'delete', 'sparkapplication/report', '--cascade=foreground');
  expect(await reconcile(flux, 'staging')).toContain('created');
  await expectRun(staging, 2, second.revision, '2');
});

test('a commit of the digest and the revision runs the job in prod once, on that revision', async () => {
  expect(await expectHealthy(prod, await push(prod, promotion(second)))).toBe(second.revision);
  await expectRun(prod, 2, second.revision, '2');
});

test.for(['staging', 'prod'])('reconciling %s ten times finds no drift, and runs nothing', async (name) => {
  const stage = name === 'prod' ? prod : staging;
  const before = await runOf(stage);
  for (let turn = 0; turn < 10; turn++) expect(await reconcile(flux, name)).toEqual(['unchanged', 'unchanged']);
  expect(await runOf(stage)).toEqual(before);
});

test('a revert rolls prod back, and runs its job once', async () => {
  expect(await expectHealthy(prod, await revert(prod))).toBe(first.revision);
  await expectRun(prod, 3, first.revision, '1');
});

test('a commit of the digest alone moves the environment, and not the job', async () => {
  const before = await runOf(prod);
  expect(await expectHealthy(prod, await push(prod, prodEnvironment(second)))).toBe(second.revision);
  expect(await runOf(prod)).toEqual(before);
});

test('a commit that edits both an environment and its job runs the job once, on the new revision', async () => {
  const files = { ...stagingEnvironment('marten==3'), ...application(staging, {}, { arguments: ['again'] }) };
  const revision = await expectHealthy(staging, await push(staging, files));
  await expectRun(staging, 3, revision, '3');
});

test('a commit of the revision alone holds the job, which Flux does not show, until the digest follows', async () => {
  const third = await untilPublished();
  await expectHealthy(prod, await push(prod, application(prod, { [REVISION_LABEL]: third.revision })));
  await untilState(prod.namespace, 'report', 'SUSPENDED');
  expect(await reconcile(flux, 'prod')).toEqual(['unchanged', 'unchanged']);
  expect(await expectHealthy(prod, await push(prod, prodEnvironment(third)))).toBe(third.revision);
  await expectRun(prod, 4, third.revision, '3');
});
