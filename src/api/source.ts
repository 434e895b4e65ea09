/** The schema of `spec.source`, and the files that an inline or ConfigMap source holds. */
import { isUtf8 } from 'node:buffer';
import { z } from 'zod';
import { Artifact } from './artifact.ts';
import { Reference } from './build-settings.ts';
import { withRule } from './rule.ts';

const Path = z.string().min(1).max(1024);

const Names = z.array(z.string().min(1).max(256));

/** Matches only names that git cannot mistake for an option or a refspec. */
export const GIT_REF = /^\w[\w./+@-]*$/;

const Git = z.strictObject({
  url: z
    .string()
    .max(2048)
    .regex(
      /^(https?:\/\/[^\s/@]+\/|ssh:\/\/(\w[\w.-]*@)?[\w[][^\s/@]*\/|\w[\w.-]*@\w[\w.-]*:)[^\s-]\S*$/,
      'must be an https or ssh URL with no password in it; put that in secretRef',
    )
    .describe('The repository: `https://host/repo.git`, `ssh://git@host/repo.git` or `git@host:repo.git`.'),
  ref: z
    .string()
    .max(256)
    .regex(GIT_REF, 'must be a branch, a tag or a commit')
    .optional()
    .describe(
      "A branch, tag or commit. It is read when the inputs change, and at each refresh or rebuild. Default: the repository's HEAD.",
    ),
  path: Path.optional().describe(
    'The folder in the repository that is the source. A member of a uv workspace brings the workspace. Default: its root.',
  ),
  secretRef: Reference.optional().describe(
    'A Secret with `username` and `password`, or for SSH with `identity` and `known_hosts`.',
  ),
});
export type Git = z.infer<typeof Git>;

export const Source = withRule(
  z.strictObject({
    files: z.record(z.string(), z.string()).optional().describe('The files themselves: a relative path to its text.'),
    binaryFiles: z
      .record(z.string(), z.string().regex(/^[A-Za-z0-9+/]*={0,2}$/, 'must be base64, on one line'))
      .optional()
      .describe('Files that are not text, beside `files`: a relative path to its bytes in base64.'),
    configMap: Reference.optional().describe(
      'A ConfigMap whose keys are file names, `binaryData` too. An edit rebuilds.',
    ),
    git: Git.optional().describe('A git repository.'),
    upload: z
      .strictObject({ revision: Artifact.shape.revision.describe('The revision in the store that holds the files.') })
      .optional()
      .describe('Files that `sparkenv submit` has uploaded, since they do not fit a manifest. Only it sets this.'),
    file: Path.optional().describe('The dependency file to start from. Default: detected.'),
    extras: Names.optional().describe("The project's optional dependencies to include."),
    groups: Names.optional().describe('Dependency groups to include, such as `dev`. Default: none.'),
    installProject: z
      .boolean()
      .optional()
      .describe("Whether the project's own package is built and installed. Default: if the source has one."),
    scripts: z
      .array(Path)
      .optional()
      .describe(
        "Globs of source files to ship under `<alias>/scripts/`, so that a job's own code needs no image or bucket.",
      ),
  }),
  {
    cel: '[has(self.files) || has(self.binaryFiles), has(self.configMap), has(self.git), has(self.upload)].exists_one(given, given)',
    holds: ({ files, binaryFiles, configMap, git, upload }) =>
      [files ?? binaryFiles, configMap, git, upload].filter(Boolean).length === 1,
    message: 'set exactly one of files, configMap and git',
  },
);
export type Source = z.infer<typeof Source>;

/** A source's files, wherever they came from. Maps each relative POSIX path to its bytes. */
export type SourceFiles = ReadonlyMap<string, Buffer>;

export function inlineFiles(source: Source | undefined): SourceFiles {
  return configMapFiles({ data: source?.files, binaryData: source?.binaryFiles });
}

/** The fields that hold these files. */
export function inlineSource(files: Iterable<readonly [string, Buffer]>): Pick<Source, 'files' | 'binaryFiles'> {
  const isText = (bytes: Buffer): boolean => isUtf8(bytes) && !bytes.includes(0);
  const texts = [...files].flatMap(([path, bytes]) => (isText(bytes) ? [[path, bytes.toString()]] : []));
  const others = [...files].flatMap(([path, bytes]) => (isText(bytes) ? [] : [[path, bytes.toString('base64')]]));
  return { files: Object.fromEntries(texts), ...(others.length > 0 && { binaryFiles: Object.fromEntries(others) }) };
}

/** Whether only a build has the source's files. The operator then knows no more than where they are. */
export function isFetched(source: Source | undefined): boolean {
  return Boolean(source?.git ?? source?.upload);
}

export const ConfigMapData = z.object({
  data: z.record(z.string(), z.string()).nullish(),
  binaryData: z.record(z.string(), z.string()).nullish(),
});

export function configMapFiles({ data, binaryData }: z.infer<typeof ConfigMapData>): SourceFiles {
  return new Map([
    ...Object.entries(data ?? {}).map(([name, text]) => [name, Buffer.from(text)] as const),
    ...Object.entries(binaryData ?? {}).map(([name, base64]) => [name, Buffer.from(base64, 'base64')] as const),
  ]);
}
