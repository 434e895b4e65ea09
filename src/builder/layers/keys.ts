/** The keys that say whether a layer of the last build is what this build would make. Each is a SHA-256. */
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { dirname, posix } from 'node:path';
import type { DataEntry } from '../../api/data.ts';
import { dataKey } from '../../dependencies/data.ts';
import { inputHash } from '../../dependencies/hash.ts';
import { localArchivesOf, PROJECT_FILES } from '../../dependencies/project/local-files.ts';
import { listTree } from '../archive/tree.ts';
import type { BuildContext } from '../context.ts';
import { formatOf } from '../formats/formats.ts';
import { pythonFile } from '../python.ts';
import { FolderFiles } from '../source/folder-files.ts';
import { checkoutOf } from '../source/gather.ts';
import { sourceFolder } from '../source/source-folder.ts';

/** What a pod's prepare step knows too, before any container of the Spark image has run. */
export type Declared = Pick<BuildContext, 'spec' | 'inputs' | 'policy' | 'work'>;

export function keyOf(...parts: unknown[]): string {
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex');
}

/** Covers all that the user and the chart say about the packages and jars. */
export async function inputsKey({ spec, inputs, policy, work }: Declared): Promise<string> {
  const files = new FolderFiles(sourceFolder(work));
  const { project, requirements, repositories, warnings } = inputs;
  const archives = new Set(localArchivesOf(inputs, files));
  // The project's wheel is built anyway, and shows what it needs. Another folder may be read without being built.
  const decidesPackages = (path: string): boolean =>
    archives.has(path) ||
    (project && !project.install) ||
    (PROJECT_FILES.includes(posix.basename(path)) && posix.dirname(path) !== project?.path);
  const withoutCode = { ...inputs, scripts: [], localFiles: inputs.localFiles.filter(decidesPackages) };
  const verify = spec.verify && { ...spec.verify, run: undefined };
  // The architecture is in the runtime's key.
  const ofPackages = { ...spec, source: undefined, data: undefined, workingDir: undefined, verify };
  const hash = inputHash(ofPackages, files, 'amd64', withoutCode);
  const commits = await Promise.all(repositories.map(async (each) => (await checkoutOf(each, work)).commit));
  // The warnings are kept with the packages, and these decide what they say.
  const wording = [warnings, requirements.map(({ origin }) => origin), spec.delivery, inputs.conda && spec.env];
  return keyOf(toolchainKey(), policyKey(policy), hash, commits, inputs.members, project?.name, wording);
}

/** Covers what the images turned out to hold, since a tag may move. */
export function runtimeKey({ interpreter, target, spark, sparkJars, imageClassPath }: BuildContext): string {
  const { UV_PYTHON_DOWNLOADS_JSON_URL: pythons = '' } = process.env;
  return keyOf(interpreter, target, spark, sparkJars, imageClassPath, pythons.replace(/\/\/[^/]*@/, '//'));
}

/** Covers all that decides a downloaded folder's layer. One that code makes also has a `runKey`. */
export function entryKey(entry: DataEntry, declared: Declared): string {
  const { spec, policy } = declared;
  return keyOf(toolchainKey(), policyKey(policy), formatOf(declared), dataKey({ ...spec, data: [entry] }));
}

function policyKey(policy: Declared['policy']): unknown {
  return policy && [policy.allowed, policy.indexes, policy.channels, policy.repositories, policy.rules];
}

let toolchain: string | undefined;

/** Covers sparkenv's own files, which pin its tools too, and the compressor. */
function toolchainKey(): string {
  if (toolchain) return toolchain;
  const hash = createHash('sha256').update(process.versions.zlib);
  for (const entry of listTree(dirname(dirname(pythonFile('uv.txt'))))) {
    if (entry.type === 'File' && /\.(m?js|ts|py|txt)$/.test(entry.name)) hash.update(readFileSync(entry.path));
  }
  toolchain = hash.digest('hex');
  return toolchain;
}
