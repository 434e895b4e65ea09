/** Runs py-rattler, and turns what goes wrong into a Failure. */
import { join } from 'node:path';
import { z } from 'zod';
import { Failure } from '../../../api/failure.ts';
import { basicToken, redact } from '../../../dependencies/urls/credentials.ts';
import type { Location } from '../../../dependencies/urls/location.ts';
import type { BuildContext } from '../../context.ts';
import { pythonFile } from '../../python.ts';
import { CHECK_NETWORK } from '../../resolve/uv-failure.ts';
import { lastLines, runChild, withoutVariables } from '../../system/child.ts';
import { withPlainProxies } from '../../system/proxy.ts';
import { withProxyDiagnosis } from '../../system/proxy-failure.ts';
import { type Interpreter, minorVersion } from '../../target/interpreter.ts';

const RattlerError = z.object({ error: z.string(), message: z.string(), position: z.number().optional() });
type RattlerError = z.infer<typeof RattlerError>;

export interface RattlerInvocation {
  command: 'solve' | 'install';
  request: object;
  channels: Location[];
  /** For each spec in the request, the file and line that it comes from. */
  places?: string[];
  /** The file whose packages the solution must fit, if there is one. */
  lock?: string | undefined;
}

/** Conda's name for the platform, and the virtual packages that describe it. */
export function condaPlatformOf({ libc, machine }: Interpreter): { subdir: string; virtual: string[][] } {
  const version = requireGlibc(libc);
  return {
    subdir: `linux-${machine === 'x86_64' ? '64' : machine}`,
    // The kernel and the processor get fixed values, because the executors' may differ from the build's.
    virtual: [
      ['__unix', '0', '0'],
      ['__linux', '4.18', '0'],
      ['__glibc', version, '0'],
      ['__archspec', '1', machine],
    ],
  };
}

function requireGlibc(libc: string): string {
  const [family, version = ''] = libc.split(' ');
  if (family === 'glibc') return version;
  throw new Failure(
    'UnsuitableFormat',
    family === 'musl'
      ? "Conda's packages need glibc, and the image has musl, as Alpine does. Use images with glibc, or pip's packages with `format: venv`."
      : 'Conda archives are built for Linux with glibc. Build in such an image.',
  );
}

export async function runRattler(invocation: RattlerInvocation, context: BuildContext): Promise<unknown> {
  const { interpreter, target, cache, work } = context;
  // This throws unless the build's own image has glibc too, since the solver and conda's Python run in it.
  requireGlibc(interpreter.libc);
  if (minorVersion(interpreter) < 10) {
    throw new Failure(
      'PythonNotFound',
      `The conda solver needs Python 3.10 or later, and the build has ${interpreter.version}. ` +
        'Use a newer Spark image (for Spark 3.5, a java17 tag), or `format: venv` with `spec.python`.',
    );
  }
  const request = {
    ...condaPlatformOf(target),
    cache: join(cache, 'conda'),
    logins: logins(invocation.channels),
    ...invocation.request,
  };
  const inherited = withoutVariables(process.env, /^(PYTHON|SPARKENV_|CONDA|RATTLER)/);
  const env = withPlainProxies({ ...inherited, PYTHONPATH: await context.tool('rattler') });
  const args = ['-B', '-S', pythonFile('conda.py'), invocation.command];
  const outcome = await runChild(interpreter.executable, args, { cwd: work, env, input: JSON.stringify(request) });
  const answer = outcome.ok ? JSON.parse(outcome.stdout) : { error: 'Crash', message: lastLines(outcome.stderr) };
  const reported = RattlerError.safeParse(answer).data;
  if (reported) throw withProxyDiagnosis(failureOf(reported, invocation, target), reported.message);
  return answer;
}

function logins(channels: Location[]): object[] {
  return channels
    .toSorted((a, b) => b.url.length - a.url.length)
    .flatMap(({ url, credentials }) => {
      if (!credentials) return [];
      const { hostname, pathname } = new URL(`${url}/`);
      return { host: hostname, path: pathname, authorization: `Basic ${basicToken(credentials)}` };
    });
}

function failureOf(
  { error, message, position = 0 }: RattlerError,
  invocation: RattlerInvocation,
  target: Interpreter,
): Failure {
  const secrets = invocation.channels.flatMap(({ credentials }) => credentials ?? []);
  const detail = redact(message, secrets).trim().slice(0, 1500);
  if (error === 'InvalidSpec') {
    const advice = 'Write versions as in `pandas>=2.2` or `numpy=1.26`.';
    return new Failure(
      'InvalidSource',
      `${invocation.places?.[position]}: conda cannot read this (${detail}). ${advice}`,
    );
  }
  if (error === 'HashMismatch') {
    return new Failure('HashMismatch', `${detail}. If you trust the file, export the list again or fix the channel.`);
  }
  if (error === 'SolverError' && detail.includes('cutoff date')) {
    const advice = 'Choose an older version, or wait and then ask for a rebuild.';
    return new Failure(
      'NotAllowed',
      `A conda package is newer than the chart's \`build.minimumReleaseAge\` allows. ${advice}\n${detail}`,
    );
  }
  if (error === 'SolverError') {
    const advice = detail.includes('__glibc')
      ? `The image has ${target.libc}: choose older versions, or a newer image.`
      : invocation.lock
        ? `${invocation.lock} pins some of them: add \`spec.condaPackages\` to what it locks, and lock again.`
        : 'Loosen one of these versions, or add the channel that has what is missing.';
    return new Failure('ConflictingRequirements', `Conda cannot install these packages together. ${advice}\n${detail}`);
  }
  if (/\b(401 Unauthorized|403 Forbidden)/.test(message)) {
    const advice = "Check the username and password in the channel's `secretRef`, or add one.";
    return new Failure('CredentialsRefused', `A channel refused the build's credentials. ${advice}\n${detail}`);
  }
  if (/404 Not Found|could not find subdir/.test(message)) {
    return new Failure('PackageNotFound', `A channel or a package is not there. Check its name or URL.\n${detail}`);
  }
  if (error === 'GatewayError' || /error sending request|HTTP status|request|response body/i.test(message)) {
    return new Failure('IndexUnavailable', `A channel did not answer. ${CHECK_NETWORK}\n${detail}`);
  }
  return new Failure('BuildFailed', `Conda's packages were not installed (${error}):\n${detail}`);
}
