/** The store keeps what each revision was built from, without its passwords, so that it can be built again after an edit. */
import { Allowed } from '../../api/allowed.ts';
import type { SourceFiles } from '../../api/source.ts';
import type { Spec } from '../../api/spec.ts';
import { type BuildRequest, decodeRequest, encodeRequest } from '../../builder/pod/contract.ts';
import { withoutLogins } from '../../dependencies/urls/credentials.ts';
import type { Revisions } from '../../store/revisions.ts';

export interface Source {
  spec: Spec;
  files: SourceFiles;
}

export type KeptRequest = Source & Pick<BuildRequest, 'name' | 'architecture' | 'commit'>;

/** The files that may name an index or a package. Code is left alone, since the archive must get its exact bytes. */
const SETTINGS_FILE = /\.(txt|in|toml|lock|cfg|ya?ml)$|(^|\/)(Pipfile|setup\.py)$/;
const WORD = /[^\s"]+/g;

export function encodeKeptRequest({ spec, files, ...rest }: KeptRequest): Buffer {
  const source = mapText({ spec: { ...spec, env: undefined }, files }, withoutLogins);
  return encodeRequest({ ...rest, ...source, defaults: { indexes: [] }, allowed: Allowed.parse({}) });
}

/** Undefined if the store has none, or it is damaged. */
export async function readKeptRequest(
  revisions: Revisions,
  namespace: string,
  revision: string,
): Promise<KeptRequest | undefined> {
  const bytes = await revisions.request(namespace, revision);
  try {
    return bytes && decodeRequest(bytes);
  } catch {
    return undefined;
  }
}

/**
 * The source to restore a revision from. What does not change an archive is taken from the environment as it is now:
 * the settings of the build's pod, the variables, and the password of each URL that is still there.
 */
export function sourceToRestore(kept: Source, now: Source): Source {
  const withLogin = new Map<string, string>();
  mapText(now, (text) => {
    for (const [word] of text.matchAll(WORD))
      if (withoutLogins(word) !== word) withLogin.set(withoutLogins(word), word);
    return text;
  });
  const { spec, files } = mapText(kept, (text) => text.replace(WORD, (word) => withLogin.get(word) ?? word));
  const build = { ...now.spec.build, image: spec.build.image };
  const imagePullSecrets = now.spec.imagePullSecrets ?? spec.imagePullSecrets;
  return { spec: { ...spec, build, imagePullSecrets, env: now.spec.env }, files };
}

/** Changes each string of the spec, and each settings file. Read as Latin-1, a file keeps every other byte. */
function mapText({ spec, files }: Source, change: (text: string) => string): Source {
  const changed = [...files].map(([path, bytes]): [string, Buffer] => {
    const isSettings = SETTINGS_FILE.test(path) || path === spec.source?.file;
    return [path, isSettings ? Buffer.from(change(bytes.toString('latin1')), 'latin1') : bytes];
  });
  const json = JSON.stringify(spec, (_, value: unknown) => (typeof value === 'string' ? change(value) : value));
  return { spec: JSON.parse(json), files: new Map(changed) };
}
