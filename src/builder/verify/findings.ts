/** Decides which failed imports fail the build, and words the warnings for the others. */
import { Failure } from '../../api/failure.ts';
import type { Spec } from '../../api/spec.ts';
import { redact } from '../../dependencies/urls/credentials.ts';
import { type Checks, optionalImports } from './checks.ts';
import { failsInNativeCode, importRemedy, missingModuleOf, type Settings } from './import-remedy.ts';
import type { FailedImport } from './imports.ts';
import { dottedName, isWithin, packageAmong, packageOf, SPARK_PACKAGES, statementOf } from './module-names.ts';

/** A build's warnings share one short termination message. */
const WARNINGS_OF_A_KIND = 3;
const NAMES_SHOWN = 6;
const ERROR_LENGTH = 140;

/**
 * Throws if a main module failed, and otherwise returns warnings.
 * A machine with no Spark is not the image, so there a module may lack an excluded package that a job will have.
 */
export function failOrWarn(failed: FailedImport[], checks: Checks, spec: Spec, hasSpark: boolean): string[] {
  const leftToImage = ({ missing }: FailedImport): string | undefined =>
    hasSpark || !missing ? undefined : packageAmong(missing, spec.exclude);
  const settings = { ...spec, libc: checks.libc };
  const optional = [...optionalImports(checks), ...checks.likelyModules];
  const main = failed.filter(({ target }) => !optional.includes(target));
  const [first, ...others] = main.filter((each) => !leftToImage(each));
  if (first) throw importFailure(first, others, settings);

  const isSparks = (name = ''): boolean => SPARK_PACKAGES.includes(name);
  const unverified = main.map((each) => {
    const name = leftToImage(each);
    const why = isSparks(name) ? 'and no Spark is here to supply it' : 'which is in `spec.exclude`';
    return `import ${each.target} was not verified: it needs ${name}, ${why}.`;
  });
  const lacksSpark = ({ missing }: FailedImport): boolean => !hasSpark && isSparks(missing ?? '');
  const rest = failed.filter((each) => !main.includes(each) && !lacksSpark(each));
  const isInScripts = ({ target }: FailedImport): boolean =>
    checks.scriptImports.some((each) => isWithin(dottedName(each.target), dottedName(target)));
  const unused = rest.filter((each) => !isInScripts(each));
  // A missing package gets no warning here if the user has left it to the image.
  const isBroken = (each: FailedImport): boolean =>
    failsInNativeCode(each) || (checks.likelyModules.includes(each.target) && !leftToImage(each));
  return [
    ...unverified,
    ...scriptWarnings(rest, checks, settings),
    ...brokenWarnings(unused.filter(isBroken), settings),
    ...sideWarnings(unused.filter((each) => !isBroken(each))),
  ];
}

export function clashWarnings(clashing: FailedImport[]): string[] {
  const [first] = clashing;
  if (!first) return [];
  const names = listed(clashing.map(({ target }) => `\`${dottedName(target)}\``));
  return [
    `Works alone, but not after the other imports: ${names} (${briefly(first)}). If a job uses them together, import it first, or choose versions that work together.`,
  ];
}

function importFailure(first: FailedImport, others: FailedImport[], settings: Settings): Failure {
  const also = others.length > 0 ? `\nThese failed too: ${others.map(({ target }) => target).join(', ')}.` : '';
  const errors = [...new Set([first.loaderError ?? first.error, first.error])].join('\n').slice(0, 1200);
  return new Failure(
    'ImportFailed',
    `import ${first.target} failed in the finished archive. ${importRemedy(first, settings)}\n${errors}${also}`,
  );
}

/** One warning for each cause, at the first line that meets it. */
function scriptWarnings(failed: FailedImport[], { scriptImports }: Checks, settings: Settings): string[] {
  const byCause = new Map<string, string>();
  for (const { target, file, line } of scriptImports) {
    const failure = failed.find((each) => each.target === target);
    if (!failure) continue;
    const missing = missingModuleOf(failure);
    const cause = missing ? (packageOf(missing) ?? failure.missing ?? missing) : target.replace(/[.:].*/, '');
    const isItself = missing && isWithin(dottedName(target), missing);
    const detail = isItself ? '' : ` (${briefly(failure)})`;
    const remedy = importRemedy(failure, settings, { inScript: true });
    if (!byCause.has(cause))
      byCause.set(cause, `${file} line ${line}: ${statementOf(target)} fails${detail}. ${remedy}`);
  }
  const more = [...byCause.keys()].slice(WARNINGS_OF_A_KIND);
  const shown = [...byCause.values()].slice(0, WARNINGS_OF_A_KIND);
  return more.length > 0 ? [...shown, `More imports in the scripts fail, for want of ${listed(more)}.`] : shown;
}

/** Each gets its remedy, because a job is likely to meet it. */
function brokenWarnings(failed: FailedImport[], settings: Settings): string[] {
  const shown = failed.slice(0, WARNINGS_OF_A_KIND).map((each) => {
    const remedy = importRemedy(each, settings);
    const skip = remedy.includes('verify.skip')
      ? ''
      : ` If no job uses it, list \`${each.target}\` in \`spec.verify.skip\`.`;
    return `\`import ${each.target}\` fails (${briefly(each)}). ${remedy}${skip}`;
  });
  const more = failed.slice(WARNINGS_OF_A_KIND).map(({ target }) => target);
  return more.length > 0 ? [...shown, `More modules do not import: ${listed(more)}.`] : shown;
}

/** A side module that only lacks another package is an optional integration, and is no fault until a script uses it. */
function sideWarnings(failed: FailedImport[]): string[] {
  const broken = failed.filter(({ missing, hasParent }) => !missing || hasParent);
  const [first] = broken;
  if (!first) return [];
  const names = listed(broken.map(({ target }) => target));
  return [
    `A side module does not import: ${names} (${briefly(first)}). If no job uses it, list it in \`spec.verify.skip\`.`,
  ];
}

function briefly({ error, loaderError }: FailedImport): string {
  const [line = ''] = redact(loaderError ?? error).split('\n');
  return line.length > ERROR_LENGTH ? `${line.slice(0, ERROR_LENGTH)}…` : line.replace(/\.$/, '');
}

function listed(names: string[]): string {
  const more = names.length > NAMES_SHOWN ? ` and ${names.length - NAMES_SHOWN} more` : '';
  return names.slice(0, NAMES_SHOWN).join(', ') + more;
}
