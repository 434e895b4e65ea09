import { realpathSync, statSync } from 'node:fs';
import { posix, relative, resolve, sep } from 'node:path';
import { parseEnvironment } from '../../../api/environment.ts';
import { Failure } from '../../../api/failure.ts';
import { API_VERSION, KIND } from '../../../api/names.ts';
import { inlineSource, type Source, type SourceFiles } from '../../../api/source.ts';
import type { Spec } from '../../../api/spec.ts';
import { FolderFiles } from '../../../builder/source/folder-files.ts';
import { decodeText } from '../../../dependencies/files/text.ts';
import { inputHash } from '../../../dependencies/hash.ts';
import { parseCommandLine } from '../../../spark/command-line.ts';
import { IMAGE_KEY, PULL_SECRETS_KEY } from '../../../spark/runs/launcher.ts';
import { withinWorkspace } from '../../build-request.ts';
import { showProgress } from '../../progress.ts';
import { checkSize, foldersOf, IGNORE_FILE, nameOfFolder, SECRET_NAME, someOf } from '../../project/folder.ts';
import { DEFAULT_IMAGE, imageFor } from '../../project/image.ts';
import { MAX_MANIFEST_BYTES, type ProjectFiles, projectFiles, USE_GIT } from '../../project/project-files.ts';
import { readTemplate, type TemplateFlags } from '../../project/template.ts';
import { recordedVersions } from '../../project/versions.ts';
import { toYaml } from '../../yaml.ts';
import { cloneAt } from './git.ts';
import { applicationFor, bareApplication, globsFor, type ShippedJob, shippedJob } from './job.ts';

interface InitFlags extends TemplateFlags {
  name?: string;
  namespace?: string;
  file?: string;
  extra?: string[];
  group?: string[];
  condaPackage?: string[];
  installProject?: boolean;
  git?: boolean;
  json?: boolean;
}

/** Client-side apply copies the object into an annotation, and annotations are limited to 256 KiB. */
const MAX_APPLY_BYTES = 250 * 1024;
const NAME = /^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$/;
/** PDM keeps a source's password in a key of its own. */
const PASSWORD_KEY = /\bpassword\s*=\s*["'](?!\$\{)/;
/** A login, or a conda token. */
const PASSWORD_IN_URL = /:\/\/([^\s/:@]+:(?!\$\{)[^\s/@]+@|[^\s/]+\/t\/(?!\$)[^\s/]+\/)/;

const { say, warn } = showProgress();

/** `sparkenv init [DIR] [-- JOB]`: prints an environment that holds a project, and an application if a job is named. */
export async function init(path: string, args: string[], flags: InitFlags): Promise<void> {
  if (!statSync(path).isDirectory()) {
    throw new Failure(
      'InvalidSource',
      `${path} is not a folder. Give the project's folder, and the file with \`--file\`.`,
    );
  }
  const line = parseCommandLine(args);
  if (!line.main && (args.length > 0 || flags.template || flags.serviceAccount)) {
    throw new Failure(
      'InvalidSpec',
      'An application needs a job after `--`: a script, an entry point, or `-m` and a module.',
    );
  }
  const metadata = { name: flags.name ?? nameOfFolder(resolve(path), 63) ?? 'environment', namespace: flags.namespace };
  for (const name of [metadata.name, metadata.namespace]) {
    if (name === undefined || NAME.test(name)) continue;
    throw new Failure('InvalidSpec', `"${name}" is not a name. Use up to 63 lower-case letters, digits and "-".`);
  }
  const { conf } = await readTemplate(flags, line, bareApplication(DEFAULT_IMAGE));
  const job = line.main ? await shippedJob(path, line, flags.file, warn) : undefined;
  const named = flags.file ?? job?.file;
  const { root, file } = withinWorkspace(resolve(path), named);

  const chosen = {
    extras: flags.extra,
    groups: flags.group,
    installProject: flags.installProject ?? job?.installProject,
  };
  const environment = (image: string, source: Source, workingDir?: string): object => ({
    apiVersion: API_VERSION,
    kind: KIND,
    metadata,
    spec: {
      image,
      imagePullSecrets: conf[PULL_SECRETS_KEY]?.split(',').map((name) => ({ name })),
      condaPackages: flags.condaPackage,
      ...(job && { workingDir, delivery: 'mount' }),
      build: flags.buildImage && { image: flags.buildImage },
      source: { ...chosen, ...source },
    },
  });
  const { spec } = parseEnvironment(environment(conf[IMAGE_KEY] ?? DEFAULT_IMAGE, { file, files: {} }), 'The flags');
  const project =
    job?.hasPackages === false ? undefined : projectFiles(root, spec, flags.git ? Number.POSITIVE_INFINITY : undefined);
  const { image, note } = imageFor(project?.inputs.pysparkPins ?? [], conf[IMAGE_KEY]);

  // A manifest's paths start at the root of a uv workspace, and a repository's at the folder.
  const within = flags.git ? '.' : relative(realpathSync(root), realpathSync(path)).replaceAll(sep, '/') || '.';
  const source = flags.git
    ? { file: named, ...(await fromGit(path, job)) }
    : { file, ...(await fromFiles(root, within, spec, project, job)) };
  const workingDir = posix.join('scripts', within);
  const objects = [environment(image, source, workingDir)];
  if (job) {
    const template = await readTemplate(flags, line, bareApplication(image));
    objects.push(applicationFor(template, job.line, metadata, { ...spec, image, workingDir }));
    for (const warning of template.launcher.warnings) warn(warning);
  }

  if (note) say(note);
  for (const warning of project?.inputs.warnings ?? []) warn(warning);
  if (Buffer.byteLength(JSON.stringify(objects)) > MAX_APPLY_BYTES) {
    warn('the manifest is too large for plain `kubectl apply`. Add `--server-side`.');
  }
  const whole = objects.length === 1 ? objects[0] : { apiVersion: 'v1', kind: 'List', items: objects };
  process.stdout.write(flags.json ? `${JSON.stringify(whole, undefined, 2)}\n` : toYaml(objects));
}

async function fromGit(path: string, job: ShippedJob | undefined): Promise<Source> {
  const { git, names, warnings } = await cloneAt(path);
  for (const warning of warnings) warn(warning);
  if (!job) return { git };
  const [committed, shipped] = [new Set(names), new Set(job.names)];
  const absent = job.names.filter((name) => !committed.has(name));
  if (absent.length > 0)
    warn(`the commit lacks ${someOf(absent)}. Commit what the job needs, or have \`spec.data\` download it.`);
  const scripts = globsFor(
    names.filter((name) => shipped.has(name)),
    names.filter((name) => !shipped.has(name)),
  );
  return { git, scripts };
}

/** `within` is the path of the job's folder in `root`. */
async function fromFiles(
  root: string,
  within: string,
  spec: Spec,
  project: ProjectFiles | undefined,
  job: ShippedJob | undefined,
): Promise<Source> {
  const shipped = job?.names.map((name) => posix.join(within, name)) ?? [];
  const sizes = shipped.map((name) => ({ name, size: statSync(resolve(root, name)).size }));
  checkSize(
    sizes,
    MAX_MANIFEST_BYTES,
    'a manifest holds',
    () => `${USE_GIT}, or list what the job does not need in \`${IGNORE_FILE}\`.`,
  );
  const folder = new FolderFiles(root);
  const files = new Map([
    ...shipped.map((name) => [name, folder.get(name) ?? Buffer.of()] as const),
    ...(project ? normalizeText(project.needed, spec) : []),
    ...(project ? await recordedVersions(root, project.inputs, project.needed) : []),
  ]);

  const leftOut = project?.leftOut.filter((name) => !files.has(name)) ?? [];
  if (leftOut.length > 0) {
    const remedy = job ? '' : ' To ship the whole folder, name its job after `--`.';
    say(`Left out, since no build setting names them: ${describeLeftOut(leftOut, files)}.${remedy}`);
  }
  for (const [name, bytes] of files) {
    const hasPasswordKey = name.endsWith('.toml') && PASSWORD_KEY.test(bytes.toString());
    if (!SECRET_NAME.test(name) && !PASSWORD_IN_URL.test(bytes.toString()) && !hasPasswordKey) continue;
    warn(`${name} may hold a secret, and is in the manifest. Remove the secret, or git-ignore the file.`);
  }
  const others = [...files.keys()].filter((name) => !shipped.includes(name));
  return { scripts: job && globsFor(shipped, others), ...inlineSource(files) };
}

/** Names a folder in place of its files if none of them is kept. Folders come first, and hidden files last. */
function describeLeftOut(leftOut: string[], needed: SourceFiles): string {
  const kept = new Set([...needed.keys()].flatMap(foldersOf));
  const rank = (name: string): number => (name.startsWith('.') ? 2 : Number(!name.endsWith('/')));
  const names = [...new Set(leftOut.map((path) => foldersOf(path).find((folder) => !kept.has(folder)) ?? path))];
  names.sort((a, b) => rank(a) - rank(b));
  return someOf(names);
}

/** Converts each file to UTF-8 with LF line ends, unless that would change the input hash. */
function normalizeText(needed: SourceFiles, spec: Spec): SourceFiles {
  const hash = inputHash(spec, needed, 'amd64');
  const keepsHash = (files: SourceFiles): boolean => inputHash(spec, files, 'amd64') === hash;
  let files = needed;
  for (const [name, bytes] of needed) {
    const plain = Buffer.from(decodeText(bytes));
    const tried = plain.equals(bytes) ? undefined : new Map(files).set(name, plain);
    if (tried && keepsHash(tried)) files = tried;
  }
  return files;
}
