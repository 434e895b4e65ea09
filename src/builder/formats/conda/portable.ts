/** Makes an installed conda prefix work wherever it is unpacked. */
import { readdir, readFile, realpath, rm, stat, symlink } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { z } from 'zod';
import { Failure } from '../../../api/failure.ts';
import { pythonFile } from '../../python.ts';
import { replaceFile } from '../../system/folders.ts';
import type { CondaPackage } from './install.ts';
import { launcher, USUAL_PREFIX, withPortableShebang } from './launcher.ts';

/** A file that has USUAL_PREFIX in it. */
interface Placeholder {
  path: string;
  /** For a binary file, the longest prefix that it has room for. */
  room?: number | undefined;
}

/** Adds the launcher, and what it needs to write another path in place of USUAL_PREFIX. */
export async function makePortable(
  root: string,
  packages: CondaPackage[],
  fileVariables: [string, string][],
): Promise<void> {
  const python = await realpath(join(root, 'bin', 'python')).catch(() => '');
  if (!/\/bin\/python3\.\d+t?$/.test(python)) {
    throw new Failure('PythonNotFound', 'The conda environment has no CPython 3. Ask for `python=3.8` or later.');
  }
  const files = await placeholdersIn(root, packages);
  const script = launcher({
    python: basename(python),
    packageVariables: await packageVariables(root),
    fileVariables,
    hooks: await filesIn(root, 'etc/conda/activate.d', '.sh'),
  });
  await replaceFile(join(root, 'bin', 'python'), script, 0o755);
  await rm(join(root, 'bin', 'python3'), { force: true });
  await symlink('python', join(root, 'bin', 'python3'));
  const own = join(root, '.sparkenv');
  await replaceFile(join(own, 'placeholders.json'), JSON.stringify({ prefix: USUAL_PREFIX, files }), 0o644);
  await replaceFile(join(own, 'location'), `${USUAL_PREFIX}\n`, 0o644);
  await replaceFile(join(own, 'relocate.py'), await readFile(pythonFile('relocate.py')), 0o644);
}

/** Lists the files that rattler has written the prefix into. Scripts in `bin/` get a shebang that does without it. */
async function placeholdersIn(root: string, packages: CondaPackage[]): Promise<Placeholder[]> {
  const placeholders: Placeholder[] = [];
  for (const { _path: path, path_type, prefix_placeholder, file_mode } of packages.flatMap(({ paths }) => paths)) {
    if (!path_type.includes('entry_point') && (!prefix_placeholder || path_type === 'softlink')) continue;
    const binary = file_mode === 'binary';
    if (!binary && dirname(path) === 'bin') {
      const installed = join(root, path);
      const script = withPortableShebang(await readFile(installed, 'latin1'));
      await replaceFile(installed, Buffer.from(script, 'latin1'), (await stat(installed)).mode);
      if (!script.includes(USUAL_PREFIX)) continue;
    }
    placeholders.push({ path, room: binary ? prefix_placeholder?.length : undefined });
  }
  return placeholders;
}

async function packageVariables(root: string): Promise<[string, string][]> {
  const variables: [string, string][] = [];
  for (const file of await filesIn(root, 'etc/conda/env_vars.d', '.json')) {
    const values = z.record(z.string(), z.coerce.string()).parse(JSON.parse(await readFile(join(root, file), 'utf8')));
    variables.push(...Object.entries(values).filter(([name]) => /^[A-Za-z_]\w*$/.test(name)));
  }
  return variables;
}

async function filesIn(root: string, folder: string, ending: string): Promise<string[]> {
  const names = await readdir(join(root, folder)).catch(() => []);
  return names.flatMap((name) => (name.endsWith(ending) ? `${folder}/${name}` : [])).sort();
}
