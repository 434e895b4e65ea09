/** Gets a standalone CPython through uv, which knows the builds and their hashes. */
import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { Failure } from '../../../api/failure.ts';
import { redact } from '../../../dependencies/urls/credentials.ts';
import type { BuildContext } from '../../context.ts';
import { lastLines } from '../../system/child.ts';
import { withProxyDiagnosis } from '../../system/proxy-failure.ts';
import { runUv } from '../../system/uv.ts';
import { findInterpreter } from '../../target/interpreter.ts';

const MIRROR_SETTINGS =
  '`UV_PYTHON_INSTALL_MIRROR` or `UV_PYTHON_DOWNLOADS_JSON_URL`; on a cluster, the chart sets them';

/** Downloads that version of Python, and returns a context that builds with it and for it. */
export async function withStandalone(version: string, context: BuildContext): Promise<BuildContext> {
  const { work, cache, target, progress } = context;
  progress(`Fetching Python ${version}`);
  const folder = join(work, 'pythons');
  const args = ['python', 'install', '--no-bin', '--install-dir', folder, `cpython-${version}`];
  const variables = { UV_PYTHON_DOWNLOADS: 'manual', UV_PYTHON_CACHE_DIR: join(cache, 'pythons') };
  const { ok, stderr } = await runUv(context, args, {}, variables);
  if (!ok) throw withProxyDiagnosis(downloadFailure(stderr, version, context), stderr);

  // The folder also holds uv's own files, and a link that is named after the minor version.
  const trees = (await readdir(folder, { withFileTypes: true })).filter(
    (entry) => entry.isDirectory() && entry.name.startsWith('cpython-'),
  );
  const interpreter = await findInterpreter(
    trees.map(({ name }) => join(folder, name, 'bin', 'python3')),
    `The download of Python ${version}`,
    'Choose a version that runs in this image.',
  );
  return { ...context, interpreter, target: { ...interpreter, libc: target.libc } };
}

function downloadFailure(stderr: string, version: string, { spec, target }: BuildContext): Failure {
  const detail = redact(lastLines(stderr, 4));
  if (/No download found|not supported|Invalid version request/i.test(stderr)) {
    return new Failure(
      'PythonNotFound',
      `spec.${spec.python ? 'python' : 'bundlePython'}: there is no standalone Python ${version} for ${target.machine}. ` +
        `Set another version in \`spec.python\`, or remove ${spec.bundlePython ? '`spec.bundlePython`' : 'the field'} to use Python ${target.version}.`,
    );
  }
  if (stderr.includes('Hash mismatch')) {
    return new Failure(
      'HashMismatch',
      `The mirror's Python ${version} is not the file that was published. Have the mirror fixed (${MIRROR_SETTINGS}).\n${detail}`,
    );
  }
  return new Failure(
    'IndexUnavailable',
    `Python ${version} was not fetched. uv downloads it from Astral's python-build-standalone releases, unless a mirror is set (${MIRROR_SETTINGS}). ` +
      `Check that the build can reach it, or set \`spec.format: conda\` to take Python from a conda channel.\n${detail}`,
  );
}
