// Runs the commands of docs/guides/use-a-published-image.md as they are printed, on examples/published.
// All of them run in the cluster's network, from which cosign and osv-scanner can reach no public service.
import { randomUUID } from 'node:crypto';
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { ZipFile } from 'yazl';
import { started } from '../cli/command.ts';
import { DOCKER_HOST, docker, withDocker } from '../cluster/harness/docker.ts';
import { imageTools } from '../cluster/harness/image-tools.ts';
import { untilPublished } from '../cluster/support/environments.ts';
import {
  apply,
  deleteNamespace,
  freshNamespace,
  get,
  installChart,
  type Json,
  NODE_ADDRESS,
  WHEELS,
} from '../cluster/support/kubectl.ts';
import { example, MOUNT_PATH, submitterVariables } from '../cluster/support/mounted-jobs.ts';
import { outputOf, pythonPod } from '../cluster/support/pods.ts';
import { type Registry, serveRegistry, TRUST_REGISTRIES } from '../cluster/support/registry.ts';
import { newFolder } from '../cluster/support/servers.ts';
import { condaChannel, serveChannel } from '../support/conda-channel.ts';
import { jarWith, publish as publishJar, serveRepository } from '../support/maven.ts';
import { makeWheel } from '../support/wheels.ts';
import { PROBE, untilExecutor, untilLogged } from './support/examples.ts';

const GUIDE = readFileSync('docs/guides/use-a-published-image.md', 'utf8');
const [FIND_IMAGE, START_POD, BUILD_AND_RUN, SIGN, VERIFY, CARRY_OUT, CARRY_IN, FETCH_SBOM, SCAN, ...untested] = [
  ...GUIDE.matchAll(/^```sh\n(.*?)^```/gms),
].map(([, commands]) => commands);

const tools = await imageTools();
const registry = await serveRegistry();
/** containerd and Docker take any certificate from loopback, so they can pull from this one with no change to the node. */
const nodeRegistry = await serveRegistry('127.0.0.1');
const staging = await freshNamespace('staging');
let image: string;

beforeAll(async () => {
  expect(untested).toEqual([]);
  const files = { 'probe/__init__.py': 'def main(): print("found")', 'probe/probe.jar': await jarWith('probe') };
  makeWheel(WHEELS, { name: 'probe', version: '1', scripts: { probe: 'probe:main' }, files });
  const folder = newFolder();
  await publishJar(folder, 'org.acme:lake:1');
  const maven = await serveRepository({ folder, host: NODE_ADDRESS });
  await installChart(TRUST_REGISTRIES);

  const environment = example('published/environment.yaml');
  const { spec } = environment;
  spec.packages.push('probe');
  spec.jars = ['probe/*.jar', 'org.acme:lake:1'];
  spec.repositories = [{ url: maven.url }];
  // The comment makes an image that the node cannot have from an earlier run.
  spec.source.files['job.py'] = spec.source.files['job.py'].replace(
    /^spark = .*\n/m,
    (line) => `${line}${PROBE}# ${randomUUID()}\n`,
  );
  spec.publish.repository = spec.publish.repository.replace('registry.example.com', registry.host);
  await apply(staging, registry.secret('registry'), environment);
  await untilPublished(staging, 'churn').finally(maven.close);
  image = await shell(await submitterVariables(staging)).succeed(`${FIND_IMAGE}printf %s "$IMAGE"`);
});

afterAll(() => Promise.all([registry.stop(), nodeRegistry.stop(), installChart(), deleteNamespace(staging)]));

/** A user's shell, in a new folder that has the examples. */
function shell(variables: NodeJS.ProcessEnv) {
  const cwd = newFolder();
  symlinkSync(resolve('examples'), join(cwd, 'examples'));
  const attempt = (commands: string, more: NodeJS.ProcessEnv = {}) => {
    const env = { ...variables, ...more, HOME: cwd, PATH: `${tools}:${process.env.PATH}` };
    return started('bash', ['-euo', 'pipefail', '-c', commands], { cwd, env }).ended;
  };
  const succeed = async (commands: string, more: NodeJS.ProcessEnv = {}): Promise<string> => {
    const { status, stdout, stderr } = await attempt(commands, more);
    expect(status, `${commands}${stdout}${stderr.slice(-6000)}`).toBe(0);
    return stdout;
  };
  return { cwd, attempt, succeed };
}

/** Copies an image through a folder, as across an air gap, and returns its new name. */
async function copyTo(target: Registry, source: string): Promise<string> {
  const [folder, copy] = [join(newFolder(), 'image'), source.replace(registry.host, target.host)];
  await registry.skopeo('copy', `docker://${source}`, `dir:${folder}`);
  await target.skopeo('copy', `dir:${folder}`, `docker://${copy.replace(/@.*/, ':copied')}`);
  return copy;
}

/** A namespace with no environment, whose Secret lets the node pull. */
async function plainNamespace(): Promise<string> {
  const namespace = await freshNamespace('plain', 'baseline');
  onTestFinished(() => deleteNamespace(namespace));
  await apply(namespace, nodeRegistry.secret('registry'));
  return namespace;
}

/** Checks the example's result, and that its UDFs had the environment's Python, variable, command and jar. */
function expectJobRan(output: string, host: unknown): void {
  expect(output).toContain('3.0 MB in north');
  expect(JSON.parse(/^probe (.*)/m.exec(output)?.[1] ?? 'null')).toEqual({
    host,
    python: `${MOUNT_PATH}/bin/python`,
    region: 'north',
    command: 'found',
    resource: `jar:file:${MOUNT_PATH}/jars/probe_probe.jar!/probe.txt`,
  });
}

test('a driver and an executor with no sparkenv label pull it with a Secret, mount it and run a job', async () => {
  const [namespace, IMAGE] = await Promise.all([plainNamespace(), copyTo(nodeRegistry, image)]);
  await nodeRegistry.traffic();
  await shell({ ...(await submitterVariables(namespace)), IMAGE }).succeed(START_POD);

  const driver = await get(namespace, 'pod/churn');
  const executor = await untilExecutor(namespace, driver);
  expectJobRan(await untilLogged(namespace, 'churn', /^3\.0 MB/m), executor.spec.hostname);
  for (const { metadata, spec } of [driver, executor]) {
    expect(JSON.stringify([metadata.labels, metadata.annotations])).not.toContain('sparkenv');
    expect(spec.volumes).toContainEqual({ name: 'environment', image: expect.objectContaining({ reference: IMAGE }) });
  }
  const { config } = JSON.parse(await nodeRegistry.skopeo('inspect', '--raw', `docker://${IMAGE}`));
  expect((await nodeRegistry.traffic()).pulled.digests).toContain(config.digest);
});

test("a conda environment runs from an image volume in the guide's folder, and warns in another", async () => {
  const channel = await serveChannel({ folder: await condaChannel(), host: NODE_ADDRESS });
  onTestFinished(channel.close);
  const environment = example('conda/environment.yaml');
  environment.spec.channels = [{ url: channel.url }];
  environment.spec.publish = { repository: `${registry.host}/data/conda`, secretRef: { name: 'registry' } };
  await apply(staging, environment);
  const reference = await copyTo(nodeRegistry, (await untilPublished(staging, 'conda')).status.published);
  const namespace = await plainNamespace();

  const outputAt = async (name: string, mountPath: string): Promise<string[]> => {
    const program = 'import os; print(os.environ["GREETING"], os.environ["CONDA_PREFIX"])';
    const env = [{ name: 'PYSPARK_PYTHON', value: `${mountPath}/bin/python` }];
    const pod: Json = pythonPod(name, '', program, { labels: {} }, env);
    pod.spec.imagePullSecrets = [{ name: 'registry' }];
    pod.spec.volumes = [{ name: 'environment', image: { reference } }];
    pod.spec.containers[0].volumeMounts = [{ name: 'environment', mountPath }];
    await apply(namespace, pod);
    return outputOf(namespace, name);
  };
  expect(await outputAt('right', MOUNT_PATH)).toEqual([`hello from conda ${MOUNT_PATH}`]);
  expect((await outputAt('wrong', '/elsewhere')).join('\n')).toContain(
    "conda's paths were not rewritten for /elsewhere",
  );
});

test('a Dockerfile copies it onto the Spark image, and a job runs in the result', async () => {
  const IMAGE = await copyTo(nodeRegistry, image);
  // Here the network that Docker shares is the cluster's.
  await withDocker('shared', async () => {
    try {
      const user = shell({ ...nodeRegistry.env, DOCKER_HOST, DOCKER_BUILDKIT: '0', IMAGE });
      expectJobRan(await user.succeed(BUILD_AND_RUN), expect.any(String));
    } finally {
      // This Docker keeps its images between runs.
      await docker('rmi', '--force', 'churn', IMAGE);
    }
  });
});

test('cosign verifies it with the key that signed it and no other, and oras carries the signature where skopeo does not', async () => {
  const user = shell({ ...registry.env, IMAGE: image, COSIGN_PASSWORD: 'battery staple' });
  const digest = image.split('@')[1];
  const signedDigest = (output: string): string => JSON.parse(output)[0].critical.image['docker-manifest-digest'];
  const refusal = (text: string) => ({ status: expect.toSatisfy(Boolean), stderr: expect.stringContaining(text) });
  await user.succeed(SIGN);
  expect(signedDigest(await user.succeed(VERIFY))).toBe(digest);

  await user.succeed('cosign generate-key-pair --output-key-prefix other');
  expect(await user.attempt(VERIFY.replace('cosign.pub', 'other.pub'))).toMatchObject(
    refusal('failed to verify signature'),
  );

  const inner = await serveRegistry();
  onTestFinished(inner.stop);
  const inside = { ...inner.env, IMAGE: await copyTo(inner, image), INNER: `${inner.host}/data/churn` };
  expect(await user.attempt(VERIFY, inside)).toMatchObject(refusal('no signatures found'));
  await user.succeed(CARRY_OUT);
  await user.succeed(CARRY_IN, inside);
  expect(signedDigest(await user.succeed(VERIFY, inside))).toBe(digest);
});

/** Writes an offline database with one made-up advisory, for the versions of a package before `fixed`. */
async function writeDatabase(cwd: string, ecosystem: string, name: string, fixed: string): Promise<void> {
  const id = `TEST-${ecosystem}-1`;
  const ranges = [{ type: 'ECOSYSTEM', events: [{ introduced: '0' }, { fixed }] }];
  const advisory = { id, modified: '2030-01-01T00:00:00Z', affected: [{ package: { ecosystem, name }, ranges }] };
  const zip = new ZipFile();
  zip.addBuffer(Buffer.from(JSON.stringify(advisory)), `${id}.json`);
  zip.end();
  const folder = join(cwd, 'osv/osv-scanner', ecosystem);
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, 'all.zip'), await buffer(zip.outputStream));
}

test('osv-scanner finds a vulnerable package and jar in the SBOM, offline, and passes versions that are fixed', async () => {
  const user = shell({ ...registry.env, IMAGE: image });
  await registry.traffic();
  await user.succeed(FETCH_SBOM);
  expect((await registry.traffic()).pulled.digests).toHaveLength(1);
  const { components } = JSON.parse(readFileSync(join(user.cwd, 'sbom.cdx.json'), 'utf8'));
  const { version } = components.find(({ name }: Json) => name === 'pandas');

  await writeDatabase(user.cwd, 'PyPI', 'pandas', '3');
  await writeDatabase(user.cwd, 'Maven', 'org.acme:lake', '2');
  const { status, stdout, stderr } = await user.attempt(SCAN);
  expect(status, stderr).toBe(1);
  expect(stdout).toMatch(new RegExp(`TEST-PyPI-1 .* pandas .* ${version} `));
  expect(stdout).toMatch(/TEST-Maven-1 .* org.acme:lake .* 1 /);

  await writeDatabase(user.cwd, 'PyPI', 'pandas', version);
  await writeDatabase(user.cwd, 'Maven', 'org.acme:lake', '1');
  expect(await user.succeed(SCAN)).toContain('No issues found');
});
