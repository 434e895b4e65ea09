/** The schema of an environment's `spec`. Its descriptions appear in the CRD and in editors. */
import { z } from 'zod';
import { Format } from './artifact.ts';
import { BuildSettings, Image, Reference } from './build-settings.ts';
import { Data } from './data.ts';
import { DURATION, Duration, durationSeconds, IS_DURATION } from './duration.ts';
import { From, Publish } from './release.ts';
import { withRule } from './rule.ts';
import { Source } from './source.ts';

export const Index = z.strictObject({
  url: z
    .string()
    .max(2048)
    .regex(/^https?:\/\/[^\s/@]+(\/\S*)?$/, 'must be an http(s) URL with no password in it; put that in secretRef')
    .describe("The index's simple API, such as `https://packages.example.com/simple`."),
  secretRef: Reference.optional().describe('A Secret with the keys `username` and `password`.'),
});
export type Index = z.infer<typeof Index>;

const Channel = Index.extend({
  url: Index.shape.url.describe('The channel, such as `https://packages.example.com/conda-forge`.'),
});

const Repository = Index.extend({
  url: Index.shape.url.describe('The repository, such as `https://packages.example.com/maven`.'),
});

export const Architecture = z.enum(['amd64', 'arm64']);
export type Architecture = z.infer<typeof Architecture>;

export const PYTHON_VERSION = /^3\.[0-9]{1,2}(\.[0-9]{1,2})?$/;

const Module = z
  .string()
  .max(256)
  .regex(/^[^\s.-][^\s]*$/, 'must be a module name');

const PackageName = z
  .string()
  .max(256)
  .regex(/^[A-Za-z0-9]([A-Za-z0-9._-]*[A-Za-z0-9])?$/, 'must be a package name, with no version');

const VARIABLE = '^[A-Za-z_][A-Za-z0-9_]*$';
export const INTERPRETER_VARIABLES = ['PYSPARK_PYTHON', 'PYSPARK_DRIVER_PYTHON'];

const Variables = withRule(
  withRule(z.record(z.string(), z.string()).meta({ maxProperties: 256 }), {
    cel: `self.all(name, name.matches('${VARIABLE}'))`,
    holds: (variables) => Object.keys(variables).every((name) => new RegExp(VARIABLE).test(name)),
    message: "a variable's name has only letters, digits and underscores, and no digit first",
  }),
  {
    cel: INTERPRETER_VARIABLES.map((name) => `!('${name}' in self)`).join(' && '),
    holds: (variables) => INTERPRETER_VARIABLES.every((name) => !(name in variables)),
    message: 'sparkenv chooses the interpreter: remove PYSPARK_PYTHON and PYSPARK_DRIVER_PYTHON',
  },
);

const Refresh = withRule(Duration, {
  cel: `!${IS_DURATION} || duration(self) >= duration('1m')`,
  holds: (duration) => !DURATION.test(duration) || durationSeconds(duration) >= 60,
  message: 'must be at least 1m',
});

/** Spark deletes ./<alias> recursively before it unpacks, and does not validate the name. */
export const ALIAS = /^[A-Za-z0-9][A-Za-z0-9._-]*$/;

/** The fields that decide what an archive holds, apart from `exclude` and `build.image`. */
const CONTENT_FIELDS = [
  'packages',
  'source',
  'condaPackages',
  'data',
  'format',
  'python',
  'bundlePython',
  'indexes',
  'indexStrategy',
  'channels',
  'jars',
  'repositories',
  'systemSitePackages',
  'workingDir',
];

export const Spec = withRule(
  z.strictObject({
    image: Image.describe(
      'The Spark image. Packages are installed and verified in it, so Python, glibc and CPU match.',
    ),
    imagePullSecrets: z.array(Reference).optional().describe('Secrets for pulling the image.'),
    packages: z
      .array(z.string().min(1))
      .optional()
      .describe('Requirement lines, such as `pandas>=2.2`. They add to those of `source`.'),
    source: Source.optional().describe('Dependency files and scripts.'),
    from: From.optional().describe('A published revision to copy and verify, in place of building one.'),
    publish: Publish.optional().describe('A container registry that each revision is pushed to.'),
    condaPackages: z
      .array(z.string().min(1).max(512))
      .max(256)
      .optional()
      .describe('Native libraries and programs from conda, such as `unixodbc`. They make the format `conda`.'),
    data: Data.optional().describe(
      'Models and other files that the build downloads or makes, each in a folder of the archive.',
    ),
    format: Format.optional().describe(
      'The kind of archive. Default: `conda` for a conda file or `condaPackages`, else `venv`.',
    ),
    python: z
      .string()
      .regex(PYTHON_VERSION, 'must be a version such as "3.12" or "3.12.4", in quotes')
      .optional()
      .describe(
        "A version of Python, such as `3.12`. If it is not the image's, the archive brings its own interpreter.",
      ),
    bundlePython: z
      .boolean()
      .optional()
      .describe(
        "Whether the archive brings an interpreter even if the image has that version, so that it also runs in other images, such as a notebook's. Default: false.",
      ),
    indexes: z
      .array(Index)
      .max(16)
      .optional()
      .describe("Package indexes; the first that has a package supplies it. Default: the chart's, else PyPI."),
    indexStrategy: z
      .enum(['FirstIndex', 'BestMatch'])
      .optional()
      .describe(
        '`BestMatch` takes the best version from any index, so any of them can replace a package. Default: `FirstIndex`.',
      ),
    channels: z
      .array(Channel)
      .max(16)
      .optional()
      .describe(
        "Conda channels. One whose last path segment a conda file names stands in for it. Default: the chart's.",
      ),
    jars: z
      .array(z.string().min(1).max(512))
      .max(64)
      .optional()
      .describe(
        'Jars for the driver and the executors: Maven coordinates, or globs of files within the installed packages.',
      ),
    repositories: z
      .array(Repository)
      .max(16)
      .optional()
      .describe("Maven repositories for `jars`, in the order to ask them. Default: the chart's, else Maven Central."),
    systemSitePackages: z
      .boolean()
      .optional()
      .describe("Whether the image's own packages can be imported, after the archive's. Default: false."),
    exclude: z
      .array(PackageName)
      .default(['pyspark', 'py4j'])
      .describe('Packages to leave out, with whatever only they need. Spark brings its own pyspark and py4j.'),
    env: Variables.optional().describe('Environment variables for the driver and the executors.'),
    workingDir: z
      .string()
      .max(1024)
      .regex(/^[^/\n]+(\/[^/\n]+)*$/, 'must be a relative path with no slash at its end, such as scripts')
      .optional()
      .describe(
        "A folder of the archive, such as `scripts`, in which Python starts on the driver and on executors. Default: Spark's own.",
      ),
    verify: z
      .strictObject({
        imports: z.array(Module).optional().describe('Modules to import as well.'),
        skip: z.array(Module).optional().describe('Modules or packages not to import.'),
        run: z
          .string()
          .min(1)
          .max(65_536)
          .optional()
          .describe('Python code that must succeed in the finished archive.'),
      })
      .optional()
      .describe('What is tried in the finished archive. Default: importing every package that was asked for directly.'),
    alias: z
      .string()
      .max(63)
      .regex(ALIAS, 'must be one plain folder name')
      .default('environment')
      .describe('The folder that the archive is unpacked into, or mounted at.'),
    delivery: z
      .enum(['http', 's3a', 'mount'])
      .optional()
      .describe(
        'How an application gets the archive. With `http` and `s3a`, Spark fetches it. With `mount`, its pods get a volume. Default: `http`.',
      ),
    fallback: z
      .enum(['Wait', 'LastGood'])
      .optional()
      .describe('What a new application does while the declared revision is not built. Default: `Wait`.'),
    architecture: Architecture.optional().describe(
      "The CPU to build for, which selects the build's node. Default: the chart's.",
    ),
    refresh: Refresh.optional().describe(
      'How often to build again, such as `24h`, to follow a git branch, an image tag and unpinned packages. Default: never.',
    ),
    historyLimit: z
      .int32()
      .min(0)
      .max(50)
      .optional()
      .describe('How many earlier revisions are kept, to roll back to. Default: 5.'),
    suspend: z.boolean().optional().describe('Stops building. The artifact stays.'),
    build: BuildSettings.prefault({}).describe('The pod that builds the archive.'),
  }),
  {
    cel: 'has(self.from) || has(self.source) || (has(self.packages) && size(self.packages) > 0) || (has(self.condaPackages) && size(self.condaPackages) > 0) || (has(self.data) && size(self.data) > 0)',
    holds: ({ from, source, packages, condaPackages, data }) =>
      Boolean(from || source || packages?.length || condaPackages?.length || data?.length),
    message: 'set packages, source or both, or from',
  },
  ...CONTENT_FIELDS.map((field) => ({
    cel: `!has(self.from) || !has(self.${field})`,
    holds: (spec: Record<string, unknown>) => !spec.from || spec[field] === undefined,
    message: `from copies a finished revision, which ${field} cannot change: set ${field} where it is built`,
  })),
  {
    cel: "!has(self.from) || (self.exclude == ['pyspark', 'py4j'] && !has(self.build.image))",
    holds: ({ from, exclude, build }) => !from || (exclude.join() === 'pyspark,py4j' && !build.image),
    message: 'from copies a finished revision: set exclude and build.image where it is built',
  },
  {
    cel: '!has(self.data) || !has(self.env) || self.data.all(entry, !has(entry.variable) || !(entry.variable in self.env))',
    holds: ({ data = [], env = {} }) => data.every(({ variable }) => !variable || !Object.hasOwn(env, variable)),
    message: "a data entry's variable is in env too: remove it from env",
  },
);
export type Spec = z.infer<typeof Spec>;

/** Whether the spec makes a conda archive whatever its source holds. A conda file in the source makes one too. */
export function asksForConda({ format, condaPackages }: Pick<Spec, 'format' | 'condaPackages'>): boolean {
  return format === 'conda' || Boolean(condaPackages?.length);
}

export function ownArchitecture(): Architecture {
  return process.arch === 'arm64' ? 'arm64' : 'amd64';
}

/** The CPU in a platform tag such as `manylinux_2_35_x86_64`. */
export function architectureOfPlatform(platform: string): Architecture | undefined {
  if (platform.endsWith('x86_64')) return 'amd64';
  return platform.endsWith('aarch64') ? 'arm64' : undefined;
}
