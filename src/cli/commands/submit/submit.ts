import { randomBytes } from 'node:crypto';
import { tmpdir } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { specOfRevision } from '../../../api/environment.ts';
import { Failure } from '../../../api/failure.ts';
import { MAX_FOLDER_BYTES } from '../../../api/folder-upload.ts';
import { SUBMITTED_FOLDER } from '../../../api/job-files.ts';
import { FolderFiles } from '../../../builder/source/folder-files.ts';
import { historyOfClone } from '../../../builder/source/git-history.ts';
import { inNewFolder } from '../../../builder/system/folders.ts';
import { ASKS_GIT, projectText, versionInHistory } from '../../../dependencies/project/git-version.ts';
import { type InPlace, projectInPlace } from '../../../dependencies/project/in-place.ts';
import { hasStatus } from '../../../kube/api-error.ts';
import type { Client } from '../../../kube/client.ts';
import type { KubeObject, Ref } from '../../../kube/resource.ts';
import { type CommandLine, parseCommandLine } from '../../../spark/command-line.ts';
import { mountOf } from '../../../spark/mount/hand-over.ts';
import { BARE_POD } from '../../../spark/runs/job.ts';
import { ACCOUNT_KEY, IMAGE_KEY, type JobPlan, type Launcher, PULL_SECRETS_KEY } from '../../../spark/runs/launcher.ts';
import { lineInPod } from '../../../spark/runs/launchers.ts';
import type { SpecFlags } from '../../build-request.ts';
import { type ClusterOptions, withCluster } from '../../cluster.ts';
import { exitOnInterruption } from '../../exit.ts';
import { type ProgressDisplay, withProgress } from '../../progress.ts';
import { checkSize, IGNORE_FILE, listFolder, nameOfFolder, withoutBuiltPackages } from '../../project/folder.ts';
import { jobAt, lineInFolder, packagesOf } from '../../project/job.ts';
import { readTemplate, type Template, type TemplateFlags } from '../../project/template.ts';
import { followRun } from '../logs/run-log.ts';
import { driverAccount } from './account.ts';
import { type Built, builtEnvironment, refuseOneLayer, type Sender } from './environment.ts';
import { folderLayers, type LayerFile } from './layers.ts';
import { type Packages, packagesFor } from './packages.ts';
import { BaseLost, uploadLayers } from './upload.ts';

interface SubmitFlags extends ClusterOptions, TemplateFlags, SpecFlags {
  file?: string;
  environment?: string;
  detach?: boolean;
}

/** All that can be known without a cluster. */
interface Prepared {
  name: string;
  line: Required<CommandLine>;
  layers: LayerFile[];
  /** An environment's name, or what to make one of. */
  packages: string | Packages;
}

const LOST_BASE_MS = 2_000;
const SIZE_REMEDY = `List what the job does not need in \`${IGNORE_FILE}\`, or have an environment's \`data\` download it.`;

/** `sparkenv submit PATH -- JOB`: runs a folder's job on a cluster. Only the driver's log goes to stdout. */
export async function submit(path: string, args: string[], flags: SubmitFlags): Promise<void> {
  const line = parseCommandLine(args);
  if (!line.main)
    throw new Failure('InvalidSpec', 'Name the job after `--`: a script, an entry point, or `-m` and a module.');
  const template = await readTemplate(flags, line, BARE_POD);
  const { launcher } = template;
  let stop = async (): Promise<void> => {};
  exitOnInterruption(() => stop());

  await withProgress((display) =>
    inNewFolder(tmpdir(), 'sparkenv-submit-', async (scratch) => {
      const prepared = await prepare(path, { ...line, conf: template.conf }, flags, template, scratch, display);
      await withCluster({ ...flags, namespace: flags.namespace ?? template.namespace }, async (client, namespace) => {
        const account = { namespace, name: await driverAccount(client, namespace, template.conf[ACCOUNT_KEY]) };
        const plan = await upload({ client, account, display }, prepared);
        const ref = { namespace, name: plan.name };
        const created = create(client, launcher, plan);
        stop = async () => {
          await created;
          await client.delete(launcher.resource, ref);
          display.say(`Stopped ${plan.name}.`);
        };
        await created;
        if (!flags.detach) return followRun(client, launcher.resource, ref, display, console.log);
        display.say(`Started. Follow it with \`sparkenv logs ${plan.name} -n ${namespace}\`.`);
        console.log(plan.name);
      });
    }),
  );
}

async function prepare(
  path: string,
  given: CommandLine,
  flags: SubmitFlags,
  { launcher, conf }: Template,
  scratch: string,
  display: ProgressDisplay,
): Promise<Prepared> {
  const job = jobAt(path, given.main ?? '');
  const { entries, warnings } = await listFolder(job.folder);
  checkSize(
    entries.filter((entry) => entry.type === 'File'),
    MAX_FOLDER_BYTES,
    'a run takes',
    () => SIZE_REMEDY,
  );
  const names = entries.map(({ name }) => name);
  const line = lineInFolder(given, job, names);
  // A mistake in spark-submit's options is reported now, and not after a build.
  launcher.objectFor({ name: '', environment: '', line });
  for (const warning of [...warnings, ...launcher.warnings]) display.warn(warning);

  const inPlace = await inPlaceOf(job.folder, names);
  const choices = { ...flags, image: conf[IMAGE_KEY], pullSecrets: conf[PULL_SECRETS_KEY]?.split(',') };
  const request = flags.environment ? undefined : await packagesOf(path, job, flags.file, display.warn);
  if (request?.origin === 'manifest') display.say("The packages are those of the folder's PythonEnvironment.");
  if (request) refuseOneLayer('The manifest', request.spec);
  const packages = request && (await packagesFor(request, inPlace, choices, scratch, display.say));
  if (inPlace.obstacle && !request?.root) {
    display.warn(`The project runs as it is in the folder, though it may need a build: ${inPlace.obstacle}.`);
  }
  const layers = packages?.buildsProject
    ? await folderLayers(withoutBuiltPackages(entries), { roots: [], metadata: new Map() }, scratch)
    : await folderLayers(entries, inPlace, scratch);
  const name = `${nameOfFolder(job.folder, 30) ?? 'run'}-${randomBytes(3).toString('hex')}`;
  return { name, line, layers, packages: packages ?? flags.environment ?? '' };
}

async function inPlaceOf(folder: string, names: string[]): Promise<InPlace> {
  const files = new FolderFiles(folder);
  const history = ASKS_GIT.test(projectText('.', files)) ? await historyOfClone(folder) : '';
  return projectInPlace(names, files, (name) => versionInHistory(history, name));
}

/** Adds the folder to its environment, once that is built. */
async function upload(sender: Sender, prepared: Prepared): Promise<JobPlan> {
  for (; ; await sleep(LOST_BASE_MS)) {
    const environment = await builtEnvironment(sender, prepared.packages);
    const { artifact } = environment.status;
    refuseOneLayer(environment.metadata.name, artifact);
    try {
      const gateway = artifact.lockUrl ?? artifact.url;
      return planOf(
        prepared,
        environment,
        await uploadLayers({ ...sender, gateway }, prepared.layers, artifact.revision),
        sender.account,
      );
    } catch (error) {
      if (!(error instanceof BaseLost)) throw error;
      sender.display.warn(`Waiting for the environment to be built again: ${error.message}`);
    }
  }
}

function planOf(
  { name, line }: Prepared,
  { metadata, spec: current, status }: Built,
  revision: string,
  account: Required<Ref>,
): JobPlan {
  const spec = specOfRevision(current, status, status.artifact.revision);
  const mount = mountOf(metadata.name, spec, status.artifact);
  const secrets = mount.pullSecrets?.[0] && { [PULL_SECRETS_KEY]: mount.pullSecrets.join(',') };
  const conf = { [IMAGE_KEY]: spec.image, ...secrets, ...line.conf, [ACCOUNT_KEY]: account.name };
  const inPod = lineInPod({ ...line, conf }, spec.alias, SUBMITTED_FOLDER);
  const run = { revision, base: status.artifact.revision, mount };
  return { name, namespace: account.namespace, environment: metadata.name, line: inPod, run };
}

async function create(client: Client, launcher: Launcher, plan: JobPlan): Promise<void> {
  const { apiVersion, kind } = launcher.resource;
  await client.create(launcher.resource, launcher.objectFor(plan) as KubeObject).catch((error) => {
    if (hasStatus(error, 400, 422)) throw new Failure('InvalidSpec', error.message);
    if (!hasStatus(error, 404)) throw error;
    throw new Failure(
      'InvalidSpec',
      `The cluster has no ${apiVersion} ${kind}. Install its operator, or leave out \`--template\`.`,
    );
  });
}
