/**
 * Knows which conda package has a library or program that wheels leave out, and words the line to add.
 * `npm run sweep:remedies` follows every row in an image that lacks them all.
 */
import type { Spec } from '../../api/spec.ts';
import { isWithin } from './module-names.ts';

/** What decides whether an environment can take `condaPackages`. */
export interface CondaSettings extends Partial<Pick<Spec, 'format' | 'condaPackages'>> {
  libc?: string;
}

/** The start of a library's name, and the conda packages for it. Those that are missed together are added together. */
const LIBRARIES: [RegExp, string[]][] = [
  [/^libodbc\./, ['unixodbc']],
  [/^lib(GL|xcb)\./, ['libgl', 'libglib']],
  [/^libg(lib|thread)-2/, ['libglib']],
  [/^libgomp\./, ['libgomp']],
  [/^libpq\./, ['libpq']],
  [/^libmagic\./, ['libmagic']],
  [/^libzbar\./, ['zbar']],
  [/^lib(gobject|pango)/, ['pango']],
  [/^libcairo\./, ['cairo']],
];

/** These packages search for their library themselves, and so have words of their own for not finding it. */
const SEARCHES: [RegExp, string][] = [
  [/libpq library not found/, 'libpq.so.5'],
  [/failed to find libmagic/, 'libmagic.so.1'],
  [/Unable to find zbar shared library/, 'libzbar.so.0'],
  [/no library called "cairo/, 'libcairo.so.2'],
];

/** Modules that load their package's library, which importing the package itself does not. */
export const LOADING_MODULES = ['pyzbar.pyzbar'];

/** Modules that import well without the program that does their work. */
const WRAPPERS = [
  { module: 'pytesseract', program: 'tesseract', conda: 'tesseract' },
  { module: 'pdf2image', program: 'pdftoppm', conda: 'poppler' },
  { module: 'graphviz', program: 'dot', conda: 'graphviz' },
  { module: 'pydot', program: 'dot', conda: 'graphviz' },
  { module: 'pydub', program: 'ffmpeg', conda: 'ffmpeg' },
  { module: 'ffmpeg', program: 'ffmpeg', conda: 'ffmpeg' },
];
type Wrapper = (typeof WRAPPERS)[number];

/** The wrappers among the imports. One that only another package depends on, as catboost does on graphviz, is not. */
export function wrappersAmong(imported: string[], skip: string[] = []): Wrapper[] {
  return WRAPPERS.filter(
    ({ module, program }) => imported.some((name) => isWithin(name, module)) && !skip.includes(program),
  );
}

/** One warning for all of them, so that it has one line to paste. */
export function programWarnings(lacking: Wrapper[], settings: CondaSettings): string[] {
  if (lacking.length === 0) return [];
  const needs = lacking.map(({ module, program }) => `\`${program}\`, which \`${module}\` runs`).join('; ');
  const remedy = supplyRemedy([...new Set(lacking.map(({ conda }) => conda))], settings);
  return [
    `Neither the archive nor the image has the program ${needs}. ${remedy} If no job needs it, list the program in \`spec.verify.skip\`.`,
  ];
}

/** The library that an error says is missing. */
export function missingLibrary(error: string): string | undefined {
  const named = /([\w.+-]+): cannot open shared object file|Error loading shared library ([\w.+-]+)/.exec(error);
  return SEARCHES.find(([words]) => words.test(error))?.[1] ?? named?.[1] ?? named?.[2];
}

export function condaPackagesFor(library: string): string[] {
  return LIBRARIES.find(([name]) => name.test(library))?.[1] ?? [];
}

/** How to supply a library or a program. `packages` are the conda packages that have it, if they are known. */
export function supplyRemedy(packages: string[], settings: CondaSettings): string {
  const change = condaChange(packages, settings);
  return change ? `To supply it, ${change}, or add it to \`spec.image\`.` : 'To supply it, add it to `spec.image`.';
}

/** The change to the spec that adds conda packages, as a clause. There is none if it cannot help. */
export function condaChange(
  packages: string[],
  { format = 'conda', condaPackages = [], libc }: CondaSettings,
): string | undefined {
  if (libc?.startsWith('musl')) return undefined;
  const withFormat = format === 'conda' ? '' : ` with \`format: conda\` in place of \`${format}\``;
  if (packages.length === 0) return `list the conda package that has it in \`spec.condaPackages\`${withFormat}`;
  const added = packages.filter((name) => !condaPackages.some((each) => each.split(/[\s=<>!~[]/)[0] === name));
  if (added.length === 0) return undefined;
  // The line is whole, so that pasting it loses nothing. YAML would split an unquoted entry at a comma.
  const entries = [...condaPackages, ...added].map((each) => (/^[\w.=<>-]+$/.test(each) ? each : JSON.stringify(each)));
  return `set \`condaPackages: [${entries.join(', ')}]\`${withFormat}`;
}
