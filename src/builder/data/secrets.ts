/** Keeps the Secret of a data entry from other programs, from messages and from the archive. */
import { describeEntry } from '../../api/data.ts';
import { Failure } from '../../api/failure.ts';
import type { Spec } from '../../api/spec.ts';
import { redact } from '../../dependencies/urls/credentials.ts';
import { dataSecretPrefix } from '../pod/contract.ts';

/** A Secret's keys and values. */
export type Secret = Record<string, string>;
/** By the entry's name. */
export type DataSecrets = Map<string, Secret>;

/** A shorter value, such as `eu` or `admin`, turns up in data by chance. */
const SHORTEST_SEARCHED = 6;

/** Removes the entries' Secrets from `env`, so that no program inherits them, and returns them. */
export function takeSecrets({ data = [] }: Spec, env: NodeJS.ProcessEnv): DataSecrets {
  const secrets: DataSecrets = new Map();
  for (const [position, entry] of data.entries()) {
    if (!entry.secretRef) continue;
    const prefix = dataSecretPrefix(position);
    const secret: Secret = {};
    for (const name of Object.keys(env).filter((each) => each.startsWith(prefix))) {
      // `echo secret | base64` leaves a newline after one line. A key in PEM needs the newline after its last.
      secret[name.slice(prefix.length)] = (env[name] ?? '').replace(/^(.*)\r?\n$/, '$1');
      delete env[name];
    }
    if (Object.keys(secret).length === 0) {
      throw new Failure(
        'SecretNotFound',
        `${describeEntry(entry)} needs the keys of the Secret \`${entry.secretRef.name}\`, and got none. ` +
          `Add them; outside a cluster, set a variable \`${prefix}<key>\` for each.`,
      );
    }
    secrets.set(entry.name, secret);
  }
  return secrets;
}

/** A value as it is, and as a URL, JSON or base64 would have it. */
function spellingsOf(value: string): string[] {
  const base64 = Buffer.from(value).toString('base64').replace(/=+$/, '');
  return [...new Set([value, encodeURIComponent(value), JSON.stringify(value).slice(1, -1), base64])];
}

export function hideSecret(text: string, secret: Secret): string {
  const values = Object.values(secret).flatMap((value) => [value, ...value.split('\n').map((line) => line.trim())]);
  // The longest go first, since one value may be a part of another.
  const spellings = values.filter(Boolean).flatMap(spellingsOf);
  spellings.sort((a, b) => b.length - a.length);
  return redact(spellings.reduce((rest, spelling) => rest.replaceAll(spelling, '****'), text));
}

/** The texts that no file of the entry may contain, each with its key in the Secret. */
export function forbiddenTexts(secret: Secret): Map<string, string> {
  const searched = Object.entries(secret).filter(([, value]) => value.trim().length >= SHORTEST_SEARCHED);
  return new Map(searched.flatMap(([key, value]) => spellingsOf(value.trim()).map((text) => [text, key] as const)));
}
