import { Argument, Command, Option } from 'commander';
import manifest from '../../package.json' with { type: 'json' };
import { Format } from '../api/artifact.ts';
import { TARGETS } from '../spark/targets/targets.ts';

/** Declares the commands. Each loads its code only when it runs, so `--help` is quick. */
export function program(): Command {
  const sparkenv = new Command('sparkenv')
    .description('Python environments for PySpark')
    .version(manifest.version)
    .showHelpAfterError('(add --help for usage)')
    .exitOverride();
  declareSubmit(sparkenv);
  declareLocalCommands(sparkenv);
  declareClusterCommands(sparkenv);
  declareInternalCommands(sparkenv);
  return sparkenv;
}

const JOB_USAGE = '[spark-submit options] script.py|entry-point|-m module [arguments]';

function declareSubmit(sparkenv: Command): void {
  const chooseNothing = ['file', 'extra', 'group', 'condaPackage', 'installProject', 'buildImage'];
  withJobOptions(withProjectOptions(withClusterOptions(sparkenv.command('submit'))))
    .summary("run a folder's job on a cluster, and print its log")
    .description(
      "Run a folder's job on a cluster, print the driver's log, and exit with its status. The packages are built once. " +
        'After an edit, only the files that changed are sent.',
    )
    .usage(`[options] [path] -- ${JOB_USAGE}`)
    .argument('[path...]', "the project's folder, or a dependency file or manifest for the current folder (default: .)")
    .option('--image <image>', "the Spark image (default: the template's, a pinned pyspark's, or spark:4.0.1)")
    .option('--file <path>', 'the dependency file to start from, within the folder (default: detected)')
    .addOption(
      new Option('--environment <name>', 'take the packages from this PythonEnvironment').conflicts(chooseNothing),
    )
    .option('--detach', "print the run's name, and leave it running")
    .action(async (operands: string[], options, command: Command) => {
      const [path, args] = onePath(operands, command);
      await (await import('./commands/submit/submit.ts')).submit(path, args, options);
    });
}

/** The commands that need no cluster. */
function declareLocalCommands(sparkenv: Command): void {
  withJobOptions(withProjectOptions(sparkenv.command('init')))
    .summary("print a manifest that holds a project's files")
    .description(
      "Print an environment that holds a project's files. With a job after --, it holds the whole folder, and an application follows.",
    )
    .usage(`[options] [dir] [-- ${JOB_USAGE}]`)
    .argument('[dir...]', "the project's folder (default: .)")
    .option('--name <name>', "the environment's name (default: the folder's)")
    .option('-n, --namespace <name>', 'its namespace (default: wherever it is applied)')
    .option('--image <image>', "the Spark image that it must run in (default: a pinned pyspark's, or spark:4.0.1)")
    .option('--file <path>', 'the dependency file to start from, within the folder (default: detected)')
    .option('--git', "name the folder's git remote and commit, in place of its files")
    .option('--json', 'print JSON in place of YAML')
    .action(async (operands: string[], options, command: Command) => {
      const [path, args] = onePath(operands, command);
      await (await import('./commands/init/init.ts')).init(path, args, options);
    });

  withBuildOptions(sparkenv.command('build'))
    .description("build an archive with this machine's Python, and print its path")
    .argument('<path>', 'a manifest, a dependency file, or a folder with either')
    .option(
      '-o, --output <dir|s3://bucket/prefix|oci://registry/repository>',
      'where to put the archive, its lock, its SBOM and its jars',
      'dist',
    )
    .addOption(targetOption('print the settings for this, in place of the path').conflicts('dryRun'))
    .option('--json', 'print the artifact as JSON, with its path')
    .addOption(
      new Option('--dry-run', 'print the packages and jars that it would hold, and build nothing').conflicts('json'),
    )
    .action(async (path, options) =>
      (await import('./commands/build/build.ts')).build(path, buildFlags({ ...options, projectPath: path })),
    );

  withBuildOptions(sparkenv.command('run'))
    .summary('build an environment, then run a job in it on a local Spark')
    .description(
      'Build an environment, then run a job in it on a local Spark with a separate executor. The job is ' +
        'named after --, or else the SparkApplication in the files. Spark comes from SPARK_HOME, or is installed once.',
    )
    .usage(`[options] <file...> [-- ${JOB_USAGE}]`)
    .argument('<file...>', 'manifests or folders of them; with a job, whatever submit takes')
    .option('--image <image>', 'a Spark image, whose tag chooses the version of Spark')
    .option('--file <path>', 'the dependency file to start from, within the folder (default: detected)')
    .action(async (operands: string[], options, command: Command) => {
      const [files, args] = aroundDashes(operands);
      if (files.length === 0) command.error("error: missing required argument 'file'");
      await (await import('./commands/run/run.ts')).run(files, args, buildFlags({ ...options, projectPath: files[0] }));
    });
}

/** The commands that may read an environment from a cluster. */
function declareClusterCommands(sparkenv: Command): void {
  withClusterOptions(sparkenv.command('render'))
    .description('print manifests as the webhook would leave them')
    .argument('<file...>', 'manifests, folders of them, or - for standard input')
    .option('--json', 'print a JSON list')
    .action(async (files, options) => (await import('./commands/render.ts')).render(files, options));

  withClusterOptions(sparkenv.command('conf'))
    .description('print the settings that run Spark in an environment, where no webhook adds them')
    .argument('<name|file>', 'an environment in the cluster, or a manifest with its status (- for standard input)')
    .addOption(targetOption('what starts Spark').makeOptionMandatory())
    .addOption(
      new Option('--deploy-mode <mode>', 'for spark-submit: client (the default), or cluster on Kubernetes').choices([
        'client',
        'cluster',
      ]),
    )
    .option('--json', 'print only the Spark settings, as one JSON object')
    .action(async (subject, options, command: Command) => {
      if (options.deployMode && options.for !== 'spark-submit') {
        command.error("error: option '--deploy-mode' goes only with '--for spark-submit'");
      }
      await (await import('./commands/conf.ts')).conf(subject, options);
    });

  withClusterOptions(sparkenv.command('logs'))
    .description("print the log of an environment's latest build or of a job's driver, and follow it to its end")
    .argument('<name>', 'a PythonEnvironment, a run, or an application; or sparkapp/NAME, job/NAME or pod/NAME')
    .option('-p, --previous', 'the last build that failed, even if another has begun')
    .option('--json', 'print one JSON object for each line')
    .action(async (name, options) => (await import('./commands/logs/logs.ts')).logs(name, options));

  withClusterOptions(sparkenv.command('diff'))
    .description('list the packages and jars that changed between two revisions, of one environment or of two')
    .argument('<name>', 'a PythonEnvironment')
    .argument('[from]', 'a revision, or its start (default: the one before the latest, or with --to-* the latest)')
    .argument('[to]', 'another (default: the latest)')
    .option('--to-name <name>', 'take [to] from another PythonEnvironment')
    .option('--to-namespace <name>', 'take it from another namespace')
    .option('--to-context <name>', 'take it from another cluster')
    .option('--json', 'print the difference as JSON')
    .action(async (name, from, to, options) => (await import('./commands/diff/diff.ts')).diff(name, from, to, options));

  withClusterOptions(sparkenv.command('find'))
    .summary('list the revisions that hold a package, and what uses them')
    .description(
      'List the revisions that hold a package, and the applications and pods that use them. With no package, list ' +
        "each environment's size and users. The exit status is 3 if anything could not be checked.",
    )
    .argument('[package]', "a wheel, a conda package or a jar's group:artifact, with any versions: 'pyarrow<14.0.1'")
    .addOption(new Option('-A, --all-namespaces', 'search every namespace that you may read').conflicts('namespace'))
    .option('--json', 'print the answer as JSON')
    .action(async (wanted, options) => (await import('./commands/find/find.ts')).find(wanted, options));

  withClusterOptions(sparkenv.command('promote'))
    .description('print the environment that takes a published revision into the next stage')
    .argument('<name>', 'a PythonEnvironment that has spec.publish, or spec.from')
    .argument('[revision]', 'a revision, or its start (default: the latest)')
    .option('--json', 'print JSON in place of YAML')
    .action(async (name, revision, options) =>
      (await import('./commands/promote.ts')).promote(name, revision, options),
    );
}

/** The commands that sparkenv's own pods run. */
function declareInternalCommands(sparkenv: Command): void {
  sparkenv
    .command('operator')
    .description('run the controller, the webhook and the gateway, as the Deployment does')
    .option('--config <file>', 'the settings that the chart renders', '/etc/sparkenv/config.json')
    .action(async ({ config }) => {
      const [{ operator }, { connect }] = await Promise.all([import('../operator/main.ts'), import('./cluster.ts')]);
      await operator(config, () => connect({}));
    });

  sparkenv
    .command('read-sources', { hidden: true })
    .description('read sources for the operator that started this process')
    .action(async () => (await import('../operator/sources/reader-process.ts')).serveReads());

  sparkenv
    .command('scan-archive', { hidden: true })
    .description('scan the layers on stdin for the operator that started this process')
    .argument('<bytes>', 'the most that they may unpack to', Number)
    .argument('<sizes...>', 'the size of each')
    .action(async (bytes, sizes) =>
      (await import('../operator/image-volumes/scan-process.ts')).printScan(bytes, sizes.map(Number)),
    );

  sparkenv
    .command('relay', { hidden: true })
    .description("forward a node's image pulls to the gateway, as the DaemonSet does")
    .argument('<port>', 'the port to listen on, at 127.0.0.1', Number)
    .argument('<gateway>', "the gateway's URL")
    .action(async (port, gateway) => (await import('../operator/image-volumes/relay.ts')).relay(port, gateway));

  sparkenv
    .command('job', { hidden: true })
    .description('run one step of a build pod')
    .addArgument(new Argument('<step>').choices(['prepare', 'inspect', 'build', 'verify', 'upload', 'pull', 'push']))
    .action(async (step) => (await import('./commands/job.ts')).job(step));
}

/** Commander drops the -- and keeps what follows it among the operands. */
function aroundDashes(operands: string[]): [before: string[], after: string[]] {
  const dashes = process.argv.indexOf('--');
  const after = dashes < 0 ? [] : process.argv.slice(dashes + 1);
  return [operands.slice(0, operands.length - after.length), after];
}

function onePath(operands: string[], command: Command): [path: string, job: string[]] {
  const [[path = '.', other], args] = aroundDashes(operands);
  if (other !== undefined) command.error(`error: too many arguments. If '${other}' is the job, put -- before it`);
  return [path, args];
}

function withJobOptions(command: Command): Command {
  return command
    .option('--template <file>', "a SparkApplication or a Pod to start from, with your team's settings")
    .option('--build-image <image>', 'an image with a compiler, in which the packages are built')
    .option('--service-account <name>', "the driver's service account (default: the template's, or spark)");
}

function targetOption(description: string): Option {
  return new Option('--for <target>', description).choices(Object.keys(TARGETS));
}

function withClusterOptions(command: Command): Command {
  return command
    .option('-n, --namespace <name>', "the environment's namespace (default: the context's)")
    .option('--context <name>', 'the kubeconfig context');
}

function withProjectOptions(command: Command): Command {
  return command
    .option('--extra <name>', "one of the project's extras to include; may be repeated", repeated)
    .option('--group <name>', 'a dependency group to include; may be repeated', repeated)
    .option('--conda-package <spec>', 'a native library or program from conda; may be repeated', repeated)
    .option('--install-project', "include the project's own package, even beside a requirements file")
    .option('--no-install-project', "leave out the project's own package");
}

function withBuildOptions(command: Command): Command {
  return withProjectOptions(command)
    .addOption(new Option('--format <format>', 'the kind of archive').choices(Format.options))
    .option('--python <path|version>', 'the interpreter to build with, or a version to bundle (default: python3)')
    .option('--bundle-python', "bring an interpreter, even of this machine's version")
    .option('--channel <url>', "a conda channel, in place of the manifest's; may be repeated", repeated)
    .option('--repository <url>', "a Maven repository, in place of the manifest's; may be repeated", repeated)
    .addOption(
      new Option('--index-strategy <strategy>', 'which index supplies a package').choices(['FirstIndex', 'BestMatch']),
    )
    .option('--index <url>', "a package index, in place of the manifest's; may be repeated", repeated)
    .option('--find-links <dir>', 'a folder of wheels; may be repeated', repeated)
    .option('--no-index', 'use no index, only --find-links')
    .option('--cache-dir <dir>', 'where to keep packages between builds')
    .option('--no-verify', 'do not import from the finished archive');
}

/** Collects the values of a repeated flag. `earlier` is false after the flag's `--no-` form. */
function repeated(value: string, earlier?: string[] | false): string[] {
  return [...(earlier || []), value];
}

/** Separates --index from --no-index, which Commander keeps in one value. */
function buildFlags<T extends { index?: string[] | false }>(options: T): T & { index?: string[]; noIndex?: boolean } {
  return options.index === false
    ? { ...options, index: undefined, noIndex: true }
    : { ...options, index: options.index };
}
