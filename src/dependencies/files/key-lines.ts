/** Finds the line of each key in a TOML or JSON file. The parsers keep no line numbers, so the text is scanned. */

/** Maps a path of keys, joined by `\n`, to its line number. */
export type KeyLines = Map<string, number>;

/** Longer paths are not recorded. Every key's path repeats its table's name, so a huge name would fill the memory. */
export const LONGEST_PATH = 512;

/** No reader asks for the line of a key below this level. */
const DEEPEST_JSON = 3;

export function tomlLines(text: string): KeyLines {
  const lines: KeyLines = new Map();
  const lastOfArray = new Map<string, number>();
  const keysOf = (dotted: string): string[] => dotted.match(/(?<=")[^"]+(?=")|[\w-]+/g) ?? [];
  let table: string[] = [];
  for (const [index, line] of text.split('\n').entries()) {
    const [, brackets, header, key] = /^\s*(?:(\[\[?)([\w\s."'-]+)\]|([\w."'-]+)\s*=)/.exec(line) ?? [];
    if (header) {
      const name = keysOf(header).join('\n');
      if (brackets === '[[') lastOfArray.set(name, (lastOfArray.get(name) ?? -1) + 1);
      table = keysOf(header).flatMap((part, at, parts) => {
        const position = lastOfArray.get(parts.slice(0, at + 1).join('\n'));
        return position === undefined ? [part] : [part, String(position)];
      });
    }
    const path = [...table, ...keysOf(key ?? '')].join('\n');
    if ((header || key) && path.length < LONGEST_PATH && !lines.has(path)) lines.set(path, index + 1);
  }
  return lines;
}

export function jsonLines(text: string): KeyLines {
  const lines: KeyLines = new Map();
  const path: string[] = [];
  let line = 1;
  for (const [token, string, colon] of text.matchAll(/"((?:[^"\\\n]|\\.)*)"( *:)?|[{}\n]/g)) {
    if (token === '\n') line++;
    else if (token === '{') path.push('');
    else if (token === '}') path.pop();
    else if (colon && path.length <= DEEPEST_JSON && path.join().length < LONGEST_PATH) {
      path[path.length - 1] = string ?? '';
      lines.set(path.join('\n'), line);
    }
  }
  return lines;
}

/** The first line of a TOML file that has a string or a key outside a comment, or line 1 if there is none. */
export function lineWith(wanted: string, text: string): number {
  const lines = text.split('\n');
  // Quotes within a string may be escaped in the file, so the part before the first quote is searched for too.
  const start = wanted.split(/["']/)[0] ?? '';
  const signs = [`"${wanted}"`, `'${wanted}'`, `"${start}`, wanted];
  const found = signs.map((sign) => lines.findIndex((line) => !/^\s*#/.test(line) && line.includes(sign)));
  return (found.find((at) => at >= 0) ?? 0) + 1;
}
