import { posix } from 'node:path';
import type { SourceFiles } from '../../api/source.ts';
import { type Dependencies, noDependencies } from '../dependencies.ts';
import { budget, checkLimit } from '../files/limits.ts';
import { invalidAt, type Origin } from '../files/origin.ts';
import { sourcePath } from '../files/paths.ts';
import { textOf } from '../files/text.ts';
import { isReference } from '../requirements/direct-reference.ts';
import { parseRequirement, type Requirement } from '../requirements/requirement.ts';
import { refuseCondaExport } from './frozen.ts';
import { type LogicalLine, logicalLines } from './lines.ts';
import { applyOption, hashesIn, parseOptions } from './options.ts';

type Role = 'requirements' | 'constraints';

const INCLUDES = new Map<string, Role>([
  ['--requirement', 'requirements'],
  ['--constraint', 'constraints'],
]);

/** Reads a pip requirements file, and the files that it includes. */
export function readRequirementsFile(entry: string, files: SourceFiles): Dependencies {
  return readRequirementLines(entry, logicalLines(textOf(entry, files)), files);
}

/** Reads requirement lines that may be part of another kind of file, such as a conda file's `pip:` section. */
export function readRequirementLines(entry: string, entryLines: LogicalLine[], files: SourceFiles): Dependencies {
  const found = noDependencies();
  const seen = new Set<string>();
  const spend = budget('entries', entry);

  function read(file: string, role: Role, parents: string[]): void {
    if (seen.has(`${role} ${file}`)) return;
    checkLimit('includes', parents.length, entry);
    seen.add(`${role} ${file}`);
    const lines = file === entry ? entryLines : logicalLines(textOf(file, files));
    spend(lines.length);
    refuseCondaExport(file, lines);
    for (const { text: written, number } of lines) {
      // An archive cannot link back to a source folder, so an editable package is installed like any other.
      const text = withoutEditable(written);
      const origin = { file, line: number };
      if (!text.startsWith('-')) {
        found[role].push(parseRequirementLine(text, origin));
        continue;
      }
      refuseVariables(text, origin);
      for (const option of parseOptions(text, origin)) {
        spend(1);
        const included = INCLUDES.get(option.name);
        const chain = [...parents, file];
        if (included) read(includedPath(option.value, origin, chain, files), included, chain);
        else applyOption(found, option, origin);
      }
    }
  }

  read(entry, 'requirements', []);
  return found;
}

function withoutEditable(text: string): string {
  const target = /^(?:-e|--editable)[\s=]*(.+)/s.exec(text)?.[1]?.replace(/^(["'])(.*?)\1/, '$2');
  if (target === undefined) return text;
  return isReference(target) || target.includes('@') ? target : `./${target}`;
}

/** Parses a requirement and any `--hash` options after it. */
export function parseRequirementLine(text: string, origin: Origin): Requirement {
  refuseVariables(text, origin);
  const split = text.search(/\s--?[A-Za-z]/);
  if (split < 0) return parseRequirement(text, origin);
  const hashes = hashesIn(parseOptions(text.slice(split), origin), origin);
  return parseRequirement(text.slice(0, split).trim(), origin, hashes);
}

function includedPath(name: string, origin: Origin, chain: string[], files: SourceFiles): string {
  const path = sourcePath(name, posix.dirname(origin.file));
  if (!path) throw invalidAt(origin, `"${name}" is not a file within the source. Copy it in, and use a relative path.`);
  if (!files.has(path)) throw invalidAt(origin, `the source has no file ${path}. Add it, or remove this line.`);
  if (chain.includes(path)) {
    throw invalidAt(origin, `the includes go round: ${[...chain, path].join(' -> ')}. Remove one of them.`);
  }
  return path;
}

/** A variable would give the same file different meanings, and could expose a Secret from the build's environment. */
function refuseVariables(text: string, origin: Origin): void {
  const variable = /\$\{(?!PROJECT_ROOT\})\w+\}/.exec(text)?.[0];
  if (variable) {
    throw invalidAt(
      origin,
      `${variable} is not expanded. For a password, list the index in \`spec.indexes\` with a \`secretRef\`.`,
    );
  }
}
