/** Works out the environment that `sparkenv run` should build, and the application to run in it. */
import { existsSync } from 'node:fs';
import { type PythonEnvironment, parseEnvironment } from '../../../api/environment.ts';
import { Failure } from '../../../api/failure.ts';
import { API_VERSION, ENVIRONMENT_LABEL, KIND } from '../../../api/names.ts';
import type { LocalRequest } from '../../../builder/local.ts';
import { pythonFile } from '../../../builder/python.ts';
import { type Application, environmentRefOf } from '../../../spark/application.ts';
import { type CommandLine, needsRunner } from '../../../spark/command-line.ts';
import { withUserSettings } from '../../../spark/conf.ts';
import { applicationFrom } from '../../../spark/workloads/kubeflow/application.ts';
import { adapterOf, parseApplication, workloadOf } from '../../../spark/workloads/workloads.ts';
import {
  environmentsIn,
  type Manifest,
  readManifests,
  sameNamespace,
  sourceFilesOf,
  sparkVersionFor,
} from '../../manifests.ts';
import { showProgress } from '../../progress.ts';
import { type FolderJob, jobAt, packagesOf } from '../../project/job.ts';

interface RunRequest extends Omit<LocalRequest, 'spec'> {
  environment: PythonEnvironment;
  application: Application;
  /** Where the job that the command line names starts. Absent for an application from the files. */
  folder?: string | undefined;
}

/** If the command line names a job, that is run. Otherwise its settings are added to the files' application. */
export async function runRequestOf(paths: string[], given: CommandLine, file?: string): Promise<RunRequest> {
  const [path = '.'] = paths;
  const job = given.main === undefined ? undefined : jobAt(paths.length === 1 ? path : '.', given.main);
  const { line, folder } = job ? onThisMachine(given, job) : { line: given, folder: undefined };
  if (job && paths.length === 1) {
    // The path may be anything that `sparkenv build` accepts, including a bare requirements file.
    const { spec, files, sparkVersion } = await packagesOf(path, job, file, showProgress().warn);
    const manifest = { apiVersion: API_VERSION, kind: KIND, metadata: { name: 'local' }, spec };
    return {
      files,
      sparkVersion,
      environment: parseEnvironment(manifest, path),
      application: applicationFrom(line),
      folder,
    };
  }
  if (file) throw new Failure('InvalidSpec', '`--file` goes with one folder, and a job after `--`.');
  const manifests = await readManifests(paths);
  const written = line.main ? applicationFrom(line) : applicationIn(manifests);
  const environment = environmentFor(written, manifests);
  const adapter = adapterOf(written);
  const application = adapter.writeConf(written, withUserSettings(adapter.readConf(written), line.conf));
  const sparkVersion = sparkVersionFor(environment, manifests);
  return { environment, files: sourceFilesOf(environment, manifests), application, sparkVersion, folder };
}

/** A script that is found from the current folder runs there. Any other job runs in its own folder. */
function onThisMachine(line: CommandLine, { folder, script }: FolderJob): { line: CommandLine; folder: string } {
  const { main = '' } = line;
  if (!needsRunner(main)) return { line, folder: script && !existsSync(main) ? folder : process.cwd() };
  return { line: { ...line, main: pythonFile('run_job.py'), arguments: [main, ...line.arguments] }, folder };
}

function applicationIn(manifests: Manifest[]): Application {
  const applications = manifests
    .filter(({ object }) => workloadOf(object)?.whenLabelled === 'injects')
    .map(({ file, object }) => parseApplication(object, file));
  return theOnly(
    applications.filter(environmentRefOf),
    'applications',
    `The files have no SparkApplication with the label \`${ENVIRONMENT_LABEL}\`. Add one, or name a script after \`--\`.`,
  );
}

function environmentFor(application: Application, manifests: Manifest[]): PythonEnvironment {
  const name = environmentRefOf(application)?.environment;
  const candidates = environmentsIn(manifests).filter(
    ({ metadata }) => (!name || metadata.name === name) && sameNamespace(metadata, application.metadata),
  );
  return theOnly(candidates, 'environments', `The files have no ${KIND}${name ? ` named ${name}` : ''}. Add its file.`);
}

function theOnly<T extends { metadata: { name?: string } }>(objects: T[], plural: string, ifNone: string): T {
  const [first] = objects;
  if (!first) throw new Failure('InvalidSpec', ifNone);
  if (objects.length === 1) return first;
  const names = objects.map(({ metadata }) => metadata.name).join(', ');
  throw new Failure('InvalidSpec', `The files have several ${plural} (${names}). Give only the one to run.`);
}
