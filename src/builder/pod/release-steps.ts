/** The steps that hold a registry's login. They run in sparkenv's own image, and no package code runs in either. */
import { mkdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { jarFolder, revisionOf } from '../../api/artifact.ts';
import { Failure } from '../../api/failure.ts';
import { fileOf, jarsOf, type RevisionManifest } from '../../api/manifest.ts';
import { parseImage } from '../../api/release.ts';
import { formatSize } from '../../api/size.ts';
import { breachesOf, refuseBreaches } from '../../dependencies/rules.ts';
import { basicToken } from '../../dependencies/urls/credentials.ts';
import type { BuiltArchive } from '../build.ts';
import { writeMeasured } from '../release/layout.ts';
import { cloudLogin, loginIn } from '../release/logins.ts';
import { type Pull, pullRevision } from '../release/pull.ts';
import { pushRevision } from '../release/push.ts';
import type { Registry } from '../release/skopeo.ts';
import { checksOfRelease } from '../release/verify.ts';
import { allEnded } from '../system/all-ended.ts';
import { trustCaBundle } from '../system/ca-bundle.ts';
import { withoutVariables } from '../system/child.ts';
import { type BuildRequest, REGISTRY_SECRET_PREFIX, type StepReport, TOKEN_FILE, VARIABLES } from './contract.ts';
import { download } from './gateway-file.ts';
import { BUILT_FILE, type Container, copyTools, readRequest } from './steps.ts';
import { filePath } from './upload.ts';

const NO_IMPORTS =
  'An earlier release of sparkenv built this revision, and it lists no imports to verify. Name its modules in `spec.verify.imports`.';

/** Leaves the revision of `spec.from` where the build step would leave its own, for the steps verify and upload. */
export async function pullStep(container: Container): Promise<StepReport> {
  const { mounts, env, log } = container;
  const request = await readRequest(mounts.request);
  const { spec, architecture, archiveBytes = Number.POSITIVE_INFINITY } = request;
  const image = spec.from?.image ?? '';
  const registry = await registryFor(image, 'spec.imagePullSecrets', request, container);
  const readStored: Pull['readStored'] = async (file, save) => {
    const token = (await readFile(join(mounts.credential, TOKEN_FILE), 'utf8')).trim();
    const url = `${env[VARIABLES.gateway]?.replace(/\/+$/, '')}${filePath(file)}`;
    return download(url, 'layer', file.size, save, { authorization: `Bearer ${token}` });
  };
  const pull = { image, architecture, archiveBytes, readStored, work: mounts.work, output: mounts.output };
  const [{ provenance, about, packages, ...pulled }] = await allEnded([
    pullRevision(pull, registry, log),
    copyTools(container),
  ]);
  refuseBreaches(
    breachesOf(request.defaults.rules, packages),
    'Build and publish it without that, and name the new image.',
  );
  const built: BuiltArchive = { ...pulled, checks: checksOfRelease(pulled.facts, about, spec) };
  await writeFile(join(mounts.output, BUILT_FILE), JSON.stringify(built));
  return { ...provenance, warnings: about.modules || spec.verify?.imports ? undefined : [NO_IMPORTS] };
}

/** Publishes a revision of the store. */
export async function pushStep(container: Container): Promise<StepReport> {
  const { mounts, env, log } = container;
  const request = await readRequest(mounts.request);
  const { push, spec } = request;
  if (!push || !spec.publish)
    throw new Failure('UploadFailed', 'The request names nothing to push. The operator starts this step.');
  const { repository } = spec.publish;
  const registry = await registryFor(repository, 'spec.publish.secretRef', request, container);
  const folder = async (): Promise<string> => {
    log(`Reading the revision, ${formatSize(push.archive.size)}`);
    await downloadRevision(env[VARIABLES.previous] ?? '', push, mounts.output);
    return mounts.output;
  };
  const { archive: facts, layers, jars = [] } = push;
  const published = await pushRevision({ facts, layers, jars, provenance: push, repository, folder }, registry, log);
  log(`Published ${published}`);
  return { published, facts };
}

/** `url` is the gateway's folder of the revision, and holds its download token. */
async function downloadRevision(url: string, manifest: RevisionManifest, output: string): Promise<void> {
  const jars = join(output, jarFolder(revisionOf(manifest.archive.digest)));
  await mkdir(jars);
  const files = [
    ...(['archive', 'lock', 'sbom'] as const).map((role) => ({ ...fileOf(manifest, role), folder: output })),
    ...jarsOf(manifest).flatMap((jar) => (jar.parts ? [] : { ...jar, folder: jars })),
  ];
  try {
    for (const { name, size, digest, folder } of files) {
      const found = await download(`${url}/${name}`, name, size, (body) => writeMeasured(join(folder, name), body));
      if (found.digest !== digest) throw new Error(`its ${name} has the wrong digest`);
    }
  } catch (error) {
    throw new Failure(
      'UploadFailed',
      `Cannot read the revision from the gateway, because ${(error as Error).message}.`,
    );
  }
}

/** skopeo gets only the login for this repository, in a file of this container's own scratch volume. */
async function registryFor(
  image: string,
  field: string,
  { defaults }: BuildRequest,
  { mounts, env }: Container,
): Promise<Registry> {
  const { repository } = parseImage(image);
  const [host = ''] = repository.split('/');
  const configs = Object.keys(env)
    .filter((name) => name.startsWith(REGISTRY_SECRET_PREFIX))
    .sort()
    .map((name) => env[name] ?? '');
  let cloudFault = '';
  const login =
    loginIn(configs, repository) ??
    // A public image needs no login, so this is no failure yet.
    (await cloudLogin(host, env).catch((error: Error) => {
      cloudFault = ` The pod's cloud identity gave none either (${error.name}).`;
    }));
  const REGISTRY_AUTH_FILE = join(mounts.scratch, 'auth.json');
  await writeFile(REGISTRY_AUTH_FILE, JSON.stringify({ auths: login ? { [host]: { auth: basicToken(login) } } : {} }));
  const own = { ...withoutVariables(env, /^SPARKENV_/), REGISTRY_AUTH_FILE };
  await trustCaBundle(defaults.caBundle, own, mounts.scratch);
  const remedies = {
    login: login
      ? `Check the login for ${host} in ${field} or of the pod's service account, and its rights.`
      : `No Secret in ${field} has a login for ${host}.${cloudFault} Make one with \`kubectl create secret docker-registry\`, and name it there.`,
    authority: "Have the registry's authority added to the chart's `build.caBundle`.",
  };
  return { env: own, secrets: login ? [login] : [], remedies };
}
