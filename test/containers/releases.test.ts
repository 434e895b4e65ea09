// The steps that push and pull, against a real registry and two gateways.
import { createHash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { RevisionManifest } from '../../src/api/manifest.ts';
import { encodeRequest, MOUNTS, REQUEST_FILE, TOKEN_FILE, VARIABLES } from '../../src/builder/pod/contract.ts';
import { uploadRevision } from '../../src/builder/pod/upload.ts';
import { addBlob, addImage } from '../../src/builder/release/layout.ts';
import { runStep } from '../../src/cli/commands/job.ts';
import { build, newFolder, request } from '../builder/fixtures.ts';
import { sparkenv } from '../cli/command.ts';
import { LOGIN, serveRegistry } from '../cluster/support/registry.ts';
import { CREDENTIAL, serveGateway, UPLOADER } from '../operator/gateway/serve.ts';
import { commit, git } from '../support/git-server.ts';
import { jarWith } from '../support/maven.ts';
import { makeWheel } from '../support/wheels.ts';

const registry = await serveRegistry('127.0.0.1');
afterAll(registry.stop);

const wheels = newFolder();
const weights = createHash('shake128', { outputLength: 6 << 20 })
  .update('weights')
  .digest();
makeWheel(wheels, {
  name: 'model',
  version: '1',
  files: { 'model/__init__.py': '', 'model/weights.bin': weights, 'model/a.jar': await jarWith('a') },
});
const PROVENANCE = { repository: 'https://git.test/churn.git', commit: 'c'.repeat(40) };
const project = (script = '', fields = {}) => ({
  packages: ['model'],
  source: { files: { 'job.py': script }, scripts: ['job.py'] },
  ...fields,
});

let pods = 0;

/** Runs the steps in one pod, and merges their reports. It stops at a failure. */
async function inPod(steps, fields, { gateway, login = LOGIN, env = {}, between = (_mounts) => {}, ...asked }) {
  const mounts = Object.fromEntries(Object.keys(MOUNTS).map((name) => [name, newFolder(name)]));
  const defaults = { indexes: [], caBundle: registry.caBundle };
  writeFileSync(
    join(mounts.request, REQUEST_FILE),
    encodeRequest({ name: 'churn', ...request(fields), architecture: 'amd64', defaults, ...asked }),
  );
  writeFileSync(join(mounts.credential, TOKEN_FILE), CREDENTIAL);
  gateway.authorize.mockResolvedValue({ ...UPLOADER, pod: `pod-${++pods}` });
  const logged = [];
  const report = {};
  for (const step of steps) {
    const variables = {
      PATH: process.env.PATH,
      HOME: mounts.scratch,
      [VARIABLES.gateway]: gateway.url,
      SPARKENV_REGISTRY_0: registry.dockerConfig(login),
      ...env,
    };
    Object.assign(
      report,
      await runStep(step, {
        mounts,
        imageTools: newFolder(),
        imagePythonTools: '',
        env: variables,
        log: (line) => logged.push(line),
      }),
    );
    if (report.failure) break;
    between(mounts);
  }
  return {
    ...report,
    failure: report.failure && `${report.failure.reason}: ${report.failure.message}`,
    log: logged.join('\n'),
  };
}

/** Builds, stores and pushes. */
async function publish(fields, name, { provenance = PROVENANCE, ...options } = {}) {
  const gateway = await serveGateway();
  const built = await build(fields, { noIndex: true, findLinks: [wheels], verify: false, provenance });
  await uploadRevision({ ...built, gateway: gateway.url, token: async () => CREDENTIAL });
  const artifact = await gateway.revisions.artifact('team', built.revision);
  const push = RevisionManifest.parse(await gateway.revisions.manifest('team', built.revision));
  const env = { [VARIABLES.previous]: posix.dirname(artifact.lockUrl) };
  const spec = { ...fields, publish: { repository: `${registry.host}/${name}` } };
  return { ...(await inPod(['push'], spec, { gateway, env, push, ...options })), artifact, manifest: push };
}

const promote = async (image, options = {}, fields = {}) =>
  inPod(['pull', 'verify', 'upload'], { from: { image }, ...fields }, { gateway: await serveGateway(), ...options });
const manifestOf = async (image) => JSON.parse(await registry.skopeo('inspect', '--raw', `docker://${image}`));

test.each(['venv', 'pex', 'pyfiles'])(
  'a %s arrives with the same archive, lock, SBOM, jars and commit',
  async (format) => {
    const staging = await publish(project('', { format, jars: ['model/*.jar'] }), format);
    expect(staging.failure).toBeUndefined();
    const gateway = await serveGateway();
    const prod = await promote(staging.published, { gateway });
    expect(prod).toMatchObject({
      failure: undefined,
      facts: staging.facts,
      ...PROVENANCE,
      from: staging.published,
      warnings: [],
    });
    expect(prod.log).toContain('Verifying 1 import');
    expect(RevisionManifest.parse(await gateway.revisions.manifest('team', staging.artifact.revision))).toEqual(
      staging.manifest,
    );
  },
);

test('after an edit, only the code and the documents are pushed and pulled', async () => {
  const gateway = await serveGateway();
  await promote((await publish(project('one = 1'), 'edits')).published, { gateway });
  await registry.traffic();
  const edited = await publish(project('two = 2'), 'edits');
  expect((await promote(edited.published, { gateway })).failure).toBeUndefined();

  const { config, layers } = await manifestOf(edited.published);
  const expected = [config, ...layers.slice(-2)].map(({ digest }) => digest).sort();
  const { pushed, pulled } = await registry.traffic();
  expect([pushed.digests.sort(), [...new Set(pulled.digests)].sort()]).toEqual([expected, expected]);
  expect(pushed.bytes).toBeLessThan(edited.facts.size / 100);
});

test('a revision has one digest in any repository, and its tag stays when another commit gives it again', async () => {
  const [first, second] = [await publish(project(), 'one'), await publish(project(), 'two')];
  expect(second.published).toBe(first.published.replace('/one@', '/two@'));
  expect((await manifestOf(`${registry.host}/one:${first.artifact.revision}`)).annotations).toMatchObject({
    'org.opencontainers.image.source': PROVENANCE.repository,
    'org.opencontainers.image.revision': PROVENANCE.commit,
    'org.opencontainers.image.version': first.artifact.revision,
  });
  const again = await publish(project(), 'one', { provenance: { ...PROVENANCE, commit: 'd'.repeat(40) } });
  expect([again.published, again.log]).toEqual([first.published, `Published ${first.published}`]);
});

test('`sparkenv build -o oci://` publishes, with the commit of a clean clone', async () => {
  const folder = newFolder();
  const head = commit(folder, { 'requirements.txt': 'model' });
  git(folder, 'remote', 'add', 'origin', 'https://robot:hunter2@git.test/ci.git');
  const publishing = (name, env = registry.env) =>
    sparkenv(['build', folder, '-o', `oci://${registry.host}/${name}`, '--no-index', `--find-links=${wheels}`], {
      env,
    });
  const { stdout, stderr } = await publishing('ci');
  expect(await promote(stdout.trim()), stderr).toMatchObject({
    failure: undefined,
    commit: head,
    repository: 'https://git.test/ci.git',
  });

  writeFileSync(join(folder, 'requirements.txt'), 'model==1');
  const dirty = await publishing('dirty');
  expect([dirty.stderr, (await promote(dirty.stdout.trim())).commit]).toEqual([
    expect.stringContaining('not committed'),
    undefined,
  ]);
  const anonymous = await publishing('ci', { SSL_CERT_FILE: registry.caFile });
  expect([anonymous.status, anonymous.stderr]).toEqual([1, expect.stringContaining(`skopeo login ${registry.host}`)]);
  expect((await publishing('Ci:latest')).stderr).toContain('with no scheme or tag');
});

describe('what cannot work is told', () => {
  const image = async () => (await publish(project('refused = 1'), 'refused')).published;

  /** Pushes an image that has the manifest's blobs, after `change` to the manifest. */
  async function altered(change) {
    const [layout, source] = [newFolder(), await image()];
    const manifest = await manifestOf(source);
    for (const { digest } of manifest.layers) await addBlob(layout, [readFileSync(registry.blobFile(digest))]);
    const config = readFileSync(registry.blobFile(manifest.config.digest), 'utf8');
    change(manifest);
    const digest = await addImage(layout, { manifest: JSON.stringify(manifest), config });
    await registry.skopeo('copy', '--preserve-digests', `oci:${layout}`, `docker://${registry.host}/altered:latest`);
    return `${registry.host}/altered@${digest}`;
  }

  test.each([
    [() => altered((manifest) => delete manifest.annotations), {}, /^InvalidSource: .*sparkenv did not publish/],
    [image, { archiveBytes: 1 << 20 }, /^LimitExceeded: .*the limit is 1(\.0)? MiB/],
    [image, { architecture: 'arm64' }, /^PlatformMismatch: .*Set `architecture: amd64` here/],
    [async () => `${registry.host}/refused:absent`, {}, /^ReleaseNotFound: /],
    [image, { login: { ...LOGIN, password: 'hunter2' } }, /^CredentialsRefused: (?!.*hunter2).*Check the login/],
    [
      image,
      { env: { SPARKENV_REGISTRY_0: '{"auths":{}}' } },
      /^CredentialsRefused: .*No Secret in spec.imagePullSecrets has a login/,
    ],
    [image, { env: { SPARKENV_REGISTRY_0: 'hunter2' } }, /^CredentialsRefused: (?!.*hunter2).*holds no Docker config/],
    [image, { defaults: { indexes: [] } }, /^RegistryUnavailable: .*x509.*build.caBundle/],
    [async () => '127.0.0.1:1/churn:latest', {}, /^RegistryUnavailable: .*connection refused/],
  ])('before any layer is fetched (%#)', async (make, options, message) => {
    const reference = await make();
    await registry.traffic();
    expect((await promote(reference, options)).failure).toMatch(message);
    expect((await registry.traffic()).pulled.digests).toEqual([]);
  });

  test('layers that do not give the revision', async () => {
    const swapped = await altered(({ layers }) => layers.unshift(...layers.splice(1, 1)));
    expect((await promote(swapped)).failure).toMatch(/^HashMismatch: .*do not give revision/);
  });

  test('a layer that the registry has damaged', async () => {
    const { published } = await publish(project('damaged = 1'), 'damaged');
    const path = registry.blobFile((await manifestOf(published)).layers.at(-2).digest);
    writeFileSync(path, readFileSync(path).reverse());
    expect((await promote(published)).failure).toMatch(/^HashMismatch: .*damaged/);
  });

  test.each([
    [
      (built) => (built.facts.python = '3.7.1'),
      /^PythonNotFound: Revision \w+ needs Python 3.7 at \/\S+, but spark:4.0.1 has 3\./,
    ],
    [
      (built) => (built.checks.libc = 'glibc 2.100'),
      /^PlatformMismatch: .*the C library glibc 2.100, but spark:4.0.1 has glibc 2\./,
    ],
  ])('an image that the revision does not suit (%#)', async (change, message) => {
    const between = ({ output }) => {
      const built = JSON.parse(readFileSync(join(output, 'built.json'), 'utf8'));
      change(built);
      writeFileSync(join(output, 'built.json'), JSON.stringify(built));
    };
    expect((await promote(await image(), { between })).failure).toMatch(message);
  });

  test('a package that the administrator has blocked', async () => {
    const defaults = { indexes: [], caBundle: registry.caBundle, rules: { blockedPackages: ['model<2'] } };
    expect((await promote(await image(), { defaults })).failure).toMatch(
      /^NotAllowed: model 1 breaks the rule `model<2`/,
    );
  });

  test("this environment's own checks", async () => {
    expect((await promote(await image(), {}, { verify: { imports: ['absent'] } })).failure).toMatch(
      /^ImportFailed: .*absent/s,
    );
  });

  test('a tag that is another image, which is not overwritten', async () => {
    const { artifact } = await publish(project('taken = 1'), 'free');
    await registry.skopeo('copy', `docker://${await image()}`, `docker://${registry.host}/taken:${artifact.revision}`);
    expect((await publish(project('taken = 1'), 'taken')).failure).toMatch(/is another image already/);
  });
});
