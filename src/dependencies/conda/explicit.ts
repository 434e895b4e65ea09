/** Reads an `@EXPLICIT` list, as `conda list --explicit` and conda-lock write it. */
import type { SourceFiles } from '../../api/source.ts';
import type { Dependencies } from '../dependencies.ts';
import { invalidAt, type Origin } from '../files/origin.ts';
import { textOf } from '../files/text.ts';
import { logicalLines } from '../pip/lines.ts';
import { readRequirementLines } from '../pip/requirements-file.ts';
import type { ExplicitPackage } from './inputs.ts';
import { type NamedChannel, parseChannel } from './match-spec.ts';

const PACKAGE =
  /^((?:https?|file):\/\/\S+)\/([\w-]+)\/((\w[\w.-]*)-([^\s/-]+)-[^\s/-]+\.(?:conda|tar\.bz2))(?:#(?:(?:md5[:=])?([0-9a-f]{32})|(?:sha256[:=])?([0-9a-f]{64})))?$/i;

export function isExplicitList(text: string): boolean {
  return /^[ \t]*@EXPLICIT[ \t]*(#.*)?$/m.test(text);
}

export function readExplicitList(file: string, files: SourceFiles): Dependencies {
  const text = textOf(file, files);
  if (!isExplicitList(text)) {
    throw invalidAt(
      { file, line: 1 },
      'there is no @EXPLICIT line. Write the file with `conda list --explicit --md5`.',
    );
  }
  const packages = logicalLines(text)
    .filter((line) => line.text !== '@EXPLICIT')
    .map((line) => parseExplicitLine(line.text, { file, line: line.number }));
  // An empty list is refused here and not in the build. It adds nothing to the input hash, so another archive could be
  // reused and no build would run.
  if (packages.length === 0)
    throw invalidAt({ file, line: 1 }, 'this lists no packages. Export an environment that has python.');
  const twice = packages.find(({ name }, at) => packages.findIndex((other) => other.name === name) < at);
  if (twice) throw invalidAt(twice.origin, `${twice.name} is listed twice. Remove one.`);
  // conda-lock writes pip's packages as comments, such as `# pip name @ url`.
  const pip = text.split('\n').flatMap((line, at) => {
    const requirement = /^# pip (\S+ (?:@ |===? ?)\S+)\s*$/.exec(line)?.[1];
    return requirement ? { text: requirement, number: at + 1 } : [];
  });
  return { ...readRequirementLines(file, pip, files), conda: { kind: 'explicit', file, packages } };
}

/** A lock that was made from a channel in a folder names that folder. Only a configured channel can stand in for it. */
export function lockedPackageAt(
  place: string,
  { md5, sha256 }: Pick<ExplicitPackage, 'md5' | 'sha256'>,
  origin: Origin,
): ExplicitPackage {
  return { ...parseExplicitLine(place.replace(/^\//, 'file:///'), origin, true), md5, sha256 };
}

function parseExplicitLine(text: string, origin: Origin, allowsFolder = false): ExplicitPackage {
  const [, base, subdir = '', fileName = '', name = '', version = '', md5, sha256] = PACKAGE.exec(text) ?? [];
  const isFolder = /^file:/i.test(text);
  if (!base || (isFolder && !allowsFolder))
    throw invalidAt(origin, `cannot use "${text}". Write the http(s) URL of a .conda or .tar.bz2 package.`);
  const { name: url, credentials }: NamedChannel = isFolder ? { name: base } : parseChannel(base, origin);
  const hashes = { md5: md5?.toLowerCase(), sha256: sha256?.toLowerCase() };
  return { name: name.toLowerCase(), version, channel: { url, credentials }, subdir, fileName, ...hashes, origin };
}
