import { isUtf8 } from 'node:buffer';
import { statSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { parseEnvironment } from '../../../api/environment.ts';
import { Failure } from '../../../api/failure.ts';
import { API_VERSION, KIND } from '../../../api/names.ts';
import type { SourceFiles } from '../../../api/source.ts';
import type { Spec } from '../../../api/spec.ts';
import { decodeText } from '../../../dependencies/files/text.ts';
import { inputHash } from '../../../dependencies/hash.ts';
import { withinWorkspace } from '../../build-request.ts';
import { toYaml } from '../../yaml.ts';
import { DEFAULT_IMAGE, imageFor } from './image.ts';
import { projectFiles, USE_GIT } from './project-files.ts';
import { recordedVersions } from './versions.ts';

interface InitFlags {
  name?: string;
  namespace?: string;
  image?: string;
  file?: string;
  extra?: string[];
  group?: string[];
  condaPackage?: string[];
  installProject?: boolean;
  json?: boolean;
}

/** Client-side apply copies the object into an annotation, and annotations are limited to 256 KiB. */
const MAX_APPLY_BYTES = 250 * 1024;
const NAME = /^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$/;
const SECRET_NAME = /(^|\/)(\.env(\..*)?|\.netrc|\.pypirc|id_\w+|.*\.(pem|key))$/;
/** PDM keeps a source's password in a key of its own. */
const PASSWORD_KEY = /\bpassword\s*=\s*["'](?!\$\{)/;
/** A login, or a conda token. */
const PASSWORD_IN_URL = /:\/\/([^\s/:@]+:(?!\$\{)[^\s/@]+@|[^\s/]+\/t\/(?!\$)[^\s/]+\/)/;

/** `sparkenv init [DIR]`: prints a manifest that holds a project's files. */
export async function init(path: string, flags: InitFlags): Promise<void> {
  if (!statSync(path).isDirectory()) {
    throw new Failure('InvalidSource', `${path} is not a folder. Give the project's folder, and the file with --file.`);
  }
  const { root, file } = withinWorkspace(resolve(path), flags.file);
  const { extra: extras, group: groups, condaPackage: condaPackages, installProject } = flags;
  const metadata = { name: flags.name ?? nameFor(path), namespace: flags.namespace };
  for (const name of [metadata.name, metadata.namespace]) {
    if (name === undefined || NAME.test(name)) continue;
    throw new Failure('InvalidSpec', `"${name}" is not a name. Use up to 63 lower-case letters, digits and "-".`);
  }
  const environment = (image: string, source: object): object => ({
    apiVersion: API_VERSION,
    kind: KIND,
    metadata,
    spec: {
      image,
      condaPackages,
      source: { file, extras, groups, installProject, ...source },
    },
  });
  const { spec } = parseEnvironment(environment(flags.image ?? DEFAULT_IMAGE, { files: {} }), 'The flags');
  const { needed, inputs, leftOut } = projectFiles(root, spec);
  const { image, note } = imageFor(inputs.pysparkPins, flags.image);
  const versions = await recordedVersions(root, inputs, needed);
  const files = [...normalizeText(needed, spec), ...versions];

  const objects = files.every(([, bytes]) => isText(bytes))
    ? [environment(image, { files: encoded(files, 'utf8') })]
    : [configMapOf(files, metadata), environment(image, { configMap: { name: metadata.name } })];

  if (leftOut.length > 0) {
    console.error(`Left out, since no build setting names them: ${describeLeftOut(leftOut, needed)}.`);
  }
  if (note) console.error(note);
  for (const warning of inputs.warnings ?? []) console.error(`warning: ${warning}`);
  for (const [name, bytes] of files) {
    const hasPasswordKey = name.endsWith('.toml') && PASSWORD_KEY.test(bytes.toString());
    if (!SECRET_NAME.test(name) && !PASSWORD_IN_URL.test(bytes.toString()) && !hasPasswordKey) continue;
    console.error(
      `warning: ${name} may hold a secret, and is in the manifest. Remove the secret, or git-ignore the file.`,
    );
  }
  if (Buffer.byteLength(JSON.stringify(objects)) > MAX_APPLY_BYTES) {
    console.error('warning: the manifest is too large for plain `kubectl apply`. Add --server-side.');
  }
  const whole = objects.length === 1 ? objects[0] : { apiVersion: 'v1', kind: 'List', items: objects };
  process.stdout.write(flags.json ? `${JSON.stringify(whole, undefined, 2)}\n` : toYaml(objects));
}

function nameFor(path: string): string {
  const words = basename(resolve(path))
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .toLowerCase()
    .match(/[a-z0-9]+/g);
  return words?.join('-').slice(0, 63).replace(/-$/, '') ?? 'environment';
}

/** Names a folder in place of its files if none of them is kept. Folders come first, and hidden files last. */
function describeLeftOut(leftOut: string[], needed: SourceFiles): string {
  const foldersOf = (path: string): string[] => [...path.matchAll(/\//g)].map(({ index }) => path.slice(0, index + 1));
  const kept = new Set([...needed.keys()].flatMap(foldersOf));
  const rank = (name: string): number => (name.startsWith('.') ? 2 : Number(!name.endsWith('/')));
  const names = [...new Set(leftOut.map((path) => foldersOf(path).find((folder) => !kept.has(folder)) ?? path))];
  names.sort((a, b) => rank(a) - rank(b));
  return `${names.slice(0, 10).join(', ')}${names.length > 10 ? ` and ${names.length - 10} more` : ''}`;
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

type File = [name: string, bytes: Buffer];

function isText(bytes: Buffer): boolean {
  return isUtf8(bytes) && !bytes.includes(0);
}

function encoded(files: File[], encoding: BufferEncoding): Record<string, string> {
  return Object.fromEntries(files.map(([name, bytes]) => [name, bytes.toString(encoding)]));
}

/** Binary files need a ConfigMap, because inline files are text. A ConfigMap's keys cannot contain folders. */
function configMapOf(files: File[], metadata: object): object {
  const texts = files.filter(([, bytes]) => isText(bytes));
  const binaries = files.filter(([, bytes]) => !isText(bytes));
  if (files.every(([name]) => /^[\w.-]+$/.test(name))) {
    const [data, binaryData] = [encoded(texts, 'utf8'), encoded(binaries, 'base64')];
    return { apiVersion: 'v1', kind: 'ConfigMap', metadata, data, binaryData };
  }
  const names = binaries.slice(0, 5).map(([name]) => name);
  throw new Failure(
    'InvalidSource',
    `A manifest cannot hold both folders and files that are not UTF-8 text: ${names.join(', ')}. ${USE_GIT}. ` +
      'If the package does not need them, git-ignore them.',
  );
}
