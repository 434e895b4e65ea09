/** Parses spark-submit's arguments, for `sparkenv run`, `submit` and `init`. */
import { Failure } from '../api/failure.ts';
import type { Settings } from './settings.ts';

/** The options that take no value. */
const FLAGS = ['--verbose', '-v', '--supervise', '--load-spark-defaults', '--version', '--help', '-h'];
const PLACEMENT = ['--master', '--deploy-mode', '--remote'];
/** These options are read as settings: the lists so that sparkenv can add to them, and the sizes so that `run` can drop them. */
const READ_AS_SETTINGS: Settings = {
  '--archives': 'spark.archives',
  '--files': 'spark.files',
  '--jars': 'spark.jars',
  '--py-files': 'spark.submit.pyFiles',
  '--executor-cores': 'spark.executor.cores',
  '--executor-memory': 'spark.executor.memory',
  '--num-executors': 'spark.executor.instances',
};
/** The other options that stand for a setting. */
const SETTING_OF: Settings = {
  '--name': 'spark.app.name',
  '--packages': 'spark.jars.packages',
  '--exclude-packages': 'spark.jars.excludes',
  '--repositories': 'spark.jars.repositories',
  '--driver-cores': 'spark.driver.cores',
  '--driver-memory': 'spark.driver.memory',
  '--driver-java-options': 'spark.driver.extraJavaOptions',
  '--driver-class-path': 'spark.driver.extraClassPath',
};

export interface CommandLine {
  /** The options that are not in `conf`. */
  options: string[];
  conf: Settings;
  /** A file, an entry point's name, or `-m`, whose module is the first argument. */
  main?: string;
  arguments: string[];
}

/** An option that says where Spark runs is refused, unless `dropsPlacement` is set. */
export function parseCommandLine(args: string[], { dropsPlacement = false } = {}): CommandLine {
  const line: CommandLine = { options: [], conf: {}, arguments: [] };
  const rest = [...args];
  for (let arg = rest.shift(); arg !== undefined; arg = rest.shift()) {
    if (arg === '-m' && rest.length === 0) throw new Failure('InvalidSpec', '`-m` needs the name of a module.');
    if (arg === '-m' || !arg.startsWith('-')) return { ...line, main: arg, arguments: rest };
    if (FLAGS.includes(arg)) {
      line.options.push(arg);
      continue;
    }
    const [option, value = rest.shift()] = splitAtEquals(arg);
    if (value === undefined) throw new Failure('InvalidSpec', `spark-submit's ${option} needs a value.`);
    if (PLACEMENT.includes(option)) {
      if (dropsPlacement) continue;
      throw new Failure(
        'InvalidSpec',
        `\`run\` starts Spark on this machine, and \`submit\` on a cluster. Remove ${option}.`,
      );
    }
    const [key, setting] = ['--conf', '-c'].includes(option) ? splitAtEquals(value) : [READ_AS_SETTINGS[option], value];
    if (setting === undefined) throw new Failure('InvalidSpec', `${option} ${key} has no value. Write ${key}=VALUE.`);
    if (key === undefined) line.options.push(option, value);
    else line.conf[key] = setting;
  }
  return line;
}

/** Whether the job is a module or an entry point, which spark-submit cannot start by itself. */
export function needsRunner(main: string): boolean {
  return /^(-m|\w[\w-]*)$/.test(main);
}

/** The settings that a command line's `options` stand for, and the options that stand for none. */
export function settingsOfOptions(options: string[]): { settings: Settings; others: string[] } {
  const [settings, others, rest]: [Settings, string[], string[]] = [{}, [], [...options]];
  for (let option = rest.shift(); option !== undefined; option = rest.shift()) {
    const [key, value = ''] = [SETTING_OF[option], FLAGS.includes(option) ? '' : rest.shift()];
    if (key) settings[key] = value;
    else others.push(option);
  }
  return { settings, others };
}

function splitAtEquals(text: string): [string, string?] {
  const at = text.indexOf('=');
  return at < 0 ? [text] : [text.slice(0, at), text.slice(at + 1)];
}
