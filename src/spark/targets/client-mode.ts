/** Targets in client mode. The driver starts before Spark unpacks the archive, so it uses this machine's Python. */

import { isZip } from '../../api/artifact.ts';
import { archiveSettings, interpreterOf, prefixed, type Settings } from '../settings.ts';
import { confArguments, exportLines } from './shell.ts';
import { type ArchiveRef, pythonMinorOf, type Target } from './target.ts';

function driverPython(archive: ArchiveRef): string {
  return `python${pythonMinorOf(archive)}`;
}

function settings(archive: ArchiveRef): Settings {
  return {
    ...archiveSettings(archive, { driverPython: driverPython(archive) }),
    ...prefixed('spark.executorEnv', archive.env),
  };
}

function withDriverNote(usage: string, archive: ArchiveRef): string {
  if (isZip(archive)) return usage;
  const driver = `The driver is this machine's ${driverPython(archive)}, with its own packages.`;
  return `${usage}\nExecutors run in the environment. ${driver}`;
}

export const sparkSubmit: Target = {
  settings,
  text: confArguments,
  usage: (archive) => withDriverNote('For client mode: spark-submit --master URL SETTINGS job.py', archive),
  warnings({ env = {} }) {
    const names = Object.keys(env).join(', ');
    return names ? [`In client mode, \`spec.env\` reaches only the executors. For the driver, export ${names}.`] : [];
  },
};

export const pysparkShell: Target = {
  settings,
  text(all, archive) {
    // bin/pyspark starts Python before it reads any Spark setting, so the interpreters must be variables.
    const interpreters = { PYSPARK_DRIVER_PYTHON: driverPython(archive), PYSPARK_PYTHON: interpreterOf(archive) };
    const variables = { ...(!isZip(archive) && interpreters), ...archive.env };
    return [...exportLines(variables), `pyspark ${confArguments(all)}`].join('\n');
  },
  usage: (archive) =>
    withDriverNote('Run these lines in a shell. Add `--master`, unless spark-defaults.conf has it.', archive),
};
