/** Advice for a package whose source did not compile. */
import type { Interpreter } from '../target/interpreter.ts';
import { type CondaSettings, condaChange } from '../verify/native.ts';

/**
 * Maps a package that must be compiled, or a system library that a package needs, to an alternative that needs neither.
 */
const PREBUILT_ALTERNATIVES: [RegExp, string][] = [
  [/^psycopg2(?![\w-])/, 'psycopg2-binary'],
  [/^psycopg-c(?![\w-])/, 'psycopg[binary]'],
  [/^libpq\.so/, 'psycopg2-binary or psycopg[binary]'],
  [/^(mysqlclient|mysql-python)(?![\w-])|^lib(mysqlclient|mariadb)\.so/, 'pymysql'],
  [/^libGL\.so/, 'opencv-python-headless'],
  [/^sasl(?![\w-])/, 'pure-sasl'],
  [/^cx-oracle(?![\w-])/, 'oracledb'],
  [/^pycrypto(?![\w-])/, 'pycryptodome'],
  [/^sklearn(?![\w-])/, 'scikit-learn'],
];

/** Packages with no wheel for Linux, which conda-forge has compiled under the same name. */
const CONDA_BUILDS = ['mysqlclient', 'psycopg2', 'pycairo', 'pykerberos', 'python-ldap'];

const CAUSES: [RegExp, string][] = [
  [/(pg_config|mysql_config|pkg-config|cmake|cargo)\b.{0,30}not found/i, 'It needs the program $1.'],
  [/fatal error: (\S+\.h): No such file/, 'It needs the header $1.'],
  [
    /(?:No such file or directory: |command )'(\S*(?:cc|\+\+|clang))'(?: failed: No such file|$)/m,
    'It needs a compiler, $1.',
  ],
  [/can't find Rust compiler|Unknown compiler\(s\)/, 'It needs a compiler.'],
];

/** The minor version of glibc 2 that most wheels with native code are now built for. */
const USUAL_GLIBC = 28;

export function prebuiltAlternative(subject: string): string | undefined {
  return PREBUILT_ALTERNATIVES.find(([pattern]) => pattern.test(subject))?.[1];
}

/** A sentence to append if a `setup.py`, or its traceback, shows that it runs git. Otherwise the empty string. */
export function gitRemedy(code: string): string {
  if (!/["']git["' ]/.test(code)) return '';
  return ' Its setup.py runs git, and a build has no .git: write the version in it, or use setuptools-scm.';
}

/** A sentence that names the compiler, header or program that a build's output says is missing. */
export function missingTool(output: string): string | undefined {
  return CAUSES.flatMap(([pattern, text]) => pattern.exec(output)?.[0].replace(pattern, text) ?? [])[0];
}

/** Why a package's source did not build, and what to do. */
export function buildRemedy(
  name: string,
  output: string,
  { libc, version }: Interpreter,
  spec: CondaSettings = {},
): string {
  const cause = missingTool(output);
  const old = Number(/^glibc 2\.(\d+)/.exec(libc)?.[1]) < USUAL_GLIBC;
  const binary = prebuiltAlternative(name);
  const compiled = CONDA_BUILDS.find((each) => each === name.split('==')[0]);
  const conda = compiled && condaChange([compiled], { ...spec, libc });
  return [
    ...(cause ? [cause] : []),
    ...(old ? [`Its wheels may need a newer glibc than ${libc}.`] : []),
    ...(libc.startsWith('musl')
      ? ['The image has musl, as Alpine does: its wheels may be only for an image with glibc.']
      : []),
    binary ? `Ask for ${binary} instead,` : `Choose a version that has a wheel for Python ${version},`,
    'or set `spec.build.image` to an image with compilers and headers.',
    ...(conda ? [`Or take conda's build of it: ${conda}.`] : []),
  ].join(' ');
}
