/** The schema of `spec.data`: folders of models and other files, which a build puts into the archive. */
import { z } from 'zod';
import { Reference } from './build-settings.ts';
import { withRule } from './rule.ts';

/** Python, Spark and sparkenv need these variables to keep their own values. */
const RESERVED = '^(PATH|PYTHONPATH|PYTHONHOME|PYSPARK_PYTHON|PYSPARK_DRIVER_PYTHON|SPARK_HOME|_?SPARKENV_.*)$';

const Variable = withRule(
  z
    .string()
    .max(128)
    .regex(
      /^[A-Za-z_][A-Za-z0-9_]*$/,
      "must be a variable's name: letters, digits and underscores, and no digit first",
    ),
  {
    cel: `!self.matches('${RESERVED}')`,
    holds: (name) => !new RegExp(RESERVED).test(name),
    message: 'Python, Spark or sparkenv needs this variable: choose another',
  },
);

export const DataEntry = withRule(
  z.strictObject({
    name: z
      .string()
      .max(63)
      .regex(/^[A-Za-z0-9][A-Za-z0-9._-]*$/, 'must be one plain folder name')
      .describe('The files go into the folder `<alias>/data/<name>`.'),
    variable: Variable.optional().describe(
      "A variable that holds the folder's absolute path, during `run` and in every job, such as `NLTK_DATA`.",
    ),
    run: z
      .string()
      .min(1)
      .max(65_536)
      .optional()
      .describe("Python code that fills the folder. It starts there, and can import the environment's packages."),
    secretRef: Reference.optional().describe('A Secret whose keys are variables for `run` alone.'),
    url: z
      .string()
      .max(2048)
      .regex(/^https?:\/\/[^\s/@]+(\/\S*)?$/, 'must be an http(s) URL with no password in it; use run and secretRef')
      .optional()
      .describe('A file to download into the folder. A zip or tar archive is unpacked.'),
    sha256: z
      .string()
      .regex(/^[0-9a-fA-F]{64}$/, 'must be 64 hexadecimal digits')
      .optional()
      .describe('The SHA-256 of the file at `url`.'),
  }),
  {
    cel: 'has(self.run) != has(self.url)',
    holds: ({ run, url }) => (run === undefined) !== (url === undefined),
    message: 'set exactly one of run and url',
  },
  {
    cel: 'has(self.url) == has(self.sha256)',
    holds: ({ url, sha256 }) => (url === undefined) === (sha256 === undefined),
    message: 'url needs sha256, and sha256 is only for url',
  },
  {
    cel: '!has(self.secretRef) || has(self.run)',
    holds: ({ secretRef, run }) => !secretRef || run !== undefined,
    message: 'secretRef is only for run',
  },
);
export type DataEntry = z.infer<typeof DataEntry>;

export const Data = withRule(
  z.array(DataEntry).max(32),
  {
    cel: 'self.all(a, self.exists_one(b, a.name == b.name))',
    holds: (entries) => areDistinct(entries.map(({ name }) => name)),
    message: 'two entries have the same name',
  },
  {
    cel: 'self.all(a, !has(a.variable) || self.exists_one(b, has(b.variable) && a.variable == b.variable))',
    holds: (entries) => areDistinct(entries.flatMap(({ variable }) => variable ?? [])),
    message: 'two entries have the same variable',
  },
);

function areDistinct(values: string[]): boolean {
  return new Set(values).size === values.length;
}

/** How a message names an entry. */
export function describeEntry({ name }: Pick<DataEntry, 'name'>): string {
  return `spec.data \`${name}\``;
}

/** No entry sees another, so their order in the spec changes neither the archive nor the input hash. */
export function inNameOrder<Entry extends { name: string }>(entries: Entry[] = []): Entry[] {
  return entries.toSorted((a, b) => (a.name < b.name ? -1 : 1));
}
