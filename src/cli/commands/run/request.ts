/** Works out the environment that `sparkenv run` should build, and the application to run in it. */
import { type PythonEnvironment, parseEnvironment } from '../../../api/environment.ts';
import { Failure } from '../../../api/failure.ts';
import { API_VERSION, ENVIRONMENT_LABEL, KIND } from '../../../api/names.ts';
import type { LocalRequest } from '../../../builder/local.ts';
import { type Application, environmentRefOf } from '../../../spark/application.ts';
import type { CommandLine } from '../../../spark/command-line.ts';
import { isListKey, withSetting } from '../../../spark/conf.ts';
import { applicationFrom } from '../../../spark/workloads/kubeflow/application.ts';
import { adapterOf, parseApplication, workloadOf } from '../../../spark/workloads/workloads.ts';
import { requestAt } from '../../build-request.ts';
import {
  environmentsIn,
  type Manifest,
  readManifests,
  sameNamespace,
  sourceFilesOf,
  sparkVersionFor,
} from '../../manifests.ts';

interface RunRequest extends Omit<LocalRequest, 'spec'> {
  environment: PythonEnvironment;
  application: Application;
}

/** If the command line names a script, that is the job. Otherwise its settings are added to the files' application. */
export async function runRequestOf(paths: string[], line: CommandLine): Promise<RunRequest> {
  const [path] = paths;
  if (line.main && path && paths.length === 1) {
    // The path may be anything that `sparkenv build` accepts, including a bare requirements file.
    const { spec, ...request } = await requestAt(path);
    const manifest = { apiVersion: API_VERSION, kind: KIND, metadata: { name: 'local' }, spec };
    return { ...request, environment: parseEnvironment(manifest, path), application: applicationFrom(line) };
  }
  const manifests = await readManifests(paths);
  const written = line.main ? applicationFrom(line) : applicationIn(manifests);
  const environment = environmentFor(written, manifests);
  const adapter = adapterOf(written);
  const conf = adapter.readConf(written);
  // A list in a field of its own, such as deps.jars, would hide the setting. So the command line's entries join that list.
  const hidden = Object.entries(line.conf).filter(([key]) => isListKey(key) && conf.listFields?.[key]?.entries.length);
  const joined = hidden.reduce((all, [key, value]) => withSetting(all, key, value), conf);
  const application = adapter.writeConf(written, { ...joined, settings: { ...conf.settings, ...line.conf } });
  const sparkVersion = sparkVersionFor(environment, manifests);
  return { environment, files: sourceFilesOf(environment, manifests), application, sparkVersion };
}

function applicationIn(manifests: Manifest[]): Application {
  const applications = manifests
    .filter(({ object }) => workloadOf(object)?.whenLabelled === 'injects')
    .map(({ file, object }) => parseApplication(object, file));
  return theOnly(
    applications.filter(environmentRefOf),
    'applications',
    `The files have no SparkApplication with the label ${ENVIRONMENT_LABEL}. Add one, or name a script after --.`,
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
