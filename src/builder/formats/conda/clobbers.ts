/** Chooses between conda packages that install a shared library at the same path. */
import { rename } from 'node:fs/promises';
import { basename, join } from 'node:path';
import type { PrefixRecord } from './records.ts';

const SHARED_LIBRARY = /\.so(\.\d+)*$/;

/**
 * rattler lets the package that is installed last keep a path, and moves the others' files aside. But a program that was
 * built against a newer library fails with an older one, so the newer package's is put back.
 * It updates the records, and returns a warning for each pair of packages.
 */
export async function settleClobbers(root: string, records: PrefixRecord[]): Promise<string[]> {
  const libraries = records.flatMap((record) =>
    record.paths_data.paths.filter(({ _path }) => SHARED_LIBRARY.test(_path)).map((file) => ({ record, file })),
  );
  const warnings = new Map<string, string>();
  for (const aside of libraries.filter(({ file }) => file.original_path)) {
    const path = aside.file.original_path ?? '';
    const placed = libraries.find(({ file }) => file._path === path);
    if (!placed) continue;
    const isNewer = (aside.record.timestamp ?? 0) > (placed.record.timestamp ?? 0);
    if (isNewer) {
      await rename(join(root, aside.file._path), join(root, path));
      [placed.file._path, aside.file._path] = [aside.file._path, path];
    }
    const [kept, lost] = (isNewer ? [aside, placed] : [placed, aside]).map(
      ({ record: { name, version } }) => `${name} ${version}`,
    );
    warnings.set(
      `${kept} ${lost}`,
      `Conda's ${kept} and ${lost} both have ${basename(path)}, and that of ${kept} was kept. Choose versions that belong together.`,
    );
  }
  return [...warnings.values()];
}
