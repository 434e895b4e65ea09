/** Talks to a container registry through skopeo, which checks each digest and copies only the layers that are missing. */
import { Failure } from '../../api/failure.ts';
import { type Credentials, redact } from '../../dependencies/urls/credentials.ts';
import { lastLines, runChild } from '../system/child.ts';

const MANIFEST_TIMEOUT = '--command-timeout=60s';

export interface Registry {
  /** skopeo's variables, which name its logins, authorities and proxy. */
  env: NodeJS.ProcessEnv;
  /** The passwords to keep out of messages. */
  secrets: Credentials[];
  /** What to do if the registry refuses the login, or its certificate is not trusted. */
  remedies: { login: string; authority: string };
}

/** For a command to call before its build, which may be long. */
export async function requireSkopeo(): Promise<void> {
  const help = await runChild('skopeo', ['copy', '--help']).catch(() => undefined);
  if (help?.stdout.includes('--preserve-digests')) return;
  throw new Failure('UploadFailed', 'Publishing needs skopeo 1.6 or later on the PATH. Install it.');
}

export function readManifest(image: string, registry: Registry): Promise<string> {
  return skopeo([MANIFEST_TIMEOUT, 'inspect', '--raw', `docker://${image}`], `Cannot read ${image}`, registry);
}

/** Layers that are in the layout already are not fetched. */
export async function pullImage(image: string, layout: string, registry: Registry): Promise<void> {
  await skopeo(copying(`docker://${image}`, `oci:${layout}`), `Cannot pull ${image}`, registry);
}

export async function pushImage(layout: string, image: string, registry: Registry): Promise<void> {
  await skopeo(copying(`oci:${layout}`, `docker://${image}`), `Cannot push ${image}`, registry);
}

function copying(from: string, to: string): string[] {
  return ['copy', '--quiet', '--preserve-digests', from, to];
}

async function skopeo(args: string[], what: string, { env, secrets, remedies }: Registry): Promise<string> {
  const { ok, stdout, stderr } = await runChild('skopeo', args, { env });
  if (ok) return stdout;
  // skopeo wraps its message in a log line, and quotes the reference, whose digits could pass for a status.
  const line = lastLines(stderr, 1);
  const said = redact((/msg="(.*)"/.exec(line)?.[1] ?? line).replaceAll('\\"', '"'), secrets)
    .replace(/^Error parsing image name "\S+": /, '')
    // An upload's URL has its state or a signature in the query.
    .replace(/\?[^\s"]+/g, '');
  throw failureOf(`${what}: ${said}.`, said, remedies);
}

function failureOf(message: string, said: string, { login, authority }: Registry['remedies']): Failure {
  if (/x509:/.test(said)) return new Failure('RegistryUnavailable', `${message} ${authority}`);
  if (
    /unauthorized|authentication required|access.* denied|denied:|invalid username|forbidden|\b40[13] \(?[UF]/i.test(
      said,
    )
  ) {
    return new Failure('CredentialsRefused', `${message} ${login}`);
  }
  if (/(manifest|name|blob) unknown|not[ _]found|does not exist/i.test(said)) {
    return new Failure('ReleaseNotFound', `${message} Check the name, and that the registry has it.`);
  }
  if (/digest did not match|does not match expected digest/i.test(said)) {
    return new Failure('HashMismatch', `${message} The registry's copy is damaged: delete it, and publish it again.`);
  }
  return new Failure('RegistryUnavailable', `${message} Check the name, and that the registry is up and serves HTTPS.`);
}
