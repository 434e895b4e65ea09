/** The schema of an environment's `status`. */
import { z } from 'zod';
import { Artifact, REVISION } from './artifact.ts';
import { Provenance } from './release.ts';

const Time = z.string().meta({ format: 'date-time' });
const Generation = z.int().meta({ format: 'int64' });

export const Condition = z.object({
  type: z.string().describe('`Ready`, `Reconciling`, `Stalled` or `Published`.'),
  status: z.enum(['True', 'False', 'Unknown']).describe('Whether the condition holds.'),
  reason: z.string().describe('Why, in one word.'),
  message: z.string().describe('What happened, and what to do.'),
  observedGeneration: Generation.describe('The generation that this describes.'),
  lastTransitionTime: Time.describe('When `status` last changed.'),
});
export type Condition = z.infer<typeof Condition>;

export const Build = z.object({
  number: z.int32().describe("Counts this environment's builds from 1."),
  cause: z
    .string()
    .describe(
      'Why it ran: `Created`, `SpecChanged`, `SourceChanged`, `RebuildRequested`, `Refresh`, `Upgrade`, `ArchiveLost` or `Retry`.',
    ),
  result: z.enum(['Running', 'Succeeded', 'Reused', 'Failed', 'Superseded']).describe('How it ended, if it has.'),
  key: z.string().describe('A hash of all that can change the outcome: the inputs, and the settings of the pod.'),
  generation: Generation.optional().describe('The last generation of the spec that it stood for.'),
  attempt: z.int32().optional().describe('Counts the tries with this key.'),
  job: z.string().optional().describe('The Job that ran it. A reused revision has none.'),
  startedAt: Time.describe('When it began.'),
  seconds: z.int32().optional().describe('How long it took.'),
  revision: z.string().optional().describe('The revision that it gave.'),
  artifact: Artifact.optional().describe("That revision's archive."),
  image: z.string().optional().describe('The `spec.image` that the revision is for.'),
  ...Provenance.shape,
  published: z.string().optional().describe('The image that the revision was published as, by its digest.'),
  reason: z.string().optional().describe('Why it failed, in one word.'),
  message: z.string().optional().describe('What failed, and what to do.'),
  retryAt: Time.optional().describe('When it is tried again.'),
});
export type Build = z.infer<typeof Build>;

export const MAX_LOSSES = 64;

export const Loss = z.object({
  revision: z.string().regex(REVISION).describe('The revision that the store has lost, wholly or in part.'),
  noticedAt: Time.optional().describe('When the controller learned of it.'),
  result: z
    .enum(['Running', 'Failed'])
    .optional()
    .describe("How its restore is going. Absent: it waits for its turn, or for the environment's own build."),
  generation: Generation.optional().describe('The generation of the spec that the restore failed with.'),
  ...Build.pick({ reason: true, message: true, retryAt: true }).shape,
  attempt: z.int32().optional().describe('Counts the tries.'),
  job: z.string().optional().describe('The Job of the last try.'),
});
export type Loss = z.infer<typeof Loss>;

export const Publication = z.object({
  key: z.string().describe('A hash of the revision and of where it goes.'),
  result: z
    .enum(['Running', 'Succeeded', 'Failed'])
    .optional()
    .describe('How it is going. Absent: it waits for its turn.'),
  generation: Generation.optional().describe('The generation of the spec that the last try began with.'),
  ...Loss.pick({ attempt: true, job: true, reason: true, message: true, retryAt: true }).shape,
});
export type Publication = z.infer<typeof Publication>;

export const SourceRead = z.object({
  version: z.string().describe("A hash of the versions of the spec, its ConfigMap and the chart's settings."),
  inputHash: z.string().optional().describe('The hash of the inputs, if they could be read.'),
  policy: z.string().optional().describe("A hash of the administrator's restrictions that they were checked against."),
  warning: z.string().optional().describe('What a new release refuses in a source that was already built.'),
  reason: z.string().optional().describe('Why they could not, in one word.'),
  message: z.string().optional().describe('What is wrong, and what to do.'),
});
export type SourceRead = z.infer<typeof SourceRead>;

export const Status = z.object({
  // The default matters: kstatus treats an object without observedGeneration as healthy.
  observedGeneration: Generation.default(-1).describe('The generation that this status describes.'),
  conditions: z
    .array(Condition)
    .meta({ 'x-kubernetes-list-type': 'map', 'x-kubernetes-list-map-keys': ['type'] })
    .optional()
    .describe('The state, as kstatus reads it.'),
  artifact: Artifact.optional().describe('The last good archive. It stays while a later build runs or fails.'),
  displaySize: z.string().optional().describe("The archive's size, for the Size column."),
  displayWarnings: z.int32().optional().describe('How many warnings there are, for the Warnings column.'),
  sparkConf: z
    .record(z.string(), z.string())
    .optional()
    .describe('The settings that an application is given, apart from a node selector for its CPU.'),
  inputHash: z.string().optional().describe('The hash of the inputs that gave the artifact.'),
  upgradeInputHash: z
    .string()
    .optional()
    .describe('The hash that a later release of sparkenv gives the same inputs, until it has built them.'),
  sourceRead: SourceRead.optional().describe('What came of reading the source, so that no version is read twice.'),
  imageDigest: z
    .string()
    .optional()
    .describe('The Spark image that the artifact was verified in, as its node named it.'),
  configMapVersion: z
    .string()
    .optional()
    .describe("The resourceVersion of the source's ConfigMap that gave the artifact."),
  ...Provenance.shape,
  published: Build.shape.published,
  publication: Publication.optional().describe('How the push of the artifact to `spec.publish` is going.'),
  gateway: z.string().optional().describe("With `source.upload`, the gateway's URL, to which the files are sent."),
  lastHandledRebuild: z
    .string()
    .optional()
    .describe('The last value of the annotation `sparkenv.dev/rebuild` that was acted on.'),
  lastRefresh: Time.optional().describe('When the last refresh, or requested rebuild, ended.'),
  nextRefresh: Time.optional().describe('When `spec.refresh` makes the next build due.'),
  notice: z.string().optional().describe('Why a Ready environment could not be built again. It is in `warnings` too.'),
  breaches: z
    .string()
    .optional()
    .describe("Which of the administrator's package rules the artifact breaks. It is in `warnings` too."),
  warnings: z.array(z.string()).optional().describe('The notice, and what the build of the artifact warned about.'),
  history: z.array(Build).optional().describe('Recent builds, newest first.'),
  losses: z.array(Loss).optional().describe('The revisions that the store has lost, until they are restored.'),
});
export type Status = z.infer<typeof Status>;
