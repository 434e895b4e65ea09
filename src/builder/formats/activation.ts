/** Adds python/activate.py to an environment, with the .pth file that makes Python run it at every start. */
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Failure } from '../../api/failure.ts';
import type { BuildContext } from '../context.ts';
import { pythonFile } from '../python.ts';
import { replaceFile } from '../system/folders.ts';
import { type Interpreter, minorVersion } from '../target/interpreter.ts';

/** Python reads .pth files in order of name. This one comes last, and so do the folders that it adds. */
const PTH_FILE = 'zz-sparkenv.pth';

/**
 * The image's site-packages folders, if the spec asks for them.
 * `own` is the Python that the archive runs on, which need not be the image's.
 */
export function imageFoldersFor(own: Interpreter, { spec, target }: BuildContext): string[] {
  if (!spec.systemSitePackages) return [];
  if (minorVersion(own) === minorVersion(target)) return target.packageFolders;
  throw new Failure(
    'UnsuitableFormat',
    `\`spec.systemSitePackages\` is set, but the image's packages are for Python ${target.version}, and the archive would ` +
      `have ${own.version}. Ask for Python 3.${minorVersion(target)}, or remove the field.`,
  );
}

/** `rootVariable` names the variable that holds the archive's path, for a Python that is not at the archive's root. */
export async function addActivation(
  sitePackages: string,
  imageFolders: string[],
  rootVariable?: string,
): Promise<void> {
  const root = rootVariable ? `os.environ.get("${rootVariable}", sys.prefix)` : 'sys.prefix';
  const line = `import os, sys, _sparkenv; _sparkenv.activate(${root}, [${imageFolders.map(pythonPath).join(', ')}])\n`;
  await replaceFile(join(sitePackages, '_sparkenv.py'), await readFile(pythonFile('activate.py')), 0o644);
  await replaceFile(join(sitePackages, PTH_FILE), line, 0o644);
}

/** A path as a Python expression. It is all ASCII, because Python reads a .pth file in the locale's encoding. */
function pythonPath(path: string): string {
  const bytes = Buffer.from(path).toString('latin1');
  const escaped = bytes.replace(/[^\w/.-]/g, (byte) => `\\x${Buffer.from(byte, 'latin1').toString('hex')}`);
  return `os.fsdecode(b"${escaped}")`;
}
