/**
 * Writes the `bin/python` of a conda archive: a script that does the work of `conda-unpack` and `conda activate`, and
 * then starts Python.
 */
import { ENV_NAMES_VARIABLE } from '../../../api/variables.ts';

/**
 * The path that an archive's files are written for: where the default alias is mounted, and where Spark unpacks it in
 * the official image. There nothing is rewritten, so the archive can be a read-only image volume.
 */
export const USUAL_PREFIX = '/opt/spark/work-dir/environment';

export interface Activation {
  /** The real interpreter's name in `bin/`. */
  python: string;
  /** The variables that the packages set. Their values may hold USUAL_PREFIX. */
  packageVariables: [string, string][];
  /** The `variables` of the conda file. */
  fileVariables: [string, string][];
  /** The packages' activation scripts, as paths within the environment. */
  hooks: string[];
}

function quoted(text: string): string {
  return `'${text.replaceAll("'", "'\\''")}'`;
}

/** Shell code that copies each variable of `spec.env` that is set. The pattern keeps all but a name out of `eval`. */
function copyOwnVariables(from: string, assignment: string): string[] {
  const [source, name] = [`${from}$_sparkenv_name`, '$_sparkenv_name'];
  return [
    `  for _sparkenv_name in $${ENV_NAMES_VARIABLE}; do`,
    `    case ${name} in *[!A-Za-z0-9_]* | [0-9]*) continue ;; esac`,
    `    eval "[ -z \\"\\\${${source}+set}\\" ] || ${assignment}${name}=\\"\\$${source}\\""`,
    '  done',
  ];
}

/** The script must not use standard input or output, because they carry Spark's protocol. */
export function launcher({ python, packageVariables, fileVariables, hooks }: Activation): string {
  const preferBash = '[ -z "$BASH_VERSION" ] && command -v bash >/dev/null && exec bash -p "$0" "$@"';
  const real = `"$_sparkenv"/bin/${quoted(python)}`;
  const exportFileVariables = fileVariables.map(([name, value]) => `  export ${name}=${quoted(value)}`);
  return `${[
    '#!/bin/sh',
    ...(hooks.length > 0 ? ['# Many hooks are written for bash.', preferBash] : []),
    '_sparkenv=$0',
    '[ -L "$0" ] && _sparkenv=$(readlink -f -- "$0")',
    '_sparkenv=$(CDPATH= cd -P -- "$(dirname -- "$_sparkenv")/.." && pwd -P) || exit',
    '{ IFS= read -r _sparkenv_was <"$_sparkenv/.sparkenv/location"; } 2>/dev/null',
    'if ! [ "$_sparkenv_was" -ef "$_sparkenv" ]; then',
    `  ${real} -I -S -B "$_sparkenv/.sparkenv/relocate.py" "$_sparkenv" </dev/null >&2 || exit`,
    'fi',
    '# A function, so that a hook cannot change the arguments.',
    '_sparkenv_activate() {',
    ...copyOwnVariables('', '_sparkenv_own_'),
    '  export _SPARKENV_ACTIVE="$_sparkenv" CONDA_PREFIX="$_sparkenv" PATH="$_sparkenv/bin:$PATH"',
    ...packageVariables.map(
      ([name, value]) => `  export ${name}=${quoted(value).replaceAll(USUAL_PREFIX, `'"$_sparkenv"'`)}`,
    ),
    ...exportFileVariables,
    ...hooks.map((hook) => `  . "$_sparkenv"/${quoted(hook)}`),
    '  # What the user set wins over what the packages set.',
    ...copyOwnVariables('_sparkenv_own_', 'export '),
    ...exportFileVariables,
    '}',
    'if [ "$_SPARKENV_ACTIVE" != "$_sparkenv" ]; then',
    '  _sparkenv_folder=$PWD',
    '  _sparkenv_activate </dev/null >/dev/null 2>&1',
    '  cd -- "$_sparkenv_folder" 2>/dev/null',
    'fi',
    `exec ${real} "$@"`,
  ].join('\n')}\n`;
}

const SHEBANG = new RegExp(`^#!${USUAL_PREFIX}/bin/python[\\d.]*t?[ \\t]*\\n`);
const PORTABLE_SHEBANG = `#!/bin/sh\n'''exec' "$(dirname -- "$(readlink -f -- "$0")")/python" "$0" "$@"\n' '''\n`;

/**
 * Makes a script in `bin/` start the launcher in its own folder, so that it works even before the prefix is relocated.
 */
export function withPortableShebang(script: string): string {
  // Python reads the new shebang's lines as a docstring, and only one docstring may come before a __future__ import.
  const wouldBreak = /^from __future__ /m.test(script) && /^("""|''')/m.test(script);
  return wouldBreak ? script : script.replace(SHEBANG, () => PORTABLE_SHEBANG);
}
