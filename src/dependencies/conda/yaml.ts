/** Reads YAML within the limits, and keeps each node's line for error messages. */
import { CST, isAlias, isMap, isNode, isScalar, isSeq, Lexer, LineCounter, Parser, parseDocument } from 'yaml';
import type { SourceFiles } from '../../api/source.ts';
import { budget, checkLimit } from '../files/limits.ts';
import { invalidAt, type Origin } from '../files/origin.ts';
import { decodeText } from '../files/text.ts';

/** A parsed YAML file. Each accessor throws a Failure that names the line if the node has the wrong shape. */
interface Yaml {
  top: unknown;
  originOf(node: unknown): Required<Origin>;
  textOf(node: unknown): string;
  itemsOf(node: unknown, name: string): unknown[];
  entriesOf(node: unknown, name: string): [unknown, unknown][];
}

/** Checks the limits on aliases and nesting token by token, because building the document would recurse. */
export function checkYaml(file: string, text: string): void {
  const [parser, spend] = [new Parser(), budget('aliases', file)];
  let previous = '';
  for (const token of new Lexer().lex(text)) {
    if (token.startsWith('*') && previous !== CST.SCALAR) spend(1);
    previous = token;
    // The parser is a generator, so it advances only while its output is consumed.
    Array.from(parser.next(token));
    checkLimit('nesting', parser.stack.length, file);
  }
}

export function readYaml(file: string, files: SourceFiles): Yaml {
  const bytes = files.get(file) ?? Buffer.of();
  checkLimit('yamlBytes', bytes.length, file);
  const text = decodeText(bytes);
  checkYaml(file, text);
  const lineCounter = new LineCounter();
  // The failsafe schema keeps every value as text. Otherwise the version 3.10 would become the number 3.1.
  const document = parseDocument(text, { lineCounter, schema: 'failsafe', prettyErrors: false });
  const at = (offset = 0): Required<Origin> => ({ file, line: Math.max(1, lineCounter.linePos(offset).line) });
  const [error] = document.errors;
  if (error) throw invalidAt(at(error.pos[0]), `this is not valid YAML (${error.message}). Correct it.`);

  const originOf = (node: unknown): Required<Origin> => at(isNode(node) ? node.range?.[0] : 0);
  const resolveAlias = (node: unknown): unknown => (isAlias(node) ? node.resolve(document) : node);
  const isEmpty = (node: unknown): boolean => !node || (isScalar(node) && !node.value);
  return {
    top: document.contents,
    originOf,
    textOf(node) {
      const value = resolveAlias(node);
      if (!value) return '';
      if (isScalar(value)) return String(value.value ?? '');
      throw invalidAt(originOf(node), 'this must be one piece of text. Check its indentation, or put it in quotes.');
    },
    itemsOf(node, name) {
      const value = resolveAlias(node);
      if (isSeq(value)) return value.items.filter((item) => !isEmpty(item));
      if (isEmpty(value)) return [];
      throw invalidAt(originOf(node), `${name} must be a list. Start each of its lines with "- ".`);
    },
    entriesOf(node, name) {
      const map = resolveAlias(node);
      if (isMap(map)) return map.items.map(({ key, value }) => [key, value]);
      if (isEmpty(map)) return [];
      throw invalidAt(originOf(node), `${name} must be a mapping. Write each of its lines as NAME: value.`);
    },
  };
}
