/** Offers an archive that has ipykernel to Jupyter, which finds it through JUPYTER_PATH=<archive>/jupyter. */
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { type ArchiveEntry, listTree } from '../archive/tree.ts';
import { pythonFile } from '../python.ts';
import { replaceFile } from '../system/folders.ts';

/** Jupyter fills in the braces. `{prefix}` is that of the server's own Python. */
const KERNEL_SPEC = {
  argv: ['{resource_dir}/start', '{prefix}', '-f', '{connection_file}'],
  display_name: 'Python (sparkenv)',
  language: 'python',
};

const START = `#!/bin/sh
root=$(CDPATH= cd -- "$(dirname -- "$0")/../../.." && pwd) || exit
# Activation imports pyspark from SPARK_HOME. A pyspark that pip installed beside Jupyter is a whole Spark too.
for spark in /opt/spark "$HOME"/.local/lib/python3*/site-packages/pyspark \\
  "$1"/lib/python3*/site-packages/pyspark "$1"/local/lib/python3*/dist-packages/pyspark; do
  if [ -z "$SPARK_HOME" ] && [ -d "$spark/python/lib" ]; then export SPARK_HOME="$spark"; fi
done
shift
exec "$root/bin/python" -m ipykernel_launcher "$@"
`;

export function hasKernel(sitePackages: string): boolean {
  return existsSync(join(sitePackages, 'ipykernel_launcher.py'));
}

/** Writes the kernel's files into the build folder, and lists them for the archive. */
export async function kernelFiles(work: string): Promise<ArchiveEntry[]> {
  const root = join(work, 'kernel');
  const folder = join(root, 'jupyter', 'kernels', 'sparkenv');
  await replaceFile(join(folder, 'kernel.json'), `${JSON.stringify(KERNEL_SPEC, null, 2)}\n`, 0o644);
  await replaceFile(join(folder, 'start'), START, 0o755);
  // Jupyter finds this one through JUPYTER_CONFIG_PATH.
  const config = readFileSync(pythonFile('jupyter_config.py'), 'utf8');
  await replaceFile(join(root, 'jupyter', 'jupyter_config.py'), config, 0o644);
  return listTree(root);
}
