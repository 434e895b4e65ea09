/** The contract between the controller, which makes a build pod, and the steps that run in it. */
import { gunzipSync, gzipSync } from 'node:zlib';
import { z } from 'zod';
import { Allowed } from '../../api/allowed.ts';
import { ArchiveFacts } from '../../api/artifact.ts';
import { Problem } from '../../api/failure.ts';
import { RevisionManifest } from '../../api/manifest.ts';
import { Provenance } from '../../api/release.ts';
import type { SourceFiles } from '../../api/source.ts';
import { Architecture, Index, Spec } from '../../api/spec.ts';
import { Rules } from '../../dependencies/rules.ts';

/**
 * Each step is a container of that name, which runs `sparkenv job <step>`. They run in this order. `inspect` and
 * `verify` exist only when `build.image` is set. Otherwise `build` runs in the Spark image and does their work.
 */
export const POD_STEPS = ['prepare', 'inspect', 'build', 'verify', 'upload'] as const;
export type PodStep = (typeof POD_STEPS)[number];
/** With `spec.from`, the container prepare runs `pull`. The pod of `spec.publish` has only upload, which runs `push`. */
export type StepCommand = PodStep | 'pull' | 'push';

/** Where the pod's volumes are mounted. */
export const MOUNTS = {
  /** Holds REQUEST_FILE. Every step but upload has it. */
  request: '/sparkenv/request',
  /** A copy of IMAGE_TOOLS, written by prepare; read-only for the steps in other images. */
  tools: '/sparkenv/tools',
  /** The build folder. Only prepare, inspect and build have it. */
  work: '/sparkenv/work',
  /** The claim in `build.cacheClaim`. Only build has it, and inspect if it fetches jars. */
  cache: '/sparkenv/cache',
  /** The archive, lock, SBOM, jars and facts, written by build; read-only for verify and upload. */
  output: '/sparkenv/output',
  /** Holds TOKEN_FILE. Only upload has it, and prepare if it pulls. */
  credential: '/sparkenv/credential',
  /** Scratch space, and the build's HOME. prepare, build and verify each have their own. */
  scratch: '/tmp',
} as const;

export const REQUEST_FILE = 'request.json.gz';
export const TOKEN_FILE = 'token';
export const TOKEN_AUDIENCE = 'sparkenv.dev/gateway';

/** In the sparkenv image: `ld.so`, `lib/`, `node`, `uv` and `dist/`. */
export const IMAGE_TOOLS = '/opt/sparkenv';
/** In the sparkenv image: a folder for each Python tool, which a pod copies only if its format needs it. */
export const IMAGE_PYTHON_TOOLS = '/opt/sparkenv-python';

/** Starts sparkenv with its own loader and libraries, since a Spark image's glibc may be too old for Node. */
export function toolsCommand(tools: string): string[] {
  return [`${tools}/ld.so`, '--library-path', `${tools}/lib`, `${tools}/node`, `${tools}/dist/sparkenv.mjs`];
}

/** Variables that the controller sets. */
export const VARIABLES = {
  /** For prepare: the input hash that the Job was started for. */
  inputHash: 'SPARKENV_INPUT_HASH',
  /**
   * The gateway's folder of a revision, which holds its download token. For prepare after an edit, it is the last
   * revision's. For push, it is that of the revision to push.
   */
  previous: 'SPARKENV_PREVIOUS',
  /** For prepare: the URL of `spec.source.upload`, which holds its download token. */
  source: 'SPARKENV_SOURCE',
  /** For upload and pull: the gateway's base URL. */
  gateway: 'SPARKENV_GATEWAY',
} as const;

/** The build step gets the keys of the Secret of `indexes[position]` as variables with this prefix. */
export function indexSecretPrefix(position: number): string {
  return `SPARKENV_INDEX_${position}_`;
}

/** The build step gets the keys of the Secret of `channels[position]` as variables with this prefix. */
export function channelSecretPrefix(position: number): string {
  return `SPARKENV_CHANNEL_${position}_`;
}

/** The step that fetches jars gets the keys of the Secret of `repositories[position]` as variables with this prefix. */
export function repositorySecretPrefix(position: number): string {
  return `SPARKENV_REPOSITORY_${position}_`;
}

/** The build step gets the keys of the Secret of `data[position]` as variables with this prefix. */
export function dataSecretPrefix(position: number): string {
  return `SPARKENV_DATA_${position}_`;
}

/** The prepare step gets the keys of the repository's Secret as variables with this prefix. */
export const GIT_SECRET_PREFIX = 'SPARKENV_GIT_';

/** pull and push get each registry's Secret, as a Docker config, in a variable with this prefix. */
export const REGISTRY_SECRET_PREFIX = 'SPARKENV_REGISTRY_';

const Request = z.object({
  name: z.string(),
  spec: Spec,
  architecture: Architecture,
  /** The chart's settings. `indexes`, `channels` and `repositories` apply when the spec has none. */
  defaults: z.object({
    indexes: z.array(Index),
    channels: z.array(Index).optional(),
    repositories: z.array(Index).optional(),
    caBundle: z.string().optional(),
    rules: Rules.optional(),
  }),
  /** When the store has lost an archive, this is the lock to rebuild it from. */
  lock: z.string().optional(),
  /** The commit of that lost archive. It replaces the ref, which may have moved. */
  commit: z.string().optional(),
  /** After an edit, this is the last revision's lock. Its versions are kept wherever they still fit. */
  previousLock: z.string().optional(),
  /** Set in place of `previousLock` when the request has no room for it. */
  previousLockOmitted: z.boolean().optional(),
  /** Set in place of a source, for a pod that pushes this revision. */
  push: RevisionManifest.extend(Provenance.shape).optional(),
  allowed: Allowed.prefault({}),
  /** The chart's `limits.archiveBytes`. */
  archiveBytes: z.number().optional(),
  files: z.array(z.tuple([z.string(), z.base64()])),
});

/** All that a build needs, with its source as it was when the build began. */
export type BuildRequest = Omit<z.infer<typeof Request>, 'files'> & { files: SourceFiles };

export function encodeRequest({ files, spec, ...rest }: BuildRequest): Buffer {
  // Inline files travel in `files` like any others, and only once.
  const isInline = spec.source?.files ?? spec.source?.binaryFiles;
  const source = isInline ? { ...spec.source, files: {}, binaryFiles: undefined } : spec.source;
  const encoded = [...files].map(([path, bytes]) => [path, bytes.toString('base64')]);
  return gzipSync(JSON.stringify({ ...rest, spec: { ...spec, source }, files: encoded }));
}

export function decodeRequest(bytes: Buffer): BuildRequest {
  const { files, ...rest } = Request.parse(JSON.parse(gunzipSync(bytes).toString()));
  return { ...rest, files: new Map(files.map(([path, base64]) => [path, Buffer.from(base64, 'base64')])) };
}

/**
 * A step's termination message. Prepare reports the provenance, upload `facts`, and push `published` besides.
 * Any step may report `warnings` or a `failure`.
 */
export const StepReport = z.object({
  ...Provenance.shape,
  published: z.string().optional(),
  facts: ArchiveFacts.optional(),
  warnings: z.array(z.string()).optional(),
  failure: Problem.optional(),
});
export type StepReport = z.infer<typeof StepReport>;

export const REPORT_PATH = '/dev/termination-log';
/**
 * The kubelet shares 12 KiB of termination messages among a pod's containers.
 * If the pod has sidecars, it truncates even a report of this size, and the operator reads what is left.
 */
export const REPORT_BYTES = Math.floor(12_288 / POD_STEPS.length);
