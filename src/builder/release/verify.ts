/** Verifies a published revision in an image that may not be the one that it was built in. */
import { readlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type ArchiveFacts, isZip, revisionOf } from '../../api/artifact.ts';
import { Failure } from '../../api/failure.ts';
import type { Spec } from '../../api/spec.ts';
import type { About } from '../archive/sbom.ts';
import { unpackArchive } from '../archive/unpack.ts';
import type { BuildContext } from '../context.ts';
import { ARCHIVE_VARIABLE, checkCommand } from '../pod/mount-commands.ts';
import { runChild } from '../system/child.ts';
import { inNewFolder } from '../system/folders.ts';
import { inspectImage } from '../target/image.ts';
import type { Checks } from '../verify/checks.ts';
import type { ExecutorSetup } from '../verify/executor.ts';
import { type ArchiveToVerify, verifyArchive } from '../verify/verify.ts';

const SAME_IMAGE = 'Set `spec.image` to the image that it was built in';

/** The imports that the revision's build needed to succeed, and those of this spec. `libc` is the build's. */
export function checksOfRelease({ platform }: ArchiveFacts, { modules = [], libc }: About, { verify }: Spec): Checks {
  const isSkipped = (module: string): boolean =>
    verify?.skip?.some((each) => `${module}.`.startsWith(`${each}.`)) ?? false;
  const [, family, major, minor] = /^(many|musl)linux_(\d+)_(\d+)/.exec(platform) ?? [];
  return {
    modules: [...new Set([...modules.filter((module) => !isSkipped(module)), ...(verify?.imports ?? [])])],
    sideModules: [],
    likelyModules: [],
    scriptImports: [],
    needs: { excluded: [], mayLackArrow: false },
    libc: libc ?? `${family === 'musl' ? 'musl' : 'glibc'} ${major}.${minor}`,
  };
}

/** Whether code that was chosen or compiled for one C library loads with another. Each is a text such as `glibc 2.35`. */
export function suitsLibc(needed: string, found: string): boolean {
  const [neededFamily, foundFamily] = [needed, found].map((libc) => libc.split(' ')[0]);
  return neededFamily === foundFamily && found.localeCompare(needed, 'en', { numeric: true }) >= 0;
}

export async function verifyRelease(
  candidate: ArchiveToVerify & { facts: ArchiveFacts },
  executor: ExecutorSetup,
  context: Pick<BuildContext, 'spec' | 'progress'>,
): Promise<string[]> {
  const { facts, checks, archive } = candidate;
  const { image, alias } = context.spec;
  const { interpreter } = await inspectImage(image, 'spec.image', executor.env);
  const subject = `Revision ${revisionOf(facts.digest)}`;
  const minorOf = (version: string): string => version.split('.', 2).join('.');
  const otherPython = (where = ''): Failure =>
    new Failure(
      'PythonNotFound',
      `${subject} needs Python ${minorOf(facts.python)}${where}, but ${image} has ${interpreter.version} at ${interpreter.executable}. ` +
        `${SAME_IMAGE}, or build it as a venv with \`bundlePython: true\`.`,
    );
  if (isZip(facts)) {
    if (minorOf(facts.python) !== minorOf(interpreter.version)) throw otherPython();
    return verifyArchive(candidate, executor, context);
  }
  if (!suitsLibc(checks.libc, interpreter.libc)) {
    const message = `${subject} was built for the C library ${checks.libc}, but ${image} has ${interpreter.libc}. ${SAME_IMAGE}, or build it in this one.`;
    throw new Failure('PlatformMismatch', message);
  }
  return inNewFolder(tmpdir(), 'sparkenv-verify-', async (unpackedIn) => {
    const root = join(unpackedIn, alias);
    await unpackArchive(archive, root);
    const [shell = '', ...args] = checkCommand(root);
    const env = { ...executor.env, [ARCHIVE_VARIABLE]: JSON.stringify({ python: facts.python }) };
    if (!(await runChild(shell, args, { env })).ok) {
      const link = await readlink(join(root, 'bin/python')).catch(() => '');
      throw otherPython(link.startsWith('/') ? ` at ${link}` : '');
    }
    return verifyArchive({ ...candidate, unpackedIn }, executor, context);
  });
}
