/**
 * Validates the fields that describe a package in a TOML or JSON file: name, version, hash, marker and reference.
 * Each field ends up on a line of the resolver's input, so none may pass unchecked.
 */

import { posix } from 'node:path';
import { z } from 'zod';
import { GIT_REF } from '../../api/source.ts';
import { invalidAt, type Origin } from '../files/origin.ts';
import { folderPath } from '../files/paths.ts';
import {
  type DirectReference,
  ENV_VARIABLE,
  ENV_VARIABLE_ADVICE,
  SUBDIRECTORY_ADVICE,
  subdirectoryOf,
} from './direct-reference.ts';
import { normalMarker } from './marker.ts';
import { normalName } from './requirement.ts';

export const Name = z
  .string()
  .regex(/^[A-Za-z0-9][\w.-]*$/, 'not a name')
  .transform(normalName);

export const Version = z.string().regex(/^\w[\w.+!-]*$/, 'not a version');

export const Hash = z
  .string()
  .toLowerCase()
  .regex(/^(md5|sha1|sha224|sha256|sha384|sha512):[0-9a-f]{32,128}$/, 'not a hash');

export const Marker = z.string().transform((text, context) => {
  if (text.trim() === '') return true;
  const marker = normalMarker(text);
  if (marker === undefined) context.addIssue('not a marker');
  return marker ?? z.NEVER;
});

/** A table whose keys name packages, extras or groups. It is read as a Map with normalised keys. */
export function tableByName<Value>(value: z.ZodType<Value>): z.ZodDefault<z.ZodType<Map<string, Value>>> {
  return z
    .record(z.string(), value)
    .transform((table) => new Map(Object.entries(table).map(([name, each]) => [normalName(name), each])))
    .default(() => new Map());
}

export function pathReference(path: string, origin: Origin): DirectReference {
  const found = folderPath(path.replace(/^file:(?=\.)/, ''), posix.dirname(origin.file));
  if (found) return { path: found };
  throw invalidAt(origin, `${path} is outside the source. Move it inside, or publish it to an index.`);
}

export function urlReference(url: string, subdirectory: string | undefined, origin: Origin): DirectReference {
  if (!/^https?:/.test(url)) return pathReference(url, origin);
  if (ENV_VARIABLE.test(url)) throw invalidAt(origin, `cannot use "${url}". ${ENV_VARIABLE_ADVICE}`);
  if (!/\s/.test(url) && URL.canParse(url)) return { url, subdirectory: checkedSubdirectory(subdirectory, origin) };
  throw invalidAt(origin, `"${url}" is not a URL. Write it as \`https://host/file.whl\`.`);
}

export function gitReference(
  address: string,
  ref: string | undefined,
  subdirectory: string | undefined,
  origin: Origin,
): DirectReference {
  const url = address.replace(/^git\+/, '');
  if (!/^((https?|ssh):\/\/|\w[\w.-]*@)[^\s-]\S*$/.test(url)) {
    throw invalidAt(origin, `cannot fetch the repository ${address}. Use its https or ssh URL.`);
  }
  if (ref && !GIT_REF.test(ref)) throw invalidAt(origin, `"${ref}" is not a branch, tag or commit. Correct it.`);
  return { repository: { url, ref, origin }, subdirectory: checkedSubdirectory(subdirectory, origin) };
}

function checkedSubdirectory(subdirectory: string | undefined, origin: Origin): string | undefined {
  if (!subdirectory || subdirectoryOf(subdirectory)) return subdirectory || undefined;
  throw invalidAt(origin, `cannot use ${JSON.stringify(subdirectory)}. ${SUBDIRECTORY_ADVICE}`);
}
