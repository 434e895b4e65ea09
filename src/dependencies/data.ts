/** What can be checked and hashed of `spec.data` before a build. */
import { describeEntry, inNameOrder } from '../api/data.ts';
import { Failure } from '../api/failure.ts';
import type { Spec } from '../api/spec.ts';
import type { Location } from './urls/location.ts';

export function checkData({ data = [], format }: Spec): void {
  if (data.length > 0 && format === 'pyfiles') {
    throw new Failure(
      'UnsuitableFormat',
      'A `pyfiles` zip is never unpacked, so it cannot have the folders of `spec.data`. Set `format: venv`.',
    );
  }
  const invalid = data.find(({ url }) => url && !URL.canParse(url));
  if (invalid) throw new Failure('InvalidSpec', `${describeEntry(invalid)}: its \`url\` is not a URL. Correct it.`);
}

/**
 * The Secret's name is hashed, unlike an index's: its variables can decide what `run` fetches, and no lock records
 * that. Its values cannot be hashed, because the operator may not read them.
 */
export function dataKey({ data }: Spec): unknown[] {
  return inNameOrder(data).map(({ name, variable, run, secretRef, url, sha256 }) => ({
    name,
    variable,
    run,
    secret: secretRef?.name,
    url,
    sha256: sha256?.toLowerCase(),
  }));
}

export function dataLocations({ data = [] }: Spec): Location[] {
  return data.flatMap((entry) =>
    entry.url ? { url: withoutQuery(entry.url), origin: { file: describeEntry(entry) } } : [],
  );
}

/** The URL as a message or an SBOM may show it. The query of a signed URL is a credential. */
export function withoutQuery(url: string): string {
  return url.replace(/[?#].*/s, '');
}
