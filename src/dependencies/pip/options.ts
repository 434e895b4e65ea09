/** Parses and applies the options that a requirements file may hold. */

import { type Dependencies, noDependencies } from '../dependencies.ts';
import { invalidAt, type Origin } from '../files/origin.ts';
import { normalName, sortedSet } from '../requirements/requirement.ts';
import { type Location, locationOf } from '../urls/location.ts';

interface Option {
  name: string;
  value: string;
}

const LONG_NAMES: Record<string, string> = {
  '-r': '--requirement',
  '-c': '--constraint',
  '-e': '--editable',
  '-i': '--index-url',
  '-f': '--find-links',
};

const SWITCHES = new Map<string, Partial<Dependencies>>([
  ['--no-index', { noIndex: true }],
  ['--pre', { prereleases: true }],
  ['--require-hashes', { requireHashes: true }],
  // This is accepted and ignored. uv always takes the newest version, and that version's wheel if there is one.
  ['--prefer-binary', {}],
  ['--no-cache-dir', {}],
]);

export function parseOptions(text: string, origin: Origin): Option[] {
  // Split as a shell would: quotes keep spaces, and are then dropped.
  const words = (text.match(/(?:"[^"]*"|'[^']*'|\S)+/g) ?? []).map((word) => word.replace(/(["'])(.*?)\1/g, '$2'));
  const options: Option[] = [];
  for (let word = words.shift(); word !== undefined; word = words.shift()) {
    const [, long, assigned, short = '', attached] = /^(?:(--[\w-]+)(?:=(.*))?|(-\w)=?(.+)?)$/.exec(word) ?? [];
    const name = long ?? LONG_NAMES[short] ?? short;
    if (!name) throw invalidAt(origin, 'there is more on this line than its options. Give each its own line.');
    options.push({ name, value: SWITCHES.has(name) ? '' : (assigned ?? attached ?? words.shift() ?? '') });
  }
  return options;
}

/** Applies an option that concerns the whole file. */
export function applyOption(into: Dependencies, { name, value }: Option, origin: Origin): void {
  const location = (): Location => {
    if (/^https?:\/\//.test(value) && URL.canParse(value)) return { ...locationOf(value), origin };
    throw invalidAt(origin, `${name} needs an http(s) URL, and has "${value}".`);
  };
  const matching = (pattern: RegExp, what: string): string[] => {
    const values = value.split(',');
    if (values.every((each) => pattern.test(each))) return values;
    throw invalidAt(origin, `${name} needs ${what}, and has "${value}".`);
  };
  const packages = (): string[] => matching(/^(:all:|:none:|\w[\w.-]*)$/, 'package names or :all:').map(normalName);

  if (SWITCHES.has(name)) Object.assign(into, SWITCHES.get(name));
  else if (name === '--index-url') into.index = location();
  else if (name === '--extra-index-url') into.extraIndexes.push(location());
  else if (name === '--find-links' && value && !/^https?:/.test(value)) {
    into.localLinks = [...(into.localLinks ?? []), { path: value.replace(/^file:(\/\/)?/, ''), origin }];
  } else if (name === '--find-links') into.findLinks.push(location());
  else if (name === '--trusted-host') into.trustedHosts.push(...matching(/^[\w[][\w.:[\]-]*$/, 'a host name'));
  else if (name === '--no-binary') into.noBinary.push(...packages());
  else if (name === '--only-binary') into.onlyBinary.push(...packages());
  else if (/^(--config-settings|-C|--global-option|--install-option)$/.test(name)) {
    throw invalidAt(origin, `${name} is not passed to a package's build. Build its wheel with it, and name the wheel.`);
  } else if (name !== '--use-feature') {
    throw invalidAt(origin, `${name} is not an option that sparkenv reads here. Remove it.`);
  }
}

/**
 * The `--hash` values that follow a requirement. pip accepts and ignores other options there, so real files have them.
 * Such options are checked here, and then ignored too.
 */
export function hashesIn(options: Option[], origin: Origin): string[] {
  for (const option of options) if (option.name !== '--hash') applyOption(noDependencies(), option, origin);
  return sortedSet(options.filter(({ name }) => name === '--hash').map(({ value }) => hashOf(value, origin)));
}

function hashOf(value: string, origin: Origin): string {
  if (/^(sha256:[0-9a-f]{64}|sha384:[0-9a-f]{96}|sha512:[0-9a-f]{128})$/i.test(value)) return value.toLowerCase();
  throw invalidAt(origin, `"${value}" is not a hash. Write \`--hash=sha256:\` and 64 hexadecimal digits.`);
}
