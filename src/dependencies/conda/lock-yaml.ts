/**
 * Reads the YAML that conda-lock and pixi write. Their locks reach megabytes, which the YAML library cannot parse
 * within the limits. So indented lists and mappings are read here, line by line, and the library gets any other value.
 */
import { parse } from 'yaml';
import type { z } from 'zod';
import type { SourceFiles } from '../../api/source.ts';
import { type Document, parseDocument } from '../files/document.ts';
import { type KeyLines, LONGEST_PATH } from '../files/key-lines.ts';
import { checkLimit, checkShape } from '../files/limits.ts';
import { invalidAt } from '../files/origin.ts';
import { textOf } from '../files/text.ts';
import { checkYaml } from './yaml.ts';

interface Line {
  number: number;
  indent: number;
  text: string;
}

const ITEM = /^-( +|$)/;
const KEY = /^(?:(\w[^\s'"]*)|'([^']*)'|"([^"\\]*)"):( +|$)/;
const SIMPLE_VALUE = /^(?:([\w./][^#\n]*)|'([^'\n]*)'|"([^"\\\n]*)")$/;

/** Every value is text. `at` knows the lines of the top keys and of their items. */
export function readLockYaml<Data>(
  file: string,
  files: SourceFiles,
  schema: z.ZodType<Data>,
  remedy: string,
): Document<Data> {
  const text = textOf(file, files);
  const { value, keyLines } = parseBlocks(file, text, remedy);
  checkShape(value, file);
  return parseDocument(file, text, schema, remedy, { parse: () => value, keyLines: () => keyLines });
}

function parseBlocks(file: string, text: string, remedy: string): { value: unknown; keyLines: KeyLines } {
  // The next line is the last, so that it can be popped.
  const lines = text.split('\n').flatMap(contentOf).reverse();
  const keyLines: KeyLines = new Map();
  const refuse = ({ number, text }: Line): never => {
    const fault = text.startsWith('<<<<<<<') ? 'a merge conflict was left here' : 'this is not the YAML of a lock';
    throw invalidAt({ file, line: number }, `${fault}. ${remedy}`);
  };

  /** Reads the value that starts at the next line. `parent` is the indentation of its key or dash. */
  function readValue(parent: number, path: (string | number)[]): unknown {
    checkLimit('nesting', path.length, file);
    const first = lines.at(-1);
    if (!first || first.indent < parent) return undefined;
    const isList = ITEM.test(first.text);
    // A list may be indented as far as its key.
    if (first.indent === parent && !(isList && typeof path.at(-1) === 'string')) return undefined;
    if (!isList && !KEY.test(first.text)) return readInline(first, parent);

    const entries: [string | number, unknown][] = [];
    for (let line = lines.at(-1); line?.indent === first.indent; line = lines.at(-1)) {
      const [head, plain, single, double] = (isList ? ITEM : KEY).exec(line.text) ?? [];
      if (!head) break;
      const key = isList ? entries.length : (plain ?? single ?? double ?? '');
      const rest = { ...line, indent: line.indent + head.length, text: line.text.slice(head.length) };
      lines.pop();
      const hasRest = /^[^#]/.test(rest.text);
      if (hasRest) lines.push(rest);
      if (path.length < 2 && path.every((each) => `${each}`.length < LONGEST_PATH)) {
        keyLines.set([...path, key].join('\n'), line.number);
      }
      entries.push([key, hasRest && !isList ? readInline(rest, line.indent) : readValue(line.indent, [...path, key])]);
    }
    return isList ? entries.map(([, item]) => item) : Object.fromEntries(entries);
  }

  function readInline(first: Line, parent: number): unknown {
    const parts = [];
    while ((lines.at(-1)?.indent ?? parent) > parent) parts.push(lines.pop()?.text);
    const written = parts.join('\n ');
    const [, plain, single, double] = SIMPLE_VALUE.exec(written) ?? [];
    const simple = plain ?? single ?? double;
    if (simple !== undefined) return simple;
    checkLimit('yamlBytes', written.length, `${file} line ${first.number}`);
    checkYaml(file, written);
    try {
      return parse(written, { schema: 'failsafe', logLevel: 'error' });
    } catch {
      // The library's message is not used, because it quotes the file, which may hold a password.
      return refuse(first);
    }
  }

  const value = readValue(-1, []);
  const unread = lines.at(-1);
  return unread ? refuse(unread) : { value, keyLines };
}

function contentOf(line: string, at: number): Line[] {
  const text = line.trim();
  return /^(#|---$|$)/.test(text) ? [] : [{ number: at + 1, indent: line.length - line.trimStart().length, text }];
}
