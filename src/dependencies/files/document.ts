/** Parses a TOML or JSON file against a schema, and finds the line of any value for error messages. */
import { parse, TomlError, type TomlTable } from 'smol-toml';
import { z } from 'zod';
import type { SourceFiles } from '../../api/source.ts';
import { jsonLines, type KeyLines, lineWith, tomlLines } from './key-lines.ts';
import { checkJson, checkLimit, checkShape, STOP_AT_FIRST_ERROR } from './limits.ts';
import { invalidAt, type Origin } from './origin.ts';
import { textOf } from './text.ts';

export interface Document<Data> {
  data: Data;
  /** The line of the value at a path of keys, or else the line of its nearest parent. */
  at(...path: PropertyKey[]): Origin;
  /** The first line that has a string. This locates the items of a list, which have no keys. */
  find(wanted: string): Origin;
}

export const OptionalText = z.string().optional();

interface Syntax {
  parse(file: string, text: string): unknown;
  keyLines(text: string): KeyLines;
}

const TOML: Syntax = { parse: parseTable, keyLines: tomlLines };
const JSON_SYNTAX: Syntax = { parse: parseJson, keyLines: jsonLines };

/** `remedy` is the last sentence of the error message if the file cannot be read. */
export function readToml<Data>(
  file: string,
  files: SourceFiles,
  schema: z.ZodType<Data>,
  remedy?: string,
): Document<Data> {
  return parseDocument(file, textOf(file, files), schema, remedy);
}

export function readJson<Data>(
  file: string,
  files: SourceFiles,
  schema: z.ZodType<Data>,
  remedy: string,
): Document<Data> {
  return parseDocument(file, textOf(file, files), schema, remedy, JSON_SYNTAX);
}

export function parseDocument<Data>(
  file: string,
  text: string,
  schema: z.ZodType<Data>,
  remedy = 'Correct it.',
  syntax = TOML,
): Document<Data> {
  let value: unknown;
  try {
    value = syntax.parse(file, text);
  } catch (error) {
    if (!(error instanceof TomlError || error instanceof SyntaxError)) throw error;
    const { line, fault } = syntaxFault(error, text);
    const pasted = pastingFault(text.split('\n')[line - 1] ?? '');
    throw invalidAt({ file, line }, pasted ? `${fault}. ${pasted}` : `${fault}. ${remedy}`);
  }
  let lines: KeyLines | undefined;
  const at = (...path: PropertyKey[]): Origin => {
    lines ??= syntax.keyLines(text);
    const line = lines.get(path.join('\n'));
    return line === undefined && path.length > 0 ? at(...path.slice(0, -1)) : { file, line: line ?? 1 };
  };
  const result = schema.safeParse(value, STOP_AT_FIRST_ERROR);
  if (result.success) return { data: result.data, at, find: (wanted) => ({ file, line: lineWith(wanted, text) }) };
  const { path = [], message = '' } = result.error.issues[0] ?? {};
  throw invalidAt(at(...path), `cannot read ${path.join('.') || 'the file'} (${message}). ${remedy}`);
}

/** What copying from a web page, a chat or a word processor leaves in a file. */
const PASTING_FAULTS: [RegExp, string][] = [
  [/^\s*(```|~~~)/, 'The line is a Markdown code fence. Remove it, and any other fence.'],
  [/[\u00A0\u2007\u202F]/, 'The line has a non-breaking space. Replace each with a plain space.'],
  [
    /[\u200B-\u200F\u2060\uFEFF]/,
    'The line has an invisible character, such as a zero-width space. Type the line again.',
  ],
  [/[\u2018\u2019\u201C-\u201E]/, 'The line has a curly quote. Replace each with a straight one.'],
];

function pastingFault(line: string): string | undefined {
  // Within a string or a comment, these characters are valid.
  const syntax = line.replace(/"[^"]*"|'[^']*'|#.*/g, '');
  return PASTING_FAULTS.find(([pattern]) => pattern.test(syntax))?.[1];
}

function syntaxFault(error: TomlError | SyntaxError, text: string): { line: number; fault: string } {
  const lineAt = (position: number): number => text.slice(0, position).split('\n').length;
  const conflict = text.search(/^<{7} /m);
  if (conflict >= 0) return { line: lineAt(conflict), fault: 'a merge conflict was left here' };
  if (error instanceof TomlError) {
    const reason = error.message.split('\n')[0]?.replace('Invalid TOML document: ', '');
    return { line: error.line, fault: `this is not valid TOML (${reason})` };
  }
  // V8's own message is not used, because it quotes the file, which may hold a password.
  return { line: lineAt(Number(/position (\d+)/.exec(error.message)?.[1] ?? 0)), fault: 'this is not valid JSON' };
}

/** Throws a TomlError for bad syntax, or a Failure if the file exceeds a limit. */
export function parseTable(file: string, text: string, integersAsBigInt: true | 'asNeeded' = 'asNeeded'): TomlTable {
  try {
    const table = parse(text, { integersAsBigInt });
    checkShape(table, file);
    return table;
  } catch (error) {
    // The parser has a far higher nesting limit of its own. Exceeding it is reported as exceeding sparkenv's limit.
    const tooDeep = error instanceof TomlError && error.message.includes('excessively nested');
    if (tooDeep) checkLimit('nesting', Infinity, file);
    throw error;
  }
}

function parseJson(file: string, text: string): unknown {
  checkJson(text, file);
  return JSON.parse(text);
}
