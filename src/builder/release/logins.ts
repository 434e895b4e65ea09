/** Finds a pod's logins for a registry: in its Secrets, or else from its service account's cloud identity. */
import { z } from 'zod';
import { Failure } from '../../api/failure.ts';
import type { Credentials } from '../../dependencies/urls/credentials.ts';

const Login = z.object({
  auth: z.string().optional(),
  username: z.string().default(''),
  password: z.string().default(''),
});
const DockerConfig = z.object({ auths: z.record(z.string(), Login) });

const ECR = /^\d{12}\.dkr\.ecr(?:-fips)?\.([a-z0-9-]+)\.amazonaws\.com(?:\.cn)?$/;
const GOOGLE = /(^|\.)(gcr\.io|pkg\.dev)$/;
const GOOGLE_TOKEN = '/computeMetadata/v1/instance/service-accounts/default/token';
const CLOUD_TIMEOUT_MS = 10_000;

/** `configs` are the texts of Docker configs. The login for the longest part of the repository counts, and then the first. */
export function loginIn(configs: string[], repository: string): Credentials | undefined {
  const logins = configs.flatMap((text) => Object.entries(parseConfig(text).auths));
  const [best] = logins
    .map(([key, login]) => ({ scope: scopeOf(key), login }))
    .filter(({ scope }) => `${scopeOf(repository)}/`.startsWith(`${scope}/`))
    .sort((a, b) => b.scope.length - a.scope.length);
  if (!best) return undefined;
  const { auth, username, password } = best.login;
  return auth ? decoded(auth) : { username, password };
}

function parseConfig(text: string): z.infer<typeof DockerConfig> {
  try {
    return DockerConfig.parse(JSON.parse(text));
  } catch {
    // A parser's message would quote the Secret.
    const remedy = 'Make it with `kubectl create secret docker-registry`.';
    throw new Failure('CredentialsRefused', `A registry's Secret holds no Docker config. ${remedy}`);
  }
}

/** Docker writes a registry as a URL too, and Docker Hub under several names. */
function scopeOf(key: string): string {
  return key.replace(/^https?:\/\/|(\/v[12])?\/?$/g, '').replace(/^(index|registry-1)\.(?=docker\.io)/, '');
}

function decoded(token: string): Credentials {
  const [username = '', ...rest] = Buffer.from(token, 'base64').toString().split(':');
  return { username, password: rest.join(':') };
}

/** Undefined for a registry of no cloud that is known here. Each cloud is asked only for its own registries. */
export async function cloudLogin(host: string, env: NodeJS.ProcessEnv): Promise<Credentials | undefined> {
  const signal = AbortSignal.timeout(CLOUD_TIMEOUT_MS);
  const region = ECR.exec(host)?.[1];
  if (region) {
    const { ECRClient, GetAuthorizationTokenCommand } = await import('@aws-sdk/client-ecr');
    const answer = await new ECRClient({ region }).send(new GetAuthorizationTokenCommand({}), { abortSignal: signal });
    return decoded(answer.authorizationData?.[0]?.authorizationToken ?? '');
  }
  if (!GOOGLE.test(host)) return undefined;
  const url = `http://${env.GCE_METADATA_HOST ?? 'metadata.google.internal'}${GOOGLE_TOKEN}`;
  const response = await fetch(url, { headers: { 'metadata-flavor': 'Google' }, signal });
  const { access_token: password } = z.object({ access_token: z.string() }).parse(await response.json());
  return { username: 'oauth2accesstoken', password };
}
