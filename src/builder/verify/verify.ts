/** Checks that a finished archive works, before anything uses it. */
import { mkdtemp, readdir } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { delimiter, join, resolve } from 'node:path';
import { type Format, isZip } from '../../api/artifact.ts';
import { Failure } from '../../api/failure.ts';
import type { Spec } from '../../api/spec.ts';
import { jobVariables } from '../../api/variables.ts';
import { unpackArchive } from '../archive/unpack.ts';
import { type BuildContext, counted } from '../context.ts';
import { allEnded } from '../system/all-ended.ts';
import { NO_TELEMETRY, withoutVariables } from '../system/child.ts';
import { inNewFolder } from '../system/folders.ts';
import { inspectImage } from '../target/image.ts';
import { findInterpreter } from '../target/interpreter.ts';
import { type Checks, optionalImports } from './checks.ts';
import type { ExecutorSetup } from './executor.ts';
import { clashWarnings, failOrWarn } from './findings.ts';
import { homeAccess } from './home.ts';
import {
  type ArchivePython,
  type ImportRequest,
  type ImportResults,
  OPTIONAL_IMPORT_SECONDS,
  tryImports,
} from './imports.ts';
import { dottedName, statementOf } from './module-names.ts';
import { type CondaSettings, programWarnings, wrappersAmong } from './native.ts';
import { needWarnings, packagesToFind } from './needs.ts';
import { localSparkVariables, runUserCheck } from './user-check.ts';

export interface ArchiveToVerify {
  archive: string;
  format: Format;
  checks: Checks;
  /**
   * Set while the archive is still being packed.
   * It settles once the archive is whole and the build's files are moved aside.
   */
  written?: Promise<unknown>;
  /** Set if the archive is unpacked already: a folder that holds nothing else, with the archive under its alias. */
  unpackedIn?: string;
}

/** Unpacks the archive somewhere new and tries it, as an executor would. Returns warnings. */
export async function verifyArchive(
  { archive, format, checks, written, unpackedIn }: ArchiveToVerify,
  executor: ExecutorSetup,
  { spec, progress }: Pick<BuildContext, 'spec' | 'progress'>,
): Promise<string[]> {
  const spark = await sparkLibraries(executor.sparkHome);
  const zip = isZip({ format });
  const request = importRequest(checks, spark.length > 0, spec);
  const count = counted(request.required.length + request.optional.length, 'import');
  const verifyIn = async (cwd: string): Promise<string[]> => {
    const root = join(cwd, spec.alias);
    const begun = Promise.resolve(written).then(() => progress(`Verifying ${count}`));
    await allEnded([begun, zip || unpackedIn || unpackArchive(archive, root, written)]);
    const python = zip ? await pythonOf(executor, spec) : join(root, 'bin', 'python');
    const inherited = withoutVariables(executor.env, /^(PYTHON|PEX_|SPARKENV_)/);
    const PYTHONPATH = [...spark, zip ? resolve(archive) : [], spec.env?.PYTHONPATH || []].flat().join(delimiter);
    const sparkHome = spark.length > 0 && executor.sparkHome ? { SPARK_HOME: resolve(executor.sparkHome) } : {};
    const given = {
      python,
      cwd,
      env: { ...NO_TELEMETRY, ...inherited, ...sparkHome, ...jobVariables(spec, { format }), PYTHONPATH },
    };

    const { where, homeWarnings, ...results } = await importWithUsableHome(request, given);
    const importWarnings = failOrWarn(results.failed, checks, spec, spark.length > 0);
    const missingPrograms = programWarningsOf(request, results, { ...spec, libc: checks.libc });
    if (spec.verify?.run) {
      progress('Verifying with `spec.verify.run`');
      const env = { ...where.env, ...(await localSparkVariables(root, where)) };
      const failure = await checkWithUsableHome(spec.verify.run, { ...where, env });
      // A failed build shows no warnings, and these may say why the check failed.
      if (failure)
        throw new Failure(failure.reason, [failure.message, ...missingPrograms, ...importWarnings].join('\n'));
    }
    return [
      ...needWarnings(checks.needs, results.versions, spec),
      ...missingPrograms,
      ...homeWarnings,
      ...importWarnings,
      ...clashWarnings(results.clashing),
    ];
  };
  return unpackedIn ? verifyIn(unpackedIn) : inNewFolder(tmpdir(), 'sparkenv-verify-', verifyIn);
}

function programWarningsOf(
  request: ImportRequest,
  { failed, programs }: ImportResults,
  settings: CondaSettings,
): string[] {
  const imported = [...request.required, ...request.optional].filter(
    (each) => !failed.some(({ target }) => target === each),
  );
  const lacking = request.programs.filter((program) => !programs.includes(program));
  return programWarnings(
    wrappersAmong(imported.map(dottedName)).filter(({ program }) => lacking.includes(program)),
    settings,
  );
}

function importRequest(checks: Checks, hasSpark: boolean, { verify }: Spec): ImportRequest {
  // Importing pip turns off the distutils of setuptools, which then fails. No job imports both, so that is no clash.
  const required = checks.modules.toSorted((a, b) => Number(a === 'pip') - Number(b === 'pip'));
  const likely = checks.likelyModules.filter((module) => hasSpark || !module.endsWith('.spark'));
  const optional = [...new Set([...optionalImports(checks), ...likely])];
  return {
    required,
    optional,
    seconds: OPTIONAL_IMPORT_SECONDS,
    packages: packagesToFind(checks.needs),
    programs: wrappersAmong([...required, ...optional].map(dottedName), verify?.skip).map(({ program }) => program),
  };
}

/**
 * Imports with the real home, and then with a temporary one if the real one may be why an import failed.
 * `where` has the home that worked.
 */
async function importWithUsableHome(
  request: ImportRequest,
  given: ArchivePython,
): Promise<ImportResults & { where: ArchivePython; homeWarnings: string[] }> {
  const first = { ...(await tryImports(request, given)), where: given, homeWarnings: [] };
  // A missing module is not the home's fault. But a package may hide another error behind one, so main modules retry.
  const suspects = first.failed.filter(({ target, missing }) => !missing || request.required.includes(target));
  const access = suspects.length > 0 ? await homeAccess(given.env.HOME) : 'writable';
  if (access === 'writable') return first;

  const where = await withTemporaryHome(given);
  const second = await tryImports(request, where);
  const fails = ({ failed }: ImportResults, target: string): boolean => failed.some((each) => each.target === target);
  // A main module may need a file that the real home has.
  if (request.required.some((target) => fails(second, target) && !fails(first, target))) return first;
  const recovered = suspects.find(({ target }) => !fails(second, target));
  const homeWarnings =
    recovered && access === 'unwritable'
      ? [
          `${statementOf(recovered.target)} needs a home that it can write to, and ${given.env.HOME || 'an unset HOME'} is not one. Set \`HOME: /tmp\` in \`spec.env\`.`,
        ]
      : [];
  return { ...second, where: recovered ? where : given, homeWarnings };
}

/** The user's check gets a second try only where the build pod is stricter than a job's pod. */
async function checkWithUsableHome(code: string, where: ArchivePython): Promise<Failure | undefined> {
  const first = await runUserCheck(code, where);
  const mayRetry = first.failure && !first.timedOut && (await homeAccess(where.env.HOME)) === 'readOnlyHere';
  const { failure } = mayRetry ? await runUserCheck(code, await withTemporaryHome(where)) : first;
  return failure;
}

async function withTemporaryHome(where: ArchivePython): Promise<ArchivePython> {
  return { ...where, env: { ...where.env, HOME: await mkdtemp(join(where.cwd, 'home-')) } };
}

async function pythonOf({ python, env }: ExecutorSetup, spec: Spec): Promise<string> {
  if (!python) return (await inspectImage(spec.image, 'spec.image', env)).interpreter.executable;
  return (await findInterpreter([python], 'This machine', 'Give the path of one to `--python`.')).executable;
}

/** The pyspark and py4j that Spark puts first on a job's path. */
async function sparkLibraries(sparkHome: string | undefined): Promise<string[]> {
  if (!sparkHome) return [];
  const folder = resolve(sparkHome, 'python', 'lib');
  const names = await readdir(folder).catch(() => []);
  return names.filter((name) => name.endsWith('.zip')).map((name) => join(folder, name));
}
