/**
 * Writes `classpath.jar`, which a mount puts on SPARK_DIST_CLASSPATH. It holds only a manifest that lists other jars.
 * Java leaves the order of `jars/*` open. Setting the variable also hides the image's own value, and stops the official
 * entrypoint from running `hadoop classpath`, so the manifest lists those entries too.
 */
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { ArchiveEntry } from '../archive/tree.ts';
import { packZip } from '../archive/zip.ts';
import type { BuildContext } from '../context.ts';

const NAME = 'classpath.jar';

/** `jars` are the names in the archive's `jars/`, in order. With none, a mount leaves the variable alone. */
export async function classPathFiles(
  jars: { name: string }[],
  { imageClassPath, work, warn }: Pick<BuildContext, 'imageClassPath' | 'work' | 'warn'>,
): Promise<ArchiveEntry[]> {
  if (jars.length === 0) return [];
  const { paths = [], warning } = imageClassPath ?? {};
  if (warning) warn(warning);
  // The image's come first, as they do with `spark.jars`, so that no jar replaces a library of Hadoop's.
  const text = manifestOf([...paths, ...jars.map(({ name }) => `jars/${name}`)]);
  const [manifest, path] = [join(work, 'MANIFEST.MF'), join(work, NAME)];
  await writeFile(manifest, text);
  const { size } = await packZip(
    [{ type: 'File', name: 'META-INF/MANIFEST.MF', path: manifest, size: text.length, executable: false }],
    path,
  );
  return [{ type: 'File', name: NAME, path, size, executable: false }];
}

/** Each entry is a URL, relative to the jar. A line has at most 72 bytes, and the next one continues it after a space. */
function manifestOf(paths: string[]): string {
  const urls = paths.map((path) => path.split('/').map(encodeURIComponent).join('/'));
  const lines = `Class-Path: ${urls.join(' ')}`.match(/.{1,69}/g) ?? [];
  return `Manifest-Version: 1.0\r\n${lines.join('\r\n ')}\r\n\r\n`;
}
