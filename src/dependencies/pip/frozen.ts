/** Recognises what `pip freeze` and `conda list --export` carry over from the machine that they ran on. */
import { Failure } from '../../api/failure.ts';
import type { LogicalLine } from './lines.ts';

export const SYSTEMS = { win32: 'Windows', darwin: 'macOS' };
export type System = keyof typeof SYSTEMS;

/**
 * Common packages that work on only one operating system. The resolver detects others, but not if they publish a source
 * distribution or a pure Python wheel.
 */
const SINGLE_SYSTEM_PACKAGES: Record<System, RegExp> = {
  win32:
    /^(pywin32|pypiwin32|pywinpty|pyreadline3?|windows-curses|wincertstore|winsdk|winrt(-.+)?|wmi|comtypes|twisted-iocpsupport|tensorflow-intel)$/,
  darwin: /^(appnope|appscript|pyobjc(-.+)?|tensorflow-(macos|metal))$/,
};

/** The operating system that a package is known to need, if any. */
export function systemOf(name: string): System | undefined {
  return (Object.keys(SINGLE_SYSTEM_PACKAGES) as System[]).find((system) => SINGLE_SYSTEM_PACKAGES[system].test(name));
}

export const FREEZE_AGAIN = 'pip list --format=freeze > requirements.txt';

/** Refuses the output of `conda list --export`. The error names every offending line, not only the first. */
export function refuseCondaExport(file: string, lines: LogicalLine[]): void {
  const named = lines.flatMap(({ text, number }) => {
    const name = /^([\w.-]+)==?[\w.+!*]+=[\w.+*]+$/.exec(text)?.[1];
    return name ? `line ${number} (${name})` : [];
  });
  if (named.length === 0) return;
  // The remedy comes first, since a status cuts a long message short.
  throw new Failure(
    'InvalidSource',
    `${file} has conda's build strings, which pip's indexes do not know. Write it again with \`${FREEZE_AGAIN}\`.\n` +
      'Or keep conda, with `conda env export --from-history > environment.yml`.\n' +
      `They are on ${named.join(', ')}.`,
  );
}
