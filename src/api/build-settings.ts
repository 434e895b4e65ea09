/** The schema of `spec.build`, and the field types that the rest of the spec shares with it. */
import { z } from 'zod';
import { Duration } from './duration.ts';

// A few pod fields are restated here. Kubernetes' own pod schema would make the CRD too large for `kubectl apply`.

export const ObjectName = z
  .string()
  .max(253)
  .regex(/^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$/, 'must be the name of a Kubernetes object');

export const Reference = z.strictObject({
  name: ObjectName.describe('Its name, in the namespace of the environment.'),
});

export const Image = z.string().max(512).regex(/^\S+$/, 'must be an image reference');

const Id = z.int32().min(0);
const Quantities = z.record(z.string(), z.union([z.string(), z.number()]).meta({ 'x-kubernetes-int-or-string': true }));
export const Strings = z.record(z.string(), z.string());

export const SecurityContext = z.strictObject({
  runAsUser: Id.min(1).optional().describe('The user that builds. Never root.'),
  runAsGroup: Id.optional().describe("That user's group."),
  fsGroup: Id.optional().describe("The group that owns the pod's volumes."),
});

export const Resources = z.strictObject({
  requests: Quantities.optional().describe('What the scheduler reserves, such as `cpu: 1`.'),
  limits: Quantities.optional().describe('The most that the build may use, such as `memory: 4Gi`.'),
});

const Toleration = z.strictObject({
  key: z.string().optional().describe("The taint's key."),
  operator: z.enum(['Equal', 'Exists']).optional().describe('How the value is compared.'),
  value: z.string().optional().describe("The taint's value."),
  effect: z.enum(['NoSchedule', 'PreferNoSchedule', 'NoExecute']).optional().describe("The taint's effect."),
  tolerationSeconds: z.int32().optional().describe('How long a NoExecute taint is tolerated.'),
});

export const BuildSettings = z.strictObject({
  image: Image.optional().describe(
    'An image with compilers and the same minor version of Python, to build in. Verification stays in the Spark image.',
  ),
  cacheClaim: ObjectName.optional().describe(
    'A PersistentVolumeClaim that keeps packages between builds. Builds that share one trust each other.',
  ),
  timeout: Duration.default('30m').describe('How long a build may take, such as `20m` or `1h30m`.'),
  resources: Resources.optional().describe("CPU, memory and ephemeral storage for the build. Default: the chart's."),
  securityContext: SecurityContext.optional().describe(
    "Who the build runs as. Default: the chart's, user and fsGroup 185.",
  ),
  nodeSelector: Strings.optional().describe('Labels that the node must have.'),
  tolerations: z.array(Toleration).optional().describe('Taints that the build pod tolerates.'),
  serviceAccountName: ObjectName.optional().describe("The pod's service account. Its API token is never mounted."),
  labels: Strings.optional().describe("Labels for the build's Job and pod, over the chart's."),
  annotations: Strings.optional().describe("Annotations for the build pod, over the chart's."),
});
export type BuildSettings = z.infer<typeof BuildSettings>;
